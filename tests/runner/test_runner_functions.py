"""The configurations in click_nfs/, with pcap files in place of their devices."""

import re

import pytest
from runner_engines import REPOSITORY, SOURCE, on_each_engine, outputs, run, sink
from runner_frames import ARP, GRE, IPV6, MORE_FRAGMENTS, TCP, ethernet, icmp, ip, tcp, udp, with_byte

FUNCTIONS = REPOSITORY / "click_nfs"
both_directions = pytest.mark.parametrize(("entry", "exit_"), [("IN", "OUT"), ("OUT", "IN")])


def crossing(engine, function, entry, exit_, frames, parameters=()):
    config = (FUNCTIONS / f"{function}.click").read_text()
    config = re.sub(
        r"FromDevice\(\$(\w+).*?\)", lambda device: SOURCE if device[1] == entry else "Idle", config
    )
    config = re.sub(r"ToDevice\(\$(\w+).*?\)", lambda device: sink(device[1]), config)
    dumps = outputs(engine, config, frames, parameters)
    assert dumps[entry] == []
    return dumps[exit_]


@pytest.mark.parametrize("name", sorted(path.name for path in FUNCTIONS.glob("*.click")))
def test_needs_only_its_two_devices(name):
    outcome = run(
        "runner", (FUNCTIONS / name).read_text(), arguments=["--check", "IN=absent0", "OUT=absent1"]
    )
    assert (outcome.status, outcome.stderr) == (0, "")


@on_each_engine
@both_directions
def test_default_firewall(engine, entry, exit_):
    allowed = [icmp(), icmp(fragment=185), udp(9, 5001, fragment=MORE_FRAGMENTS), ARP]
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
        ("deny tcp port 22, allow all", [0, 2, 3]),
        ("allow udp port 5001, allow ip[6:2] & 0x1fff != 0", [2, 3]),
    ],
)
def test_firewall_rules_are_a_parameter(engine, entry, exit_, rules, passing):
    frames = [icmp(), tcp(1, 22), udp(1, 5001), udp(1, 2, fragment=185)]
    assert crossing(engine, "firewall", entry, exit_, frames, [f"RULES={rules}"]) == [
        frames[n] for n in passing
    ]


@on_each_engine
@both_directions
def test_forward(engine, entry, exit_):
    frames = [tcp(1, 22), ARP, IPV6, with_byte(icmp(), 22, 63)]
    assert crossing(engine, "forward", entry, exit_, frames) == frames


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
