"""On Open vSwitch's kernel datapath, netem and cgroup v2. The guest is slow, so tests share one testbed."""

import json
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import requests
from support.live import STEADY, assert_nothing_left, footprint
from support.scenarios import chain, line, links

from nfvpear import bundled
from nfvpear.lab.lab import START_PATIENCE_S, Lab, wait_for
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live
PROBES = Path(__file__).parents[1] / "live" / "probes.py"
CGROUPS = Path("/sys/fs/cgroup")
DELAY_MS, PATIENCE_S = 150, 120
ECHO = """
import socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("", 7))
print(flush=True)
while True:
    server.sendto(*server.recvfrom(100))
"""
ASK = """
import socket, sys
clients = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(40)]
for client in clients:
    client.settimeout(30)
    client.sendto(b"?", (sys.argv[1], 7))
print(sum(client.recv(100) == b"?" for client in clients))
"""


def cgroup_options():
    return re.search(r"cgroup2 \S+ cgroup2 (\S+)", Path("/proc/mounts").read_text())[1]


def has_started(lab):
    with suppress(requests.ConnectionError):
        return "starting" not in lab.request("GET", "/healthz").json()


@pytest.fixture(scope="module")
def lab():
    """`web` crosses the long link to its firewall, which can run on p2 or p3. `pool` stays on s1."""
    scenario = line(
        switches=["s1", "s2"],
        links=links("s1", "s2", delay_ms=DELAY_MS),
        hosts=[
            {"name": f"h{n}", "switch": switch} | ({"ip6": f"fd00::{n}"} if n < 3 else {})
            for n, switch in enumerate(("s1", "s1", "s2"), 1)
        ],
        npops=[
            {"name": f"p{n}", "switch": switch, "cpu": 100} for n, switch in enumerate(("s1", "s2", "s2"), 1)
        ],
        functions=[
            {"name": "firewall", "sizes": [{"cpu": 25}], "only_on": ["p2", "p3"]},
            {"name": "monitor", "sizes": [{"cpu": 25}], "only_on": ["p1"]},
            {"name": "nat", "sizes": [{"cpu": 25}], "only_on": ["p1"]},
        ],
        chains=[
            chain(),
            chain("pool", "h1", "h2", ["monitor"], cpu=50, symmetric=True),
            chain(
                "ports", "h2", "h1", ["monitor"], cpu=0, match={"protocol": "udp", "dst_port": "5001-5999"}
            ),
            chain("tracked", "h2", "h3", ["nat"]),
        ],
        control=STEADY | {"interval_s": 3},
    )
    before = footprint(), cgroup_options()
    with Lab(scenario, start_controller=False) as lab:
        lab.start_manager(["nfvpear.app"])
        wait_for("the start", lambda: has_started(lab), START_PATIENCE_S)
        lab.before = before
        yield lab


@pytest.fixture
def settled(lab):
    """After a stall of the guest, its N-PoPs may count as down for a while."""

    def is_settled():
        states = {each["status"]["state"] for each in lab.call("GET", "/v1/chains")}
        return lab.is_healthy() and states == {"running"}

    wait_for("every chain to run", is_settled, PATIENCE_S)


def firewall(lab):
    return next(each for each in lab.measured_instances() if each["function"] == "firewall")


def test_a_chain_that_needs_what_this_kernel_lacks_holds_up_no_other(lab):
    statuses = {each["id"]: each["status"] for each in lab.call("GET", "/v1/chains")}
    lab.call("DELETE", "/v1/chains/tracked")
    assert "connection track" in statuses.pop("tracked")["reason"]
    assert [status["state"] for status in statuses.values()] == ["running"] * 3
    wait_for("health", lab.is_healthy, PATIENCE_S)


def test_a_chain_filters_on_the_kernel_datapath(lab, settled):
    assert lab.testbed.notes == []
    assert "system@ovs-system" in lab.run("s1", "ovs-appctl", "dpif/show").stdout
    blocked = Stream(lab, "h1", "h3", 9999).burst(0.5, 20)
    wait_for("the drops", lambda: firewall(lab)["drops"] == blocked.sent > 0)
    assert blocked.received == 0


def test_a_link_has_its_delay(lab, settled):
    said = lab.run("h1", "ping", "-c", "3", "-i", "0.2", "-w", "60", "-s", "1472", lab.address("h3")).stdout
    assert float(re.search(r"mdev = ([\d.]+)/", said)[1]) >= 2 * DELAY_MS


