"""Connections through stateful functions outlive moves."""

import os
import shutil
import signal

import pytest
from support.live import STEADY, ring
from support.scenarios import chain

from nfvpear.lab.connections import Connections, serve_echo
from nfvpear.lab.lab import Lab, wait_for

pytestmark = pytest.mark.live
needs_runner = pytest.mark.skipif(bool(shutil.which("click")), reason="real Click's state can't move")
VIRTUAL, DRAIN_S = "192.0.2.80", 600
GUARD = """table inet guard { chain forward { type filter hook forward priority 0; policy drop
    ct state established accept; iifname eth0 tcp flags & (syn | ack) == syn accept; }
    chain out { type nat hook postrouting priority 100; oifname eth1 snat ip to 10.0.0.99 random; }; }"""
FILTER = GUARD.partition("chain out")[0] + "}"
KERNEL_NAT = {"mode": "routed", "rewrites": "source", "address": "10.0.0.99", "setup": ["nft", GUARD]}
GATE = """
import select, socket
sides = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0x0300) for _ in range(2)]
for side, name in zip(sides, ("eth0", "eth1")):
    side.bind((name, 3))
known = open("known", "a")
while True:
    for side in select.select(sides, [], [])[0]:
        frame, opens = side.recv(2000), side is sides[0]
        port = frame[34:36] if opens else frame[36:38]
        if opens and frame[47:48] == bytes([2]):
            print(port.hex(), file=known, flush=True)
        if port.hex() in open("known").read().split():
            sides[opens].send(frame)
"""
"""It passes only TCP connections whose SYN it has seen."""
WIRE = {"command": ["python3", "-c", GATE], "stateful": True}


@pytest.fixture(scope="module")
def shared_lab():
    sizes = [{"cpu": 25}]
    scenario = ring(
        hosts=[{"name": f"h{n}", "switch": s} for n, s in enumerate(["s1", "s1", "s3", "s4", "s4"], 1)],
        npops=[{"name": f"p{n}", "switch": f"s{n}", "cpu": 100, "cores": 2} for n in (1, 2)],
        functions=[
            {"name": "nat", "sizes": sizes},
            {"name": "narrow", "click": "nat", "params": {"ports": "2000-2099"}, "sizes": sizes},
            {"name": "load-balancer", "address": VIRTUAL, "sizes": sizes},
            {"name": "kernel", **KERNEL_NAT},
            {"name": "guard", "mode": "routed", "setup": ["nft", FILTER], "sizes": sizes},
            {"name": "opaque", **WIRE},
            {"name": "forward", "sizes": sizes},
            {"name": "saving", **WIRE, "save": ["cat", "known"], "restore": ["sh", "-c", "cat >>known"]},
            {
                "name": "failing",
                **WIRE,
                "save": ["cat", "known"],
                "restore": ["sh", "-c", "echo no >&2; false"],
            },
        ],
        control=STEADY | {"connection_drain_s": DRAIN_S},
    )
    with Lab(scenario) as lab:
        for host in ("h3", "h4", "h5"):
            serve_echo(lab, host)
        yield lab


def move(lab):
    home = lab.instances()[0]["npop"]
    lab.call("POST", f"/v1/npops/{home}/drain")
    lab.call("DELETE", f"/v1/npops/{home}/drain")
    return [change["action"] for change in lab.events("drain")[-1]["changes"]]


@needs_runner
def test_a_nat_and_a_balancer_move_with_their_connections(lab):
    through = ["nat", "load-balancer"]
    lab.call("POST", "/v1/chains", chain(through=through, branches=[{"to": "h4"}]))
    connections = Connections(lab, "h1", VIRTUAL, 40, new_per_s=20)
    actions = move(lab) + move(lab)
    tally = connections.stop()
    assert (tally.broken, tally.opened > 40, {"transfer", "reset"} & {*actions}) == (0, True, {"transfer"})


