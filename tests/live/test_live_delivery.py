"""Faults that leave every carrier up and every process running. Each test leaves the network as it was."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from support.live import ring, rules
from support.scenarios import chain

from nfvpear.lab.faults import Faults
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.model.scenario import Function, Size

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def site():
    scenario = ring(chains=[chain(through=["far"]), chain("beside", "h2", "h1", ["near"], cpu=40)])
    shaper = Function("shaper", params={"rate": "100kbps", "queue": "1000"}, sizes=(Size(25),))
    with Lab(replace(scenario, functions=(*scenario.functions, shaper))) as lab:
        lab.faults = Faults(lab)
        lab.faults.vsctl("remove", "Open_vSwitch", ".", "other_config", "max-revalidator")
        yield lab


@pytest.fixture
def lab(site):
    """With Open vSwitch's counters as slow as they are by default."""
    seen = site.events()[-1]["id"]
    site.news = lambda *kinds: [event for event in site.events(*kinds) if event["id"] > seen]
    yield site
    wait_for("packets and health", lambda: site.ping("h1", "h3") == 3 and site.is_healthy(), 60)
    assert "Traceback" not in site.log_file.read_text()


def status(lab, name="web"):
    return lab.call("GET", f"/v1/chains/{name}")["status"]


def problems(lab):
    return " ".join(lab.request("GET", "/healthz").json()["problems"])


def pings_until(lab, words):
    wait_for(words, lambda: lab.ping("h1", "h3", "-W", "0.2") == 0 and words in problems(lab))


def command(lab, *arguments):
    line = [sys.executable, "-m", "nfvpear", *arguments, "--url", lab.url]
    return subprocess.run(line, env=lab.environment, capture_output=True, text=True)


def test_bursts_of_traffic_raise_no_alarm(lab):
    stream = Stream(lab, "h1", "h3")
    for rate, seconds in [(500, 0.7), (0, 1.3), (3, 1), (500, 0.1), (0, 2)]:
        stream.set(rate)
        time.sleep(seconds)
    assert (stream.stop().lost, lab.news(), problems(lab)) == (0, [], "")


def test_a_link_that_keeps_its_carrier_and_loses_everything_is_routed_around(lab):
    link = lab.scenario.link_of["s2", "s3"]
    with lab.faults.black_hole("s2", link.ports[0]):
        (event,) = wait_for("a failover", lambda: lab.news("failover"))
        assert "link s2-s3 has its carrier, but no packet gets across" in event["reason"]
        assert (status(lab)["paths"][1], lab.ping("h1", "h3")) == (["s2", "s1", "s4", "s3"], 3)
        assert lab.news("recovery") == []
    wait_for("its return", lambda: lab.news("recovery"))


def test_the_place_where_packets_vanish_is_named_everywhere(lab):
    npop = lab.scenario.npop_named["p2"]
    with lab.faults.black_hole(npop.switch, npop.port):
        where = f"packets vanish on the way from port {npop.port} of switch s2 to far-"
        pings_until(lab, f"chain web: {where}")
        said = command(lab, "status")
        assert (said.returncode, "NOT healthy" in said.stdout, where in said.stdout) == (1, True, True)
        assert (status(lab)["state"], status(lab, "beside")["state"]) == ("down", "running")
        assert where in wait_for("its event", lambda: lab.news("fault"))[0]["reason"]
        metrics = lab.request("GET", "/metrics").text
        assert 'nfvpear_fault{chain="web",kind="loss",place="N-PoP p2"} 1' in metrics
    wait_for("the all-clear", lambda: lab.ping("h1", "h3") and lab.news("cleared"))


def test_packets_that_leave_an_instance_and_never_reach_its_switch(lab):
    port = lab.scenario.npop_named["p2"].port
    lab.faults.ofctl("add-flow", "s2", f"cookie=7,priority=65000,in_port={port},actions=drop")
    pings_until(lab, f"on N-PoP p2 to port {port} of switch s2")
    lab.faults.ofctl("del-flows", "s2", "cookie=7/-1")


def test_a_link_that_passes_probes_and_loses_a_chains_packets(lab):
    one, other = status(lab)["paths"][1][-2:]
    link = lab.scenario.link_of[one, other]
    port = link.ports[link.between.index(other)]
    lab.faults.ofctl("add-flow", other, f"cookie=7,priority=65000,in_port={port},ip,actions=drop")
    pings_until(lab, f"packets vanish on the link from {one} to {other}")
    lab.faults.ofctl("del-flows", other, "cookie=7/-1")


def test_a_host_that_is_unplugged(lab):
    device = f"s3-eth{lab.scenario.host_named['h3'].port}"
    lab.faults.wires.among_switches("ip", "link", "set", device, "down")
    pings_until(lab, "toward host h3")
    lab.faults.wires.among_switches("ip", "link", "set", device, "up")


def test_a_host_whose_mac_address_changed_is_reported(lab):
    mac = lab.scenario.host_named["h3"].mac
    lab.run("h3", "ip", "link", "set", "h3-eth0", "address", "02:00:00:00:77:77")
    pings_until(lab, f"host h3 no longer has the MAC address {mac}")
    assert status(lab)["state"] == "down"
    lab.run("h3", "ip", "link", "set", "h3-eth0", "address", mac)
    wait_for("health, with no traffic", lab.is_healthy)


