"""What this machine offers the testbed, and how to get what it lacks."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from nfvpear.platform.agent import cgroups
from nfvpear.testbed import namespaces

PACKAGE_OF = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "sshd": "openssh-server",
    "ip": "iproute2",
    "ethtool": "ethtool",
    "ping": "iputils-ping",
}
OPTIONAL_PACKAGE_OF = {"iperf3": "iperf3", "pidstat": "sysstat"}


@dataclass(frozen=True)
class Finding:
    subject: str
    present: bool
    required: bool
    advice: str
    """What to do, or what follows, when it is absent."""


def search_path() -> str:
    return os.environ.get("PATH", os.defpath) + ":/usr/local/sbin:/usr/sbin:/sbin"


def _succeeds(*command: str) -> bool:
    program = shutil.which(command[0], path=search_path())
    return program is not None and not subprocess.run([program, *command[1:]], capture_output=True).returncode


def _in_scratch_namespace(probe: Callable[[], bool]) -> bool:
    def isolated() -> bool:
        try:
            namespaces.unshare(namespaces.CLONE_NEWNET)
        except OSError:
            return False
        return probe()

    return namespaces.aside(isolated)


def has_kernel_datapath() -> bool:
    return Path("/sys/module/openvswitch").exists() or _succeeds("modprobe", "-q", "openvswitch")


def has_netem() -> bool:
    return _in_scratch_namespace(lambda: _succeeds("tc", "qdisc", "add", "dev", "lo", "root", "netem"))


def _has_macvlan() -> bool:
    return _in_scratch_namespace(
        lambda: (
            _succeeds("ip", "link", "add", "a0", "type", "veth", "peer", "name", "b0")
            and _succeeds("ip", "link", "add", "link", "a0", "name", "m0", "type", "macvlan")
        )
    )


def with_cgroups(work: Callable[[cgroups.Hierarchy], None]) -> bool:
    """Runs `work` on the CPU controller, even where `ip netns exec` hides it. False if there is none."""

    def mounted() -> bool:
        if not cgroups.find_hierarchy():
            try:
                namespaces.unshare(namespaces.CLONE_NEWNS)
                namespaces.mount("none", "/", flags=namespaces.MS_PRIVATE_TREE)
            except OSError:
                return False
            namespaces.mount_cgroups()
        if hierarchy := cgroups.find_hierarchy():
            work(hierarchy)
        return hierarchy is not None

    return namespaces.aside(mounted)


def findings() -> Iterator[Finding]:
    is_root = os.geteuid() == 0
    yield Finding("root", is_root, True, "run it with sudo; the kernel is examined only then")
    for packages, required in ((PACKAGE_OF, True), (OPTIONAL_PACKAGE_OF, False)):
        for program, package in packages.items():
            found = shutil.which(program, path=search_path()) is not None
            yield Finding(program, found, required, f"sudo apt-get install {package}")
    yield Finding("click", bool(shutil.which("click")), False, "functions run on nfvpear's own runner")
    if not is_root or not shutil.which("ip", path=search_path()):
        return
    privileged = "use a VM, or a container started with --privileged"
    yield Finding("network namespaces", _in_scratch_namespace(lambda: True), True, privileged)
    yield Finding(
        "veth and macvlan", _has_macvlan(), True, "use a kernel with CONFIG_VETH and CONFIG_MACVLAN"
    )
    in_kernel = has_kernel_datapath()
    yield Finding("Open vSwitch kernel module", in_kernel, False, "the slower userspace datapath is used")
    yield Finding("/dev/net/tun", Path("/dev/net/tun").exists(), not in_kernel, "sudo modprobe tun")
    yield Finding("netem", has_netem(), False, "link delay and bandwidth are not emulated")
    failures: list[str | None] = []
    with_cgroups(lambda _: failures.append(cgroups.trial()))
    cause = failures[0] if failures else "no cgroup has the CPU controller"
    yield Finding("CPU quotas", not cause, False, f"instances are not held to their size: {cause}")