@needs_runner
def test_a_new_server_breaks_no_connection_to_the_others(lab):
    shop = chain(through=["load-balancer"], branches=[{"to": "h4"}])
    lab.call("POST", "/v1/chains", shop)
    connections = Connections(lab, "h1", VIRTUAL, 12)
    lab.call("PUT", "/v1/chains/web", shop | {"branches": [{"to": "h4"}, {"to": "h5"}]})
    later = Connections(lab, "h1", VIRTUAL, 3)
    assert len(lab.run("h5", "ss", "-Htn", "state", "established").stdout.splitlines()) == 1
    assert (connections.stop().broken, later.stop().broken) == (0, 0)


@needs_runner
def test_two_instances_of_a_nat_give_out_different_ports_and_can_merge(lab):
    one, two = (chain(host, host, through=["narrow"], cpu=20) for host in ("h1", "h2"))
    lab.call("POST", "/v1/chains", one)
    first = Connections(lab, "h1", lab.address("h3"), 30)
    lab.call("POST", "/v1/chains", two)
    second = Connections(lab, "h2", lab.address("h3"), 20)
    assert len(lab.instances()) == 2
    for each in (one, two):
        lab.call("PUT", f"/v1/chains/{each['id']}", each | {"through": [{"function": "narrow", "cpu": 5}]})
    for home in {instance["npop"] for instance in lab.instances()}:
        lab.call("POST", f"/v1/npops/{home}/drain")
        lab.call("DELETE", f"/v1/npops/{home}/drain")
    assert (len(lab.instances()), first.stop().broken, second.stop().broken) == (1, 0, 0)


@pytest.mark.parametrize("function", ["kernel", "saving"])
def test_a_programs_connections_move_with_it(lab, function):
    lab.call("POST", "/v1/chains", chain(through=[function], symmetric=True))
    connections = Connections(lab, "h1", lab.address("h3"), 20, new_per_s=20)
    assert (move(lab).count("transfer"), move(lab).count("transfer")) == (1, 1)
    assert connections.stop().broken == 0


def test_a_kernel_firewall_keeps_its_connections_when_its_step_is_split_and_joined(lab):
    lab.call("POST", "/v1/chains", chain(through=["guard"], symmetric=True))
    connections = Connections(lab, "h1", lab.address("h3"), 30)
    for cpu, count in ((40, 2), (10, None)):
        lab.call("PUT", "/v1/chains/web", chain(through=["guard"], symmetric=True, cpu=cpu))
        assert count in (None, len(lab.instances()))
    move(lab)
    assert (len(lab.instances()), connections.stop().broken) == (1, 0)


def test_a_failure_halfway_leaves_the_old_instance_serving(lab):
    lab.call("POST", "/v1/chains", chain(through=["failing"], symmetric=True))
    connections, (old,) = Connections(lab, "h1", lab.address("h3"), 5), lab.measured_instances()
    answer = lab.request("POST", f"/v1/npops/{old['npop']}/drain")
    assert (answer.status_code, "ended with status 1: no" in answer.text) == (503, True)
    assert [each["pid"] for each in lab.measured_instances()] == [old["pid"]]
    assert connections.stop().broken == 0


def test_where_state_cannot_move_old_connections_finish_on_the_old_instance(lab):
    def pinned(*npops):
        return chain(through=["opaque", "forward"], symmetric=True, pin={"npops": npops})

    lab.call("POST", "/v1/chains", pinned("p1", "p1"))
    old = Connections(lab, "h1", lab.address("h3"), 5)
    (pid,) = (each["pid"] for each in lab.measured_instances() if each["function"] == "opaque")
    lab.call("PUT", "/v1/chains/web", pinned("p2", "p1"))
    assert f"are reset after {DRAIN_S} s" in str(lab.events("update")[-1]["changes"])
    new, lasting = (Connections(lab, "h1", lab.address("h3"), 5) for _ in range(2))
    # The new route may change meanwhile.
    lab.call("PUT", "/v1/chains/web", pinned("p2", "p2"))
    assert (old.stop().broken, new.stop().broken) == (0, 0)
    os.kill(pid, signal.SIGKILL)
    (event,) = wait_for("the end of the drain", lambda: lab.events("finish"))
    assert ({change["action"] for change in event["changes"]}, lasting.stop().broken) == ({"stop"}, 0)
    wait_for("a healthy controller", lab.is_healthy)
