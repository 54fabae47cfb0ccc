"""`kill -9` of the controller at each step of a migration, under numbered packets."""

import signal
from pathlib import Path

import pytest
import requests
from support.live import ring
from support.scenarios import chain

from nfvpear.lab.faults import Faults
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live
STEPS = [
    ("nfvpear.platform.client:PlatformClient.deploy", "undone"),
    ("nfvpear.controller.fleet:Fleet.bring_up", "undone"),
    ("nfvpear.network.openflow.messages.add_rule", "undone"),
    ("nfvpear.network.openflow.tables:Tables.switch_over", "undone"),
    ("nfvpear.controller.planner.state_file:StateFile.commit", "finished"),
    ("nfvpear.network.openflow.tables:Tables.retire", "finished"),
]


def test_a_crash_at_each_step_loses_nothing_and_leaves_nothing(tmp_path):
    npops = [{"name": name, "switch": "s2", "cpu": 100} for name in ("p1", "p2")]
    functions, armed = [{"name": "firewall", "sizes": [{"cpu": 25}]}], tmp_path / "armed"

    def start(step):
        armed.unlink(missing_ok=True)
        crash = {"CRASH_AFTER": step, "CRASH_ONCE_THERE_IS": str(armed)}
        lab.start_manager([str(Path(__file__).with_name("crashing_app.py")), "nfvpear.app"], crash)
        wait_for("health", lab.is_healthy, 60)

    with Lab(ring(npops=npops, functions=functions), start_controller=False) as lab:
        start(STEPS[0][0])
        lab.call("POST", "/v1/chains", chain(cpu=40, symmetric=True))
        faults, allowed, blocked = Faults(lab), Stream(lab, "h1", "h3"), Stream(lab, "h1", "h3", 7777)
        stock = faults.stock()
        assert stock.processes == 2
        allowed.set(300, flows=8)
        blocked.set(100)
        for (_, outcome), (next_step, _) in zip(STEPS, STEPS[1:] + STEPS[:1], strict=True):
            before = lab.instances()
            armed.touch()
            with pytest.raises(requests.ConnectionError):
                lab.request("POST", f"/v1/npops/{before[0]['npop']}/drain")
            assert lab.controller.wait(10) == -signal.SIGKILL
            start(next_step)
            kept = [each["pid"] for each in lab.instances()] == [each["pid"] for each in before]
            assert (kept, faults.stock()) == (outcome == "undone", stock)
            lab.call("DELETE", f"/v1/npops/{before[0]['npop']}/drain")
        tally = allowed.stop()
        assert (tally.lost, tally.duplicates, blocked.stop().received) == (0, 0, 0)
