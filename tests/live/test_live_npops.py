"""N-PoPs as real machines are: their cards, home folders, login shells and SSH settings."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from support.live import STEADY
from support.scenarios import line

from nfvpear.lab.faults import Faults
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.network.site import Site
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.platform import ssh
from nfvpear.platform.configs import load_config
from nfvpear.platform.driver import InstanceSpec, PlatformError
from nfvpear.platform.process_driver import ProcessDriver

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def lab():
    npops = [{"name": name, "switch": "s2", "cpu": 100} for name in ("p1", "p2")]
    with Lab(line(npops=npops, control=STEADY), start_controller=False) as lab:
        yield lab


@pytest.fixture(autouse=True)
def no_pause_from_another_test():
    ssh._backoff_of.cache_clear()


def home(lab, npop):
    return lab.testbed.folder / "npops" / npop


def driver(lab, folder=None, **login):
    npops = tuple(replace(npop, ssh=replace(npop.ssh, **login)) for npop in lab.scenario.npops)
    return closing(ProcessDriver(Site(replace(lab.scenario, npops=npops), folder or lab.testbed.folder)))


def start(lab, platform, npop, key="one", cores=0.5):
    config = load_config(lab.scenario.functions[0])
    platform.deploy(InstanceSpec(key, npop, "firewall", cores, config, {}, instance_macs(key)))
    return platform.enable(npop, key)


@contextmanager
def edited(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))
    try:
        yield
    finally:
        file.write_text(text)


def test_a_card_is_kept_from_merging_frames(lab):
    def merges():
        return "generic-receive-offload: on" in lab.run("p1", "ethtool", "-k", "p1-eth0").stdout

    with driver(lab) as platform:
        lab.run("p1", "ethtool", "-K", "p1-eth0", "gro", "on")
        assert merges()
        assert (start(lab, platform, "p1").warning, merges()) == (None, False)
        lab.run("p1", "ethtool", "-K", "p1-eth0", "gro", "on")
        platform.watch("p1", 0, 10)
        assert not merges()
        platform.remove("p1", "one")


def test_a_running_instance_follows_its_cards_mtu(lab):
    def set_mtu(mtu):
        assert lab.run("p1", "ip", "link", "set", "p1-eth0", "mtu", str(mtu)).returncode == 0

    with driver(lab) as platform:
        set_mtu(1300)
        start(lab, platform, "p1")
        set_mtu(1500)
        platform.watch("p1", 0, 10)
        devices = json.loads(lab.run("p1", "ip", "-json", "link", "show", "type", "macvlan").stdout)
        platform.remove("p1", "one")
    assert [device["mtu"] for device in devices] == [1500, 1500]


def test_npops_that_share_a_home_do_not_notice_each_other(lab):
    with (
        edited(home(lab, "p2") / "passwd", str(home(lab, "p2")), str(home(lab, "p1"))),
        driver(lab) as platform,
    ):
        first, second = (start(lab, platform, npop) for npop in ("p1", "p2"))
        assert len(list(home(lab, "p1").glob(".nfvpear/instances/*"))) == 2
        assert [[each.pid for each in platform.list(npop)] for npop in ("p1", "p2")] == [
            [first.pid],
            [second.pid],
        ]
        platform.remove("p2", "one")
        assert ([each.pid for each in platform.watch("p1", 0, 10)], platform.list("p2")) == ([first.pid], [])
        platform.remove("p1", "one")


def test_an_instance_of_the_first_release_is_taken_over(lab):
    """That named its folder after the id alone, and stored no owner."""
    with driver(lab) as platform:
        start(lab, platform, "p1")
        platform.disable("p1", "one")
        (folder,) = home(lab, "p1").glob(".nfvpear/instances/*")
        folder = folder.rename(folder.with_name(hashlib.sha256(b"one").hexdigest()[:10]))
        spec = json.loads((folder / "spec.json").read_text())
        del spec["owner"], spec["queues"]
        (folder / "spec.json").write_text(json.dumps(spec))
        pid = platform.enable("p1", "one").pid
    with driver(lab) as platform:
        assert [each.pid for each in platform.measure("p1")] == [pid]
        assert start(lab, platform, "p1", cores=0.25).pid == pid
        platform.remove("p1", "one")
        assert not folder.exists()


def test_an_npop_that_was_renamed_still_knows_its_instances(lab):
    renamed = replace(lab.scenario, npops=(replace(lab.scenario.npops[0], name="new"),))
    with driver(lab) as platform, closing(ProcessDriver(Site(renamed, lab.testbed.folder))) as later:
        pid = start(lab, platform, "p1").pid
        assert [each.pid for each in later.list("new")] == [pid]
        later.remove("new", "one")
        assert platform.list("p1") == []


@pytest.mark.parametrize(("shell", "start_up"), [("zsh", ".zshenv"), ("tcsh", ".tcshrc")])
def test_any_login_shell_will_do_even_one_that_greets(lab, shell, start_up):
    (home(lab, "p1") / start_up).write_text("printf 'Welcome'\n")
    with (
        edited(home(lab, "p1") / "passwd", "p1:/bin/sh", f"p1:{shutil.which(shell)}"),
        driver(lab) as platform,
    ):
        assert platform.list("p1") == []


def test_known_hosts_may_have_any_of_opensshs_lines(lab, tmp_path, monkeypatch):
    login = lab.scenario.npops[0].ssh
    name, other = f"[{login.host}]:{login.port}", lab.scenario.npops[1].ssh.host_key
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".ssh").mkdir()
    file = tmp_path / ".ssh/known_hosts"

    def log_in(*lines, hashed=False):
        ssh._backoff_of.cache_clear()
        file.write_text("".join(f"{each}\n" for each in lines))
        if hashed:
            subprocess.run(["ssh-keygen", "-H", "-f", file], check=True, capture_output=True)
        with driver(lab, host_key=None) as platform:
            return platform.list("p1")

    odd = [f"@cert-authority *.example.org {other}", f"@revoked * {other}", "# note", "torn ssh-ed25519 !"]
    assert log_in(*odd, f"other,{name} {login.host_key} a comment") == []
    assert log_in(f"{name} {login.host_key}", hashed=True) == []
    with pytest.raises(PlatformError, match="is revoked"):
        log_in(f"{name} {login.host_key}", f"@revoked * {login.host_key}")
    with pytest.raises(PlatformError, match="is unknown"):
        log_in(f"*,!{name} {login.host_key}")

    def certify(*options):
        keygen = ["ssh-keygen", "-q", "-s", tmp_path / "authority", "-I", "p1", "-h", *options]
        subprocess.run([*keygen, tmp_path / "host.pub"], check=True)
        with (home(lab, "p1") / "sshd_config").open("a") as settings:
            settings.write(f"HostCertificate {tmp_path}/host-cert.pub\n")

    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / "authority"], check=True)
    (tmp_path / "host.pub").write_text(login.host_key)
    authority = f"@cert-authority * {(tmp_path / 'authority.pub').read_text().strip()}"
    listener = lab.run("p1", "ss", "-Hltnp").stdout
    for options, line_in_file, fault in (
        (["-n", login.host], f"@cert-authority * {other}", "not signed by an authority"),
        (["-n", "elsewhere"], authority, "is not for"),
        (["-n", login.host, "-V", "-2d:-1d"], authority, "out of date"),
        (["-n", login.host], authority, None),
    ):
        with edited(home(lab, "p1") / "sshd_config", "", ""):
            certify(*options)
            os.kill(int(listener.split("pid=")[1].split(",")[0]), signal.SIGHUP)

            def is_as_expected(line_in_file=line_in_file, fault=fault):
                try:
                    return log_in(line_in_file) == [] and not fault
                except PlatformError as error:
                    return fault and fault in str(error)

            wait_for(fault or "a login", is_as_expected)


def test_a_refused_key_is_not_tried_again_at_once(lab, tmp_path, monkeypatch):
    logins, log_in = [], ssh._Transport.auth_publickey
    monkeypatch.setattr(ssh._Transport, "auth_publickey", lambda *given: logins.append(1) or log_in(*given))
    monkeypatch.setattr(ssh, "FIRST_PAUSE_S", 60)
    with driver(lab, tmp_path) as platform, driver(lab, tmp_path) as probe:
        for ask in [platform.list, probe.measure, lambda npop: probe.watch(npop, 0, 10)] * 5:
            with pytest.raises(PlatformError, match="refuses our key"):
                ask("p1")
    assert len(logins) == 1


def test_an_agent_that_cannot_start_says_why(lab):
    python = home(lab, "p2") / "bin/python3"
    kept = python.rename(python.with_name("kept"))
    python.write_text("#!/bin/sh\necho no Python here >&2; exit 1\n")
    python.chmod(0o755)
    with driver(lab) as platform:
        with pytest.raises(PlatformError, match="no Python here"):
            platform.list("p2")
        kept.replace(python)
        wait_for("the next try", lambda: _lists(platform, "p2"))


def test_an_npop_that_answers_late_is_not_logged_in_to_again(lab, monkeypatch):
    logins, log_in = [], ssh._Transport.auth_publickey
    monkeypatch.setattr(ssh._Transport, "auth_publickey", lambda *given: logins.append(1) or log_in(*given))
    with driver(lab) as platform:
        report = platform.watch("p1", 0, 0.1)
        with Faults(lab).frozen("p1"), pytest.raises(PlatformError, match="does not answer"):
            platform.watch("p1", 0, 0.1)
        assert (platform.watch("p1", 0, 30), len(logins)) == (report, 1)
        with Faults(lab).frozen("p1"), pytest.raises(PlatformError, match="does not answer"):
            platform.watch("p1", 0, 0.1)
        # Another question gets its own answer.
        assert (platform._link("p1", watching=True).ask("has_click") in (True, False), len(logins)) == (
            True,
            1,
        )


def _lists(platform, npop):
    try:
        return platform.list(npop) == []
    except PlatformError:
        return False


def test_an_instance_with_no_quota_says_so_and_gets_one_when_it_can(lab):
    with driver(lab) as platform:
        lab.run("p2", "mount", "-t", "tmpfs", "tmpfs", "/sys/fs/cgroup")
        warning, quota = start(lab, platform, "p2").warning, platform.inspect("p2")["quota"]
        lab.run("p2", "umount", "/sys/fs/cgroup")
        assert warning == f"is not held to its size: {quota}"
        platform.watch("p2", 0, 10)
        assert platform.list("p2")[0].warning is None
        platform.remove("p2", "one")
