import json
import os
import signal
import socket
import subprocess
import sys

import pytest
from support.scenarios import chain, line_data

from nfvpear import bundled
from nfvpear.cli.main import main
from nfvpear.lab.lab import free_ports, wait_for

OLD_RYU_APP = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu import cfg

cfg.CONF.register_opts([cfg.StrOpt("greeting")], "mine")

class Old(app_manager.RyuApp):
    def start(self):
        super().start()
        self.logger.debug("%s from %s", self.CONF.mine.greeting, __name__)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in(self, event):
        pass
"""
MANAGER = [sys.executable, "-m", "nfvpear.network.manager.main"]


@pytest.fixture(autouse=True)
def own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("PYTHONPATH", str(bundled.IMPORT_ROOT))
    monkeypatch.delenv("NFVPEAR_SCENARIO", raising=False)


@pytest.mark.parametrize(
    ("sections", "status"), [({}, 0), ({"chains": [chain(max_delay_ms=1)]}, 3), ({"links": 5}, 2)]
)
def test_solve_exit_statuses(tmp_path, capsys, sections, status):
    (tmp_path / "s.json").write_text(json.dumps(line_data(**sections)))
    assert main(["solve", str(tmp_path / "s.json"), "--json"]) == status
    output = capsys.readouterr()
    assert "s.json:1: links" in output.err if status == 2 else json.loads(output.out)["format"] == 1


def test_solve_writes_its_files_though_nobody_reads_its_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = ["solve", "line", "--plot", "line.svg", "--prototype", "line.json"]
    status = subprocess.call([sys.executable, "-u", "-m", "nfvpear", *words], stdout=writing, cwd=tmp_path)
    os.close(writing)
    assert status == 128 + signal.SIGPIPE
    assert {"line.svg", "line.json"} <= {path.name for path in tmp_path.iterdir()}


def test_commands_without_a_testbed(capsys):
    assert main(["testbed", "exec", "h1", "--", "true"]) == main(["platform"]) == 1
    assert capsys.readouterr().err.count("nfvpear testbed up") == 2


def test_doctor_says_how_to_get_what_is_missing(monkeypatch, capsys):
    monkeypatch.setattr("nfvpear.testbed.capabilities.search_path", lambda: "/nonexistent")
    assert main(["doctor"]) == 1
    assert "MISSING ovs-vswitchd: sudo apt-get install openvswitch-switch" in capsys.readouterr().out


def test_the_demo_refuses_a_scenario_that_it_cannot_show(tmp_path, capsys):
    (tmp_path / "s.json").write_text(json.dumps(line_data(hosts=[], chains=[])))
    assert main(["demo", str(tmp_path / "s.json")]) == 2
    assert "needs two hosts" in capsys.readouterr().err


def test_the_manager_runs_old_ryu_apps_by_path_and_by_module(tmp_path):
    (tmp_path / "by_path.py").write_text(OLD_RYU_APP)
    (tmp_path / "by_module.py").write_text(OLD_RYU_APP.replace("class Old", "class Older"))
    (tmp_path / "ryu.conf").write_text("[mine]\ngreeting = hello\n")
    (port,), log = free_ports(1), tmp_path / "log"
    flags = [
        "--verbose",
        "--config-file",
        "ryu.conf",
        "--ofp-listen-host",
        "127.0.0.1",
        "--ofp-tcp-listen-port",
    ]
    with log.open("w") as errors:
        manager = subprocess.Popen(
            [*MANAGER, *flags, str(port), "by_path.py", "by_module"], cwd=tmp_path, stderr=errors
        )
    try:
        wait_for("the manager", lambda: "OpenFlow is on" in log.read_text())
        with socket.socket() as switch:
            wait_for("its port", lambda: switch.connect_ex(("127.0.0.1", port)) == 0)
            assert switch.recv(8)[1] == 0, "an OpenFlow hello"
            manager.send_signal(signal.SIGINT)
            assert manager.wait(20) == 0
    finally:
        manager.kill()
    assert "hello from by_path" in log.read_text()
    assert "hello from by_module" in log.read_text()


@pytest.mark.parametrize(
    ("arguments", "scenario", "words"),
    [
        (["nowhere.py"], "", "cannot load the app nowhere.py: there is no such file"),
        (["json"], "", "it defines no RyuApp"),
        (["--config-file", "nowhere.conf"], "", "nowhere.conf"),
        (["nfvpear.app"], "", "no testbed is up"),
        (["nfvpear.app"], "line", "line.yaml: links[0].ports: is required on a real network"),
    ],
)
def test_the_manager_says_why_it_cannot_start(arguments, scenario, words):
    environment = os.environ | {"NFVPEAR_SCENARIO": scenario and str(bundled.scenario_path(scenario))}
    command = [*MANAGER, "--ofp-tcp-listen-port", str(*free_ports(1)), *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=60)
    assert done.returncode
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_the_manager_says_when_its_port_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*MANAGER, "--ofp-tcp-listen-port", str(taken.getsockname()[1])]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "Address already in use" in done.stderr
