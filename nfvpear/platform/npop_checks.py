"""Checks how a real N-PoP is set up, through its agent."""

import shlex
from collections.abc import Iterable, Iterator
from typing import Any

from nfvpear.model.scenario import Function, NPop
from nfvpear.network.switch_checks import Defect
from nfvpear.platform.driver import PlatformError
from nfvpear.platform.process_driver import ProcessDriver

USUAL_MTU = 1500


def npop_defects(
    npop: NPop, driver: ProcessDriver, public_key: str, functions: Iterable[Function] = ()
) -> Iterator[Defect]:
    try:
        facts = driver.inspect(npop.name)
    except PlatformError as error:
        cause = str(error).removeprefix(f"N-PoP {npop.name}").lstrip(": ")
        yield Defect(cause, _login_remedy(npop, cause, public_key))
        return
    yield from (Defect(*fault) for fault in _interface_faults(npop, facts))
    if facts["quota"]:
        fault = f"instances can't be held to their size: {facts['quota']}"
        advice = "in a container, /sys/fs/cgroup must be writable and have the cpu controller"
        yield Defect(f"{fault}; {advice}", "mount -o remount,rw /sys/fs/cgroup")
    if not facts["engine"] and (needy := [f.name for f in functions if f.image and f.allowed_on(npop.name)]):
        yield Defect(
            f"it has neither Podman nor Docker, for the image of {needy[0]}", "apt-get install podman"
        )
    if npop.cores > facts["cores"]:
        fault = f"it has {facts['cores']} cores, and the scenario says {npop.cores:g}"
        yield Defect(fault, is_serious=False)


def _login_remedy(npop: NPop, cause: str, public_key: str) -> str:
    assert npop.ssh
    user = shlex.quote(npop.ssh.user)
    remedies = {
        "refuses our key": f"echo {shlex.quote(public_key)} >> ~{user}/.ssh/authorized_keys",
        "host key": "cat /etc/ssh/ssh_host_ed25519_key.pub    # and put that in ssh.host_key",
        "sudo": f"echo {shlex.quote(f'{npop.ssh.user} ALL=(root) NOPASSWD: ALL')} > /etc/sudoers.d/nfvpear",
        "python3": "apt-get install python3",
    }
    return next((command for words, command in remedies.items() if words in cause), "")


def _interface_faults(npop: NPop, facts: dict[str, Any]) -> Iterator[tuple[str, str, bool]]:
    name, device = npop.interface, shlex.quote(npop.interface)
    if not facts["ip"]:
        yield "it has no `ip` command", "apt-get install iproute2", True
    elif not (link := facts.get("link")):
        yield (
            f"it has no interface {name}; set `interface` to one of {', '.join(facts['interfaces'])}",
            "",
            True,
        )
    else:
        if "UP" not in link["flags"]:
            yield f"{name} is down", f"ip link set {device} up", True
        elif "NO-CARRIER" in link["flags"]:
            yield f"{name} has no carrier; check the cable and the switch's port", "", True
        if link["mtu"] < USUAL_MTU:
            yield f"the MTU of {name} is only {link['mtu']}", f"ip link set {device} mtu {USUAL_MTU}", True
        if link["addresses"]:
            fault = f"{name} has the address {link['addresses'][0]}, but carries chains alone"
            yield fault, "", False
        if facts["macvlan"]:
            yield f"no macvlan can be made on {name}: {facts['macvlan']}", "modprobe macvlan", True
        if facts["merging"]:
            command = f"ethtool -K {device} {' '.join(f'{feature} off' for feature in facts['merging'])}"
            yield f"{name} merges frames; that is turned off when an instance starts", command, False
