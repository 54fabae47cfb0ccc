"""Tells the controller at once when an instance dies, and ends those that hang."""

from __future__ import annotations

import contextlib
import os
import signal
import time
from typing import Any, NamedTuple

from . import interfaces, processes
from .instances import Instance
from .npop import NPop
from .processes import LEAST_BYTES_A_PACKET

LOOK_EVERY_S, MOST_CPU_SHARE = 0.05, 0.03
"""With many instances, or on a slow machine, it looks less often."""
STOPPED_S, STALLED_S = 0.3, 2
"""How long a process may be stopped by a signal, and may leave waiting packets unread."""
LOOKS_BETWEEN_QUEUE_CHECKS = 5
MAINTAIN_EVERY_S = 2
MISCOUNT = 20


class Queues(NamedTuple):
    time: float
    is_stopped: bool = False
    heads: tuple[bytes, ...] = ()
    size: int = 0
    """Bytes of the kernel's memory."""
    queued: int = 0
    """Packets so far."""
    sent: int = 0

    def has_moved_since(self, before: Queues) -> bool:
        """One that drops a flood of equal packets shows only by its queue holding fewer than came."""
        has_read = self.size - before.size < LEAST_BYTES_A_PACKET * (self.queued - before.queued - MISCOUNT)
        looks_the_same = self.is_stopped == before.is_stopped and set(before.heads) <= set(self.heads)
        return has_read or self.sent != before.sent or not looks_the_same


class Watcher:
    def __init__(self, npop: NPop) -> None:
        self._npop, self._maintain_at = npop, 0.0
        self._stuck: dict[int, Queues] = {}
        """By pid, as they were when it last made progress."""
        self._hung: set[int] = set()
        self._last: list[dict[str, Any]] | None = None
        self._looks = 0
        self._reported: dict[str, Instance] = {}

    def next_report(self, longest_s: float) -> list[dict[str, Any]]:
        """Every instance's `id`, last `pid`, `state` and `packets`, once any but the last has changed."""
        deadline = time.monotonic() + longest_s
        self._maintain()
        while True:
            began = time.process_time()
            if (report := self._look()) != self._last or (left_s := deadline - time.monotonic()) <= 0:
                break
            time.sleep(min(left_s, max(LOOK_EVERY_S, (time.process_time() - began) / MOST_CPU_SHARE)))
        self._last = report
        counts = interfaces.packet_counts()
        return [{**row, "packets": self._reported[row["id"]].packets(counts)} for row in report]

    def _maintain(self) -> None:
        if time.monotonic() > self._maintain_at:
            # Not while an instance is being ended, which would get its quota back.
            with contextlib.suppress(OSError, KeyError), self._npop.locked(waits=False):
                self._maintain_at = time.monotonic() + MAINTAIN_EVERY_S
                for instance in self._npop.instances():
                    instance.maintain(self._npop.trunk)

    def _look(self) -> list[dict[str, Any]]:
        self._looks += 1
        report, self._reported = [], {}
        for instance in self._npop.instances():
            if row := instance.pulse():
                if row["state"] == "running" and self._looks % LOOKS_BETWEEN_QUEUE_CHECKS == 0:
                    self._end_if_hung(instance, row["pid"])
                elif row["state"] == "died" and row["pid"] in self._hung:
                    row["state"] = "hung"
                report.append(row)
                self._reported[row["id"]] = instance
        pids = {row["pid"] for row in report}
        self._hung &= pids
        self._stuck = {pid: since for pid, since in self._stuck.items() if pid in pids}
        return report

    def _end_if_hung(self, instance: Instance, pid: int) -> None:
        now, before = _queues(instance, pid), self._stuck.get(pid)
        if not (now.is_stopped or now.heads):
            self._stuck.pop(pid, None)
        elif not before or now.has_moved_since(before):
            self._stuck[pid] = now
        elif now.time - before.time > (STOPPED_S if now.is_stopped else STALLED_S):
            self._hung.add(pid)
            instance.lift_quota()
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def _queues(instance: Instance, pid: int) -> Queues:
    if processes.is_stopped(pid):
        return Queues(time.monotonic(), is_stopped=True)
    sockets = instance.awaited(pid)
    if not (heads := tuple(each.head for each in sockets if each.head)):
        return Queues(time.monotonic())
    received, sent = instance.packets(interfaces.packet_counts())
    size, lost = sum(each.size for each in sockets), sum(each.lost for each in sockets)
    return Queues(time.monotonic(), False, heads, size, received - lost, sent)
