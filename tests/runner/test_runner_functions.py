"""The built-in functions, as a scenario sets them up, with pcap files in place of their devices."""

import pytest
from runner_engines import REPOSITORY, SOURCE, on_each_engine, outputs, run, sink
from runner_frames import (
    ARP,
    DONT_FRAGMENT,
    GRE,
    IPV6,
    SYN,
    TCP,
    ethernet,
    fragments,
    icmp,
    ip,
    tcp,
    udp,
    with_byte,
)
from runner_library import exchange, set_up

from nfvpear.platform import configs

FUNCTIONS = REPOSITORY / "click_nfs"
both_directions = pytest.mark.parametrize(("entry", "exit_"), [("IN", "OUT"), ("OUT", "IN")])


def crossing(engine, function, entry, exit_, frames, **params):
    left = exchange(engine, function, [(entry, frame) for frame in frames], **params).dumps
    assert left[entry] == []
    return left[exit_]


@pytest.mark.parametrize("name", sorted(path.name for path in FUNCTIONS.glob("*.click")))
def test_needs_only_its_two_devices(name):
    outcome = run(
        "runner", (FUNCTIONS / name).read_text(), arguments=["--check", "IN=absent0", "OUT=absent1"]
    )
    assert (outcome.status, outcome.stderr) == (0, "")


@on_each_engine
@both_directions
def test_default_firewall(engine, entry, exit_):
    allowed = [icmp(), ARP]
    for build, ports in ((tcp, (5001, 5201, 8000, 8080)), (udp, (5001, 11111))):
        allowed += [build(*pair) for port in ports for pair in ((port, 40000), (40000, port))]
    forbidden = [
        *(tcp(40000, port) for port in (22, 80, 5000, 11111)),
        *(udp(40000, port) for port in (53, 5201, 8000, 8080)),
        ip(GRE, tcp(5001, 5001)[34:]),
        ip(TCP, b""),
        udp(5001, 5001, fragment=185),
        with_byte(icmp(), 22, 63),
        IPV6,
        ethernet(b"\x00\x05" + icmp()[12:], 0x8100),
    ]
    assert crossing(engine, "firewall", entry, exit_, forbidden + allowed) == allowed


@on_each_engine
@both_directions
@pytest.mark.parametrize(
    ("rules", "passing"),
    [
        ("allow icmp, drop all", [0]),
        ("drop all", []),
        ("allow icmp,", [0]),
        ("deny tcp port 22, allow all", [0, 2, 3]),
        ("allow udp port 5001", [2]),
    ],
)
def test_firewall_rules_are_a_parameter(engine, entry, exit_, rules, passing):
    frames = [icmp(), tcp(1, 22), udp(1, 5001), udp(1, 2)]
    assert crossing(engine, "firewall", entry, exit_, frames, rules=rules) == [frames[n] for n in passing]


@on_each_engine
@both_directions
@pytest.mark.parametrize("function", ["forward", "monitor", "shaper"])
def test_some_change_no_frame(engine, function, entry, exit_):
    frames = [tcp(1, 22), ARP, IPV6, with_byte(icmp(), 22, 63), icmp() + bytes(9), icmp()[:20]]
    assert crossing(engine, function, entry, exit_, frames) == frames


CLIENT, SERVER, OWN = "10.0.0.1", "10.0.1.2", "10.9.9.9"
LARGE = bytes(range(250)) * 12


def conversation(client, server, port, ident=1):
    """What a client sends, and what comes back. All its packets use the one port or identifier."""
    there, back = (
        {"src": client, "dst": server, "summed": True},
        {"src": server, "dst": client, "summed": True},
    )
    asks = [tcp(port[0], 80, SYN, **there), udp(port[1], 53, b"?", **there), icmp(8, port[2], b"!", **there)]
    answers = [tcp(80, port[0], **back), udp(53, port[1], b"?", **back), icmp(0, port[2], b"!", **back)]
    asks += [*fragments(udp(port[1], 53, LARGE, **there)), icmp(3, payload=answers[1][14:], **there)]
    answers += [*fragments(udp(53, port[1], LARGE, **back)), icmp(3, payload=asks[1][14:], **back)]
    jumbo = {"payload": LARGE, "fragment": DONT_FRAGMENT}
    return [*asks, tcp(port[0], 80, **jumbo, **there), ARP], [
        *answers,
        tcp(80, port[0], **jumbo, **back),
        ARP,
    ]


