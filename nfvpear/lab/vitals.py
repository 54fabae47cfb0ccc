"""What a lab's controller takes of the machine."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

from nfvpear.lab.lab import Lab
from nfvpear.platform.agent import processes


@dataclass(frozen=True)
class Vitals:
    megabytes: float
    """Resident, with the optimiser's process."""
    threads: int
    descriptors: int
    stored_kilobytes: float
    """The testbed's whole folder."""


def vitals(lab: Lab) -> Vitals:
    assert lab.controller
    pids = [lab.controller.pid, *_children(lab.controller.pid)]
    stored = 0
    for path in lab.testbed.folder.rglob("*"):
        with contextlib.suppress(OSError):
            stored += path.lstat().st_size
    return Vitals(
        sum(map(processes.memory_bytes, pids)) / 1e6,
        sum(len(os.listdir(f"/proc/{pid}/task")) for pid in pids),
        sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in pids),
        stored / 1e3,
    )


def _children(parent: int) -> list[int]:
    found = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            if f"\nPPid:\t{parent}\n" in status.read_text():
                found.append(int(status.parent.name))
    return found
