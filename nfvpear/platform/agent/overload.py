"""Finds an instance that falls behind its packets, and measures by how much."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .instances import Instance
from .processes import LEAST_BYTES_A_PACKET

GROWING_S = 0.2
"""A backlog must grow for this long. A burst is over by then."""
PAUSE_S = 0.12
"""One that has not grown for this long has stopped growing."""
LONGEST_S, QUIET_S = 1, 1
"""The longest that a report's figures span, and the time from one report to the next."""
FULL = 0.4
"""Of a socket's buffer. Relief then comes at about the time that a flood fills the rest."""
LEAST_PACKETS = 5

Counts = dict[str, tuple[int, int]]


class Backlog(NamedTuple):
    size: int
    """Bytes of the kernel's memory."""
    lost: int
    fullness: float


@dataclass
class Spell:
    """Of a growing backlog."""

    began: float
    first: Backlog
    last: Backlog
    grew_at: float
    statuses: dict[Instance, dict[str, Any]]
    """Of its function's instances, when it began."""

    def is_overload(self, now: float, backlog: Backlog) -> bool:
        """Takes the next reading."""
        before, self.last = self.last, backlog
        loses = backlog.lost > before.lost
        if not loses and backlog.size <= before.size:
            return False
        self.grew_at = now
        return now - self.began >= GROWING_S and (loses or backlog.fullness >= FULL)

    def is_over(self, now: float) -> bool:
        return now - self.grew_at > PAUSE_S or now - self.began > LONGEST_S


class OverloadDetector:
    def __init__(self) -> None:
        self._kept: dict[int, int] = {}
        """By pid: the packets that it has taken in and not sent on."""
        self._spells: dict[int, Spell] = {}
        self._quiet_until = 0.0

    def look(self, running: Mapping[int, Instance], counts: Counts) -> dict[str, dict[str, float]]:
        """By id, the load of each overloaded instance and the others of its function. `running` is by pid."""
        now, before, loads = time.monotonic(), self._kept, {}
        self._kept = {pid: taken - sent for pid, i in running.items() for taken, sent in [i.packets(counts)]}
        spells, self._spells = self._spells, {}
        for pid, instance in running.items() if now >= self._quiet_until else ():
            spell = spells.get(pid)
            # Sockets cost more to read than counters, so one that sends on all that it gets is left alone.
            if not spell and self._kept[pid] - before.get(pid, self._kept[pid]) < LEAST_PACKETS:
                continue
            backlog = _backlog(instance, pid)
            if not spell:
                if backlog.size:
                    self._spells[pid] = Spell(now, backlog, backlog, now, _pool(instance, running, counts))
            elif spell.is_overload(now, backlog):
                loads.update(_loads(spell, pid, counts))
                self._quiet_until = now + QUIET_S
            elif not spell.is_over(now):
                self._spells[pid] = spell
        return loads


def _backlog(instance: Instance, pid: int) -> Backlog:
    sockets = instance.awaited(pid)
    fullness = max((each.size / each.room for each in sockets if each.room), default=0)
    return Backlog(sum(each.size for each in sockets), sum(each.lost for each in sockets), fullness)


def _pool(instance: Instance, running: Mapping[int, Instance], counts: Counts) -> dict[Instance, Any]:
    function = instance.spec().get("function")
    statuses = {i: i.status(counts) for i in running.values() if i.spec().get("function") == function}
    return {each: status for each, status in statuses.items() if status and status.get("pid")}


def _loads(spell: Spell, pid: int, counts: Counts) -> dict[str, dict[str, float]]:
    loads = {}
    for instance, before in spell.statuses.items():
        if not (now := instance.status(counts)) or now.get("pid") != before["pid"]:
            continue
        seconds, taken, sent, cpu_s = (
            now[key] - before[key] for key in ("clock", "packets", "packets_out", "cpu_seconds")
        )
        unserved = (now["overflow"] or 0) - (before["overflow"] or 0)
        # Both are upper bounds: the function drops some packets itself, and most take more memory.
        queued = _backlog(instance, now["pid"]).size - (spell.first.size if now["pid"] == pid else 0)
        unserved = max(unserved, min(taken - sent, unserved + queued // LEAST_BYTES_A_PACKET))
        loads[now["id"]] = {
            "seconds": seconds,
            "cpu_percent": 100 * cpu_s / seconds / now["cores"],
            "packets_per_s": taken / seconds,
            "unserved_per_s": unserved / seconds,
        }
    return loads
