// A load balancer: each new connection to a virtual address goes to the next of several servers.
//
// ADDRESS: the virtual address. CONNECTIONS: how many it remembers.
// MTU: of the links, for packets that came in fragments.
// MAPPINGS: `- - SERVER - 0 1` for each server, separated by commas. A scenario gives `servers` instead.
// It balances TCP, UDP and ping, and changes no port. Other IPv4 and ARP pass as they are.

define($ADDRESS 10.255.0.1, $MAPPINGS - - - - 0 1, $CONNECTIONS 65536, $MTU 1500);

// Outputs: TCP and UDP, pings, ICMP errors, the rest of IPv4, and ARP. `$which` packets are of interest.
elementclass Sort { $which |
    input -> kind :: Classifier(12/0800, 12/0806) -> CheckIPHeader(OFFSET 14)
        -> protocol :: IPClassifier(
            not ($which), ip frag, tcp or udp, icmp type echo or icmp type echo-reply,
            icmp type unreachable or icmp type timeexceeded or icmp type parameterproblem, -);
    protocol[1] -> IPReassembler -> protocol;
    protocol[2, 3, 4, 0, 5], kind[1] => [0, 1, 2, 3, 3, 4]output;
}

// Cuts what was reassembled to size again. Each piece gets the Ethernet addresses of the whole.
elementclass Send { $device |
    input -> size :: IPClassifier(ip len <= $MTU, ip[6] & 0x40 = 0x40, -)[0, 1]
        -> queue :: Queue(1024) -> ToDevice($device, METHOD LINUX, BURST 32);
    size[2] -> GetEtherAddress(32, src) -> GetEtherAddress(38, dst) -> Strip(14) -> IPFragmenter($MTU)
        -> EtherEncap(0x0800, 0:0:0:0:0:0, 0:0:0:0:0:0)
        -> StoreEtherAddress(OFFSET src, ANNO 32) -> StoreEtherAddress(OFFSET dst, ANNO 38) -> queue;
    input[1] -> queue;
}

// Pings take their own turns, so that a health check doesn't skew the connections.
for_flows :: RoundRobinIPMapper($MAPPINGS);
for_pings :: RoundRobinIPMapper($MAPPINGS);
flows :: IPRewriter(for_flows, pass 1,
    DST_ANNO false, MAPPING_CAPACITY $CONNECTIONS, REAP_INTERVAL 60);
pings :: ICMPPingRewriter(for_pings, pass 1,
    MAPPING_CAPACITY $CONNECTIONS, REAP_INTERVAL 60);
servers :: Send($OUT);
clients :: Send($IN);
flows[0], pings[0] -> servers;
flows[1], pings[1] -> clients;

FromDevice($IN, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32) -> forward :: Sort(dst host $ADDRESS);
forward[0, 1, 4] => [0]flows, [0]pings, [1]servers;
forward[3] -> passing :: Tee -> servers;
forward[2] -> ICMPRewriter(flows pings) -> servers;

FromDevice($OUT, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32) -> reply :: Sort(true);
reply[0, 1, 3, 4] => [1]flows, [1]pings, clients, [1]clients;
reply[2] -> errors :: Tee -> ICMPRewriter(flows pings) -> StoreIPAddress($ADDRESS, src) -> clients;

// ICMPRewriter drops an error about a connection that it doesn't know. So those that pass by are noted too.
passing[1] -> IPClassifier(tcp or udp, icmp type echo)
    => other_flows :: IPRewriter(pattern - - - - 0 0, MAPPING_CAPACITY $CONNECTIONS, REAP_INTERVAL 60),
       other_pings :: ICMPPingRewriter(pattern - - - 0 0, MAPPING_CAPACITY $CONNECTIONS, REAP_INTERVAL 60)
    -> Discard;
errors[1] -> ICMPRewriter(other_flows other_pings) -> clients;
