"""Linux programs and containers as functions, and the examples of docs/programs.md, on one testbed."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import probes
import pytest
from support.images import image
from support.live import assert_nothing_left, footprint, ring
from support.scenarios import chain

from nfvpear import bundled, load_scenario
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.model.fields import to_plain
from nfvpear.platform.agent import kernel, logs, processes
from nfvpear.platform.agent.npop import instance_in

pytestmark = pytest.mark.live

EXAMPLES = bundled.IMPORT_ROOT / "examples/programs"
PROBES = Path(__file__).with_name("probes.py")
H3, H3_6, NAT, VIRTUAL = "10.0.0.3", "fd00::3", "10.0.0.100", "192.0.2.80"
OWN = "10.0.0.102"
BRIDGE = "ip link add br0 up type bridge; ip link set eth0 master br0; ip link set eth1 master br0"
TEXT = "$(touch x); `id` 'é' \"\n--privileged"
FORWARD = "add table inet t; add chain inet t c {type filter hook forward priority 0;}; add rule inet t c"
TRANSLATE = "add table t; add chain t c {{type nat hook {} priority 0;}}; add rule t c {}"
PASS = (
    "add table netdev t; add chain netdev t c{0} {{type filter hook ingress device eth{0} priority 0;}};"
    "add rule netdev t c{0} fwd to eth{1};"
)
PRINTER = f"FromDevice($IN) -> {'Print(MAXLENGTH 1400) -> ' * 20} Queue -> ToDevice($OUT)"


def functions(sensor, folder):
    (folder / "printer.click").write_text(PRINTER)
    examples = [to_plain(each) for each in load_scenario(EXAMPLES / "programs.yaml").functions]
    return [
        *(each | ({"image": sensor} if "image" in each else {}) for each in examples),
        {
            "name": "router",
            "mode": "routed",
            "only_on": ["p1"],
            "setup": ["nft", f"{FORWARD} meta mark set 7"],
        },
        {"name": "narrow", "mode": "routed", "setup": ["ip", "route", "add", H3, "dev", "eth1", "mtu", 1300]},
        {"name": "nat", "mode": "routed", "rewrites": "source", "address": NAT}
        | {"setup": ["nft", TRANSLATE.format("postrouting", "oifname eth1 masquerade")]},
        {"name": "vip", "mode": "routed", "rewrites": "destination", "address": VIRTUAL}
        | {"setup": ["nft", TRANSLATE.format("prerouting", f"ip daddr {VIRTUAL} dnat to {H3}")]},
        {"name": "chatty", "mode": "tap", "params": {"said": TEXT}}
        | {"command": ["sh", "-c", 'seq 500000; printf "%s\\n" "$said"; exec sleep 999']},
        {"name": "bridge", "setup": ["sh", "-ec", BRIDGE]},
        {"name": "server", "mode": "routed", "address": OWN, "files": [str(PROBES)]}
        | {"command": ["sh", "-c", "sleep 999 | python3 probes.py serve"]},
        {"name": "absent", "command": ["no-such-program"]},
        {"name": "failing", "mode": "tap", "command": ["python3", "-c", "import json; exit('last words')"]},
        {"name": "misspelt", "mode": "routed", "setup": ["nft", "add tabel t"]},
        {"name": "imageless", "mode": "tap", "image": "localhost/never-built:1"},
        {"name": "hollow", "mode": "tap", "image": sensor, "command": ["/no-such-program"]},
        {"name": "modeless", "setup": ["nft", f"{FORWARD} accept"]},
        {"name": "passer", "setup": ["nft", PASS.format(0, 1), PASS.format(1, 0)], "command": ["sleep", 999]},
        {
            "name": "careless",
            "mode": "routed",
            "setup": ["nft", TRANSLATE.format("postrouting", "masquerade")],
        },
        {"name": "forward"},
        {"name": "printer", "click": str(folder / "printer.click")},
    ]


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    hosts = [
        {"name": f"h{n}", "switch": switch, "ip": f"10.0.0.{n}", "ip6": f"fd00::{n}"}
        for n, switch in enumerate(["s1", "s1", "s3"], 1)
    ]
    before = footprint()
    with image(EXAMPLES / "sensor", tmp_path_factory.mktemp("image")) as sensor:
        with Lab(ring(hosts=hosts, functions=functions(sensor, tmp_path_factory.mktemp("click")))) as lab:
            server = lab.popen(
                "h3", sys.executable, PROBES, "serve", stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            server.stdout.readline()
            yield lab
            add(lab, "sensor", "guard", "sniffer", name="left")
            pids = [instance["pid"] for instance in lab.measured_instances()]
        assert not any(map(processes.identity, pids))
        listing = ["podman", "ps", "--all", "--quiet", f"--filter=ancestor={sensor}"]
        assert subprocess.check_output(listing) == b""
    assert_nothing_left(before)


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    for each in shared_lab.call("GET", "/v1/chains"):
        shared_lab.call("DELETE", f"/v1/chains/{each['id']}")


def add(lab, *through, name="c", **keys):
    lab.call("POST", "/v1/chains", chain(name, through=through, **{"symmetric": True, "cpu": 0} | keys))


def probe(lab, name, *arguments, host="h1"):
    return kernel.within(lab.testbed.process_on(host), lambda: getattr(probes, name)(*arguments))


def running(lab, function):
    return next(each for each in lab.measured_instances() if each["function"] == function)


def log(lab, function):
    return lab.call("GET", f"/v1/instances/{function}/logs")["text"]


def command(lab, *words, **options):
    arguments = [sys.executable, "-m", "nfvpear", *map(str, words), "--url", lab.url]
    return subprocess.Popen(arguments, env=lab.environment, text=True, **options)


def instance_of(lab, function):
    (spec,) = (
        path
        for path in lab.state.glob("**/.nfvpear/instances/*/spec.json")
        if json.loads(path.read_text())["function"] == function
    )
    return instance_in(spec.parents[2], spec.parent.name)


def inside(lab, function, *arguments, stdin=b""):
    instance = instance_of(lab, function)
    child = instance.spawn(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return child.communicate(stdin, 60)[0].decode()


def test_the_examples_carry_all_traffic_and_do_their_jobs(lab):
    add(lab, "guard", "sniffer", "blocker", "sensor")
    for address, router in ((H3, "192.0.0.8"), (H3_6, "fd6e:6676:7065::1")):
        assert probe(lab, "ask", address, 5001, [1, 1452, 1472, 4000]) == ["echoed"] * 4
        assert probe(lab, "push", address, 100_000) == 100_000
        assert probe(lab, "routers", address, 9) == [router, address]
    assert probe(lab, "ask", H3, 53, [1], 0.2) == ["lost"]
    with pytest.raises(ConnectionRefusedError):
        kernel.within(lab.testbed.process_on("h1"), lambda: socket.create_connection((H3, 23), 20))
    assert probe(lab, "ask", "10.0.0.1", 9, [1], 0.3, host="h3") == ["lost"], "only replies come back"
    wait_for("the blocker's line", lambda: "dropped a datagram from 10.0.0.1" in log(lab, "blocker"))
    wait_for("both directions in the tap", lambda: f"{H3}.5001 > 10.0.0.1" in log(lab, "sniffer"))
    wait_for("the container's count", lambda: int(log(lab, "sensor").split()[-2]) > 100)
    assert running(lab, "sensor")["engine"] == "podman"
    assert inside(lab, "sensor", "/busybox", "cat", "/sensor.sh", "-", stdin=b"typed").endswith("done\ntyped")
    assert "libpod" in Path(f"/proc/{running(lab, 'sensor')['pid']}/cgroup").read_text()
    assert all("warning" not in each and each["packets"] > 100 for each in lab.measured_instances())
    assert lab.call("GET", "/healthz") == {"healthy": True, "problems": []}


def test_a_shared_router_hands_each_packet_back_to_its_own_chain(lab):
    """Both chains bring it the very same header, from h1's address. It also sets the packets' mark."""
    add(lab, "router", "forward", name="one", match={"src_ip": "10.0.0.1"})
    add(
        lab,
        "router",
        "router",
        "sniffer",
        name="two",
        source="h2",
        match={"src_ip": "10.0.0.1"},
        symmetric=False,
    )
    assert len([each for each in lab.instances() if each["function"] == "router"]) == 1
    send = (
        "import socket, sys; s = socket.socket(2, 2); s.setsockopt(0, 19, 1); s.bind(('10.0.0.1', 7))\n"
        f"for _ in range(int(sys.argv[1])): s.sendto(b'x', ('{H3}', 9))"
    )
    lab.run(
        "h3",
        "nft",
        "add table t; add chain t c {type filter hook input priority 0;}; add rule t c udp sport 7 drop",
    )
    for sender in [
        lab.popen(host, sys.executable, "-c", send, n) for host, n in (("h1", "30"), ("h2", "50"))
    ]:
        assert sender.wait() == 0
    counts = {"router": 130, "forward": 30, "sniffer": 50}
    wait_for(
        "each chain's own packets", lambda: {i["function"]: i["packets"] for i in lab.instances()} == counts
    )


def test_a_router_translates_addresses_and_reports_its_mtu(lab):
    for source in ("h1", "h2"):
        add(lab, "nat", "vip", "narrow", name=source, source=source, match={"src_ip": lab.address(source)})
    for source in ("h1", "h2"):
        assert probe(lab, "push", VIRTUAL, 100_000, host=source) == 100_000
        assert probe(lab, "ask", VIRTUAL, 5001, [1, 4000], host=source) == ["echoed"] * 2
        assert probe(lab, "ask", VIRTUAL, 9, [1], host=source) == ["refused"]
    assert "mtu 1300" in lab.run("h1", "ip", "route", "get", VIRTUAL).stdout
    assert f"src={VIRTUAL} dst={NAT}" in inside(lab, "nat", "conntrack", "-L")
    assert not any("warning" in each for each in lab.measured_instances())


def test_nat_rules_that_the_scenario_does_not_declare_are_reported(lab):
    add(lab, "careless")
    assert "give it `rewrites` and `address`" in running(lab, "careless")["warning"]


def test_a_router_serves_at_its_address_behind_wires_that_the_kernel_runs(lab):
    add(lab, "bridge", "passer", "server")
    for address in (OWN, H3):
        assert probe(lab, "ask", address, 5001, [1, 4000]) == ["echoed"] * 2
        assert probe(lab, "push", address, 100_000) == 100_000


def test_a_program_sees_and_may_do_little(lab):
    add(lab, "sniffer", "guard")
    status = Path(f"/proc/{running(lab, 'sniffer')['pid']}/status").read_text()
    assert all(f"{kind}:\t{1 << 13:016x}" in status for kind in ("CapEff", "CapBnd")), "NET_RAW alone"
    assert inside(lab, "guard", "ls", "/sys/class/net", "-1").split() == ["eth0", "eth1", "lo"]
    assert inside(lab, "guard", "sh", "-c", "cat /proc/[0-9]*/comm").split() == ["cat", "sh"]
    assert inside(lab, "guard", "ls", "-A", "/etc/ssh") == ""
    assert "No such file" in inside(lab, "guard", "ls", str(lab.state))
    assert "Read-only" in inside(lab, "guard", "touch", "/usr/x")
    assert "not permitted" in inside(lab, "sniffer", "ip", "link", "set", "eth0", "down")
    assert inside(lab, "guard", "sh", "-c", "touch new; ls").split() == ["guard.nft", "new"]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("absent", ["there is no program no-such-program"]),
        ("failing", ["ended with status 1", "last words"]),
        ("misspelt", ["its setup", "syntax error"]),
        ("modeless", ["nothing passes frames", "`mode: routed`"]),
        ("imageless", ["podman has no image localhost/never-built:1"]),
        ("hollow", ["its container ended", "/no-such-program"]),
    ],
)
def test_what_cannot_start_refuses_its_chain(lab, function, words):
    answer = lab.request("POST", "/v1/chains", chain(through=[function]))
    assert answer.status_code == 409
    assert all(each in answer.json()["detail"] for each in words), answer.text
    assert lab.instances() == []
    for npop in ("p1", "p2"):
        assert not re.search(r"\bnf", Path(f"/proc/{lab.testbed.process_on(npop)}/net/dev").read_text())


def test_they_are_adopted_healed_and_moved_without_loss(lab):
    add(lab, "guard", "blocker", "sensor")
    add(lab, "printer", name="loud", source="h2", symmetric=False)
    first = {each["function"]: each["pid"] for each in lab.measured_instances()}
    lab.controller.kill()
    lab.controller.wait()
    assert probe(lab, "ask", H3, 5001, [1400] * 40, host="h2") == ["echoed"] * 40
    folder = str(instance_of(lab, "printer").folder)
    wait_for("Click's output", lambda: logs.read(folder, 0, 0)[1] > 40 * 20 * 2800)
    assert len(logs.read(folder, 0, 1 << 30)[0]) <= 2 * logs.LONGEST_PART, "with no controller to trim it"
    lab.start_controller()
    assert {each["function"]: each["pid"] for each in lab.measured_instances()} == first
    lab.call("DELETE", "/v1/chains/loud")
    for function, fault in (
        ("guard", signal.SIGKILL),
        ("blocker", signal.SIGSTOP),
        ("sensor", signal.SIGKILL),
    ):
        os.kill(first[function], fault)
    wait_for(
        "new processes", lambda: not {each["pid"] for each in lab.measured_instances()} & {*first.values()}
    )
    wait_for("health", lab.is_healthy)
    stream, npop = Stream(lab, "h1", "h3", 5004), running(lab, "guard")["npop"]
    stream.set(200)
    lab.call("POST", f"/v1/npops/{npop}/drain")
    lab.call("DELETE", f"/v1/npops/{npop}/drain")
    tally = stream.stop()
    assert tally.sent == tally.received > 0
    assert running(lab, "guard")["npop"] != npop


def test_a_log_is_bounded_and_a_parameter_stays_text(lab):
    add(lab, "chatty")
    wait_for("its last line", lambda: log(lab, "chatty").endswith(f"500000\n{TEXT}\n"))
    kept = sum(path.stat().st_size for path in lab.state.glob("**/instances/*/log*"))
    assert logs.LONGEST_PART / 2 < kept <= 2 * logs.LONGEST_PART
    shown = command(lab, "logs", "chatty", "-n", 3, stdout=subprocess.PIPE).communicate()[0]
    assert shown == f"500000\n{TEXT}\n"


def test_either_side_can_be_captured_and_a_log_followed(lab, tmp_path):
    add(lab, "nat", "forward", "sniffer", match={"src_ip": "10.0.0.1"})
    assert lab.request("GET", "/v1/instances/nat/capture").status_code == 401
    follower = command(lab, "logs", "sniffer", "-f", stdout=subprocess.PIPE)
    sources = {("nat", "eth0"): "10.0.0.1", ("nat", "eth1"): NAT, ("forward", "out"): NAT}
    captures = [
        command(lab, "capture", name, "--side", side, "-c", 2, "-w", tmp_path / side, stderr=subprocess.PIPE)
        for name, side in sources
    ]
    assert all("Capturing" in each.stderr.readline() for each in captures)
    assert lab.run("h1", "ping", "-c1", "-W30", H3).returncode == 0
    assert [each.wait(30) for each in captures] == [0, 0, 0]
    for (_, side), source in sources.items():
        with (tmp_path / side).open("rb") as file:
            request, reply = subprocess.check_output(
                ["tcpdump", "-nr", "-"], stdin=file, text=True
            ).splitlines()
        assert f"{source} > {H3}: ICMP echo request" in request
        assert f"{H3} > {source}: ICMP echo reply" in reply
    assert any("echo reply" in line for line in follower.stdout)
    lab.call("DELETE", "/v1/chains/c")
    assert follower.wait(30) == 0
