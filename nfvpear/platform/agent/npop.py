"""This N-PoP's instances. Other N-PoPs may share its home folder, over NFS or on one server."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import os
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import interfaces
from .instances import Instance
from .programs import ProgramInstance


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:10]


def instance_in(home: Path, name: str) -> Instance:
    """Only a program's folder has `files`."""
    return (ProgramInstance if (home / "instances" / name / "files").is_dir() else Instance)(home, name)


@contextlib.contextmanager
def programs_ended(home: Path) -> Iterator[None]:
    """For a testbed that goes down: ends its programs and containers, and lets no agent start them again."""
    with contextlib.ExitStack() as held:
        deadline = time.monotonic() + 5
        for path in home.glob("*.lock"):
            lock = held.enter_context(path.open("ab"))
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        _end_programs(home)
        yield
        # An agent that kept its lock may have started one since.
        _end_programs(home)


def _end_programs(home: Path) -> None:
    for files in home.glob("instances/*/files"):
        with contextlib.suppress(OSError):
            ProgramInstance(home, files.parent.name).end_processes()


class NPop:
    def __init__(self, home: Path, name: str, trunk: str) -> None:
        """`trunk` is its interface to the switch."""
        self.home, self.name, self.trunk = home, name, trunk
        self._machine = socket.gethostname()
        self._is_ours: dict[str, bool] = {}

    def instances(self) -> list[Instance]:
        found = [instance_in(self.home, folder.name) for folder in sorted(self.home.glob("instances/*"))]
        known = self._is_ours
        self._is_ours = {}
        for instance in found:
            key = instance.folder.name
            if (verdict := known[key] if key in known else self._owns(instance)) is not None:
                self._is_ours[key] = verdict
        return [instance for instance in found if self._is_ours.get(instance.folder.name)]

    def instance(self, instance_id: str) -> Instance:
        """The deployed one, whatever its folder is called, or else a place for it."""
        deployed = (each for each in self.instances() if each.pulse().get("id") == instance_id)
        return next(deployed, instance_in(self.home, _digest(self._machine, self.name, instance_id)))

    def deploy(self, spec: dict[str, Any]) -> Instance:
        instance, kind = self.instance(spec["id"]), ProgramInstance if "program" in spec else Instance
        if type(instance) is not kind:
            instance.remove()
            instance = kind(self.home, instance.folder.name)
        instance.deploy({**spec, "owner": self.owner()}, self.trunk)
        return instance

    def owner(self) -> dict[str, str]:
        """To store with an instance."""
        return {"machine": self._machine, "trunk": interfaces.identity(self.trunk)}

    @contextlib.contextmanager
    def locked(self, waits: bool = True) -> Iterator[None]:
        """Raises BlockingIOError unless it `waits`. NFS locks only a file that is open for writing."""
        lock = os.open(self.home / f"{_digest(self._machine, self.name)}.lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
            yield
        finally:
            os.close(lock)

    def _owns(self, instance: Instance) -> bool | None:
        """None while it is being deployed. Release 0.1 stored the N-PoP's name alone."""
        if not (spec := instance.spec()):
            return None
        owner = spec.get("owner", {})
        if spec.get("npop") == self.name and owner.get("machine", self._machine) == self._machine:
            return True
        # The N-PoP or its machine has been renamed since.
        return bool(owner.get("trunk")) and owner["trunk"] == interfaces.identity(self.trunk)
