"""Fragments, ICMP errors, VLAN tags and IPv6, on a wire. Host b routes to a server over a narrow link."""

import json
import socket
import struct
import sys
from collections import Counter
from pathlib import Path
from subprocess import PIPE

import pytest
from support.live import packets, ring
from support.scenarios import chain

from nfvpear.lab.lab import Lab
from nfvpear.runner.headers import checksum

pytestmark = pytest.mark.live

PROBES = Path(__file__).with_name("probes.py")
A, B, VIRTUAL = "10.0.0.1", "10.0.0.2", "10.0.0.100"
B6, SERVER, SERVER6 = "fd00::2", "172.30.0.2", "fd30::2"
SIZES = [100, 1473, 4000, 65000]
IPV4 = {"src_ip": A}
BEHIND_B = f"""
set -e
sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 net.ipv4.icmp_ratelimit=0 \
    net.ipv6.icmp.ratelimit=0 net.ipv6.conf.default.disable_ipv6=0 net.ipv6.conf.default.accept_dad=0
ip link add inside type veth peer name far netns $1
ethtool -K inside tx off
ip address add 172.30.0.1/24 dev inside; ip address add fd30::1/64 dev inside; ip link set inside up
ip route add {SERVER} dev inside mtu lock 1200; ip route add {SERVER6} dev inside mtu lock 1280
nsenter -t $1 -n sh -ec '
    sysctl -qw net.ipv6.conf.far.accept_dad=0; ethtool -K far tx off; ip link set far up
    ip address add {SERVER}/24 dev far; ip address add {SERVER6}/64 dev far
    ip route add default via 172.30.0.1; ip route add default via fd30::1'
"""
REFRAMER = """
elementclass Frame {
    input -> Classifier(12/0800) -> Strip(14) -> EtherEncap(0x0800, 2:2:2:2:2:2, 4:4:4:4:4:4) -> output
}
FromDevice($IN) -> Frame -> Queue -> ToDevice($OUT); FromDevice($OUT) -> Frame -> Queue -> ToDevice($IN);
"""


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    (reframer := tmp_path_factory.mktemp("functions") / "reframer.click").write_text(REFRAMER)
    functions = [
        *({"name": name} for name in ("firewall", "monitor", "forward", "nat", "tunnel-in", "tunnel-out")),
        {"name": "shaper", "params": {"rate": 100}},
        {"name": "blocker", "click": "firewall", "params": {"rules": ["drop all"]}},
        {"name": "web-only", "click": "firewall", "params": {"rules": ["allow tcp port 8000", "drop all"]}},
        {"name": "lb", "address": VIRTUAL, "params": {"servers": ["b"]}},
        {"name": "reframer", "click": str(reframer), "only_on": ["p2"]},
    ]
    scenario = ring(
        hosts=[
            {"name": "a", "switch": "s1", "ip": A, "ip6": "fd00::1"},
            {"name": "b", "switch": "s3", "ip": B, "ip6": B6},
        ],
        npops=[{"name": f"p{n}", "switch": f"s{n}", "cpu": 200, "cores": 4} for n in (1, 2)],
        functions=[function | {"sizes": [{"cpu": 25}]} for function in functions],
    )
    with Lab(scenario) as lab:
        lab.popen("b", sys.executable, PROBES, "serve", stdin=PIPE, stdout=PIPE).stdout.readline()
        behind = f"echo $$; exec {sys.executable} {PROBES} serve"
        server = lab.popen("b", "unshare", "--net", "sh", "-c", behind, stdin=PIPE, stdout=PIPE, text=True)
        done = lab.run("b", "sh", "-c", BEHIND_B, "sh", server.stdout.readline().strip())
        assert (done.returncode, done.stderr, server.stdout.readline()) == (0, "", "\n")
        yield lab


def deploy(lab, key, through, cpu=1, **match):
    lab.call("POST", "/v1/chains", chain(key, "a", "b", through, cpu=cpu, symmetric=True, match=match))


