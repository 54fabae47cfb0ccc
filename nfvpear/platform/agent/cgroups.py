"""Holds a process to a share of CPU, with cgroup v1 or v2."""

from __future__ import annotations

import contextlib
import hashlib
import time
from dataclasses import dataclass
from pathlib import Path

PERIOD_US = 20_000
"""Short, since packets wait while an instance is out of quota."""
LEAST_QUOTA_US, LONGEST_PERIOD_US = 1_000, 1_000_000


def name_prefix(home: Path) -> str:
    """N-PoPs that share a kernel share its cgroups, so each names its own after its folder."""
    return f"nfvpear-{hashlib.sha256(bytes(home.resolve())).hexdigest()[:10]}-"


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
            (group / "cpu.cfs_period_us").write_text(str(period))
            (group / "cpu.cfs_quota_us").write_text(str(quota))
        else:
            if "cpu" not in (self.root / "cgroup.subtree_control").read_text().split():
                (self.root / "cgroup.subtree_control").write_text("+cpu")
            (group / "cpu.max").write_text(f"{quota} {period}")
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
