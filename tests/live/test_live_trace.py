"""The trace engine beside real Open vSwitch, and hosts that forge the addresses that steering uses."""

import json
import re
import socket
import struct
import subprocess
import sys
from collections import Counter

import pytest
from support.live import ofctl, packets, ring, rules
from support.scenarios import chain

from nfvpear.lab.lab import Lab, wait_for
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.rules import Role

pytestmark = pytest.mark.live

SEND = """
import socket, sys
s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
s.bind((next(name for _, name in socket.if_nameindex() if "eth" in name), 0))
for frame in sys.argv[1:]: s.send(bytes.fromhex(frame))
"""
CHAINS = [
    chain("all", through=["far", "near", "far"], symmetric=True, match={"protocol": "udp"}),
    chain("range", through=["near"], match={"protocol": "udp", "dst_port": "6000-6100"}),
    chain("pool", through=["far"], cpu=30, match={"dst_port": "6100-6200"}, priority=1),
    chain("back", "h3", "h1", [], match={"src_port": 6050}),
    chain("local", "h2", "h1", ["near"], match={"protocol": "udp", "dst_port": 7}),
    chain("paused", through=[], match={"protocol": "udp", "dst_port": 23}, paused=True),
]


@pytest.fixture(scope="module")
def lab():
    with Lab(ring(chains=CHAINS)) as lab:
        assert {entry["status"]["state"] for entry in lab.call("GET", "/v1/chains")} <= {"running", "paused"}
        yield lab


def frame(lab, described):
    """UDP with a wrong checksum, which no host answers."""
    source, target = (lab.scenario.host_named[described[end]] for end in ("from", "to"))
    macs = described.get("dst_mac", target.mac) + described.get("src_mac", source.mac)
    ip = struct.pack(
        "!BBHIBBH4s4s", 0x45, 0, 28, 0, 64, 17, 0, *map(socket.inet_aton, (source.ip, target.ip))
    )
    udp = struct.pack("!HHHH", described["src_port"], described["dst_port"], 8, 1)
    return f"{macs.replace(':', '')}0800{(ip + udp).hex()}"


def hits(lab):
    tables = "".join(ofctl(lab, "dump-flows", name, "table=0") for name in lab.scenario.switches)
    rows = re.findall(r"cookie=(0x\w+),.*? n_packets=(\d+)", tables)
    of_chains = (
        row for row in rows if any(role.owns(int(row[0], 16)) for role in (Role.INGRESS, Role.TRANSIT))
    )
    return Counter({cookie: int(count) for cookie, count in of_chains})


def send_and_compare(lab, probes):
    """Real packets must meet just the rules that the engine says. Returns its traces."""
    before, traces = hits(lab), [lab.call("POST", "/v1/trace", probe) for probe in probes]
    for host in {probe["from"] for probe in probes}:
        frames = [frame(lab, probe) for probe in probes if probe["from"] == host]
        assert lab.run(host, sys.executable, "-c", SEND, *frames).returncode == 0
    foreseen = Counter(hop["cookie"] for trace in traces for hop in trace["hops"] if hop.get("cookie"))
    wait_for("the switches' counters", lambda: (hits(lab) - before).total() >= foreseen.total())
    assert hits(lab) - before == foreseen
    return traces


def test_real_packets_meet_the_rules_that_the_engine_foresees(lab):
    ports = [ends for port in (7, 23, 5999, 6000, 6050, 6100, 6200, 6201) for ends in ((9, port), (port, 9))]
    pairs = [("h1", "h3"), ("h3", "h1"), ("h2", "h1"), ("h1", "h2"), ("h2", "h3")]
    probes = [
        {"from": source, "to": target, "protocol": "udp", "src_port": one, "dst_port": other}
        for source, target in pairs
        for one, other in ports
    ]
    traces = send_and_compare(lab, probes)
    assert {trace.get("chain") for trace in traces} == {None, *(each["id"] for each in CHAINS)}


def test_a_host_that_forges_a_tag_or_an_instances_mac_gains_nothing(lab):
    tags = set(re.findall(r"dl_src=([0-9a-f:]{17})", "\n".join(rules(lab))))
    macs = [mac for key in packets(lab) for mac in instance_macs(key)]
    assert len(tags) >= 10
    forgeries = [{"src_mac": tag, "dst_mac": macs[n % len(macs)]} for n, tag in enumerate(sorted(tags))]
    forgeries += [{"src_mac": mac, "dst_mac": tag} for mac, tag in zip(macs, sorted(tags), strict=False)]
    asked, before = {"to": "h3", "protocol": "udp", "src_port": 9, "dst_port": 9}, sum(packets(lab).values())
    outsider = send_and_compare(lab, [asked | {"from": "h2"} | forged for forged in forgeries])
    assert {(trace["outcome"], len(trace["hops"])) for trace in outsider} == {("dropped", 1)}
    send_and_compare(lab, [asked | {"from": "h1"} | forged for forged in forgeries])
    wait_for("three crossings each", lambda: sum(packets(lab).values()) - before == 3 * len(forgeries))


def test_the_command_asks_the_running_controller(lab):
    def trace(*words):
        command = [
            sys.executable,
            "-m",
            "nfvpear",
            "trace",
            "--url",
            f"http://127.0.0.1:{lab.rest_port}",
            *words,
        ]
        return subprocess.run(command, env=lab.environment, capture_output=True, text=True, check=False)

    found = json.loads(trace("--chain", "range", "--json").stdout)
    assert [hop["function"] for hop in found["hops"] if hop["kind"] == "function"] == ["near"]
    dropped, unknown = trace("--chain", "paused"), trace("--from", "h9", "--to", "h1")
    assert (dropped.returncode, dropped.stdout.splitlines()[-1]) == (
        3,
        "dropped: chain paused takes it, and is paused",
    )
    assert (unknown.returncode, "--from: there is no host named 'h9'" in unknown.stderr) == (2, True)