def probe(lab, name, *arguments, host="a"):
    done = lab.run(host, sys.executable, PROBES, name, *map(json.dumps, arguments))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def crossed(lab, send):
    """What `send` returns, and the instances that its packets reached."""
    before, result = packets(lab), send()
    return result, {key for key, count in packets(lab).items() if count > before[key]}


def functions(instances):
    return {key.rpartition("-")[0] for key in instances}


def captured(lab, send, last=b"the end"):
    """The frames that reach b, up to one that ends with `last`."""
    command = sys.executable, PROBES, "capture", '"b-eth0"', json.dumps(last.hex())
    listener = lab.popen("b", *command, stdout=PIPE)
    listener.stdout.readline()
    send()
    return [(tag, bytes.fromhex(frame)) for tag, frame in json.loads(listener.stdout.readline())]


def ipv4(protocol, payload, source=A, target=B, place=0):
    header = struct.pack("!BxHHHBB2x", 0x45, 20 + len(payload), 7, place, 64, protocol)
    header += socket.inet_aton(source) + socket.inet_aton(target)
    return header[:10] + checksum(header).to_bytes(2) + header[12:] + payload


def udp(port, data):
    return struct.pack("!4H", 4000, port, 8 + len(data), 0) + data


def send_packets(lab, *tagged, host="a"):
    """Each is a VLAN tag or None, and an IPv4 packet."""
    tags = [b"" if tag is None else struct.pack("!HH", 0x8100, tag) for tag, _ in tagged]
    frames = [bytes(12 * [2]) + tag + b"\x08\0" + each[1] for tag, each in zip(tags, tagged, strict=True)]
    probe(lab, "send_frames", f"{host}-eth0", [frame.hex() for frame in frames], host=host)


def test_a_datagram_takes_the_same_chain_and_verdict_whatever_its_size(lab):
    deploy(lab, "rest", ["forward"])
    deploy(lab, "open", ["firewall"], protocol="udp", dst_port=5001)
    deploy(lab, "shut", ["blocker"], protocol="udp", dst_port=5002)
    for address in (B, B6):
        for port, function in ((5001, "firewall"), (5003, "forward")):
            fates, instances = crossed(lab, lambda: probe(lab, "ask", address, port, SIZES))  # noqa: B023
            assert (fates, functions(instances)) == (["echoed"] * 4, {function})

    def send():
        for address in (B, B6):
            assert probe(lab, "ask", address, 5002, SIZES, 0.1) == ["lost"] * 4
        send_packets(lab, (None, ipv4(17, udp(5003, b"the end"))))

    assert [frame for _, frame in captured(lab, send) if len(frame) > 100] == []


def test_fragments_of_no_chain_are_dropped_and_big_pings_pass(lab):
    deploy(lab, "port", ["monitor"], dst_port=5001)
    deploy(lab, "ping", ["firewall", "shaper"], protocol="icmp")
    for address in (B, B6):
        assert crossed(lab, lambda: probe(lab, "ask", address, 5002, [4000], 0.1)) == (["lost"], set())  # noqa: B023
        said = lab.run("a", "ping", "-n", "-c", "2", "-i", "0.05", "-W", "10", "-s", "5000", address).stdout
        assert said.count("5008 bytes from") == 2


def test_a_pool_keeps_a_flow_together_with_its_fragments_and_errors(lab):
    deploy(lab, "wide", ["monitor"], cpu=50, protocol="udp")
    used = set()
    for address in (B, B6):
        for source_port in range(41000, 41005):
            for port, fate in ((5001, "echoed"), (5999, "refused")):
                asked = "ask", address, port, [100, 4000], 10, source_port
                fates, instances = crossed(lab, lambda: probe(lab, *asked))  # noqa: B023
                assert (fates, len(instances)) == ([fate] * 2, 1)
                used |= instances
    assert len(used) == 2