def test_altered_rules_are_restored(lab):
    ours = rules(lab)
    transit = next(
        row for row in lab.faults.ofctl("dump-flows", "s2").splitlines() if "cookie=0x4e502" in row
    )
    cookie = transit.split(",")[0].strip()
    for verb, switch, change in (
        ("mod-flows", "s2", f"{cookie}/-1,actions=drop"),
        ("add-flow", "s2", f"{cookie},priority=65000,ip,actions=drop"),
        ("mod-flows", "s1", "table=203,actions=drop"),
    ):
        repairs = len(lab.news("repair"))
        lab.faults.ofctl(verb, switch, change)
        wait_for("a repair", lambda repairs=repairs: lab.news("repair")[repairs:])
        assert rules(lab) == ours
    assert lab.news("repair")[0]["reason"] == "s2: its rules had been altered"


def test_in_band_control_is_reported(lab):
    lab.faults.vsctl("set", "bridge", "s4", "other_config:disable-in-band=false")
    lab.faults.vsctl("set", "controller", "s4", "connection_mode=in-band")
    wait_for("the report", lambda: "switch s4 has in-band control on" in problems(lab))
    lab.faults.vsctl("set", "bridge", "s4", "other_config:disable-in-band=true")


def test_other_apps_rules_are_not_taken_for_in_band_control(lab):
    lab.faults.ofctl("add-flow", "s3", "cookie=7,priority=65534,arp,actions=drop")
    lab.faults.ofctl("add-flow", "s4", "cookie=7,priority=65535,actions=drop")
    wait_for("the report", lambda: "in switch s4, another app's rule takes every packet" in problems(lab))
    assert ("in-band" in problems(lab), "s3" in problems(lab)) == (False, False)
    lab.faults.ofctl("del-flows", "s4", "--strict", "table=0,priority=65535")
    lab.faults.ofctl("del-flows", "s3", "cookie=7/-1")


def test_hosts_whose_cables_are_swapped_are_reported(lab):
    one, other = (lab.scenario.host_named[name].port for name in ("h1", "h2"))
    devices = [f"s1-eth{port}" for port in (one, other)]

    def plug(*ports):
        settings = (f"-- set interface {d} ofport_request={n}" for d, n in zip(devices, ports, strict=True))
        lab.faults.vsctl(*" ".join(settings).split())

    plug(other, one)
    words = f"host h1 is on port {other} of switch s1, not on port {one}"
    wait_for("the report, with no traffic", lambda: words in problems(lab))
    plug(one, other)


def test_a_switch_that_calls_with_another_id_is_named(lab):
    own = lab.faults.vsctl("get", "bridge", "s4", "other_config:datapath-id").strip()
    lab.faults.vsctl("set", "bridge", "s4", "other_config:datapath-id=00000000000abcde")
    wait_for("its id", lambda: "calls with the datapath id 0x00000000000abcde" in problems(lab))
    assert "switch s4 is not connected" in problems(lab)
    lab.faults.vsctl("set", "bridge", "s4", f"other_config:datapath-id={own}")


def shaped(lab):
    return next(each for each in lab.instances() if each["function"] == "shaper")


def test_a_drain_waits_for_a_shapers_queue_and_waiting_packets_are_no_drops(lab):
    lab.call("POST", "/v1/chains", chain("slow", "h2", "h3", ["shaper"]))
    stream = Stream(lab, "h2", "h3")
    stream.set(150)
    wait_for("a queue", lambda: shaped(lab)["packets"] > 120)
    stream.set(0)
    before = shaped(lab)
    elsewhere = {"npops": ["p2" if before["npop"] == "p1" else "p1"]}
    lab.call("PUT", "/v1/chains/slow", chain("slow", "h2", "h3", ["shaper"], pin=elsewhere))
    tally = stream.stop()
    assert shaped(lab)["id"] != before["id"]
    assert (tally.sent > 0, tally.lost, before["drops"]) == (True, 0, 0)
    lab.call("DELETE", "/v1/chains/slow")


def test_a_sparse_flow_behind_another_chains_queue_survives_a_change(lab):
    sparse = chain("sparse", "h2", "h3", ["shaper"], match={"protocol": "udp", "dst_port": 6000})
    for each in (chain("slow", "h2", "h3", ["shaper"]), sparse):
        lab.call("POST", "/v1/chains", each | {"pin": {"npops": ["p1"]}})
    filler, few = Stream(lab, "h2", "h3"), Stream(lab, "h2", "h3", 6000)
    filler.set(120)
    wait_for("a queue", lambda: shaped(lab)["packets"] > 120)
    few.set(3)
    wait_for("a packet of the sparse flow", lambda: status(lab, "sparse")["packets_per_s"])
    for stream in (few, filler):
        stream.set(0)
    lab.call("PUT", "/v1/chains/sparse", sparse | {"through": ["near"]})
    tally = few.stop()
    filler.stop()
    assert (tally.sent > 0, tally.lost) == (True, 0)
    for name in ("sparse", "slow"):
        lab.call("DELETE", f"/v1/chains/{name}")


def test_a_function_that_keeps_dying_is_started_ever_less_often(lab):
    def is_down_after_a_kill():
        if pid := next(each["pid"] for each in lab.instances() if each["function"] == "far"):
            os.kill(pid, signal.SIGKILL)
        return lab.news("down")

    (event,) = wait_for("a pause", is_down_after_a_kill, 60)
    assert "it keeps dying" in event["reason"]
    assert lab.news("failover") == []
