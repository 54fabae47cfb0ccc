"""Says what changed and why: as events, in the log, and as counts."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, Literal

from nfvpear.controller.planner.changes import Change

log = logging.getLogger(__name__)
Event = dict[str, Any]
Trigger = Literal["start", "request", "load", "fault"]
MOST_EVENTS = 1000
MOST_LOGGED_CHANGES = 20


class Journal:
    def __init__(self, keep: Callable[[Event], None], clock: Callable[[], float] = time.time) -> None:
        self._keep, self._clock = keep, clock
        self.kinds: Counter[str] = Counter()
        """Events since the controller started."""
        self.actions: Counter[str] = Counter()
        self.seconds = 0.0
        self._lock = threading.Lock()

    def record(
        self, trigger: Trigger, kind: str, reason: str, changes: Sequence[Change] = (), seconds: float = 0
    ) -> None:
        if reset := [change.subject for change in changes if change.action == "reset"]:
            reason += f"; the connections of {', '.join(dict.fromkeys(reset))} are reset"
        # Replaced whole, since other threads read them.
        with self._lock:
            self.kinds = self.kinds + Counter([kind])
            self.actions = self.actions + Counter(change.action for change in changes)
            self.seconds += seconds
        self._keep(
            {
                "time": datetime.fromtimestamp(self._clock(), UTC).isoformat(timespec="milliseconds"),
                "kind": kind,
                "trigger": trigger,
                "reason": reason,
                "changes": [dict(vars(change)) for change in changes],
                "seconds": round(seconds, 3),
            }
        )
        lines = [f"{c.action} {c.subject} {c.detail}".rstrip() for c in changes[:MOST_LOGGED_CHANGES]]
        if more := len(changes) - len(lines):
            lines.append(f"and {more} more")
        log.info("%s: %s", kind, "\n  ".join([reason, *lines]))