def test_an_error_follows_its_own_connection_and_a_made_up_one_goes_nowhere(lab):
    deploy(lab, "first", ["monitor"], protocol="udp", dst_port=5998)
    deploy(lab, "second", ["forward"], protocol="udp", dst_port=5999)
    for address in (B, B6):
        for port, function in ((5998, "monitor"), (5999, "forward")):
            fates, instances = crossed(lab, lambda: probe(lab, "ask", address, port, [100, 4000]))  # noqa: B023
            assert (fates, functions(instances)) == (["refused"] * 2, {function})
    body = bytes(4) + ipv4(17, udp(5999, b""))
    error = ipv4(1, b"\3\3" + checksum(b"\3\3" + body).to_bytes(2) + body, B, A)
    assert crossed(lab, lambda: send_packets(lab, (None, error), host="b")) == (None, set())


@pytest.mark.parametrize(
    ("through", "server", "prefix"),
    [("web-only", SERVER, "172.30.0.0/24"), ("nat", SERVER, "0.0.0.0/0"), ("web-only", SERVER6, "fd30::/64")],
)
def test_tcp_finds_the_mtu_of_its_path(lab, through, server, prefix):
    lab.run("a", "sh", "-c", "ip route flush cache; ip -6 route flush cache")
    lab.run("b", "ip", "neigh", "flush", "all")
    deploy(lab, "tcp", [through], protocol="tcp", dst_ip=prefix, src_port="1024-65535")
    assert probe(lab, "push", server, 20_000) == 20_000
    assert f"mtu {1280 if ':' in server else 1200}" in lab.run("a", "ip", "route", "get", server).stdout


def test_traceroute_lists_each_router(lab):
    deploy(lab, "four", ["nat"], protocol="udp", dst_ip="172.30.0.0/24")
    deploy(lab, "six", ["monitor"], protocol="udp", dst_ip="fd30::/64")
    assert probe(lab, "routers", SERVER, 33434) == [B, SERVER]
    assert probe(lab, "routers", SERVER6, 33434) == [B6, SERVER6]


@pytest.mark.parametrize(
    ("through", "address"),
    [(["nat", "lb"], VIRTUAL), (["lb"], B), (["tunnel-in", "tunnel-out", "reframer"], B)],
    ids=["nat and balancer", "past the balancer", "tunnel and new frames"],
)
def test_fragments_and_errors_cross_functions_that_change_packets(lab, through, address):
    deploy(lab, "ports", through, protocol="udp", dst_port="5001-5999", src_port="1024-65535", **IPV4)
    assert probe(lab, "ask", address, 5001, SIZES) == ["echoed"] * 4
    assert probe(lab, "ask", address, 5999, [100, 4000]) == ["refused"] * 2


@pytest.mark.parametrize(("through", "cpu"), [([], 1), (["monitor"], 50), (["firewall", "nat"], 1)])
def test_a_vlan_tag_arrives_as_it_was_sent(lab, through, cpu):
    deploy(lab, "tagged", through, cpu, dst_port=5001, **IPV4)
    big, tags = udp(5001, bytes(2000)), [7, 0xEFFF, 0, None]
    sent = [(tag, ipv4(17, udp(5001, b"?"))) for tag in tags]
    cut = [(9, ipv4(17, big[:1480], place=0x2000)), (9, ipv4(17, big[1480:-7] + b"the end", place=185))]
    frames = captured(lab, lambda: (send_packets(lab, *sent), send_packets(lab, *cut)))
    assert Counter(tag for tag, frame in frames if frame[12:14] == b"\x08\0" and frame[23] == 17) == Counter(
        [*tags, 9, 9]
    )


def test_neighbours_are_found_without_flooding_and_names_stay_ipv4(lab):
    deploy(lab, "both", [])
    lab.run("a", "ip", "neigh", "flush", "all")

    def send():
        assert B6 in lab.run("a", "ping", "-6", "-n", "-c", "1", "b").stdout
        assert lab.run("a", "ping", "-c", "1", "-W", "0.2", "fd00::77").returncode == 1
        assert f"from {B}" in lab.run("a", "ping", "-n", "-c", "1", "b").stdout
        send_packets(lab, (None, ipv4(17, udp(5003, b"the end"))))

    assert [frame for _, frame in captured(lab, send) if frame[12] == 0x86 and frame[54] == 135] == []
    assert f"lladdr {lab.scenario.host_named['b'].mac} REACHABLE" in lab.run("a", "ip", "-6", "neigh").stdout
