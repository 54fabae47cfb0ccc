"""The agent on an N-PoP that has Docker, or no engine. Docker's command line is a mock."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.images import image

from nfvpear import bundled
from nfvpear.lab.lab import wait_for
from nfvpear.platform.agent import interfaces, kernel, logs, processes
from nfvpear.platform.agent.errors import Refused
from nfvpear.platform.agent.npop import NPop
from nfvpear.platform.driver import InstanceSpec, Program

pytestmark = pytest.mark.live
MACS = "0a:00:00:00:00:01", "0e:00:00:00:00:01"


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """The only folder on the PATH."""
    (folder := tmp_path / "bin").mkdir()
    (folder / "ip").symlink_to(shutil.which("ip"))
    monkeypatch.setenv("DOCKER_CALLS", str(tmp_path / "calls"))
    monkeypatch.setenv("REAL_PATH", os.environ["PATH"])
    return folder


def add_docker(tools):
    (tools / "docker").write_text(
        f"#!{sys.executable} -IS\n{Path(__file__).with_name('mock_docker.py').read_text()}"
    )
    (tools / "docker").chmod(0o755)


def on_an_npop(tools, program, work):
    """Starts the program in a network namespace of its own, and gives `work` its instance."""

    def run():
        kernel.call("unshare", kernel.NAMESPACES["net"])
        interfaces.batch(["link add trunk up type veth peer name switch"])
        spec = InstanceSpec("a", "p", "f", 0.5, "", {"label": "a b"}, MACS, program)
        instance = NPop(tools.parent, "p", "trunk").deploy(spec.to_dict() | {"fingerprint": "f"})
        try:
            instance.enable("trunk", tools)
            work(instance)
        finally:
            instance.remove()

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(tools))
        kernel.aside(run)


def test_an_image_runs_on_docker(tools, tmp_path):
    def look(instance):
        wait_for("its line", lambda: "a b: 0 packets" in logs.last_lines(str(instance.folder)))
        pids.append(instance.pulse()["pid"])
        assert os.readlink(f"/proc/{pids[0]}/ns/net") == os.readlink(instance.namespace())
        assert (instance.work / "devices").read_text().split() == ["eth0", "eth1", "lo"]
        assert instance.spawn(["/busybox", "cat"], stdin=-1, stdout=-1).communicate(b"x")[0] == b"x"

    pids = []
    add_docker(tools)
    with image(bundled.IMPORT_ROOT / "examples/programs/sensor", tmp_path / "image") as name:
        setup = "/busybox", "sh", "-c", "/busybox ls /sys/class/net > devices"
        on_an_npop(tools, Program("tap", setup, ("/busybox", "sh", "/sensor.sh"), name), look)
        assert subprocess.check_output(["podman", "ps", "-aq", f"--filter=ancestor={name}"]) == b""
    assert not processes.identity(pids[0])
    calls = map(json.loads, (tmp_path / "calls").read_text().splitlines())
    assert ["--cap-drop=ALL" in call for call in calls if call[0] == "run"] == [True] * 3


def test_a_missing_engine_and_a_failed_pull_are_named(tools):
    program = Program("tap", image="nfvpear-test-absent:1")
    with pytest.raises(Refused, match="needs Podman or Docker"):
        on_an_npop(tools, program, print)
    add_docker(tools)
    with pytest.raises(Refused, match=r"docker cannot pull the image nfvpear-test-absent:1: .*access denied"):
        on_an_npop(tools, program, print)
