"""Each kind of fault, on one testbed, under numbered packets. Each test leaves the network as it found it."""

import ctypes
import errno
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest
import requests
from support.live import ring, rules
from support.scenarios import chain

from nfvpear.lab.faults import OUR_RULES, Faults
from nfvpear.lab.lab import Lab, end, free_ports, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.model.scenario import Function, Size

pytestmark = pytest.mark.live
BLOCKED_PORT = 7777
PTRACE_ATTACH = 16


class Platform:
    """In a process of its own, so that it can be down."""

    def __init__(self, lab):
        self._lab, self._port = lab, free_ports(1)[0]
        self.url = f"http://127.0.0.1:{self._port}/"
        self.start()

    def start(self):
        command = [sys.executable, "-m", "nfvpear", "platform", "--port", str(self._port)]
        self.process = subprocess.Popen(command, env=self._lab.environment, stdout=subprocess.PIPE)
        assert self.process.stdout.readline()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its state is on a small disk of its own."""
    faulty = tmp_path_factory.mktemp("click") / "faulty.click"
    faulty.write_text("FromDevice($IN) -> IPFilter(allow nonsense) -> Queue -> ToDevice($OUT);")
    scenario = ring(chains=[chain(symmetric=True), chain("beside", "h2", "h1", ["near"])])
    extra = Function("faulty", str(faulty), sizes=(Size(25),))
    with tempfile.TemporaryDirectory() as disk, pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "tempdir", disk)
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m,mode=755", "tmpfs", disk], check=True)
        try:
            with Lab(replace(scenario, functions=(*scenario.functions, extra)), False) as lab:
                lab.platform, lab.faults = Platform(lab), Faults(lab)
                lab.start_manager(["nfvpear.app"], {"NFVPEAR_PLATFORM": lab.platform.url})
                try:
                    wait_for("health", lab.is_healthy, 60)
                    yield lab
                finally:
                    end(lab.platform.process)
        finally:
            subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.fixture
def lab(site):
    """With the firewall on p2, and its route through s2."""
    pinned = chain(symmetric=True, pin={"npops": ["p2"], "paths": [["s1", "s2"], ["s2", "s3"]]})
    if status(site)["paths"] != pinned["pin"]["paths"]:
        site.call("PUT", "/v1/chains/web", pinned)
        site.call("PUT", "/v1/chains/web", chain(symmetric=True))
    before, seen = site.faults.stock(), site.events()[-1]["id"]
    site.news = lambda *kinds: [event for event in site.events(*kinds) if event["id"] > seen]
    yield site
    wait_for("health", site.is_healthy)
    wait_for("no orphan", lambda: replace(site.faults.stock(), rules=0) == replace(before, rules=0))
    assert (site.ping("h1", "h3"), site.ping("h2", "h1")) == (3, 3)
    assert "Traceback" not in site.log_file.read_text()


def status(lab, name="web"):
    return lab.call("GET", f"/v1/chains/{name}")["status"]


def firewall(lab):
    (instance,) = [each for each in lab.instances() if each["function"] == "firewall"]
    return instance


@contextmanager
def traffic(lab, hitless):
    """Whatever happens, no packet comes twice or gets past the firewall, and the other chain loses none."""
    streams = [Stream(lab, "h1", "h3"), Stream(lab, "h1", "h3", BLOCKED_PORT), Stream(lab, "h2", "h1")]
    for stream in streams:
        stream.set(300)
    time.sleep(0.1)
    try:
        yield
        time.sleep(0.1)
    finally:
        with ThreadPoolExecutor() as workers:
            allowed, blocked, beside = workers.map(Stream.stop, streams)
    assert (allowed.duplicates, blocked.received, beside.lost) == (0, 0, 0)
    assert (allowed.lost == 0) == hitless
    assert hitless or allowed.outage_s > 0, "packets flow again after the fault"


def kill(pid):
    os.kill(pid, signal.SIGKILL)


def stop(pid):
    os.kill(pid, signal.SIGSTOP)


def stall(pid):
    """Held as by a debugger, it looks alive, and only its unread packets give it away."""
    assert ctypes.CDLL(None).ptrace(PTRACE_ATTACH, pid, 0, 0) == 0
    os.waitpid(pid, 0)
    wait_for("its end", lambda: os.waitpid(pid, os.WNOHANG)[0])


@pytest.mark.parametrize(("blow", "fate"), [(kill, "died"), (stop, "hung"), (stall, "hung")])
def test_an_instance_that_dies_or_hangs_is_replaced(lab, blow, fate):
    pid = firewall(lab)["pid"]
    with traffic(lab, hitless=False):
        blow(pid)
        (event,) = wait_for("a repair", lambda: lab.news("repair"))
    assert f"it had {fate}" in event["reason"]
    assert firewall(lab)["pid"] not in (None, pid)


def test_a_silent_npop_is_left_and_cleaned_up_on_its_return(lab):
    with lab.faults.frozen("p2"):
        (event,) = wait_for("a failover", lambda: lab.news("failover"))
        assert event["reason"].startswith("N-PoP p2 is down; ")
        assert event["reason"].endswith("it does not answer")
        assert (firewall(lab)["npop"], lab.ping("h1", "h3"), lab.is_healthy()) == ("p1", 3, True)
        assert lab.faults.stock().processes == 3
    wait_for("its return", lambda: lab.news("recovery"))


def test_a_link_is_routed_around(lab):
    def sent():
        devices = Path(f"/proc/{lab.testbed.nodes['h1']}/net/dev").read_text().splitlines()[2:]
        return sum(int(row.split()[10]) for row in devices)

    with traffic(lab, hitless=False), ExitStack() as fault:
        # The controller stands still at first, or it might heal the link between two packets.
        lab.controller.send_signal(signal.SIGSTOP)
        try:
            fault.enter_context(lab.faults.link_down("s2", "s3"))
            before = sent()
            wait_for("packets into the dead link", lambda: sent() > before + 30)
        finally:
            lab.controller.send_signal(signal.SIGCONT)
        wait_for("a failover", lambda: lab.news("failover"))
        assert status(lab)["paths"][1] == ["s2", "s1", "s4", "s3"] or firewall(lab)["npop"] == "p1"
        assert lab.ping("h1", "h3") == 3
    wait_for("its return", lambda: lab.news("recovery"))


def solver_of(lab):
    """Among the controller's children."""
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_child = f"PPid:\t{lab.controller.pid}\n" in (entry / "status").read_text()
            if is_child and b"solver_process" in (entry / "cmdline").read_bytes():
                return int(entry.name)
    raise AssertionError("the controller has no solver process")


