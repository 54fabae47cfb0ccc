"""IP filter expressions: a table of cases, and seeded random ones against a plain model."""

import operator
import random
from collections.abc import Callable
from ipaddress import ip_address, ip_network
from types import SimpleNamespace

import pytest
from runner_engines import SOURCE, on_each_engine, outputs, run, sink, through
from runner_frames import ACK, DONT_FRAGMENT, GRE, ICMP, MORE_FRAGMENTS, SYN, TCP, UDP, icmp, ip, tcp, udp

PACKETS = {
    "syn": tcp(40000, 80, SYN, window=1000),
    "synack": tcp(80, 40000, SYN | ACK, src="10.0.1.2", dst="10.0.0.1", fragment=DONT_FRAGMENT),
    "options": tcp(22, 22, options=b"\x01" * 12, ttl=1),
    "dns": udp(53, 1024, src="192.168.7.7", tos=0xB9),
    "head": udp(5001, 5001, fragment=MORE_FRAGMENTS, tos=3),
    "tail": udp(5001, 5001, fragment=185),
    "ping": icmp(8),
    "pong": icmp(0, ttl=255),
    "gre": ip(GRE, b"\x00\x50\x00\x50"),
    "cut": ip(TCP, b""),
}
EVERYTHING = " ".join(PACKETS)

MATCHES = {
    "all": EVERYTHING,
    "-": EVERYTHING,
    "true": EVERYTHING,
    "false": "",
    "tcp": "syn synack options cut",
    "ip proto udp": "dns head tail",
    "ip proto 47 or 1": "ping pong gre",
    "ip proto != tcp && !udp": "ping pong gre",
    "port 80": "syn synack",
    "dst port www": "syn",
    "tcp src ssh": "options",
    "udp port domain": "dns",
    "tcp port 22 or 80": "syn synack options",
    "udp port 22 or 53": "dns",
    "src port 22 or 40000": "syn options",
    "src and dst port 22": "options",
    "tcp and (src or dst port 40000)": "syn synack",
    "port 5001": "head",
    "port != 80": "options dns head",
    "not port 80": "options dns head tail ping pong gre cut",
    "src and dst port != 22": "syn synack dns head",
    "port < 1024": "options",
    "port > 5001": "syn synack",
    "dst port >= 1024 and <= 5001": "dns head",
    "src 10.0.1.2": "synack",
    "dst host 10.0.0.1 or 192.168.7.7": "synack",
    "host != 10.0.0.1": "dns",
    "net 192.168/16": "dns",
    "src net 10.0.1.77/24": "synack",
    "src net 192.0.0.0 mask 255.0.0.0": "dns",
    "net 0.0.0.0/0": EVERYTHING,
    "icmp type echo": "ping",
    "icmp echo-reply": "pong",
    "icmp type > 0": "ping",
    "syn": "syn synack",
    "tcp opt syn and not ack": "syn",
    "tcp opt 18": "synack",
    "tcp win > 512": "syn",
    "ip ttl < 2 || ttl == 255": "options pong",
    "ip tos 0xb9": "dns",
    "ip dscp 46": "dns",
    "ip ect": "dns head",
    "ip ce": "head",
    "ip hl > 5": "options",
    "ip vers 4 and ip len 20 and ip id 1": "cut",
    "ip frag": "head tail",
    "udp unfrag": "dns",
    "ip[6:2] & 0x1fff != 0": "tail",
    "tcp[13] & 16 = 0": "syn",
    "transp[2:2] = 80": "syn gre",
    "ether src 02:a1:b2:c3:d4:e5": EVERYTHING,
    "ether dst host 02:a1:b2:c3:d4:e5": "",
    "icmp or udp and ip frag": "head tail ping pong",
    "(icmp or udp) not ip frag": "dns ping pong",
    "tcp ? syn : ttl 255": "syn synack pong",
}


def matched(engine: str, expressions: list[str], frames: list[bytes]) -> list[list[bytes]]:
    branches = (f"t[{n}] -> IPFilter(allow {text}) -> {sink(n)};" for n, text in enumerate(expressions))
    dumps = outputs(engine, f"{SOURCE} -> CheckIPHeader(14) -> t :: Tee; {' '.join(branches)}", frames)
    return [dumps[str(n)] for n in range(len(expressions))]


@on_each_engine
def test_expressions(engine):
    name_of = {frame: name for name, frame in PACKETS.items()}
    results = matched(engine, list(MATCHES), list(PACKETS.values()))
    names = [" ".join(name_of[frame] for frame in frames) for frames in results]
    assert dict(zip(MATCHES, names, strict=True)) == MATCHES


