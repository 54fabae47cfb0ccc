"""Packets on a wire, through real switches and functions. The tests share one looped network."""

import sys
import time

import pytest
from support.live import ofctl, packets, ring, rules, tcp_bytes
from support.scenarios import chain

from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live

ECHO = """
import socket
s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", 5001)); s.settimeout(30); print(flush=True)
for _ in range(5 * 40): s.sendto(*s.recvfrom(99))
"""
ASK = """
import socket, sys
for port in range(41000, 41040):
    s = socket.socket(type=socket.SOCK_DGRAM); s.bind(("", port)); s.settimeout(5)
    for _ in range(5): s.sendto(b"?", (sys.argv[1], 5001)); s.recv(9)
"""


@pytest.fixture(scope="module")
def shared_lab():
    with Lab(ring()) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    """Each test must leave no rule or instance once its chains are deleted."""
    before = rules(shared_lab)
    yield shared_lab
    for entry in shared_lab.call("GET", "/v1/chains"):
        shared_lab.call("DELETE", f"/v1/chains/{entry['id']}")
    assert (rules(shared_lab), shared_lab.instances()) == (before, [])
    for npop in shared_lab.scenario.npops:
        assert "nf" not in shared_lab.run(npop.name, "ip", "-br", "link").stdout


def deploy(lab, *args, **keys):
    return lab.call("POST", "/v1/chains", chain(*args, **keys))["status"]


def test_ping_udp_and_tcp_cross_the_firewall(lab):
    assert lab.ping("h1", "h3", count=1) == 0, "traffic of no chain is dropped"
    deploy(lab)
    ((firewall, _),) = packets(lab).items()
    assert lab.ping("h1", "h3", "-s", "1472", "-M", "do", count=5) == 5
    assert packets(lab) == {firewall: 5}, "replies take the shortest path"
    tally = Stream(lab, "h1", "h3").burst()
    assert tally.received == tally.sent == packets(lab)[firewall] - 5 > 0
    assert (crossed := tcp_bytes(lab, "h1", "h3", "-t", "1")) > 1_000_000
    assert packets(lab)[firewall] > crossed / 1500
    assert lab.ping("h2", "h3", count=1) == 0


def test_the_firewall_drops_what_its_rules_forbid(lab):
    deploy(lab)
    deploy(lab, "own-rules", "h2", through=["strict"])
    tally = Stream(lab, "h1", "h3", 9999).burst()
    (firewall,) = [instance for instance in lab.instances() if instance["function"] == "firewall"]
    assert (tally.received, firewall["drops"]) == (0, tally.sent)
    assert tcp_bytes(lab, "h1", "h3", port=5202) == 0
    assert Stream(lab, "h2", "h3", 7).burst().received > 0
    assert lab.ping("h2", "h3", count=1) == 0


@pytest.mark.parametrize(
    ("target", "through", "crossings"),
    [
        ("h2", [], []),
        ("h3", [], []),
        ("h2", ["near"], [1]),
        ("h2", ["near", "near"], [2]),
        ("h2", ["far"], [1]),
        ("h3", ["far", "near", "far"], [1, 2]),
    ],
    ids=["bare", "bare and far", "one switch", "one instance twice", "out and back", "a link twice"],
)
def test_awkward_routes_both_ways(lab, target, through, crossings):
    deploy(lab, target=target, through=through, symmetric=True)
    assert lab.ping("h1", target, "-s", "1472") == 3
    assert sorted(packets(lab).values()) == [2 * 3 * times for times in crossings]


def test_chains_share_an_instance(lab):
    deploy(lab)
    deploy(lab, "second", "h2")
    assert (lab.ping("h1", "h3"), lab.ping("h2", "h3"), list(packets(lab).values())) == (3, 3, [6])


