import json
import os
import subprocess
import sys

import pytest

from nfvpear import InputError
from nfvpear.model.scenario import Function
from nfvpear.platform import configs
from nfvpear.platform.agent import cgroups, processes
from nfvpear.platform.uploads import program
from nfvpear.system.keys import ensure_key


def fake_hierarchy(tmp_path, kind, options, controllers):
    for name in ("cgroup.procs", "cgroup.subtree_control"):
        (tmp_path / name).touch()
    (tmp_path / "cgroup.controllers").write_text(controllers)
    (tmp_path / "mounts").write_text(f"none {tmp_path} {kind} {options} 0 0\n")
    return cgroups.find_hierarchy(tmp_path / "mounts")


def files(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_quota_on_cgroup_v2(tmp_path):
    fake_hierarchy(tmp_path, "cgroup2", "rw", "cpuset cpu io").limit("one", 42, cores=0.25)
    assert files(tmp_path / "one") == {"cpu.max": "5000 20000", "cgroup.procs": "42"}
    assert (tmp_path / "cgroup.subtree_control").read_text() == "+cpu"


def test_a_tiny_quota_on_cgroup_v1_gets_a_longer_period(tmp_path):
    fake_hierarchy(tmp_path, "cgroup", "rw,cpu,cpuacct", "").limit("one", 42, cores=0.01)
    assert files(tmp_path / "one") == {
        "cpu.cfs_quota_us": "1000",
        "cpu.cfs_period_us": "100000",
        "cgroup.procs": "42",
    }


@pytest.mark.parametrize(("kind", "options"), [("cgroup", "rw,cpuset"), ("cgroup2", "rw")])
def test_a_hierarchy_without_the_cpu_controller_is_no_use(tmp_path, kind, options):
    assert fake_hierarchy(tmp_path, kind, options, "cpuset memory") is None


def test_a_process_has_an_identity_until_it_ends():
    child = subprocess.Popen(["cat"], stdin=subprocess.PIPE)
    assert processes.identity(child.pid) not in (None, processes.identity(os.getpid()))
    child.stdin.close()
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    assert processes.identity(child.pid) is None
    child.wait()


def test_the_uploads_need_nothing_but_python(tmp_path):
    def run(package, *arguments, stdin=""):
        (tmp_path / package).write_bytes(program({"agent": "platform/agent"}.get(package, package)).content)
        command = [sys.executable, "-IS", package, *arguments]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, cwd=tmp_path)

    assert json.loads(
        run("agent", "runner", stdin='{"verb": "list", "npop": "p", "trunk": "lo"}\n').stdout
    ) == {"result": []}
    firewall = str(configs.config_path(Function("firewall")))
    assert run("runner", "--check", firewall, "IN=a", "OUT=b").returncode == 0


def test_numbered_devices_become_the_instances_own(tmp_path):
    (tmp_path / "a.click").write_text(
        "FromDevice(eth0, BURST 8) -> Queue -> ToDevice( eth1); // FromDevice(eth1)"
    )
    config = configs.load_config(Function("a", click=str(tmp_path / "a.click")))
    assert config.startswith("FromDevice($IN, BURST 8) -> Queue -> ToDevice( $OUT);")
    assert not configs.is_two_way(config)
    assert configs.is_two_way(configs.load_config(Function("firewall")))


def test_a_missing_configuration_is_named(tmp_path):
    with pytest.raises(InputError, match=r"function a: .*gone\.click"):
        configs.load_config(Function("a", click=str(tmp_path / "gone.click")))


def test_a_key_is_made_once_and_kept_private(tmp_path):
    assert ensure_key(tmp_path / "key") == ensure_key(tmp_path / "key") != ensure_key(tmp_path / "other")
    assert (tmp_path / "key").stat().st_mode & 0o077 == 0
