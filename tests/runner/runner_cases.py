"""Configurations on which the runner must give real Click's bytes, and the record of what Click gave.

With `click` on PATH, `python tests/runner/runner_cases.py` records it afresh.
"""

import hashlib
import json
import subprocess
from pathlib import Path

from runner_engines import COMMANDS, SOURCE, outputs, sink
from runner_traffic import ordinary

RECORD = Path(__file__).with_name("recorded_click.json")
IP = "Classifier(12/0800) -> CheckIPHeader(14)"
BARE = "Classifier(12/0800) -> Strip(14) -> CheckIPHeader"
NOTED = "StoreIPAddress(0)"  # shows the destination that is noted beside a packet
MAC, OTHER_MAC = "2:0:0:0:0:2", "02-11-22-33-44-55"
NAMES = f"AddressInfo(lan 10.0.0.1/24 {MAC}, far 192.0.2.9, web 10.0.1.0/30); PortInfo(admin 1025, q 53/udp)"
# Replies, and errors about what was sent, are made from it and fed back.
ANSWERED = "r[0] -> t :: Tee -> A; t[1] -> IPMirror -> [1]r[1] -> " + NOTED + " -> B"
ERRORS = "ICMPError(9.9.9.9, unreachable, port, MTU 99) -> ICMPRewriter(r) -> C"