def test_a_pool_shares_flows_and_each_reply_meets_its_requests_instance(lab, settled):
    server = lab.popen("h2", sys.executable, "-ISc", ECHO, stdout=subprocess.PIPE)
    server.stdout.readline()
    assert lab.run("h1", sys.executable, "-ISc", ASK, lab.address("h2")).stdout == "40\n"
    pool = [each["packets"] for each in lab.measured_instances() if each["function"] == "monitor"]
    assert (len(pool), sum(pool), min(pool) > 0) == (2, 80, True)
    # Each takes requests on one interface and replies on the other.
    devices = Path(f"/proc/{lab.testbed.nodes['p1']}/net/dev").read_text()
    received = dict(re.findall(r"(nf\w+): *\d+ +(\d+)", devices))
    assert len(received) == 4
    assert all(count == received[name[:-1] + "o"] for name, count in received.items())


def test_big_datagrams_and_errors_find_their_chains_without_a_tracker(lab, settled):
    def ask(address, port):
        arguments = map(json.dumps, (address, port, [100, 4000], 30))
        return json.loads(lab.run("h2", sys.executable, "-IS", PROBES, "ask", *arguments).stdout)

    lab.popen("h1", sys.executable, "-IS", PROBES, "serve", stdin=-1, stdout=-1).stdout.readline()
    for address in (lab.address("h1"), "fd00::1"):
        assert (ask(address, 5001), ask(address, 5999)) == (["echoed"] * 2, ["refused"] * 2)


def test_a_quota_is_set_and_comes_back_when_systemd_takes_the_controller_away(lab, settled):
    pid = firewall(lab)["pid"]
    quota = CGROUPS / Path(f"/proc/{pid}/cgroup").read_text().strip().removeprefix("0::/") / "cpu.max"
    assert quota.read_text() == "5000 20000\n"
    (CGROUPS / "cgroup.subtree_control").write_text("-cpu")
    wait_for("the quota", lambda: quota.exists() and quota.read_text() == "5000 20000\n", PATIENCE_S)
    assert "warning" not in firewall(lab)


def test_a_quota_holds_in_a_container_whose_root_has_processes():
    inside = """
import subprocess, sys
from pathlib import Path
from nfvpear.platform.agent import cgroups
busy = subprocess.Popen(["sh", "-c", "read _; i=0; while [ $i -lt 20000 ]; do i=$((i+1)); done"], stdin=-1)
assert cgroups.hold("one", busy.pid, 0.1) is None
busy.communicate(b"\\n")
print(Path("/sys/fs/cgroup/one/cpu.stat").read_text())
cgroups.find_hierarchy().remove("one")
"""
    (CGROUPS / "cgroup.subtree_control").write_text("+cpu")
    (container := CGROUPS / "container").mkdir()
    remount = 'umount /sys/fs/cgroup && mount -t cgroup2 none /sys/fs/cgroup && exec "$@"'
    enter = f'echo $$ >{container}/cgroup.procs && exec unshare --cgroup --mount sh -c "$0" - "$@"'
    command = ["sh", "-c", enter, remount, sys.executable, "-c", inside]
    said = subprocess.run(command, capture_output=True, text=True, cwd=bundled.IMPORT_ROOT)
    assert said.returncode == 0, said.stderr
    assert int(re.search(r"nr_throttled (\d+)", said.stdout)[1]) > 0
    container.rmdir()


def test_a_drain_loses_nothing_that_is_on_the_long_link(lab, settled):
    stream, home = Stream(lab, "h1", "h3"), firewall(lab)["npop"]
    stream.set(50)
    lab.call("POST", f"/v1/npops/{home}/drain")
    moved = firewall(lab)
    wait_for("packets at the new instance", lambda: firewall(lab)["packets"] > moved["packets"])
    tally = stream.stop(in_flight_s=3)
    assert (moved["npop"] != home, tally.lost, tally.duplicates) == (True, 0, 0)


def test_the_teardown_leaves_the_machine_as_it_was(lab):
    lab.close()
    assert_nothing_left(lab.before[0])
    assert [group.name for group in CGROUPS.glob("nfvpear-*")] == []
    assert cgroup_options() == lab.before[1] == "rw,relatime,nsdelegate,memory_recursiveprot"