def arriving(asks, answers):
    return [("IN", frame) for frame in asks] + [("OUT", frame) for frame in answers]


@on_each_engine
def test_nat_hides_the_client_and_lets_only_replies_in(engine):
    inside = conversation(CLIENT, SERVER, (5, 6, 7))
    params = {"address": OWN, "ports": "20000-20999"}
    first = exchange(engine, "nat", arriving(inside[0], []), **params).dumps["OUT"]
    ports = [int.from_bytes(frame[at : at + 2]) for frame, at in zip(first, (34, 34, 38), strict=False)]
    assert all(20000 <= port <= 20999 for port in ports)

    outside = conversation(OWN, SERVER, ports)
    strangers = [
        tcp(81, ports[0], src=SERVER, dst=OWN),
        tcp(80, 5, src=SERVER, dst=CLIENT),
        icmp(src=SERVER, dst=OWN),
    ]
    left = exchange(
        engine, "nat", arriving([*inside[0], ip(GRE, b""), IPV6], outside[1] + strangers), **params
    )
    assert left.dumps == {"OUT": outside[0], "IN": inside[1]}


@on_each_engine
def test_a_full_nat_refuses_new_connections_and_keeps_the_old(engine):
    frames = [tcp(port, 80) for port in (1, 2, 3, 1)]
    passed = crossing(engine, "nat", "IN", "OUT", frames, connections=2)
    assert len(passed) == 3
    assert passed[0] == passed[2]


@on_each_engine
def test_balancer_stands_in_for_its_server(engine):
    virtual, real = conversation(CLIENT, OWN, (5, 6, 7)), conversation(CLIENT, SERVER, (5, 6, 7))
    others = [tcp(9, 9, dst="10.0.0.9"), ip(GRE, b""), icmp(13, dst="10.0.0.9")]
    frames = arriving(virtual[0] + others, real[1] + others)
    left = exchange(engine, "lb", frames, address=OWN, servers=[SERVER])
    assert left.dumps == {"OUT": real[0] + others, "IN": virtual[1] + others}


@on_each_engine
def test_balancer_lets_errors_about_passing_connections_through(engine):
    sent = [udp(9, 53, summed=True), icmp(identifier=5, summed=True)]
    errors = [icmp(3, payload=frame[14:], src="10.7.7.7", dst=CLIENT, summed=True) for frame in sent]
    left = exchange(engine, "lb", arriving(sent, errors), address=OWN, servers=[SERVER])
    assert left.dumps == {"OUT": sent, "IN": errors}


@on_each_engine
def test_balancer_takes_servers_in_turn_and_keeps_a_connection_on_one(engine):
    ports, servers = (1, 2, 1, 3, 4, 2), ["10.0.1.1", "10.0.1.2", "10.0.1.3"]
    passed = crossing(
        engine, "lb", "IN", "OUT", [tcp(port, 80, dst=OWN) for port in ports], address=OWN, servers=servers
    )
    assert [frame[33] for frame in passed] == [1, 2, 1, 3, 1, 2]


def counts(engine, function, frames, handlers, **params):
    arguments = [word for name in handlers for word in ("-h", name)]
    outcome = exchange(engine, function, frames, arguments, **params)
    return outcome, [int(word) for word in outcome.stdout.split() if word.isdigit()]


CLEAN = [
    tcp(1, 2, payload=b"evi"),
    tcp(1, 2, payload=b"EVIL"),
    tcp(1, 2),
    udp(1, 2, b"a\0"),
    udp(1, 2, LARGE),
    ARP,
]
CLEAN += [tcp(0x6576, 0x696C), tcp(1, 2, tcp_options=b"evil"), udp(1, 2, options=b"evil")]
SUSPECT = [tcp(1, 2, payload=b"evil"), tcp(1, 2, payload=LARGE + b"evil", tcp_options=bytes(12))]
SUSPECT += [udp(1, 2, b"eevil?"), icmp(payload=b".a\0,b."), ip(GRE, b"evil"), ip(TCP, b"evil", fragment=9)]


