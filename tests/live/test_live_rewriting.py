"""TCP and its replies behind a NAT, a load balancer, and functions that build frames of their own."""

import json
import sys

import pytest
from support.live import packets, ring
from support.scenarios import chain

from nfvpear.lab.lab import Lab

pytestmark = pytest.mark.live

NAT, VIRTUAL, RESPONDER = "10.0.0.100", "192.0.2.80", "10.0.0.102"
SERVE = """
import socketserver, sys
class Tell(socketserver.StreamRequestHandler):
    def handle(self):
        size = len(self.rfile.readline())
        self.wfile.write(f"{sys.argv[1]} {self.client_address[0]} {size} {'x' * 50000}".encode())
server = socketserver.ThreadingTCPServer(("", 8080), Tell); print(flush=True); server.serve_forever()
"""
ASK = """
import json, socket, sys
answers = []
for _ in range(6):
    with socket.create_connection((sys.argv[1], 8080), 20) as s:
        s.sendall(b"x" * 49999 + b"\\n")
        server, seen_as, size, rest = s.makefile().read().split()
        assert int(size) == len(rest) == 50000
        answers.append((server, seen_as))
print(json.dumps(answers))
"""
REFRAMER = """
FromDevice($IN) -> Strip(14) -> EtherEncap(0x0800, 2:2:2:2:2:2, 4:4:4:4:4:4) -> Queue -> ToDevice($OUT);
FromDevice($OUT) -> Strip(14) -> EtherEncap(0x0800, 2:2:2:2:2:2, 4:4:4:4:4:4) -> Queue -> ToDevice($IN);
"""
PING_RESPONDER = (
    "FromDevice($IN) -> CheckIPHeader(14) -> ICMPPingResponder -> EtherMirror -> Queue -> ToDevice($IN);"
)


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    folder, sizes = tmp_path_factory.mktemp("functions"), [{"cpu": 25}]
    (folder / "reframer.click").write_text(REFRAMER)
    (folder / "responder.click").write_text(PING_RESPONDER)
    scenario = ring(
        hosts=[{"name": f"h{n}", "switch": switch} for n, switch in enumerate(["s1", "s1", "s3", "s4"], 1)],
        functions=[
            {"name": "firewall", "sizes": sizes},
            {"name": "plain", "click": "forward", "sizes": sizes},
            {"name": "nat", "address": NAT, "sizes": sizes},
            {"name": "load-balancer", "address": VIRTUAL, "sizes": sizes},
            {"name": "reframer", "click": str(folder / "reframer.click"), "sizes": sizes},
            {"name": "responder", "click": str(folder / "responder.click"), "address": RESPONDER},
        ],
    )
    with Lab(scenario) as lab:
        for host in ("h3", "h4"):
            lab.popen(host, sys.executable, "-c", SERVE, host, stdout=-1).stdout.readline()
        yield lab


def deploy(lab, *args, **keys):
    return lab.call("POST", "/v1/chains", chain(*args, **keys))["status"]


def ask(lab, client, address):
    """Who answered each of six connections, and whom they took the client for."""
    done = lab.run(client, sys.executable, "-c", ASK, address)
    assert done.returncode == 0, done.stderr
    return {tuple(answer) for answer in json.loads(done.stdout)}


def ping(lab, source, address, size=56):
    done = lab.run(source, "ping", "-n", "-c", "3", "-i", "0.2", "-W", "5", "-s", str(size), address)
    return done.stdout.count(f"bytes from {address}")


def crossings(lab, function):
    return sum(instance["packets"] for instance in lab.instances() if instance["function"] == function)


def test_two_hosts_share_a_nat_and_keep_their_own_functions_behind_it(lab):
    deploy(lab, "one", "h1", through=["nat", "firewall"], symmetric=True)
    deploy(lab, "two", "h2", through=["nat", "plain"], symmetric=True)
    assert len(lab.instances()) == 3
    assert (ping(lab, "h2", lab.address("h3")), crossings(lab, "plain"), crossings(lab, "firewall")) == (
        3,
        6,
        0,
    )
    assert (ping(lab, "h1", lab.address("h3")), crossings(lab, "plain"), crossings(lab, "firewall")) == (
        3,
        6,
        6,
    )
    for host in ("h1", "h2"):
        assert ask(lab, host, lab.address("h3")) == {("h3", NAT)}
        assert ping(lab, host, lab.address("h3"), size=4000) == 3
    assert "lladdr 06:0a:00:00:64:00" in lab.run("h3", "ip", "neigh", "show", NAT).stdout
    assert lab.ping("h3", "h1", count=1) == 0


def test_two_instances_of_a_nat_share_its_address_with_port_matches_and_plain_replies(lab):
    match = {"protocol": "tcp", "src_port": "32768-65535", "dst_port": 8080}
    for host in ("h1", "h2"):
        deploy(lab, host, host, through=["nat"], cpu=20, match=match)
    for host in ("h1", "h2"):
        assert ask(lab, host, lab.address("h3")) == {("h3", NAT)}
    assert [count > 400 for count in packets(lab).values()] == [True, True]


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_balancer_spreads_connections_over_the_chains_endpoints(lab, symmetric):
    deploy(lab, through=["load-balancer"], branches=[{"to": "h4", "through": ["plain"]}], symmetric=symmetric)
    assert ask(lab, "h1", VIRTUAL) == {("h3", lab.address("h1")), ("h4", lab.address("h1"))}
    assert 0 < crossings(lab, "plain") < crossings(lab, "load-balancer")
    assert ping(lab, "h1", VIRTUAL) == 3
    assert ask(lab, "h1", lab.address("h4")) == {("h4", lab.address("h1"))}


def test_a_nat_before_a_balancer(lab):
    deploy(lab, through=["nat", "load-balancer"], branches=[{"to": "h4"}])
    assert ask(lab, "h1", VIRTUAL) == {("h3", NAT), ("h4", NAT)}


def test_a_function_may_replace_the_ethernet_header(lab):
    deploy(lab, through=["reframer", "firewall"], symmetric=True)
    assert ask(lab, "h1", lab.address("h3")) == {("h3", lab.address("h1"))}
    assert crossings(lab, "firewall") > 400


def test_a_function_may_answer_at_its_own_address(lab):
    deploy(lab, through=["firewall", "responder"], symmetric=True)
    assert (ping(lab, "h1", RESPONDER), crossings(lab, "firewall")) == (3, 6)
