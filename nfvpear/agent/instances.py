"""The life of one instance on this N-PoP. All that is known of it is in its folder."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from . import cgroups, interfaces, processes

FORMAT = 1
START_TIMEOUT_S = 15
SETTLE_S = 0.03
"""Click opens its devices before it has set up every element, and may still fail."""


class Refused(Exception):
    """The function itself would not start, so trying again won't help."""


def folder_name(instance_id: str) -> str:
    return hashlib.sha256(instance_id.encode()).hexdigest()[:10]


class Instance:
    def __init__(self, home: Path, name: str) -> None:
        self.folder = home / "instances" / name
        self.cgroup = cgroups.name_prefix(home) + name
        self.devices = (f"nf{name}i", f"nf{name}o")

    def deploy(self, spec: dict[str, Any]) -> None:
        self.disable()
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "function.click").write_text(spec["config"], encoding="utf-8")
        self._write("spec.json", spec)

    def enable(self, trunk: str, runner: Path) -> None:
        """Returns once the instance reads from its interfaces."""
        spec = self._read("spec.json")
        if not spec:
            raise OSError("the instance is not deployed")
        if self._pid():
            return
        self.disable()
        try:
            for device, mac in zip(self.devices, spec["macs"]):
                interfaces.create(device, trunk, mac)
            self._start(spec, runner)
        except BaseException:
            self.disable()
            raise

    def disable(self) -> None:
        if hierarchy := cgroups.find_hierarchy():
            hierarchy.lift(self.cgroup)
        for stop_signal, patience_s in ((signal.SIGTERM, 1), (signal.SIGKILL, 5)):
            if pid := self._pid():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, stop_signal)
            deadline = time.monotonic() + patience_s
            while self._pid() and time.monotonic() < deadline:
                time.sleep(0.005)
        for device in self.devices:
            interfaces.delete(device)
        if hierarchy:
            hierarchy.remove(self.cgroup)

    def remove(self) -> None:
        self.disable()
        shutil.rmtree(self.folder, ignore_errors=True)

    def status(self, counts: dict[str, tuple[int, int]]) -> dict[str, Any] | None:
        spec = self._read("spec.json")
        if not spec:
            return None
        status = {key: spec[key] for key in ("id", "function", "fingerprint")}
        process = self._read("process.json")
        # It may end at any point of this, and is then reported as not running.
        with contextlib.suppress(OSError, KeyError):
            if (pid := self._pid()) and process["ready"]:
                status.update(
                    pid=pid,
                    engine=process["engine"],
                    warning=process["warning"],
                    cpu_seconds=processes.cpu_seconds(pid),
                    memory_bytes=processes.memory_bytes(pid),
                    packets=sum(counts[device][0] for device in self.devices),
                    packets_out=sum(counts[device][1] for device in self.devices),
                    overflow=processes.overflow(pid),
                    clock=time.monotonic(),
                )
        return status

    def _start(self, spec: dict[str, Any], runner: Path) -> None:
        click = shutil.which("click")
        program = [click] if click else [sys.executable, "-IS", str(runner)]
        values = {**spec["params"], "IN": self.devices[0], "OUT": self.devices[1]}
        with (self.folder / "log").open("wb") as log:
            child = subprocess.Popen(
                [*program, "function.click", *(f"{key}={value}" for key, value in values.items())],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        threading.Thread(target=child.wait, daemon=True).start()
        process = {"pid": child.pid, "identity": processes.identity(child.pid), "ready": False}
        self._write("process.json", process)
        self._await_ready(self.devices if spec["two_way"] else self.devices[:1])
        processes.enlarge_buffers(child.pid)
        # Only now, so that a small instance doesn't take long to boot.
        warning = self._limit(child.pid, spec["cores"])
        engine = "click" if click else "nfvpear-runner"
        self._write("process.json", {**process, "ready": True, "engine": engine, "warning": warning})

    def _await_ready(self, inputs: tuple[str, ...]) -> None:
        wanted = {socket.if_nametoindex(device) for device in inputs}
        deadline = time.monotonic() + START_TIMEOUT_S
        while (pid := self._pid()) and not wanted <= processes.listening_interfaces(pid):
            if time.monotonic() > deadline:
                raise Refused(f"it did not read from its interfaces within {START_TIMEOUT_S} s")
            time.sleep(0.005)
        time.sleep(SETTLE_S)
        if not self._pid():
            said = (self.folder / "log").read_text(errors="replace").strip()[:2000]
            raise Refused(said or "it ended without a word")

    def _limit(self, pid: int, cores: float) -> str | None:
        hierarchy = cgroups.find_hierarchy()
        if not hierarchy:
            return "is not held to its size: the N-PoP has no cgroup with the CPU controller"
        try:
            hierarchy.limit(self.cgroup, pid, cores)
        except OSError as error:
            return f"is not held to its size: {error}"
        return None

    def _pid(self) -> int | None:
        process = self._read("process.json")
        alive = process.get("identity") and process["identity"] == processes.identity(process["pid"])
        return int(process["pid"]) if alive else None

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / name).read_text()))
        except (FileNotFoundError, ValueError):
            return {}

    def _write(self, name: str, data: dict[str, Any]) -> None:
        draft = self.folder / f"{name}.draft"
        draft.write_text(json.dumps({"format": FORMAT, **data}))
        draft.replace(self.folder / name)
