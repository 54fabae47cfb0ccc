"""Makes an instance that keeps dying wait ever longer for its next start."""

import time
from collections.abc import Collection
from dataclasses import dataclass

SHORT_LIFE_S, FREE_RESTARTS = 5, 3
FIRST_PAUSE_S, LONGEST_PAUSE_S = 2, 120


@dataclass
class _Record:
    started_at: float | None = None
    short_lives: int = 0
    not_before: float = 0


class Restarts:
    def __init__(self) -> None:
        self._records: dict[str, _Record] = {}
        self.paused: set[str] = set()

    def started(self, key: str) -> None:
        self._records.setdefault(key, _Record()).started_at = time.monotonic()
        self.paused.discard(key)

    def died(self, key: str) -> None:
        if (record := self._records.get(key)) and record.started_at is not None:
            now = time.monotonic()
            record.short_lives = record.short_lives + 1 if now - record.started_at < SHORT_LIFE_S else 0
            record.started_at = None
            if (excess := record.short_lives - FREE_RESTARTS) > 0:
                record.not_before = now + min(LONGEST_PAUSE_S, FIRST_PAUSE_S * 2 ** min(excess - 1, 20))
                self.paused.add(key)

    def objection(self, key: str) -> str | None:
        """Why it must not be started yet."""
        if key in self.paused and time.monotonic() < self._records[key].not_before:
            return "it keeps dying, and waits for its next start; see `nfvpear logs`"
        self.paused.discard(key)
        return None

    def due(self) -> set[str]:
        """Those whose pause has just ended."""
        return {key for key in self.paused if time.monotonic() >= self._records[key].not_before}

    def keep(self, keys: Collection[str]) -> None:
        self._records = {key: record for key, record in self._records.items() if key in keys}
        self.paused &= self._records.keys()
