"""Stopping, restarting and other ways to run the controller."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import closing

import pytest
from support.live import ring, rules
from support.scenarios import chain, line, line_data

import nfvpear
from nfvpear import bundled
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.lab.lab import Lab, end, free_ports, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.network.site import Site
from nfvpear.platform.process_driver import ProcessDriver
from nfvpear.testbed import lifecycle, ovs

pytestmark = pytest.mark.live
APPS = bundled.IMPORT_ROOT / "ryu_apps"


def test_traffic_flows_through_a_crash_and_a_restart():
    with Lab(ring(chains=[chain()])) as lab:
        lab.call("POST", "/v1/chains", chain("posted", "h2", through=["far"]))
        before, stream = (rules(lab), [i["pid"] for i in lab.instances()]), Stream(lab, "h1", "h3")
        stream.set(500)
        lab.controller.kill()
        lab.controller.wait()
        lab.run("h2", "ip", "neigh", "flush", "all")
        assert lab.ping("h2", "h3") == 3
        lab.start_controller()
        assert (rules(lab), [i["pid"] for i in lab.instances()]) == before
        assert stream.stop().lost == 0

        os.kill(before[1][0], signal.SIGKILL)
        wait_for("a new process", lambda: lab.instances()[0]["pid"] not in (None, before[1][0]))
        assert (lab.ping("h1", "h3"), lab.ping("h2", "h3"), lab.is_healthy()) == (3, 3, True)

        running, lab.openflow_port = lab.controller, free_ports(1)[0]
        lab.start_manager(["nfvpear.app"])
        assert lab.controller.wait(30) == 1
        assert "another controller is already using" in lab.log_file.read_text()
        lifecycle.down(lab.state)
        assert running.wait(30) == 0
        assert "Traceback" not in lab.log_file.read_text()


def test_a_testbeds_scenario_is_edited_under_traffic(tmp_path):
    with Lab(line()) as lab:
        stream = Stream(lab, "h1", "h3", tick_s=0.001)
        stream.set(500)
        end(lab.controller)
        functions = [{"name": "firewall", "sizes": [{"cpu": 25}], "params": {"rules": "allow udp"}}]
        (tmp_path / "edited.json").write_text(json.dumps(line_data(functions=functions)))
        lab.start_manager(["nfvpear.app"], {"NFVPEAR_SCENARIO": str(tmp_path / "edited.json")})
        wait_for("health", lab.is_healthy, 60)
        assert (lab.ping("h1", "h3", count=1), stream.stop().lost) == (0, 0)


def test_the_monitor_app_sees_rates_and_a_switch_leave():
    with Lab(line(), start_controller=False) as lab:
        lab.start_controller(str(APPS / "chain_monitor.py"))
        Stream(lab, "h1", "h3").set(100)
        wait_for("a rate", lambda: "chain web: " in lab.log_file.read_text())
        environment = os.environ | ovs.environment(lab.testbed.folder)
        subprocess.run(["ovs-vsctl", "del-controller", "s2"], env=environment, check=True)
        wait_for("the loss", lambda: "switch 0x2 left" in lab.log_file.read_text())
        assert lab.request("GET", "/healthz").json()["problems"] == ["switch s2 is not connected"]
        subprocess.run(
            ["ovs-vsctl", "set-controller", "s2", "tcp:127.0.0.1:6653"], env=environment, check=True
        )
        wait_for("health", lab.is_healthy)
        assert lab.ping("h1", "h3") == 3


def test_the_steering_app_follows_a_placement_file(tmp_path):
    with (
        Lab(line(), start_controller=False) as lab,
        closing(ProcessDriver(Site(lab.scenario, lab.testbed.folder))) as driver,
    ):
        placement, file = nfvpear.solve(lab.scenario), tmp_path / "placement.json"
        file.write_text(json.dumps(placement.to_dict()))
        driver.deploy(Catalogue(lab.scenario).specs(placement)[0])
        driver.enable("p2", placement.instances[0].id)
        lab.start_manager([str(APPS / "steering.py")], {"NFVPEAR_PLACEMENT": str(file)})
        wait_for("rules", lambda: "the switches hold" in lab.log_file.read_text())
        assert lab.ping("h1", "h3") == driver.list("p2")[0].packets == 3
        file.write_text(
            json.dumps({"instances": [], "chains": [], "rejected": [{"id": "web", "reason": ""}]})
        )
        wait_for("the chain's end", lambda: not lab.ping("h1", "h3", count=1))


def test_a_real_network_is_described_by_its_scenario_alone(tmp_path):
    with Lab(line(), start_controller=False) as lab:
        (tmp_path / "network").mkdir()
        shutil.copy(lab.testbed.folder / "id_ed25519", tmp_path / "network")
        elsewhere = {"NFVPEAR_STATE": str(tmp_path), "NFVPEAR_SCENARIO": str(lab.testbed.scenario_file)}
        lab.start_manager(["nfvpear.app"], elsewhere)
        wait_for("health", lab.is_healthy, 60)
        assert lab.ping("h1", "h3") == 3
        assert json.loads((tmp_path / "network/state.json").read_text())["format"] == 1