# Each follows the source. A, B, C and D are outputs.
CASES = {
    "copies": "Align(4, 2) -> Null -> Counter -> AverageCounter -> SetTimestamp -> Tee => A, { [0] "
    "-> h :: Hub => D, B, C; Idle, Idle => [1, 2]h }",
    "pull-tee": "Queue -> t :: PullTee -> A; t[1] -> Strip(3) -> B",
    "aggregates": f"{IP} -> Tee => Null, IPMirror -> f :: AggregateIPFlows(FRAGMENTS false, REAP 1) "
    "-> StoreEtherAddress(OFFSET 0, ANNO 18) -> PaintSwitch => AggregateFirst, { [0] -> a :: AggregateFirst "
    "-> [0]; a[1] -> D } => A, B; f[1] -> C",
    "lengths": "CheckLength(60) => Pad(64), Truncate(70) -> t :: Tee -> A; t[1] -> Pad -> B",
    "strip": 'Strip(16) -> StoreData(20, "a\\<00 ff>\\377é and so on, beyond the end") -> Unstrip(14) -> A',
    "marks": f"{IP} -> StripIPHeader -> Tee => A, {{ [0] -> UnstripIPHeader -> B }}, {{ [0] "
    f"-> StripToNetworkHeader -> C }}",
    "mac-mark": f"MarkMACHeader(2) -> EtherRewrite({MAC}, {OTHER_MAC}) -> A",
    "paint": "RoundRobinSwitch => Paint(0), Paint(1), Paint(255), { [0] -> Paint(1) -> Paint(1, 3) "
    "-> [0] } -> t :: PaintTee(1) -> PaintSwitch => A, B;"
    "t[1] -> CheckPaint(0, 3) => C, D",
    "switches": "Switch(1) => A, { [0] -> StaticSwitch(1) => B, C }",
    "hash": "t :: Tee -> HashSwitch(26, 8) => A, B; t[1] -> HashSwitch(36, 30) => C, D, Discard",
    "chance": "RandomSwitch => A, { [0] -> RandomSwitch => B, Discard }, { [0] -> RandomSample(0.3) => C, "
    "D }",
    "stride-switch": "StrideSwitch(3, 1, 0, 2) => A, B, C, D",
    "front-drop": "q :: FrontDropQueue(5) -> Idle; q[1] -> A",
    "queues": "Tee => FullNoteQueue, NotifierQueue, QuickNoteQueue, SimpleQueue => A, B, C, D",
    "pull-switches": "Tee => Queue, Queue => [0, 1]s :: PullSwitch(1) -> StaticPullSwitch(0) -> A",
    "ethernet": f"Tee => {{ [0] -> EtherMirror -> A }}, {{ [0] -> Strip(14) -> EtherEncap(0x88b5, lan, "
    f"{OTHER_MAC}) -> B }}",
    "ensure-ether": f"{BARE} -> Tee => EnsureEther, {{ [0] -> EtherEncap(7, lan, lan) -> Strip(14) "
    f"-> EnsureEther(0x800, lan) -> [0] }} -> A",
    "host-filter": "RoundRobinSwitch => Null, EtherMirror -> h :: HostEtherFilter(lan:eth) "
    "-> DropBroadcasts => A, B; h[1] -> C",
    "ether-notes": "GetEtherAddress(32, src) -> SetEtherAddress(lan, 40) -> StoreEtherAddress(OFFSET dst, "
    "ANNO 32) "
    f"-> StoreEtherAddress(OFFSET 20, ANNO 40) -> StoreEtherAddress({OTHER_MAC}, 50) => A, B",
    "vlan": "Tee => { [0] -> VLANEncap(7, 3) -> A }, { [0] -> VLANDecap -> t :: Tee -> B; t[1] "
    "-> VLANEncap(ANNO) -> C }",
    "ether-vlan": "s :: StripEtherVLANHeader(-1) -> e :: EtherVLANEncap(0x800, lan, lan, ANNO) -> A;"
    "s[1] -> SetVLANAnno(VLAN_ID 9, VLAN_PCP 1) -> e",
    "arp-responder": f"ARPResponder(lan, 10.0.1.3 2:3:4:5:6:7, 10.0.1.0/24 far {OTHER_MAC}) => A, B",
    "arp-querier": "c :: Classifier(12/0806, 12/0800) -> CheckARPHeader(14) "
    "-> [1]q :: ARPQuerier(lan:ipnet, lan) -> A;"
    "c[1] -> Strip(14) -> CheckIPHeader -> q; q[1] -> ARPResponder(10.0.0.0/23 2:3:4:5:6:7) -> [1]q",
    "arp-query": f"{BARE} -> Queue -> Unqueue(LIMIT 1) -> q :: ARPQuerier(far, {MAC}) -> A; Idle -> [1]q",
    "check-ip": "Strip(14) -> c :: CheckIPHeader(INTERFACES 10.0.1.2/30, VERBOSE true) "
    "-> CheckIPHeader(BADSRC far) -> A;"
    "c[1] -> CheckIPHeader2 => B, C",
    "check-transport": f"{IP} -> t :: CheckTCPHeader -> A; t[1] -> u :: CheckUDPHeader -> B; u[1] "
    f"-> CheckICMPHeader => C, D",
    "set-checksums": f"{IP} -> StoreData(29, x) -> SetIPChecksum -> c :: IPClassifier(tcp, udp, -);"
    "c => { [0] -> SetTCPChecksum -> A }, { [0] -> SetUDPChecksum => B, C }, D",
    "names": f"{IP} -> IPClassifier(src lan or dst far, dst net web and port admin, "
    f"src net lan or udp port q, "
    "ether dst lan and not dst lan:bcast) => A, B, C, D",
    "scoped-names": f"{IP} -> Tee => {{ AddressInfo(far 10.0.0.2); input -> IPFilter(allow src far) "
    f"-> output }}, "
    "IPFilter(allow dst far) => A, B",
    "ip-fields": f"{IP} -> SetIPDSCP(10) -> d :: DecIPTTL(MULTICAST false) -> IPMirror -> {NOTED} -> A; "
    f"d[1] -> B",
    "addresses": f"{IP} -> Tee => {{ [0] -> GetIPAddress(26) -> StoreIPAddress(dst) -> A }}, "
    f"{{ [0] -> SetIPAddress(far) -> {NOTED} -> StoreIPAddress(lan, src) -> B }}, "
    f"{{ [0] -> GetIPAddress(IP src) -> StoreIPAddress(2) -> C }}",
    "encapsulation": f"{BARE} -> Tee => {{ [0] -> IPEncap(gre, lan, DST_ANNO, TTL 9, DSCP 3, ECT 2, "
    f"DF true) -> A }}, "
    "{ [0] -> UDPIPEncap(lan, admin, far, 4789, true) -> B }, { [0] -> UDPIPEncap(lan, 1, DST_ANNO, q, "
    "false) -> C }",
    "fragmenter": f"{IP} -> Tee => {{ [0] -> IPFragmenter(150) => A, B }}, {{ [0] -> IPFragmenter(99, "
    f"false) -> C }}",
    "reassembler": f"{IP} -> IPReassembler -> t :: Tee -> A; t[1] -> Strip(14) -> IPFragmenter(68) "
    f"-> IPReassembler -> B",
    "ping": f"{IP} -> p :: ICMPPingResponder -> {NOTED} -> A; p[1] -> B",
    "errors": f"{BARE} -> IPFilter(deny ip hl 7 and ip[20] = 0x83, allow all) -> Tee => ICMPError(lan, "
    f"timeexceeded), "
    "ICMPError(lan, 3, needfrag, far, PMTU 1400, MTU 60), ICMPError(lan, redirect, host) "
    "-> FixIPSrc(far) -> A",
    "options": f"{BARE} -> IPFilter(deny ip[20] = 0x83, allow all) -> g :: IPGWOptions(lan) -> A;"
    "g[1] -> ICMPError(lan, parameterproblem) -> B",
    "nat": f"{IP} -> r :: IPRewriter(pattern far 20000-20002 - - 0 1, drop); {ANSWERED}",
    "nat-in-turn": f"{IP} -> r :: IPRewriter(pattern far 5000-5999# web:gw 8080 0 1, pass 1); {ANSWERED}",
    "nat-by-chance": f"{IP} -> r :: TCPRewriter(pattern p 0 1, drop, TCP_TIMEOUT 1h); {ANSWERED};"
    "IPRewriterPatterns(p far 1024-65535? - -)",
    "nat-full": f"{IP} -> r :: UDPRewriter(pattern far - - 9 0 1, drop, MAPPING_CAPACITY 12); {ANSWERED}",
    "connection-tracking": f"{IP} -> IPClassifier(src net lan, -) => [0, 1]IPRewriter(keep 0 1, pass 2) "
    f"=> A, B, C",
    "reply-note": f"{IP} -> Paint(1) -> r :: IPRewriter(keep 0 1, drop, REPLY_ANNO PAINT, DST_ANNO false);"
    "r[0] -> Paint(0) -> IPMirror -> [1]r[1] -> PaintSwitch => A, B",
    "round-robin": f"{IP} -> r :: IPRewriter(m, drop); {ANSWERED};"
    "m :: RoundRobinIPMapper(- - 10.1.0.1 - 0 1, - - 10.1.0.2 81 0 1, far 1-9999# 10.1.0.3 - 0 1)",
    "source-hash": f"{IP} -> r :: IPRewriter(m, drop); {ANSWERED};"
    "m :: SourceIPHashMapper(129 0xbadbeef, - - 10.1.0.1 - 0 1 65540, - - 10.1.0.2 - 0 1 1, "
    "- - 10.1.0.3 - 0 1 9)",
    "small-hash": f"{IP} -> r :: IPRewriter(m, drop); {ANSWERED};"
    "m :: SourceIPHashMapper(1 5, - - 10.1.0.1 - 0 1 0, - - 10.1.0.2 - 0 1 1, - - 10.1.0.3 - 0 1 2)",
    "address-nat": f"{IP} -> r :: IPAddrRewriter(pattern 198.51.100.1-198.51.100.5# - 0 1, drop); {ANSWERED}",
    "pair-nat": f"{IP} -> r :: IPAddrPairRewriter(pattern 198.51.100.0/26? far 0 1, drop); {ANSWERED}",
    "nat-errors": f"{BARE} -> IPFilter(deny ip[20] = 0x83, allow all) "
    f"-> r :: IPRewriter(pattern far 1-999# - 7 0 0) -> {ERRORS}",
    "ping-nat": f"{BARE} -> r :: ICMPPingRewriter(pattern far - 1024-65535? 0 1, drop) -> t :: Tee -> A;"
    f"t[1] -> ICMPPingResponder -> [1]r[1] -> B; t[2] -> {ERRORS}",
    "search": "Strip(30) -> s :: Classifier(!0/0050 !2/0035 !1/3?%f7, -) -> Strip(1) "
    "-> e :: CheckLength(0)[1] -> s; s[1] -> A; e -> B",
    "information": "A; ScheduleInfo(); AlignmentInfo(); ClickyInfo(); StaticThreadSched(); Message(hello)",
}  # fmt: skip
for table in ("Linear", "Static", "Sorted", "Radix", "Direct", "Range"):
    routes = "0/0 far 0, lan:ipnet 1, 10.0.0.77/32 - 2, 10.0.0.0/8 10.0.0.9 3"
    CASES[f"routes-{table}"] = (
        f"{IP} -> {table}IPLookup({routes}) => {NOTED}, Null, Null, {NOTED} => A, B, C, D"
    )