def test_a_request_that_is_being_solved_gives_way_to_a_fault(lab):
    late, solver = chain("late", through=["far"], match={"protocol": "tcp"}), solver_of(lab)
    with ThreadPoolExecutor() as workers, ExitStack() as outage:
        # Holding the optimiser still is what makes a solve last on four switches.
        stop(solver)
        try:
            answer = workers.submit(lab.call, "POST", "/v1/chains", late)
            time.sleep(0.5)
            outage.enter_context(lab.faults.link_down("s2", "s3"))
            time.sleep(1)
        finally:
            os.kill(solver, signal.SIGCONT)
        assert answer.result()["status"]["paths"][1] == ["s2", "s1", "s4", "s3"]
        assert [event["kind"] for event in lab.news()] == ["failover", "deploy"]
    wait_for("its return", lambda: lab.news("recovery"))
    lab.call("DELETE", "/v1/chains/late")


def test_replies_that_take_the_shortest_path_are_rerouted_too(lab):
    lab.call("POST", "/v1/chains", chain("plain", "h2", "h3", ["near"]))
    for link in (("s2", "s3"), ("s3", "s4")):
        with lab.faults.link_down(*link):
            wait_for("replies", lambda: lab.ping("h2", "h3", count=1))
        wait_for("its return", lambda: lab.events()[-1]["kind"] == "recovery")
    lab.call("DELETE", "/v1/chains/plain")


def test_a_chain_that_fits_nowhere_drops_its_traffic_and_comes_back(lab):
    # With no rules of its own, this chain's packets would match `web`, and so skip `far`.
    lab.call("POST", "/v1/chains", chain("strict", through=["far"], match={"protocol": "icmp"}))
    with lab.faults.link_down("s1", "s2"), lab.faults.link_down("s2", "s3"):
        wait_for("degradation", lambda: status(lab, "strict")["state"] == "degraded")
        wait_for("the other chain to move", lambda: Stream(lab, "h1", "h3").burst(0.1).received)
        assert "link s1-s2" in status(lab, "strict")["reason"]
        assert lab.ping("h1", "h3", count=1) == 0
    wait_for("its return", lambda: lab.news("restored"))
    assert (status(lab, "strict")["state"], lab.ping("h1", "h3")) == ("running", 3)
    lab.call("DELETE", "/v1/chains/strict")


