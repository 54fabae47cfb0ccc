"""Keeps a line open to each N-PoP, to learn at once of a death, an overload or its silence."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping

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
        self.threads: list[threading.Thread] = []
        self._heard_at: dict[str, float] = {}
        self._loads: dict[str, dict[str, Mapping[str, float]]] = {}
        self._failures: dict[str, tuple[float, str]] = {}

    def start(self, stopping: threading.Event) -> None:
        for npop in self._npops:
            thread = threading.Thread(target=self._listen, args=(npop, stopping), name="watch", daemon=True)
            thread.start()
            self.threads.append(thread)

    def silence(self, npop: str) -> str | None:
        """Why the N-PoP is given up, if it is."""
        since, cause = self._failures.get(npop, (None, None))
        return cause if since is not None and time.monotonic() - since > SECOND_CHANCE_S else None

    def packets(self) -> dict[str, tuple[int, int]]:
        """What each running instance has taken in and sent on, if its N-PoP's report is fresh."""
        fresh = (n for n, at in list(self._heard_at.items()) if time.monotonic() - at < 1.5 * BEAT_S)
        pulses = (pulse for npop in fresh for pulse in self.pulses.get(npop, ()))
        return {pulse.id: pulse.packets for pulse in pulses if pulse.packets and pulse.state == "running"}

    def take_loads(self) -> dict[str, Mapping[str, float]]:
        """By instance: what N-PoPs have reported of overloads since the last call, unless it is stale."""
        reports = [self._loads.pop(npop) for npop in list(self._loads)]
        loads = (item for report in reports for item in report.items())
        return {key: load for key, load in loads if time.monotonic() - load["heard_at"] < PATIENCE_S}

    def _listen(self, npop: str, stopping: threading.Event) -> None:
        while not stopping.is_set():
            try:
                report = self._read(npop, BEAT_S, PATIENCE_S)
            except Exception as error:
                self.pulses.pop(npop, None)
                since, _ = self._failures.get(npop, (time.monotonic(), ""))
                self._failures[npop] = since, str(error)
                if not isinstance(error, PlatformError):
                    self._failures[npop] = since, f"N-PoP {npop}: watching it failed: {error!r}"
                stopping.wait(4 * RETRY_S if self.silence(npop) else RETRY_S)
                continue
            self._failures.pop(npop, None)
            last, self.pulses[npop], self._heard_at[npop] = self.pulses.get(npop), report, time.monotonic()
            if loads := {p.id: {**p.load, "heard_at": time.monotonic()} for p in report if p.load}:
                self._loads[npop] = dict(loads)
            if loads or report != last:
                self._alarm()