def test_match_and_priority_choose_the_chain(lab):
    deploy(lab, "range", through=["near"], match={"protocol": "udp", "dst_port": "6000-6100"})
    deploy(lab, "wins", through=["far"], match={"dst_port": "6100-7000", "src_ip": "10.0.0.0/24"}, priority=1)
    low, both, none = (Stream(lab, "h1", "h3", port).burst(0.2) for port in (6099, 6100, 5999))
    assert (low.lost, both.lost, none.received) == (0, 0, 0)
    assert {i["function"]: i["packets"] for i in lab.instances()} == {"near": low.sent, "far": both.sent}


def test_a_pool_keeps_a_flow_and_its_replies_together(lab):
    deploy(lab, through=["far"], cpu=50, symmetric=True)
    lab.popen("h3", sys.executable, "-c", ECHO, stdout=-1).stdout.readline()
    assert lab.run("h1", sys.executable, "-c", ASK, lab.address("h3")).returncode == 0
    table = [row.split() for row in lab.run("p2", "cat", "/proc/net/dev").stdout.splitlines()]
    received = {row[0].rstrip(":"): int(row[2]) for row in table if row[0].startswith("nf")}
    requests = {name[:-1]: count for name, count in received.items() if name.endswith("i")}
    assert requests == {name[:-1]: count for name, count in received.items() if name.endswith("o")}
    assert (len(requests), sum(requests.values())) == (2, 200)
    assert all(count >= 40 and count % 5 == 0 for count in requests.values())


def test_arp_crosses_no_link(lab):
    def frames_between_switches():
        return ofctl(lab, "dump-ports", "s4").count("rx pkts=0,"), ofctl(lab, "dump-aggregate", "s4").split()[
            3
        ]

    before = frames_between_switches()
    lab.run("h1", "ip", "neigh", "flush", "all")
    lab.ping("h1", "h3", count=1)
    lab.run("h1", "ping", "-c", "1", "-W", "1", "10.0.0.77")
    assert lab.scenario.host_named["h3"].mac in lab.run("h1", "ip", "neigh").stdout
    assert frames_between_switches() == before


def test_migrations_lose_no_packet(lab):
    npop = deploy(lab)["steps"][0]["npop"]
    stream = Stream(lab, "h1", "h3", tick_s=0.001)
    stream.set(2000, flows=4)
    for _ in range(6):
        lab.call("POST", f"/v1/npops/{npop}/drain")
        lab.call("DELETE", f"/v1/npops/{npop}/drain")
        (moved,) = lab.instances()
        assert moved["npop"] != npop
        assert moved["packets"] > 0
        npop = moved["npop"]
    tally = stream.stop()
    assert tally.received == tally.sent > 2000


def test_a_refused_chain_leaves_traffic_alone(lab):
    deploy(lab)
    before, stream = (rules(lab), [i["pid"] for i in lab.instances()]), Stream(lab, "h1", "h3")
    stream.set(500)
    assert lab.request("POST", "/v1/chains", chain("huge", "h2", cpu=500)).status_code == 409
    assert lab.request("POST", "/v1/chains", data="{").status_code == 422
    assert stream.stop().lost == 0
    assert (rules(lab), [i["pid"] for i in lab.instances()]) == before


def test_rates_are_measured_and_stored(lab):
    deploy(lab)
    stream = Stream(lab, "h1", "h3")
    stream.set(1000)
    wait_for("the rate", lambda: 800 < lab.call("GET", "/v1/chains/web")["status"]["packets_per_s"] < 1200)
    wait_for("some CPU", lambda: lab.instances()[0]["cpu_percent"] > 0)
    time.sleep(1)
    stream.stop()
    assert (
        f'"{lab.instances()[0]["id"]}": {{"cpu_percent"' in (lab.testbed.folder / "metrics.json").read_text()
    )


def test_lost_rules_come_back_and_others_rules_stay(lab):
    deploy(lab)
    ofctl(lab, "del-flows", "s1")
    ofctl(lab, "add-flow", "s1", "cookie=7,priority=1,dl_type=0x88cc,actions=drop")
    wait_for("the repair", lambda: lab.ping("h1", "h3", count=1))
    assert "cookie=0x7" in ofctl(lab, "dump-flows", "s1")
    ofctl(lab, "del-flows", "s1", "cookie=7/-1")
