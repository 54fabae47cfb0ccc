// Passes every frame unchanged, in both directions.

// SNAPLEN: Click's default would cut jumbo frames short.
FromDevice($IN, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
    -> Queue(1024)
    -> ToDevice($OUT, METHOD LINUX, BURST 32);

FromDevice($OUT, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
    -> Queue(1024)
    -> ToDevice($IN, METHOD LINUX, BURST 32);
