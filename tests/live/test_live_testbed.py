"""The testbed's commands, and what they leave behind."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.live import assert_nothing_left, footprint
from support.scenarios import chain, line, links

from nfvpear import bundled
from nfvpear.lab.lab import Lab
from nfvpear.platform.agent import processes
from nfvpear.testbed import lifecycle

pytestmark = pytest.mark.live
UP = ("testbed", "up", "--controller", "1")
"""Nothing listens there. On the usual port, the switches would take over another test's controller."""


@pytest.fixture(autouse=True)
def leaves_nothing(tmp_path):
    before = footprint()
    yield
    try:
        assert_nothing_left(before)
    finally:
        lifecycle.down(tmp_path / "state")


@pytest.fixture
def command(tmp_path):
    def start(*arguments, prefix=(), **environment):
        return subprocess.Popen(
            [*prefix, sys.executable, "-m", "nfvpear", *arguments],
            env=os.environ | {"NFVPEAR_STATE": str(tmp_path / "state")} | environment,
            cwd=bundled.IMPORT_ROOT,
            text=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        )

    return start


def finish(process, stdin=""):
    output, errors = process.communicate(stdin, timeout=120)
    return process.returncode, output, errors


def test_up_exec_and_down(command, tmp_path):
    assert finish(command("doctor"))[0] == 0
    assert finish(command(*UP, "line"))[0] == 0
    assert "already up" in finish(command(*UP, "line"))[2]
    script = "cat; echo oops >&2; exit 7"
    assert finish(command("testbed", "exec", "h1", "--", "sh", "-c", script), "hello") == (
        7,
        "hello",
        "oops\n",
    )
    assert "10.0.0.3" in finish(command("testbed", "exec", "h3", "--", "ip", "address"))[1]
    assert "sshd" in finish(command("testbed", "exec", "p2", "--", "ss", "-ltnp"))[1]
    assert finish(command("testbed", "link", "s2", "s1", "down"))[0] == 0
    assert (
        "LINK_DOWN"
        in finish(command("testbed", "exec", "s2", "--", "ovs-ofctl", "-OOpenFlow13", "show", "s2"))[1]
    )
    assert "no link between" in finish(command("testbed", "link", "s1", "s3", "down"))[2]
    assert finish(command("testbed", "exec", "h1", "--", "no-such-program"))[0] == 127
    assert "there are h1, h3, p2" in finish(command("testbed", "exec", "h9", "--", "true"))[2]
    assert finish(command("testbed", "down"))[0] == finish(command("testbed", "down"))[0] == 0
    assert list((tmp_path / "state").iterdir()) == []


@pytest.mark.parametrize("progress", ["testbed.json", "ovs/ovs-vswitchd.pid", "npops"])
@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGKILL])
def test_stopping_halfway(command, tmp_path, progress, stop_signal):
    up = command(*UP, "abilene")
    while not (tmp_path / "state/testbed" / progress).exists():
        assert up.poll() is None
        time.sleep(0.002)
    up.send_signal(stop_signal)
    assert finish(up)[0] in (130, -signal.SIGKILL)
    if stop_signal == signal.SIGKILL:
        assert finish(command("testbed", "down"))[0] == 0
    assert list((tmp_path / "state").iterdir()) == []


def test_a_failure_halfway(command, tmp_path):
    (tmp_path / "sshd").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "sshd").chmod(0o755)
    status, _, errors = finish(command(*UP, "line", PATH=f"{tmp_path}:{os.environ['PATH']}"))
    assert (status, list((tmp_path / "state").iterdir())) == (1, [])
    assert "sshd did not start" in errors


def test_a_folder_that_is_not_ours_is_left_alone(command, tmp_path):
    (tmp_path / "state/testbed/mine").mkdir(parents=True)
    assert "in the way" in finish(command(*UP, "line"))[2]
    finish(command("testbed", "down"))
    assert (tmp_path / "state/testbed/mine").exists()


def test_a_crash_while_writing_the_first_file(tmp_path):
    (tmp_path / "state/testbed").mkdir(parents=True)
    (tmp_path / "state/testbed/.testbed.json.draft").write_text("{")
    lifecycle.down(tmp_path / "state")
    assert list((tmp_path / "state").iterdir()) == []


def test_down_after_a_crash_spares_a_second_testbed_and_a_reused_pid():
    with Lab(line()) as survivor, Lab(line()) as crashed:
        instance = crashed.instances()[0]["pid"]
        crashed.controller.kill()
        os.kill(crashed.testbed.supervisor, signal.SIGKILL)
        record = crashed.testbed.folder / "testbed.json"
        reused = {"supervisor": survivor.testbed.supervisor, "nodes": survivor.testbed.nodes}
        record.write_text(json.dumps(json.loads(record.read_text()) | reused))
        assert processes.identity(instance)
        lifecycle.down(crashed.state)
        assert not processes.identity(instance)
        assert (survivor.ping("h1", "h3"), survivor.is_healthy()) == (3, True)


@pytest.mark.skipif(not Path("/proc/self/autogroup").exists(), reason="this kernel has no autogroups")
def test_the_switches_outrank_other_sessions_and_nothing_else_does():
    with Lab(line(), start_controller=False) as lab:
        pids = (lab.testbed.folder / "ovs/ovs-vswitchd.pid").read_text().strip(), lab.testbed.supervisor
        assert [Path(f"/proc/{pid}/autogroup").read_text().split()[-1] for pid in pids] == ["-10", "0"]


def test_any_names_will_do():
    switches = ["a-switch-with-a-very-long-name", "lo", "sw 1", "São Paulo"]
    scenario = line(
        switches=switches,
        links=links(*switches),
        hosts=[
            {"name": "a host; with 'marks'", "switch": switches[0], "ip": "10.1.0.1"},
            {"name": "other-subnet", "switch": switches[3], "ip": "10.200.0.9"},
        ],
        npops=[{"name": "lo", "switch": "lo", "cpu": 100}],
        functions=[{"name": "my fire wall", "click": "firewall"}],
        chains=[chain("é!", "a host; with 'marks'", "other-subnet", ["my fire wall"])],
    )
    with Lab(scenario) as lab:
        assert lab.ping("a host; with 'marks'", "other-subnet") == 3


def test_ctrl_c_in_the_demo(command):
    demo = command("demo", "line")
    while "Testing the firewall" not in (said := demo.stdout.readline()):
        assert said, demo.stderr.read()
    demo.send_signal(signal.SIGINT)
    assert finish(demo)[0] == 130