@on_each_engine
@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("permit tcp", "starts with allow, deny, drop"),
        ("1 tcp", "output 1 is not connected"),
        ("allow tcp port", "'port' needs a value"),
        ("allow port 70000", "goes up to 65535"),
        ("allow port nosuchservice", "'nosuchservice' is not understood"),
        ("allow icmp port 7", "only tcp, udp and dccp have ports"),
        ("allow tcp 80", "say what 80 is"),
        ("allow tcp udp", "more than one protocol"),
        ("allow udp opt 2", "contradicts the protocol"),
        ("allow echo", "ambiguous"),
        ("allow host 10.0.0.300", "'10.0.0.300' is not understood"),
        ("allow host 10.0.0.0/8", "not a value for 'host'"),
        ("allow host > 10.0.0.1", "cannot be compared"),
        ("allow ip", "incomplete"),
        ("allow ip frag 1", "takes no value"),
        ("allow ip[3:2] 0", "within one 4-byte word"),
        ("allow tcp and", "ends too early"),
        ("allow tcp ? syn", "missing ':'"),
        ("allow __import__", "not understood"),
    ],
)
def test_bad_rule_is_refused(engine, rule, cause):
    outcome = run(
        engine, f"{SOURCE} -> CheckIPHeader(14) -> IPFilter($RULE) -> Discard", [], [f"RULE={rule}"]
    )
    assert outcome.status == 1
    assert engine == "click" or (f"in '{rule}'" in outcome.stderr and cause in outcome.stderr)


@pytest.mark.parametrize("depth", [250, 5000])
def test_absurd_nesting_is_refused(depth):
    outcome = run("runner", f"Idle -> IPFilter(allow {'not ' * depth} tcp) -> Discard", [], ["--check"])
    assert "nested too deeply" in outcome.stderr


@on_each_engine
def test_a_thousand_rules(engine):
    rules = ", ".join(f"allow udp dst port {port}" for port in range(0, 2000, 2))
    frames = [udp(1, port) for port in (1997, 1998, 2000)]
    assert through(engine, f"CheckIPHeader(14) -> IPFilter({rules})", frames) == [udp(1, 1998)]


Model = Callable[[SimpleNamespace], bool]
PORTS = [0, 22, 255, 256, 1023, 1024, 65535]
HOSTS = ["10.0.0.1", "10.0.1.2", "10.200.0.1", "192.168.1.1"]
COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def random_packet(rng: random.Random, ident: int) -> SimpleNamespace:
    packet = SimpleNamespace(
        protocol=rng.choice([ICMP, TCP, TCP, UDP, UDP, GRE]),
        hosts={side: rng.choice(HOSTS) for side in ("src", "dst")},
        ports={side: rng.choice(PORTS) for side in ("src", "dst")},
        flags=rng.randrange(64),
        ttl=rng.randrange(8),
        fragment=rng.choice([0, 0, DONT_FRAGMENT, MORE_FRAGMENTS, 3]),
    )
    ports = b"".join(port.to_bytes(2) for port in packet.ports.values())
    payload = ports + rng.randbytes(9) + bytes([packet.flags]) + rng.randbytes(6)
    options = b"\x01" * rng.choice([0, 0, 4, 40])
    packet.frame = ip(
        packet.protocol,
        payload,
        **packet.hosts,
        ttl=packet.ttl,
        fragment=packet.fragment,
        options=options,
        ident=ident,
    )
    packet.transport = None if packet.fragment & 0x1FFF else packet.protocol
    return packet


def random_term(rng: random.Random) -> tuple[str, Model]:
    side, port, ttl = rng.choice(["src", "dst"]), rng.choice(PORTS), rng.randrange(8)
    symbol, compare = rng.choice(list(COMPARISONS.items()))
    name, number = rng.choice([("tcp", TCP), ("udp", UDP)])
    network = ip_network((rng.choice(HOSTS), rng.choice([8, 16, 24, 32])), strict=False)
    return rng.choice(
        [
            (name, lambda p: p.protocol == number),
            (
                f"{name} {side} port {symbol} {port}",
                lambda p: p.transport == number and compare(p.ports[side], port),
            ),
            (f"port {port}", lambda p: p.transport in (TCP, UDP) and port in p.ports.values()),
            (f"{side} net {network}", lambda p: ip_address(p.hosts[side]) in network),
            (f"ip ttl {symbol} {ttl}", lambda p: compare(p.ttl, ttl)),
            ("tcp opt syn", lambda p: p.transport == TCP and bool(p.flags & SYN)),
            ("ip frag", lambda p: bool(p.fragment & ~DONT_FRAGMENT)),
        ]
    )


def random_expression(rng: random.Random, depth: int) -> tuple[str, Model]:
    if depth == 0:
        return random_term(rng)
    (left, in_left), (right, in_right) = (random_expression(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"({left} and {right})", lambda p: in_left(p) and in_right(p)),
            (f"({left} or {right})", lambda p: in_left(p) or in_right(p)),
            (f"not {left}", lambda p: not in_left(p)),
        ]
    )


@on_each_engine
@pytest.mark.parametrize("seed", range(4))
def test_random_expressions_agree_with_the_model(engine, seed):
    rng = random.Random(seed)
    packets = [random_packet(rng, ident) for ident in range(200)]
    models = dict(random_expression(rng, 3) for _ in range(60))
    results = matched(engine, list(models), [packet.frame for packet in packets])
    for (text, model), frames in zip(models.items(), results, strict=True):
        assert frames == [packet.frame for packet in packets if model(packet)], text
