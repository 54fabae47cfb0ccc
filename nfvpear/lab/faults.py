"""Breaks parts of a lab, and takes stock of what its switches and N-PoPs really hold."""

import contextlib
import os
import signal
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from nfvpear.lab.lab import Lab
from nfvpear.network.steering.rules import COOKIE_OWNER, COOKIE_OWNER_MASK
from nfvpear.testbed.wires import Wires

OUR_RULES = f"cookie={COOKIE_OWNER:#x}/{COOKIE_OWNER_MASK:#x}"


@dataclass(frozen=True)
class Stock:
    rules: int
    groups: int
    interfaces: int
    """Of instances, which have two each."""
    processes: int
    """Of instances."""
    folders: int


class Faults:
    def __init__(self, lab: Lab) -> None:
        self._lab, self.wires = lab, Wires(lab.testbed)

    def ofctl(self, verb: str, switch: str, *arguments: str) -> str:
        command = "ovs-ofctl", "-O", "OpenFlow13", verb, self.wires.bridge(switch), *arguments
        return self.wires.among_switches(*command)

    def vsctl(self, *arguments: str) -> str:
        return self.wires.among_switches("ovs-vsctl", *arguments)

    def empty_switch(self, switch: str) -> None:
        """As after a restart: no rules, no groups, and a new connection."""
        self.ofctl("del-flows", switch)
        self.ofctl("del-groups", switch)
        self.wires.among_switches("ovs-appctl", "bridge/reconnect", self.wires.bridge(switch))

    @contextlib.contextmanager
    def link_down(self, one: str, other: str) -> Iterator[None]:
        self.wires.set(one, other, is_up=False)
        try:
            yield
        finally:
            self.wires.set(one, other, is_up=True)

    @contextlib.contextmanager
    def black_hole(self, switch: str, port: int) -> Iterator[None]:
        """The port keeps its carrier, and sends nothing."""
        device = f"{self.wires.bridge(switch)}-eth{port}"
        self.wires.among_switches("tc", "qdisc", "replace", "dev", device, "root", "pfifo", "limit", "0")
        try:
            yield
        finally:
            self.wires.among_switches("tc", "qdisc", "delete", "dev", device, "root")

    @contextlib.contextmanager
    def frozen(self, npop: str) -> Iterator[None]:
        """Every process on the N-PoP stands still, so it neither answers nor forwards."""
        pids = self._processes_on(npop)
        _signal_all(pids, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal_all(pids, signal.SIGCONT)

    def stock(self) -> Stock:
        switches, npops = self._lab.scenario.switches, self._lab.scenario.npop_named
        devices = (Path(f"/proc/{self._lab.testbed.nodes[name]}/net/dev").read_text() for name in npops)
        commands = (_command_of(pid) for name in npops for pid in self._processes_on(name))
        return Stock(
            sum(self.ofctl("dump-flows", name, OUR_RULES).count("cookie=") for name in switches),
            sum(self.ofctl("dump-groups", name).count("group_id=") for name in switches),
            sum(row.strip().startswith("nf") for table in devices for row in table.splitlines()),
            sum(b"function.click" in command for command in commands),
            len(list(self._lab.testbed.folder.glob("npops/*/.nfvpear/instances/*"))),
        )

    def _processes_on(self, npop: str) -> list[int]:
        """But for the shell that keeps its namespaces."""
        shell = self._lab.testbed.nodes[npop]
        pids = (int(name) for name in os.listdir("/proc") if name.isdigit())
        return [pid for pid in pids if pid != shell and _namespace_of(pid) == _namespace_of(shell)]


def _namespace_of(pid: int) -> str:
    """That of mounts: a relay enters an N-PoP's network for a moment, but never its mounts."""
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/{pid}/ns/mnt")
    return f"none of {pid}"


def _command_of(pid: int) -> bytes:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    return b""


def _signal_all(pids: list[int], number: signal.Signals) -> None:
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, number)
