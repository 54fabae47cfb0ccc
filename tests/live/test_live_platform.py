"""`nfvpear platform` alone, over real SOAP and SSH."""

import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from support.live import STEADY, packets
from support.scenarios import chain, line

from nfvpear import bundled
from nfvpear.lab.lab import Lab, end, free_ports, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.network.site import Site
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.platform.agent import processes
from nfvpear.platform.client import PlatformClient
from nfvpear.platform.configs import load_config
from nfvpear.platform.driver import FunctionRefused, InstanceSpec, PlatformError
from nfvpear.platform.process_driver import ProcessDriver
from nfvpear.system.keys import ensure_key

pytestmark = pytest.mark.live
ONE_WAY = "FromDevice(eth0) -> Queue -> ToDevice(eth1);"


@pytest.fixture
def lab():
    scenario = line(npops=[{"name": "p2", "switch": "s2", "cpu": 100, "cores": 0.1}], control=STEADY)
    with Lab(scenario, start_controller=False) as lab:
        yield lab


@pytest.fixture
def platform(lab, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(lab.state))
    command = [sys.executable, "-m", "nfvpear", "platform", "--port", str(*free_ports(1))]
    process = subprocess.Popen(
        command, env=lab.environment, cwd=bundled.IMPORT_ROOT, stdout=subprocess.PIPE, text=True
    )
    client = PlatformClient(process.stdout.readline().split()[-1])
    client.process = process
    yield client
    end(process)


def spec(lab, key, **changes):
    config = load_config(lab.scenario.functions[0])
    return replace(InstanceSpec(key, "p2", "firewall", 0.1, config, {}, instance_macs(key)), **changes)


def test_instances_have_their_own_interfaces_and_outlive_the_platform(lab, platform):
    for key in ("one", "two; it's $(odd)"):
        platform.deploy(spec(lab, key))
    assert [status.pid for status in platform.list("p2")] == [None, None]
    one, two = (platform.enable("p2", status.id) for status in platform.list("p2"))
    assert platform.enable("p2", one.id).pid == one.pid != two.pid
    platform.deploy(spec(lab, one.id, cores=0.05))
    assert (platform.enable("p2", one.id).pid, platform.enable("p2", one.id).cores) == (one.pid, 0.05)
    assert one.engine == (
        "click" if Path(f"/proc/{one.pid}/comm").read_text() == "click\n" else "nfvpear-runner"
    )
    assert (
        os.readlink(f"/proc/{one.pid}/ns/net")
        == lab.run("p2", "readlink", "/proc/self/ns/net").stdout.strip()
    )
    assert lab.run("p2", "ip", "-br", "link", "show", "type", "macvlan").stdout.count("\n") == 4
    platform.disable("p2", two.id)
    assert (processes.identity(two.pid), len(platform.list("p2"))) == (None, 2)
    platform.remove("p2", two.id)
    platform.process.kill()
    time.sleep(0.5)
    with closing(ProcessDriver(Site(lab.scenario, lab.testbed.folder))) as driver:
        assert [status.pid for status in driver.list("p2")] == [one.pid]


def test_a_bad_configuration_is_refused_by_name_and_line(lab, platform):
    with pytest.raises(FunctionRefused, match=r"function\.click:2:.*Frobnicate"):
        platform.deploy(spec(lab, "bad", config="FromDevice($IN)\n -> Frobnicate -> Discard;"))
    platform.deploy(spec(lab, "bad", config="FromDevice($IN)\n -> IPFilter(allow nonsense) -> Discard;"))
    with pytest.raises(FunctionRefused, match=r"function\.click:2:"):
        platform.enable("p2", "bad")
    assert lab.run("p2", "ip", "-br", "link", "show", "type", "macvlan").stdout == ""


def test_a_wrong_host_key_or_login_key_is_refused(lab, tmp_path):
    (npop,) = lab.scenario.npops
    impostor = replace(npop, ssh=replace(npop.ssh, host_key=ensure_key(tmp_path / "other")))
    stranger = replace(npop, ssh=replace(npop.ssh, host_key=None))
    for changed, folder, words in (
        (impostor, lab.testbed.folder, "not the one on record"),
        (stranger, lab.testbed.folder, "host key is unknown"),
        (npop, tmp_path, "refuses our key"),
    ):
        with pytest.raises(PlatformError, match=words):
            ProcessDriver(Site(replace(lab.scenario, npops=(changed,)), folder)).list("p2")


def test_the_controller_uses_a_given_platform_and_the_quota_holds(lab, platform, tmp_path):
    platform.deploy(spec(lab, "orphan"))
    orphan = platform.enable("p2", "orphan")
    (tmp_path / "ryu.conf").write_text(f"[nfvpear]\nplatform_url = {platform.url}\n")
    lab.start_controller("--config-file", str(tmp_path / "ryu.conf"))
    assert platform.url in lab.log_file.read_text()
    assert processes.identity(orphan.pid) is None

    (instance,), stream = lab.instances(), Stream(lab, "h1", "h3")
    stream.set(25_000)
    wait_for("saturation", lambda: lab.instances()[0]["cpu_percent"] > 85)
    second_opinion = lab.run("p2", "env", "LC_ALL=C", "pidstat", "-p", str(instance["pid"]), "2", "1").stdout
    assert 0 < float(second_opinion.split()[-3]) < 4, "25 of 100 cpu on 0.1 cores is 2.5% of one"
    assert lab.instances()[0]["cpu_percent"] < 125
    wait_for("lost packets", lambda: platform.list("p2")[0].overflow)


def test_a_users_own_configurations(tmp_path):
    (tmp_path / "wire.click").write_text(ONE_WAY)
    (tmp_path / "bad.click").write_text("\n" + ONE_WAY.replace("Queue", "Frobnicate"))
    functions = [{"name": name, "click": str(tmp_path / f"{name}.click")} for name in ("wire", "bad")]
    with Lab(line(functions=functions, chains=[chain(through=["wire"], symmetric=True)])) as lab:
        answer = lab.request("POST", "/v1/chains", chain("other", "h3", "h1", through=["bad"]))
        assert answer.status_code == 409
        assert f"{tmp_path}/bad.click:2" in answer.text
        assert (lab.ping("h1", "h3"), list(packets(lab).values()), lab.is_healthy()) == (3, [6], True)
