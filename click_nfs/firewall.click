// A stateless firewall for IPv4 and IPv6. The same rules apply in both directions.
//
// RULES: IPFilter rules, separated by commas. The first match wins. Output 2 drops a packet and logs it.
// So does no match, but for an ICMP error about a packet that the rules allow.
// MTU: of the links, for IPv4 packets that came in fragments.
// ARP passes. Malformed packets are dropped, and so is all that the rules cannot inspect.

// One rule, because a comma would end the definition.
define($RULES allow icmp
    or (tcp port 5001 or 5201 or 8000 or 8080)
    or (udp port 5001 or 11111), $MTU 1500);

// Outputs: allowed, ICMP errors that no rule matches, and forbidden.
elementclass Rules {
    input -> rules :: IPFilter($RULES,
        1 icmp type unreachable or icmp type timeexceeded or icmp type parameterproblem, 2 all);
    rules => [0, 1, 2]output;
}

elementclass Longer { $bytes |
    input -> length :: CheckLength($bytes) -> Discard;
    length[1] -> output;
}

// The log gets ten lines at once, and then one a second.
dropped :: Counter -> logged :: RatedSplitter(1, BURST_SIZE 10) -> IPPrint(dropped) -> Discard;
logged[1] -> Discard;

// Both directions share the rarer cases below. A packet's paint says where it goes afterwards.
allowed :: PaintSwitch;

// An IPv4 error is judged by the header that it quotes.
error :: Classifier(14/45 42/45) -> Longer(69) -> MarkIPHeader(42) -> quoted :: Rules -> allowed;
quoted[1, 2] -> MarkIPHeader(14) -> dropped;

// IPv4 fragments are joined, judged and cut again. Each piece gets the Ethernet addresses of the whole.
fragments :: IPReassembler(HIMEM 4194304) -> joined :: Rules
    -> GetEtherAddress(32, src) -> GetEtherAddress(38, dst) -> Strip(14) -> IPFragmenter($MTU, false)
    -> EtherEncap(0x0800, 0:0:0:0:0:0, 0:0:0:0:0:0)
    -> StoreEtherAddress(OFFSET src, ANNO 32) -> StoreEtherAddress(OFFSET dst, ANNO 38) -> allowed;
joined[1, 2] -> dropped;

// Click filters IPv4 alone. So an IPv4 header of version 6, with no addresses, is written over the frame's
// start. The IPv6 addresses are then its options, at ip[20] and ip[36]. Annotations keep the old bytes.
elementclass AsIPv4 {
    input -> Classifier(14/6?)
        -> GetEtherAddress(20, 2) -> GetEtherAddress(26, 8) -> GetEtherAddress(32, 14) -> GetEtherAddress(38, 20)
        -> is_cut :: Classifier(20/2c, -)
        -> Longer(81) -> GetEtherAddress(4, 54) -> StoreData(2, \<6f00 05dc 0000 0000>)
        -> header :: StoreEtherAddress(OFFSET 10, ANNO 39) -> StoreEtherAddress(OFFSET 11, ANNO 4)
        -> StoreData(12, \<0000 00000000 00000000>) -> MarkIPHeader(2)
        -> StripIPHeader -> GetEtherAddress(10, 0) -> UnstripIPHeader
        -> next :: Classifier(9/00, 9/2b, 9/2c, 9/3c, 9/3a, -);
    is_cut[1] -> Longer(61) -> GetEtherAddress(4, 20) -> StoreData(2, \<6d00 05dc 0000 0000>) -> header;

    // Extension headers would hide the ports.
    next[0, 1, 2, 3] -> Discard;
    next[4] -> StoreData(9, \<01>) -> StripIPHeader -> Classifier(0/80, 0/81, 0/01, 0/02, 0/03, 0/04, -)
        => StoreData(0, \<08>), StoreData(0, \<00>), StoreData(0, \<03>), StoreData(0, \<03>),
           StoreData(0, \<0b>), StoreData(0, \<0c>), Null
        -> output;
    next[5] -> output;
}

elementclass AsIPv6 {
    input -> StripIPHeader -> StoreEtherAddress(OFFSET 0, ANNO 10) -> UnstripIPHeader -> Unstrip(2)
        -> StoreEtherAddress(OFFSET 2, ANNO 20) -> StoreEtherAddress(OFFSET 8, ANNO 26)
        -> StoreEtherAddress(OFFSET 14, ANNO 32) -> StoreEtherAddress(OFFSET 20, ANNO 38) -> output;
}

// Puts an IPv4 header in front whose addresses name the datagram that an IPv6 fragment is of.
elementclass Name {
    input -> Longer(61) -> IPEncap(253, 0.0.0.0, 0.0.0.0)
        -> GetIPAddress(54) -> StoreIPAddress(src) -> GetIPAddress(78) -> StoreIPAddress(dst) -> output;
}

// Only its sender may cut an IPv6 packet. So the first fragment is judged, and the others get its verdict.
// Those that overtake it wait a moment.
datagrams :: IPAddrPairRewriter(pattern - - 0 0, pass 1, drop,
    TIMEOUT 30, GUARANTEE 0, MAPPING_CAPACITY 16384, REAP_INTERVAL 30) -> Strip(20) -> allowed;
datagrams[1] -> Queue(256) -> DelayUnqueue(0.05) -> [2]datagrams;

// Annotation 18 is 1 while the header that an error quotes is being judged.
ipv6 :: Classifier(20/2c !56/0000%fff8, -) -> Name -> [1]datagrams;
ipv6[1] -> Paint(0, ANNO 18) -> disguise :: AsIPv4 -> disguised :: Rules -> AsIPv6
    -> was_quoted :: PaintSwitch(ANNO 18) -> is_first :: Classifier(20/2c, -) -> Name -> datagrams;
is_first[1] -> allowed;
was_quoted[1] -> Unstrip(48) -> allowed;
disguised[1] -> CheckPaint(0, ANNO 18) -> AsIPv6 -> Classifier(20/3a) -> Paint(1, ANNO 18) -> Strip(48) -> disguise;
disguised[2] -> dropped;

// Its outputs lead to the cases above, and its input takes what they allow.
// SNAPLEN: Click's default would cut jumbo frames short.
elementclass Inspect { $from, $to, $paint |
    FromDevice($from, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
        -> kind :: Classifier(12/0800 20/0000%3fff, 12/0800, 12/86dd, 12/0806)
        -> CheckIPHeader(OFFSET 14) -> whole :: Rules
        -> queue :: Queue(1024) -> ToDevice($to, METHOD LINUX, BURST 32);
    whole[1] -> Paint($paint) -> [0]output;
    whole[2] -> [1]output;
    kind[1] -> CheckIPHeader(OFFSET 14) -> Paint($paint) -> [2]output;
    kind[2] -> Paint($paint) -> [3]output;
    kind[3], input -> queue;
}

allowed[0] -> forward :: Inspect($IN, $OUT, 0) => error, dropped, fragments, ipv6;
allowed[1] -> reply :: Inspect($OUT, $IN, 1) => error, dropped, fragments, ipv6;
