// A stateless firewall for IPv4 and IPv6. The same rules apply in both directions.
//
// RULES: IPFilter rules, separated by commas. The first match wins. Output 2 drops a packet and logs it.
// So does no match, but for an ICMP error about a packet that the rules allow.
// MTU: of the links, for IPv4 packets that came in fragments.
// ARP passes. Malformed packets are dropped and logged, and so is all that the rules cannot inspect.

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

// Annotation 46 says what a packet is: 0 IPv4, 1 IPv6, 2 the first fragment of IPv6,
// 3 the IPv6 packet that an error quotes, and 4 a frame that the rules never saw.
unjudged :: Paint(4, ANNO 46) -> dropped :: Counter;

// The log gets ten lines at once, and then one a second. Click has IP6Print only if it was built with it.
// So it prints IPv6 in hexadecimal: the protocol, both addresses, and the ports. The runner spells them out.
elementclass PrintIPv6 { $label |
    input -> StoreData(10, \<00>) -> GetEtherAddress(0, 6) -> StoreEtherAddress(OFFSET 16, ANNO 0)
        -> Strip(18) -> Print($label, 40, TIMESTAMP true) -> output;
}

dropped -> logged :: RatedSplitter(1, BURST_SIZE 10) -> line :: PaintSwitch(ANNO 46);
line[0] -> IPPrint(dropped) -> Discard;
line[1, 2] -> PrintIPv6(dropped) -> Discard;
line[3] -> PrintIPv6("dropped error about") -> Discard;
line[4] -> Print("dropped frame", 64, TIMESTAMP true) -> Discard;
logged[1] -> Discard;

// Both directions share the rarer cases below. A packet's paint says where it goes afterwards.
allowed :: PaintSwitch;

// An IPv4 error is judged by the header that it quotes.
error :: Classifier(14/45 42/45, -) -> short :: CheckLength(69)[1] -> MarkIPHeader(42) -> quoted :: Rules -> allowed;
error[1], short[0], quoted[1, 2] -> MarkIPHeader(14) -> dropped;

// IPv4 fragments are joined, judged and cut again. Each piece gets the Ethernet addresses of the whole.
fragments :: IPReassembler(HIMEM 4194304) -> joined :: Rules
    -> GetEtherAddress(32, src) -> GetEtherAddress(38, dst) -> Strip(14) -> IPFragmenter($MTU, false)
    -> EtherEncap(0x0800, 0:0:0:0:0:0, 0:0:0:0:0:0)
    -> StoreEtherAddress(OFFSET src, ANNO 32) -> StoreEtherAddress(OFFSET dst, ANNO 38) -> allowed;
joined[1, 2] -> dropped;

// To judge an IPv6 packet takes rewriting it. So a copy goes first, and opens a gate for the packet itself.
// Input 1 opens the gate for one packet. Output 0 has those that found it open, and output 1 the others.
elementclass Gate {
    input[0] -> Paint(0, ANNO 17) -> turn :: RoundRobinSwitch;
    input[1] -> Paint(2, ANNO 17) -> turn;
    turn[0] -> CheckPaint(0, ANNO 17) -> Paint(1, ANNO 17) -> turn;
    turn[1] -> PaintSwitch(ANNO 17) => [0, 1]output;
}

ipv6 :: Tee;
ipv6[1] -> passes :: Gate -> allowed;
passes[1] -> is_logged :: Gate -> Discard;
is_logged[1] -> is_early :: Gate;
is_early[1] -> unjudged;

// If `$bit` is set in the first extension header's length, this cuts `$bytes` from that header.
elementclass Cut { $bit, $bytes, $longer |
    input -> is_set :: Classifier(55/$bit%$bit, -) -> Longer($longer)
        -> Strip($bytes) -> StoreEtherAddress(OFFSET 54, ANNO 33) -> output;
    is_set[1] -> output;
}

// Takes out the first extension header, eight times at most. Annotations carry the IPv6 header past it.
elementclass Shorten {
    input -> PaintSwitch(ANNO 45)
        => Paint(1, 45), Paint(2, 45), Paint(3, 45), Paint(4, 45), Paint(5, 45), Paint(6, 45), Paint(7, 45), Paint(8, 45)
        -> GetEtherAddress(0, 21) -> GetEtherAddress(6, 27) -> GetEtherAddress(12, 33) -> GetEtherAddress(18, 39)
        -> GetEtherAddress(24, 45) -> GetEtherAddress(27, 48) -> GetEtherAddress(33, 54)
        -> Cut(80, 1024, 1085) -> Cut(40, 512, 573) -> Cut(20, 256, 317) -> Cut(10, 128, 189)
        -> Cut(08, 64, 125) -> Cut(04, 32, 93) -> Cut(02, 16, 77) -> Cut(01, 8, 69)
        -> Strip(8) -> StoreEtherAddress(OFFSET 20, ANNO 33)
        -> StoreEtherAddress(OFFSET 21, ANNO 0) -> StoreEtherAddress(OFFSET 27, ANNO 6)
        -> StoreEtherAddress(OFFSET 33, ANNO 12) -> StoreEtherAddress(OFFSET 39, ANNO 18)
        -> StoreEtherAddress(OFFSET 45, ANNO 24) -> StoreEtherAddress(OFFSET 48, ANNO 27) -> output;
}

