"""Keeps a line open to each N-PoP, to learn at once when an instance dies or the N-PoP falls silent."""

import threading
import time
from collections.abc import Callable, Iterable

from nfvpear.platform.driver import PlatformError, Pulse

BEAT_S, PATIENCE_S = 0.5, 1.5
"""The longest between two reports, and how late one may be."""
RETRY_S, SECOND_CHANCE_S = 0.25, 1.5
"""An N-PoP is given up when it still doesn't answer this long after the first failure."""

ReadPulses = Callable[[str, float, float], tuple[Pulse, ...]]


class Watch:
    def __init__(self, npops: Iterable[str], read: ReadPulses, alarm: Callable[[], None]) -> None:
        self._npops, self._read, self._alarm = list(npops), read, alarm
        self.pulses: dict[str, tuple[Pulse, ...]] = {}
        """The last report of each N-PoP that answers."""
        self._failures: dict[str, tuple[float, str]] = {}

    def start(self, stopping: threading.Event) -> None:
        for npop in self._npops:
            threading.Thread(target=self._listen, args=(npop, stopping), name="watch", daemon=True).start()

    def silence(self, npop: str) -> str | None:
        """Why the N-PoP is given up, if it is."""
        since, cause = self._failures.get(npop, (None, None))
        return cause if since is not None and time.monotonic() - since > SECOND_CHANCE_S else None

    def _listen(self, npop: str, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                report = self._read(npop, BEAT_S, PATIENCE_S)
            except PlatformError as error:
                self.pulses.pop(npop, None)
                since, _ = self._failures.get(npop, (time.monotonic(), ""))
                self._failures[npop] = since, str(error)
                stopping.wait(4 * RETRY_S if self.silence(npop) else RETRY_S)
                continue
            self._failures.pop(npop, None)
            if report != self.pulses.get(npop):
                self.pulses[npop] = report
                self._alarm()