for scheduler in (
    "RoundRobinSched",
    "SimpleRoundRobinSched",
    "PrioSched",
    "SimplePrioSched",
    "DRRSched(90)",
    "StrideSched(3, 1, 2)",
):
    CASES[f"pulls-{scheduler}"] = (
        "Discard; InfiniteSource(a, LENGTH 100, LIMIT 9), InfiniteSource(bc, LENGTH 31), "
        "InfiniteSource(\\<0d0e>) "
        f"=> {scheduler} -> Unqueue(LIMIT 40) -> A"
    )


def configuration(name):
    sinks = "".join(f"elementclass {letter} {{ input -> {sink(letter)} }}\n" for letter in "ABCD")
    return f"{sinks}{NAMES}; RandomSeed(1); {SOURCE} -> {CASES[name]}"


def results(engine, name):
    """For each output, how many frames it got and a digest of them."""
    dumps = outputs(engine, configuration(name), ordinary(name))
    return {
        output: f"{len(frames)} {hashlib.sha256(repr(frames).encode()).hexdigest()[:16]}"
        for output, frames in sorted(dumps.items())
    }


if __name__ == "__main__":
    version = subprocess.run([*COMMANDS["click"], "--version"], capture_output=True, text=True, check=True)
    cases = {name: results("click", name) for name in CASES}
    record = {"format": 1, "recorded_with": version.stdout.splitlines()[0], "cases": cases}
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
