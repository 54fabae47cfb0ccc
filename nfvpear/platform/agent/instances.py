"""The life of one instance on this N-PoP, as Click runs it. All that is known of it is in its folder."""

from __future__ import annotations

import contextlib
import json
import os
import pkgutil
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import cgroups, counters, interfaces, logs, offloads, processes
from .errors import Refused

FORMAT = 1
START_TIMEOUT_S = 15
SETTLE_S = 0.03
"""Click opens its devices before it has set up every element, and may still fail."""


class Instance:
    def __init__(self, home: Path, name: str) -> None:
        self.folder = home / "instances" / name
        self.cgroup = cgroups.name_prefix(home) + name
        self.devices = (f"nf{name}i", f"nf{name}o")

    def deploy(self, spec: dict[str, Any], trunk: str) -> None:
        """A running instance that differs only in its cores is resized, and keeps running."""
        files = spec.pop("files", [])
        unsized = {"format": FORMAT, "cores": None, "fingerprint": None, "owner": None, "queues": None}
        if self._pid() and {**self.spec(), **unsized} == {**spec, **unsized}:
            # A process of release 0.1 may have no socket on which to ask about its queues.
            self._write("spec.json", {**spec, "queues": self.spec().get("queues", [])})
            self.maintain(trunk)
            return
        self.disable()
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            (self.folder / "process.json").unlink(missing_ok=True)
            self._store(spec, files)
            self._write("spec.json", spec)
        except OSError:
            self.remove()
            raise

    def enable(self, trunk: str, runner: Path) -> None:
        """Returns once the instance reads from its interfaces."""
        spec = self._read("spec.json")
        if not spec:
            raise OSError("the instance is not deployed")
        if self.pulse()["state"] == "running":
            return
        # The interfaces of one that died are kept: deleting them takes longer than starting it.
        self._end_process()
        try:
            interfaces.ensure(dict(zip(self.devices, spec["macs"])), trunk)
            logs.rotate(str(self.folder))
            pid = self._launch(spec, trunk, runner)
            # Only now, so that a small instance doesn't take long to boot.
            self._note(ready=True, warning=self._settle(pid, trunk, spec["cores"]))
        except BaseException:
            self.disable()
            raise

    def disable(self) -> None:
        self._end_process()
        interfaces.delete(self.devices)
        if hierarchy := cgroups.find_hierarchy():
            hierarchy.remove(self.cgroup)

    def remove(self) -> None:
        self.disable()
        shutil.rmtree(self.folder, ignore_errors=True)

    def spec(self) -> dict[str, Any]:
        return self._read("spec.json")

    def maintain(self, trunk: str) -> None:
        """Puts back what others undo: systemd may take the quota away, and a driver turn offloads on."""
        process = self._read("process.json")
        if self.pulse().get("state") == "running":
            with contextlib.suppress(OSError):  # One that release 0.1 started has no logger.
                logs.rotate(str(self.folder), logs.LONGEST_PART)
            warning = self._settle(process["pid"], trunk, self.spec()["cores"])
            if warning != process["warning"]:
                self._write("process.json", {**process, "warning": warning})

    def packets(self, counts: dict[str, tuple[int, int]]) -> tuple[int, int]:
        """Taken in, and sent on."""
        first, second = (counts.get(device, (0, 0)) for device in self.devices)
        return first[0] + second[0], first[1] + second[1]

    def lift_quota(self) -> None:
        if hierarchy := cgroups.find_hierarchy():
            hierarchy.lift(self.cgroup)

    @contextlib.contextmanager
    def unthrottled(self) -> Iterator[None]:
        """For work that is ours, and must not use up the quota that its packets need."""
        self.lift_quota()
        try:
            yield
        finally:
            if pid := self._pid():
                self._hold(pid, self.spec()["cores"])

    def sockets(self, pid: int) -> list[processes.PacketSocket]:
        """Those by which it takes packets in."""
        return processes.packet_sockets(pid)

    def awaited(self, pid: int) -> list[processes.PacketSocket]:
        """Those in which traffic waits."""
        return self.sockets(pid)

    def queued(self) -> int:
        """Packets in the kernel's queues."""
        return 0

    def pulse(self) -> dict[str, Any]:
        """Its `id`, its last `pid`, and its `state`: idle, running or died. Empty unless deployed."""
        process = self._read("process.json")
        if not (key := process.get("id") or self._read("spec.json").get("id")):
            return {}
        if not process.get("ready"):
            return {"id": key, "pid": None, "state": "idle"}
        pid = process["pid"]
        lives = process["identity"] == processes.identity(pid) and not processes.is_ending(pid)
        return {"id": key, "pid": pid, "state": "running" if lives else "died"}

    def status(self, counts: dict[str, tuple[int, int]]) -> dict[str, Any] | None:
        spec = self._read("spec.json")
        if not spec:
            return None
        status = {key: spec[key] for key in ("id", "function", "fingerprint", "cores")}
        process = self._read("process.json")
        # It may end at any point of this, and is then reported as not running.
        with contextlib.suppress(OSError, KeyError):
            if (pid := self._pid()) and process["ready"] and not processes.is_ending(pid):
                (cpu_seconds, memory_bytes), sockets = processes.usage(self._members(pid)), self.sockets(pid)
                status.update(
                    pid=pid,
                    engine=process["engine"],
                    moves_state=process.get("moves_state", False),
                    warning=process["warning"],
                    cpu_seconds=cpu_seconds,
                    memory_bytes=memory_bytes,
                    packets=sum(counts[device][0] for device in self.devices),
                    packets_out=sum(counts[device][1] for device in self.devices),
                    overflow=sum(each.lost for each in sockets) if sockets else None,
                    clock=time.monotonic(),
                )
        return status

    def _end_process(self) -> None:
        self._end_command()
        self._end_logger()

    def _end_command(self) -> None:
        self.lift_quota()
        for stop_signal, patience_s in ((signal.SIGTERM, 1), (signal.SIGKILL, 5)):
            processes.end(self._read("process.json"), stop_signal, patience_s)

    @contextlib.contextmanager
    def _logging(self, lifeline: int = subprocess.DEVNULL) -> Iterator[int]:
        """Starts the logger, which keeps the log bounded and `lifeline` open. Gives the pipe to it."""
        output, log = os.pipe()
        with open(output, "rb"), open(log, "wb"):
            os.fchmod(log, 0o622)  # A program may open /dev/stdout.
            script = (pkgutil.get_data(__package__, "logs.py") or b"").decode()
            logger = subprocess.Popen(
                [sys.executable, "-IS", "-c", script],
                cwd=self.folder,
                stdin=output,
                stdout=lifeline,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            self._note(logger=processes.keep(logger))
            yield log

    def _end_logger(self) -> None:
        """It ends by itself, once it has written all."""
        if not processes.await_end(self._recorded("logger"), 0.5):
            processes.end(self._recorded("logger"), signal.SIGKILL, 5)

    def _store(self, spec: dict[str, Any], files: list[dict[str, Any]]) -> None:
        (self.folder / "function.click").write_text(spec["config"], encoding="utf-8")

    def _launch(self, spec: dict[str, Any], trunk: str, runner: Path) -> int:
        """Returns its pid, once it is ready for packets."""
        click = shutil.which("click")
        program = [click] if click else [sys.executable, "-IS", str(runner)]
        options = counters.engine_options(
            self.folder, counters.Names(spec.get("counters", []), spec.get("queues", []))
        )
        values = {**spec["params"], "IN": self.devices[0], "OUT": self.devices[1]}
        engine = "click" if click else "nfvpear-runner"
        self._write("process.json", {"id": spec["id"], "ready": False, "engine": engine})
        with self._logging() as log:
            child = subprocess.Popen(
                [*program, *options, "function.click", *(f"{key}={value}" for key, value in values.items())],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            self._note(moves_state=not click and bool(options), **processes.keep(child))
        except OSError:
            child.kill()  # Nothing would ever find it again.
            raise
        self._await_ready(self.devices if spec["two_way"] else self.devices[:1])
        processes.enlarge_buffers(child.pid)
        return child.pid

    def _await_ready(self, inputs: tuple[str, ...]) -> None:
        wanted = {socket.if_nametoindex(device) for device in inputs}
        deadline = time.monotonic() + START_TIMEOUT_S
        while (pid := self._pid()) and not wanted <= processes.listening_interfaces(pid):
            if time.monotonic() > deadline:
                raise Refused(f"it did not read from its interfaces within {START_TIMEOUT_S} s")
            time.sleep(0.005)
        time.sleep(SETTLE_S)
        if not self._pid():
            processes.await_end(self._recorded("logger"), 5)
            said = (self.folder / "log").read_text(errors="replace").strip()[:2000]
            raise Refused(said or "it ended without a word")

    def _settle(self, pid: int, trunk: str, cores: float) -> str | None:
        """Sets the quota, the MTU and the offloads. Returns the warning for its status."""
        with contextlib.suppress(OSError):
            self._follow_mtu(trunk)
        unlimited, merging = self._hold(pid, cores), offloads.stop_merging(trunk)
        warnings = (
            self._read("process.json").get("doubt"),
            unlimited and f"is not held to its size: {unlimited}",
            merging and f"may lose TCP: {merging}",
        )
        return "; ".join(filter(None, warnings)) or None

    def _follow_mtu(self, trunk: str) -> None:
        """The kernel lowers a macvlan's MTU with its parent's, but never raises it again."""
        interfaces.set_mtu(self.devices, interfaces.mtu(trunk))

    def _hold(self, pid: int, cores: float) -> str | None:
        return cgroups.hold(self.cgroup, pid, cores)

    def _members(self, pid: int) -> list[int]:
        return [pid]

    def _pid(self) -> int | None:
        return processes.living(self._read("process.json"))

    def _recorded(self, role: str) -> dict[str, Any]:
        return dict(self._read("process.json").get(role, {}))

    def _note(self, **facts: Any) -> None:
        self._write("process.json", {**self._read("process.json"), **facts})

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / name).read_text()))
        except (FileNotFoundError, ValueError):
            return {}

    def _write(self, name: str, data: dict[str, Any]) -> None:
        draft = self.folder / f"{name}.draft"
        draft.write_text(json.dumps({"format": FORMAT, **data}))
        draft.replace(self.folder / name)
