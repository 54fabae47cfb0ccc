"""Holds a process to a share of CPU, with cgroup v1 or v2."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

PERIOD_US = 20_000
"""Short, since packets wait while an instance is out of quota."""
LEAST_QUOTA_US, LONGEST_PERIOD_US = 1_000, 1_000_000


def name_prefix(home: Path) -> str:
    """N-PoPs that share a kernel share its cgroups, so each names its own after its folder."""
    return f"nfvpear-{hashlib.sha256(bytes(home.resolve())).hexdigest()[:10]}-"


def _text(file: Path) -> str:
    return file.read_text().strip() if file.exists() else ""


def _set(file: Path, value: str) -> None:
    """Writing a quota refills it, even with the same value."""
    if _text(file) != value:
        file.write_text(value)


@dataclass(frozen=True)
class Hierarchy:
    root: Path
    version: int

    def limit(self, name: str, pid: int, cores: float) -> None:
        period = min(LONGEST_PERIOD_US, max(PERIOD_US, round(LEAST_QUOTA_US / cores)))
        quota = max(LEAST_QUOTA_US, round(cores * period))
        group = self.root / name
        group.mkdir(exist_ok=True)
        if self.version == 1:
            _set(group / "cpu.cfs_period_us", str(period))
            _set(group / "cpu.cfs_quota_us", str(quota))
        else:
            if "cpu" not in (self.root / "cgroup.subtree_control").read_text().split():
                (self.root / "cgroup.subtree_control").write_text("+cpu")
            # A container's root has processes of its own, and then its children must be threaded.
            if _text(group / "cgroup.type") == "domain invalid":
                (group / "cgroup.type").write_text("threaded")
            _set(group / "cpu.max", f"{quota} {period}")
        if str(pid) not in _text(group / ("tasks" if self.version == 1 else "cgroup.threads")).split():
            (group / "cgroup.procs").write_text(str(pid))

    def lift(self, name: str) -> None:
        """Even ending takes CPU, and on a small quota that is slow."""
        setting, unlimited = ("cpu.cfs_quota_us", "-1") if self.version == 1 else ("cpu.max", "max")
        with contextlib.suppress(OSError):
            (self.root / name / setting).write_text(unlimited)

    def remove(self, name: str) -> None:
        """A process stays in its group for a moment after it is last seen elsewhere."""
        group, deadline = self.root / name, time.monotonic() + 5
        while group.exists() and time.monotonic() < deadline:
            try:
                group.rmdir()
            except OSError:
                time.sleep(0.01)


def find_hierarchy(mounts: Path = Path("/proc/thread-self/mounts")) -> Hierarchy | None:
    """The mounted hierarchy that has the CPU controller."""
    for line in mounts.read_text().splitlines():
        _, where, kind, options = line.split()[:4]
        root = Path(where)
        if kind == "cgroup" and "cpu" in options.split(",") and (root / "cgroup.procs").exists():
            return Hierarchy(root, 1)
        controllers = root / "cgroup.controllers"
        if kind == "cgroup2" and controllers.exists() and "cpu" in controllers.read_text().split():
            return Hierarchy(root, 2)
    return None


def hold(name: str, pid: int, cores: float) -> str | None:
    """Says why the process has no quota, if it has none. It is cheap to repeat."""
    if not (hierarchy := find_hierarchy()):
        return "no cgroup has the CPU controller"
    try:
        hierarchy.limit(name, pid, cores)
    except OSError as error:
        return f"cannot set a quota in {hierarchy.root}: {error.strerror}"
    return None


def of_container(pid: int) -> str | None:
    """The name of the group that its engine made for it. Moved out of that, it would escape the engine."""
    hierarchy = find_hierarchy()
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            has_cpu = (
                "cpu" in controllers.split(",") if hierarchy and hierarchy.version == 1 else not controllers
            )
            if has_cpu and re.search("[0-9a-f]{64}", name):
                return name.lstrip("/")
    return None


def trial() -> str | None:
    """Why a process can't be given a quota here, if it can't."""
    name = f"nfvpear-trial-{os.urandom(5).hex()}"
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as idle:
        failure = hold(name, idle.pid, 1)
    if hierarchy := find_hierarchy():
        hierarchy.remove(name)
    return failure
