"""An instance that is a Linux program or a container. See docs/programs.md.

Its processes are the `logger`, which stays in the N-PoP's namespaces; the `holder` of its own namespaces,
which ends with the logger; and its command, if it has one.
"""

from __future__ import annotations

import base64
import contextlib
import os
import shlex
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from . import cgroups, datapath, holding, hooks, interfaces, kernel, logs, netlink, processes, sandbox
from .containers import Containers, find_engine
from .errors import Refused
from .instances import SETTLE_S, START_TIMEOUT_S, Instance

T = TypeVar("T")
CAPABILITIES = {"wire": ("NET_RAW", "NET_ADMIN"), "routed": ("NET_RAW", "NET_ADMIN"), "tap": ("NET_RAW",)}
OTHER_MODES = "one that only listens needs `mode: tap`, and rules for the kernel's router `mode: routed`"
QUIET_S, SECOND_DEVICE_S = 0.05, 0.25
"""How long a command must sleep to count as started, and how long one that reads eth0 gets to open eth1."""


class ProgramInstance(Instance):
    def __init__(self, home: Path, name: str) -> None:
        super().__init__(home, name)
        self.ports = (f"nf{name}0", f"nf{name}1")
        """The N-PoP's ends of eth0 and eth1. All that arrives for it crosses their qdiscs."""
        self.work = self.folder / "work"

    def namespace(self) -> Path:
        return Path(f"/proc/{self._holder()}/ns/net")

    def spawn(self, arguments: Sequence[str], **streams: Any) -> subprocess.Popen[bytes]:
        """Starts a command beside the instance's own, in its sandbox or container. `streams` are Popen's."""
        containers = self._containers()
        if containers and self._pid() not in (None, self._holder()):
            return subprocess.Popen(containers.exec_command(arguments), **streams)
        return self._spawn(arguments, False, **streams)

    def disable(self) -> None:
        super().disable()
        shutil.rmtree(self.work, ignore_errors=True)

    def maintain(self, trunk: str) -> None:
        if processes.living(self._recorded("holder")):
            super().maintain(trunk)
        else:
            # A container outlives it, and has lost its log.
            processes.end(self._read("process.json"), signal.SIGKILL, 0)

    def sockets(self, pid: int) -> list[processes.PacketSocket]:
        """For each device, the one that is read best. A program may have others, only to send."""
        if self.spec()["program"]["mode"] == "routed":
            return []
        found = [each for member in self._members(pid) for each in processes.packet_sockets(member)]
        found.sort(key=lambda each: (each.size, each.lost), reverse=True)
        return list({each.interface: each for each in found}.values())

    def awaited(self, pid: int) -> list[processes.PacketSocket]:
        """No traffic waits for a tap."""
        return self.sockets(pid) if self.spec()["program"]["mode"] == "wire" else []

    def queued(self) -> int:
        return kernel.within(self._holder(), netlink.queued_packets) + netlink.queued_packets(self.ports)

    def in_namespace(self, work: Callable[[], T]) -> T:
        return kernel.within(self._holder(), work)

    def end_processes(self) -> None:
        """Needs none of the N-PoP's namespaces, so a testbed that is going down can call it."""
        # The holder takes no notice of a request to end.
        if self._pid() != processes.living(self._recorded("holder")):
            self._end_command()
        if containers := self._containers():
            containers.remove()
            self._note(containers=None)
        processes.end(self._recorded("holder"), signal.SIGKILL, 5)
        self._end_logger()

    def _end_process(self) -> None:
        self.end_processes()
        interfaces.delete(self.ports)

    def _store(self, spec: dict[str, Any], files: list[dict[str, Any]]) -> None:
        shutil.rmtree(self.folder / "files", ignore_errors=True)
        (self.folder / "files").mkdir()
        for file in files:
            path = self.folder / "files" / file["name"]
            if file["name"].endswith("/"):
                path.mkdir(parents=True, exist_ok=True)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(base64.b64decode(file["content"]))
            path.chmod(0o755 if file["executable"] else 0o644)

    def _launch(self, spec: dict[str, Any], trunk: str, runner: Path) -> int:
        program, mtu = spec["program"], interfaces.mtu(trunk)
        self._write("process.json", {"id": spec["id"], "ready": False, "engine": "program", "mtu": mtu})
        if program["image"]:
            if not (engine := find_engine()):
                raise Refused(
                    f"the image {program['image']} needs Podman or Docker, and the N-PoP has neither"
                )
            Containers(engine, self.cgroup).provide(program["image"])
            self._note(engine=engine, containers=engine)
        self._fill_working_folder()
        lifeline, kept = os.pipe()
        with open(lifeline, "rb"), open(kept, "wb"), self._logging(kept) as log:
            self._start_holder(program["image"], lifeline, log)
            datapath.create(self._holder(), self.ports, mtu, program["mode"], program["address"])
            if program["mode"] == "routed" or program.get("save"):
                holding.prepare(self.ports)
                self._note(moves_state=True)
            if program["setup"]:
                self._set_up(program["setup"], log)
            if program["command"] or (program["image"] and not program["setup"]):
                self._start_command(program["command"], program["mode"], log)
            else:
                self._note(**self._recorded("holder"))
                if program["mode"] == "wire":
                    self._check_wiring()
        if program["mode"] == "routed" and not program["address"] and self.in_namespace(hooks.translates):
            self._note(doubt="has NAT rules; if they change addresses, give it `rewrites` and `address`")
        # Only now, so that no packet passes a firewall that has no rules yet.
        datapath.connect(self.devices, self.ports, spec["macs"], program["mode"])
        return int(self._read("process.json")["pid"])

    def _fill_working_folder(self) -> None:
        self.folder.chmod(0o700)
        shutil.rmtree(self.work, ignore_errors=True)
        shutil.copytree(self.folder / "files", self.work)
        for path in (self.work, *self.work.rglob("*")):
            # An image may run as any user. The folder above keeps the N-PoP's own users out.
            path.chmod(0o777 if path.is_dir() else path.stat().st_mode | 0o666)
            with contextlib.suppress(OSError):
                os.chown(path, sandbox.NOBODY, sandbox.NOBODY)

    def _start_holder(self, image: str | None, lifeline: int, log: int) -> None:
        containers = self._containers()
        if image and containers and containers.engine == "docker":
            command = containers.holder_command(image)
            client = subprocess.Popen(command, stdin=lifeline, stdout=log, stderr=log, start_new_session=True)
            self._note(holder=self._await_container(containers, client, "-net"))
        else:
            self._note(holder=processes.keep(sandbox.create(self.work, lifeline, log)))

    def _check_wiring(self) -> None:
        """With no command, the frames are left to the kernel, or to a daemon that the setup started."""
        has_daemon = bool(processes.family(self._holder())[1:])
        if not (has_daemon or self.in_namespace(hooks.takes_frames)):
            raise Refused(f"after its setup, nothing passes frames between eth0 and eth1; {OTHER_MODES}")

    def _set_up(self, arguments: list[str], log: int) -> None:
        child = self._spawn(arguments, False, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        processes.keep(child)
        if not _holds_within(START_TIMEOUT_S, lambda: child.returncode is not None):
            child.kill()
            raise self._refusal(
                f"its setup did not end within {START_TIMEOUT_S} s; what stays belongs in `command`"
            )
        if child.returncode:
            raise self._refusal(f"its setup, {shlex.join(arguments)[:200]}, {_ending(child)}")

    def _start_command(self, arguments: list[str], mode: str, log: int) -> None:
        child = self._spawn(arguments, True, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        containers = self._containers()
        self._note(**(self._await_container(containers, child) if containers else processes.keep(child)))
        pid = self._read("process.json")["pid"]
        first, second = kernel.within(
            self._holder(), lambda: tuple(map(socket.if_nametoindex, datapath.INSIDE))
        )

        def has_ended() -> bool:
            return processes.is_ending(pid)

        def reads(interface: int) -> bool:
            return has_ended() or bool({0, interface} & processes.heard_interfaces(pid))

        def leaves_it_to_kernel() -> bool:
            return mode != "wire" or self.in_namespace(hooks.takes_frames)

        _holds_within(
            START_TIMEOUT_S,
            lambda: reads(first) or (leaves_it_to_kernel() and processes.is_quiet(pid, QUIET_S)),
        )
        if mode == "wire" and reads(first):
            _holds_within(SECOND_DEVICE_S, lambda: reads(second))
        elif not leaves_it_to_kernel():
            raise self._refusal(
                f"its command did not read from eth0 within {START_TIMEOUT_S} s; {OTHER_MODES}"
            )
        if _holds_within(SETTLE_S, has_ended):
            _holds_within(5, lambda: child.returncode is not None)
            advice = "" if child.returncode else ", and must stay in the foreground"
            raise self._refusal(f"its command {_ending(child)}{advice}")
        for member in self._members(pid):
            processes.enlarge_buffers(member)

    def _await_container(
        self, containers: Containers, client: subprocess.Popen[bytes], suffix: str = ""
    ) -> dict[str, Any]:
        processes.keep(client)
        deadline = time.monotonic() + START_TIMEOUT_S
        while client.returncode is None and time.monotonic() < deadline:
            time.sleep(0.05)
            if pid := containers.pid(suffix):
                return {"pid": pid, "identity": processes.identity(pid)}
        late = f"did not start within {START_TIMEOUT_S} s"
        cause = late if client.returncode is None else _ending(client)
        client.kill()
        raise self._refusal(f"its container {cause}")

    def _spawn(self, arguments: Sequence[str], is_main: bool, **streams: Any) -> subprocess.Popen[bytes]:
        spec = self.spec()
        program, capabilities = spec["program"], CAPABILITIES[spec["program"]["mode"]]
        # Python would keep its output from the log for minutes.
        environment = {"PYTHONUNBUFFERED": "1", **spec["params"]}
        if containers := self._containers():
            command = containers.run_command(
                program["image"], arguments, environment, capabilities, self.work, self.namespace(), is_main
            )
            return subprocess.Popen(command, start_new_session=True, **streams)
        holder = self._holder()
        try:
            return sandbox.spawn(holder, arguments, environment, capabilities, **streams)
        except OSError as error:
            raise Refused(sandbox.why_not_run(self.folder / "files", arguments[0], error)) from None

    def _refusal(self, cause: str) -> Refused:
        _holds_within(2, lambda: processes.is_quiet(self._recorded("logger")["pid"], QUIET_S))
        said = logs.last_lines(str(self.folder))
        return Refused(f"{cause}; its last lines:\n{said}" if said else f"{cause}; it printed nothing")

    def _members(self, pid: int) -> list[int]:
        """Orphans become the holder's children."""
        holder = processes.living(self._recorded("holder"))
        return processes.family(pid) + (processes.family(holder)[1:] if holder and holder != pid else [])

    def _hold(self, pid: int, cores: float) -> str | None:
        if self._containers() and pid != self._holder():
            group = cgroups.of_container(pid)
            return cgroups.hold(group, pid, cores) if group else "its engine gave it no cgroup"
        idle = self._holder()
        return next(
            filter(
                None, [cgroups.hold(self.cgroup, each, cores) for each in self._members(pid) if each != idle]
            ),
            None,
        )

    def lift_quota(self) -> None:
        super().lift_quota()
        pid, hierarchy = self._pid(), cgroups.find_hierarchy()
        if (
            pid
            and hierarchy
            and self._containers()
            and pid != processes.living(self._recorded("holder"))
            and (group := cgroups.of_container(pid))
        ):
            hierarchy.lift(group)

    def _follow_mtu(self, trunk: str) -> None:
        """Only when the link's changes, since a function may set its own."""
        super()._follow_mtu(trunk)
        if (mtu := interfaces.mtu(trunk)) != self._read("process.json")["mtu"]:
            interfaces.set_mtu(self.ports, mtu)
            kernel.within(self._holder(), lambda: interfaces.set_mtu(datapath.INSIDE, mtu))
            self._note(mtu=mtu)

    def _containers(self) -> Containers | None:
        engine = self._read("process.json").get("containers")
        return Containers(engine, self.cgroup) if engine else None

    def _holder(self) -> int:
        if not (pid := processes.living(self._recorded("holder"))):
            raise OSError("the instance is not running")
        return pid


def _holds_within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.003)
    return True


def _ending(child: subprocess.Popen[bytes]) -> str:
    status = child.returncode or 0
    return f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