// Click filters IPv4 alone. So an IPv4 header of version 6, with no addresses, is written over the frame's
// start. The IPv6 addresses are then its options, at ip[20] and ip[36].
elementclass AsIPv4 {
    input -> GetEtherAddress(0, 20) -> StoreEtherAddress(OFFSET 10, ANNO 1) -> StoreEtherAddress(OFFSET 11, ANNO 0)
        -> StoreData(2, \<6d00 05dc 0000 0000>) -> StoreData(12, \<0000 00000000 00000000>) -> MarkIPHeader(2)
        -> is_icmp :: Classifier(11/3a, -)
        -> StoreData(11, \<01>) -> Classifier(54/80, 54/81, 54/01, 54/02, 54/03, 54/04, -)
        => StoreData(54, \<08>), StoreData(54, \<00>), StoreData(54, \<03>), StoreData(54, \<03>),
           StoreData(54, \<0b>), StoreData(54, \<0c>), Null
        -> output;
    is_icmp[1] -> output;
}

// Hop-by-hop options, routing, destination options, a first fragment, a later one, and the real protocol.
ipv6[0] -> Paint(1, ANNO 46) -> version :: Classifier(14/6?) -> headers :: Longer(61)
    -> next :: Classifier(20/00, 20/2b, 20/3c, 20/2c 56/0000%fff8, 20/2c, -);
next[0, 1, 2] -> shorten :: Shorten -> headers;
next[5] -> is_cut :: CheckPaint(2, ANNO 46) -> Longer(73) -> disguise :: AsIPv4 -> disguised :: Rules;
is_cut[1] -> disguise;
disguised[0] -> is_first :: CheckPaint(2, ANNO 46)[1] -> [1]passes;
disguised[1] -> is_whole :: CheckPaint(1, ANNO 46) -> Paint(3, ANNO 46) -> Strip(48) -> version;
disguised[2], is_whole[1] -> Tee => [1]is_logged, dropped;

// Puts an IPv4 header in front whose addresses name the datagram that an IPv6 fragment is of.
elementclass Name {
    input -> IPEncap(253, 0.0.0.0, 0.0.0.0) -> StoreEtherAddress(OFFSET 14, ANNO 39)
        -> GetIPAddress(54) -> StoreIPAddress(src) -> output;
}

// Only its sender may cut an IPv6 packet. So the first fragment is judged, and the others get its verdict.
datagrams :: IPAddrPairRewriter(pattern - - 0 0, pass 1,
    TIMEOUT 30, GUARANTEE 0, MAPPING_CAPACITY 16384, REAP_INTERVAL 30) -> [1]passes;
next[3] -> GetEtherAddress(39, 56) -> StoreData(55, \<00>) -> is_quoted :: CheckPaint(3, ANNO 46) -> shorten;
is_quoted[1] -> Paint(2, ANNO 46) -> shorten;
is_first[0] -> Name -> [0]datagrams;
next[4] -> CheckPaint(1, ANNO 46) -> GetEtherAddress(39, 56) -> Name -> [1]datagrams;

// Those that overtake the first wait a moment, once.
datagrams[1] -> CheckPaint(0, ANNO 47) -> [1]is_early;
is_early[0] -> Paint(1, ANNO 47) -> Queue(256) -> DelayUnqueue(0.05) -> ipv6;

// Its outputs lead to the cases above, and its input takes what they allow.
// SNAPLEN: Click's default would cut jumbo frames short.
elementclass Inspect { $from, $to, $paint |
    FromDevice($from, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
        -> kind :: Classifier(12/0800 20/0000%3fff, 12/0800, 12/86dd, 12/0806, -)
        -> sane :: CheckIPHeader(OFFSET 14) -> whole :: Rules
        -> queue :: Queue(1024) -> ToDevice($to, METHOD LINUX, BURST 32);
    whole[1] -> Paint($paint) -> [0]output;
    whole[2] -> [1]output;
    kind[1] -> sane_piece :: CheckIPHeader(OFFSET 14) -> Paint($paint) -> [2]output;
    kind[2] -> Paint($paint) -> [3]output;
    kind[4], sane[1], sane_piece[1] -> [4]output;
    kind[3], input -> queue;
}

allowed[0] -> forward :: Inspect($IN, $OUT, 0) => error, dropped, fragments, ipv6, unjudged;
allowed[1] -> reply :: Inspect($OUT, $IN, 1) => error, dropped, fragments, ipv6, unjudged;
