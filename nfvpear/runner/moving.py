"""The control socket's commands for moving connections. They are this runner's own: Click has none.

SAVE SECONDS           writes the flows that were used within that time, or since the last SAVE, to `state`
RESTORE                adds the flows in the file `state`
HOLD SECONDS           packets of unknown flows wait that long, or until `HOLD 0`
SHARE INDEX COUNT      new flows get only every COUNT-th port of a range, from the INDEX-th on
"""

from __future__ import annotations

import gc
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from .control import Commands
from .elements.base import Element
from .elements.rewriting import transfer
from .elements.rewriting.rewriter import Rewriter
from .scheduler import Scheduler

STATE_FILE = Path("state")


class Mover:
    """Each command is a generator, which the scheduler resumes between packets."""

    def __init__(self, elements: Iterable[Element], scheduler: Scheduler) -> None:
        self._rewriters = [each for each in elements if isinstance(each, Rewriter)]
        self._scheduler, self._hold_until = scheduler, 0.0
        self._is_holding, self._saved_at = False, time.monotonic()
        self.commands: Commands = {
            "SAVE": self.save,
            "RESTORE": self.restore,
            "HOLD": self.hold,
            "SHARE": self.share,
        }

    def save(self, within_s: str) -> Iterator[None]:
        # This request may have taken longer to arrive than the last.
        now = time.monotonic()
        since, self._saved_at = min(now - float(within_s), self._saved_at), now
        with STATE_FILE.open("wb") as file:
            for section in transfer.saved(self._rewriters, since):
                file.write(section)
                yield None

    def restore(self) -> Iterator[None]:
        # Flows form no cycles, and searching so many for some would hold packets up.
        gc.disable()
        try:
            yield from transfer.restored(self._rewriters, STATE_FILE.read_bytes())
        finally:
            gc.freeze()
            gc.enable()

    def hold(self, seconds: str) -> Iterator[None]:
        self._hold_until = time.monotonic() + float(seconds)
        for rewriter in self._rewriters:
            rewriter.hold()
        if not self._is_holding:
            self._is_holding = True
            self._scheduler.add_task(self._release_when_due)
        yield None

    def share(self, index: str, count: str) -> Iterator[None]:
        if not 0 <= int(index) < int(count):
            raise ValueError("INDEX must be below COUNT")
        for route in (route for rewriter in self._rewriters for route in rewriter.routes):
            route.pattern.share = int(index), int(count)
        yield None

    def _release_when_due(self) -> bool:
        if (left_s := self._hold_until - time.monotonic()) > 0:
            self._scheduler.wake_after(left_s)
            return False
        # A few at a time, so that the queues behind them keep up.
        if not any([rewriter.release(self._scheduler.batch) for rewriter in self._rewriters]):  # noqa: C419
            self._is_holding = False
            self._scheduler.remove_task(self._release_when_due)
        return True