@on_each_engine
@both_directions
@pytest.mark.parametrize(
    ("action", "passing"), [("alert", SUSPECT + CLEAN), ("Drop", CLEAN)], ids=["alert", "drop"]
)
def test_ids_finds_patterns_anywhere_in_the_payload_alone(engine, entry, exit_, action, passing):
    frames = [(entry, frame) for frame in SUSPECT + CLEAN]
    handlers = ["forward/alerts.count", "reply/alerts.count"]
    outcome, alerts = counts(engine, "ids", frames, handlers, patterns=["evil", "a|00 2c|b"], action=action)
    assert outcome.dumps[exit_] == passing
    assert alerts == ([6, 0] if entry == "IN" else [0, 6])
    assert "10.0.0.1.1 > 10.0.1.2.2: udp 14" in outcome.stderr


@on_each_engine
def test_ids_can_ignore_case_and_bounds_its_log(engine):
    frames = [("IN", udp(1, 2, text)) for text in [b"an EvIl-1"] * 50 + [b"evil\r1"]]
    outcome, alerts = counts(
        engine, "ids", frames, ["forward/alerts.count"], patterns="evil-1", ignore_case=True
    )
    assert alerts == [50]
    assert 10 <= outcome.stderr.count("alert: ") < 30


@on_each_engine
def test_monitor_counts_each_direction_by_protocol(engine):
    frames = arriving([tcp(1, 80), tcp(1, 22), udp(1, 80), ARP], [icmp()])
    names = configs.counter_names(set_up("monitor")[0])
    handlers = [f"{name}.count" for name in names] + ["reply/all.byte_count"]
    *packets, reply_bytes = counts(engine, "monitor", frames, handlers, filter="dst port 80")[1]
    assert reply_bytes == len(icmp())
    assert {name: count for name, count in zip(names, packets, strict=True) if count} == {
        "forward/all": 4, "forward/matched": 2, "forward/tcp": 2, "forward/udp": 1, "forward/other": 1,
        "reply/all": 1, "reply/icmp": 1,
    }  # fmt: skip


@on_each_engine
@pytest.mark.parametrize(
    ("near", "far", "entry", "exit_", "outer"),
    [("tunnel-in", "tunnel-out", "IN", "OUT", [1, 2]), ("tunnel-out", "tunnel-in", "OUT", "IN", [2, 1])],
)
def test_tunnel_carries_full_size_frames_within_the_mtu(engine, near, far, entry, exit_, outer):
    frames = [icmp(), tcp(1, 2, payload=LARGE[:1460], fragment=DONT_FRAGMENT), *fragments(udp(1, 2, LARGE))]
    wrapped = crossing(engine, near, entry, exit_, frames)
    assert max(map(len, wrapped)) == 1514
    assert {(frame[:14], frame[23], frame[26:34]) for frame in wrapped} == {
        (icmp()[:14], 4, bytes([192, 0, 2, outer[0], 192, 0, 2, outer[1]]))
    }
    wrapped[1], wrapped[2] = wrapped[2], wrapped[1]
    assert crossing(engine, far, entry, exit_, [icmp(), *wrapped]) == frames


@on_each_engine
def test_branches_that_join_at_a_queue_declared_in_mid_chain(engine):
    config = f"""
        {SOURCE} -> type :: Classifier(12/0800, -) -> sane :: CheckIPHeader(OFFSET 14)
          -> IPFilter (allow udp and (src or dst port 53),
                       drop all)
          -> merged :: ThreadSafeQueue(64)
        type[1] -> merged
        sane[1] -> merged -> {sink()};
    """
    passing = [udp(53, 9), ARP, icmp()[:-1], udp(9, 53)]
    assert outputs(engine, config, [icmp(), *passing]) == {"out": passing}
