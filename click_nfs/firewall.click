// A stateless IPv4 firewall. The same rules apply in both directions.
//
// RULES: IPFilter rules, separated by commas. The first match wins, and no match drops.
// ARP passes. Malformed IPv4 is dropped, and so is all that the rules cannot inspect, such as IPv6.
// Later fragments carry no ports, so no port rule matches them.

// One rule, because a comma would end the definition.
define($RULES allow icmp
    or (tcp port 5001 or 5201 or 8000 or 8080)
    or (udp port 5001 or 11111));

elementclass Inspect {
    input -> kind :: Classifier(12/0800, 12/0806);
    kind[0] -> CheckIPHeader(OFFSET 14) -> rules :: IPFilter($RULES) -> output;
    kind[1] -> output;
}

// SNAPLEN: Click's default would cut jumbo frames short.
FromDevice($IN, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
    -> forward :: Inspect
    -> Queue(1024)
    -> ToDevice($OUT, METHOD LINUX, BURST 32);

FromDevice($OUT, METHOD LINUX, PROMISC true, SNAPLEN 16384, BURST 32)
    -> reply :: Inspect
    -> Queue(1024)
    -> ToDevice($IN, METHOD LINUX, BURST 32);