def test_lost_rules_are_restored_and_others_left_alone(lab):
    ours = rules(lab)
    lab.faults.empty_switch("s2")
    wait_for("the rules", lambda: rules(lab) == ours)
    lab.faults.ofctl("add-flow", "s2", "cookie=0x1234,priority=7,dl_type=0x88cc,actions=drop")
    lab.faults.ofctl("add-group", "s2", "group_id=5,type=all")
    with_theirs = rules(lab)
    lab.faults.ofctl("del-flows", "s2", OUR_RULES)
    wait_for("the rules", lambda: rules(lab) == with_theirs)
    assert "group_id=5" in lab.faults.ofctl("dump-groups", "s2")
    lab.faults.ofctl("del-groups", "s2", "group_id=5")
    lab.faults.ofctl("del-flows", "s2", "cookie=0x1234/-1")
    wait_for("both repairs on record", lambda: len(lab.news("repair")) >= 2)


@contextmanager
def platform_down(lab):
    end(lab.platform.process)
    yield
    lab.platform.start()


@contextmanager
def full_table(lab):
    limit = lab.faults.ofctl("dump-flows", "s3", "table=0").count("cookie=")
    table = ["--id=@table", "create", "Flow_Table", f"flow_limit={limit}", "overflow_policy=refuse"]
    lab.faults.vsctl("--", *table, "--", "set", "Bridge", "s3", "flow_tables=0=@table")
    yield
    lab.faults.vsctl("clear", "Bridge", "s3", "flow_tables")


@contextmanager
def full_disk(lab):
    with (lab.state / "filler").open("wb", buffering=0) as filler, pytest.raises(OSError) as caught:
        for _ in range(5000):
            filler.write(bytes(4096))
    assert caught.value.errno == errno.ENOSPC
    yield
    (lab.state / "filler").unlink()


@contextmanager
def nothing_else(lab):
    yield


@pytest.mark.parametrize(
    ("obstacle", "function", "code", "cause"),
    [
        (platform_down, "far", 503, "NFV platform"),
        (nothing_else, "faulty", 409, "faulty.click:1"),
        (full_table, "far", 503, "TABLE_FULL"),
        (full_disk, "far", 503, "No space left on device"),
    ],
)
def test_a_change_that_fails_is_rolled_back(lab, obstacle, function, code, cause):
    before = rules(lab), lab.call("GET", "/v1/chains/web")["through"], firewall(lab)["pid"]
    with traffic(lab, hitless=True), obstacle(lab):
        answer = lab.request("PUT", "/v1/chains/web", chain(through=["firewall", function], symmetric=True))
        assert answer.status_code == code
        assert cause in answer.json()["detail"]
        assert (rules(lab), lab.call("GET", "/v1/chains/web")["through"], firewall(lab)["pid"]) == before
    assert cause in lab.news("failed")[0]["reason"]


def test_a_link_is_routed_around_even_with_the_disk_full(lab):
    with full_disk(lab), lab.faults.link_down("s2", "s3"):
        wait_for("packets on another route", lambda: lab.ping("h1", "h3", count=1))
        assert "No space left" in lab.request("GET", "/healthz").text
    wait_for("its return", lambda: lab.events()[-1]["kind"] == "recovery")


def test_concurrent_and_repeated_requests_give_one_result(lab):
    def send(method, path, body=None):
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, lab.url + path, json=body, timeout=60).status_code

    twins = [("POST", "/v1/chains", chain("twin", "h2", through=["far"]))] * 6
    drains = [("POST", "/v1/npops/p1/drain")] * 2
    with traffic(lab, hitless=True), ThreadPoolExecutor(8) as workers:
        codes = list(workers.map(lambda request: send(*request), twins + drains))
        assert sorted(codes[:6]) == [201, 409, 409, 409, 409, 409]
        assert codes[6:] == [409, 409], "the function `near` runs on p1 alone"
        assert sorted(workers.map(send, ["DELETE"] * 4, ["/v1/chains/twin"] * 4)) == [204, 404, 404, 404]
    assert [event["kind"] for event in lab.news()] == ["deploy", "remove"]
