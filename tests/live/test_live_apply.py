"""`apply --all` on a real testbed, under traffic."""

import json
import subprocess

import pytest
from support.live import STEADY, ofctl
from support.scenarios import chain, line_data, links

from nfvpear.errors import Conflict, InputError
from nfvpear.files.typed import build_scenario
from nfvpear.lab.lab import Lab, end, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.network.site import find_site
from nfvpear.platform.agent import processes
from nfvpear.testbed.record import TestbedRecord as Record

pytestmark = pytest.mark.live
FIRST = line_data(control=STEADY, chains=[chain(through=["firewall", "nat"], symmetric=True)])
ONLY_UDP = [{"name": "firewall", "params": {"rules": ["allow udp", "drop all"]}}]
GROWN = FIRST | {
    "switches": ["s1", "s3", "a-long-name"],
    "links": links("s1", "a-long-name", "s3"),
    "hosts": [{"name": "h4", "switch": "s3"}, *FIRST["hosts"]],
    "npops": [{"name": "p4", "switch": "a-long-name", "cpu": 100}],
    "chains": [*FIRST["chains"], chain("new", "h4", "h1", ["monitor"])],
}


@pytest.fixture(scope="module")
def lab():
    with Lab(build_scenario(FIRST)) as lab:
        yield lab


def apply(lab, data, file):
    file.write_text(json.dumps(data))
    answer = lab.client.apply_scenario(file)
    return {change["action"] for change in answer["changes"]}


def await_replies(lab, source, target):
    """On a busy machine, one may take longer than ping waits."""
    wait_for(f"replies from {target} to {source}", lambda: lab.ping(source, target) == 3)


def test_the_network_is_rebuilt_under_traffic_and_stays_so(lab, tmp_path):
    file, old_npop = tmp_path / "n.json", lab.testbed.nodes["p2"]
    stream = Stream(lab, "h1", "h3")
    stream.set(200)
    broken = [{"name": "monitor", "command": ["/no/such/program"]}]
    with pytest.raises(Conflict, match="monitor does not start"):
        apply(lab, GROWN | {"functions": broken}, file)
    assert Record.find(lab.state).nodes == lab.testbed.nodes

    assert apply(lab, GROWN, file) & {"transfer", "reset"} == {"transfer"}
    assert set(Record.find(lab.state).nodes) == {"h1", "h3", "h4", "p4"}
    assert not processes.identity(old_npop)
    with pytest.raises(subprocess.CalledProcessError):
        ofctl(lab, "show", "s2")
    await_replies(lab, "h4", "h1")
    await_replies(lab, "h1", "h3")
    assert lab.address("h4") in lab.run("h1", "getent", "hosts", "h4").stdout

    # A host that is moved on purpose is no misplaced cable.
    moved = GROWN | {"hosts": [{"name": "h4", "switch": "s1"}, *FIRST["hosts"]]}
    apply(lab, moved, file)
    await_replies(lab, "h4", "h1")
    assert [event for event in lab.events("fault") if "cable" in event["reason"]] == []
    assert lab.scenario.host_named["h4"].switch == "s1"

    apply(lab, moved | {"functions": ONLY_UDP}, file)
    assert lab.events("apply")[-1]["reason"].endswith(": change function firewall")
    tally = stream.stop()
    assert tally.received == tally.sent > 0
    wait_for("a healthy controller", lab.is_healthy)

    # Naming the file that the testbed was made of brings back neither its network nor its rules.
    (first := tmp_path / "first.json").write_text(json.dumps(FIRST))
    end(lab.controller)
    lab.start_manager(["nfvpear.app"], {"NFVPEAR_SCENARIO": str(first)})
    wait_for("a healthy controller", lab.is_healthy, 180)
    await_replies(lab, "h4", "h1")
    assert lab.ping("h1", "h3", count=1) == 0
    log = lab.log_file.read_text()
    assert f"{file}, as it was stored" in log
    assert "Traceback" not in log + lab.testbed.log_file.read_text()


def test_a_start_with_other_nodes_names_them(lab, tmp_path, monkeypatch):
    (file := tmp_path / "n.json").write_text(json.dumps(FIRST | {"switches": ["a", *FIRST["switches"]]}))
    monkeypatch.setenv("NFVPEAR_STATE", str(lab.state))
    with pytest.raises(InputError, match="the testbed that is up differs from it in "):
        find_site(str(file))
