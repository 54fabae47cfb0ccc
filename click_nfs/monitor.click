// A monitor: it counts packets and bytes in each direction, and changes nothing.
//
// FILTER: an IPClassifier expression, for the counter `matched`.

define($FILTER tcp opt syn);

elementclass Count { $from, $to |
    FromDevice($from, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
        -> all :: Counter
        -> copy :: Tee
        -> Queue(1024)
        -> ToDevice($to, METHOD LINUX, BURST 32);

    // On a copy, because CheckIPHeader trims padding.
    copy[1] -> kind :: Classifier(12/0800, 12/86dd, -)
        -> sane :: CheckIPHeader(OFFSET 14)
        -> chosen :: IPClassifier($FILTER, -)
        -> matched :: Counter
        -> protocol :: IPClassifier(tcp, udp, icmp, -)
        => tcp :: Counter, udp :: Counter, icmp :: Counter, other :: Counter
        -> Discard;
    chosen[1] -> protocol;
    kind[2], sane[1] -> other;

    // The filter reads IPv4 alone, so IPv6 gets such a header, with no addresses. Fragments skip the filter.
    kind[1] -> next :: Classifier(20/06, 20/11, 20/3a, 20/2c 54/06, 20/2c 54/11, 20/2c 54/3a, -);
    next[0, 1, 2] => StoreData(11, \<06>), StoreData(11, \<11>), StoreData(11, \<01>)
        -> StoreData(2, \<6d00 0000 0000 0000 00>) -> StoreData(14, \<00000000 00000000>)
        -> length :: CheckLength(61) -> other;
    length[1] -> MarkIPHeader(2) -> chosen;
    next[3, 4, 5, 6] => tcp, udp, icmp, other;
}

forward :: Count($IN, $OUT);
reply :: Count($OUT, $IN);
