"""The time limit, and the other reasons to stop early."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

REPORT_EVERY_S = 0.2
LEAST_OVERTIME_S, AFTER_A_STOP_S = 0.003, 0.2


class OutOfTime(Exception):
    """Unwinds a search that must stop. The best plan so far is held outside it."""


class Clock:
    def __init__(
        self, seconds: float, patience: float | None = None, should_stop: Callable[[], bool] | None = None
    ) -> None:
        self.started = perf_counter()
        self.deadline = self._limit = self.started + seconds
        self._patience, self._patient_until = patience, math.inf
        self.interrupted = False
        self.report: Callable[[], None] | None = None
        self._should_stop = should_stop
        self._next_report = self.started + REPORT_EVERY_S
        self.finishing_s = 0.0
        """What each placed chain takes after the search: to be named, checked and freed."""
        self.kept_back = 0.0

    @property
    def elapsed(self) -> float:
        return perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return self.deadline - self.kept_back - perf_counter()

    def allow(self, seconds: float) -> None:
        """Moves the deadline, if need be, to that long from now."""
        self.deadline = max(self.deadline, perf_counter() + self.kept_back + seconds)

    def keep_back(self, chains: float) -> None:
        """Ends the time soon enough to finish a placement of so many chains."""
        self.kept_back = max(self.kept_back, chains * self.finishing_s)

    @contextmanager
    def overtime(self, until: float) -> Iterator[None]:
        """Lets the block run to that many seconds from the start, and briefly even after a stop."""
        stopped, should_stop, elapsed = self.interrupted, self._should_stop, self.elapsed
        until = min(until, elapsed + AFTER_A_STOP_S) if stopped else until
        self.deadline, self.kept_back = self.started + max(until, elapsed + LEAST_OVERTIME_S), 0
        self.interrupted, self._should_stop = False, None if stopped else should_stop
        try:
            yield
        finally:
            self.interrupted, self._should_stop = stopped or self.interrupted, should_stop

    def note_improvement(self) -> None:
        if self._patience is not None:
            self._patient_until = perf_counter() + self._patience + self.kept_back
            self.deadline = min(self._limit, self._patient_until)

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Gives the block that share of the time that is left. Running out of it ends only the block."""
        limit, now = self._limit, perf_counter() + self.kept_back
        self._limit = min(limit, now + share * (limit - now))
        self.deadline = min(self.deadline, self._limit)
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self.deadline, self._limit = min(limit, self._patient_until), limit

    def expired(self) -> bool:
        """Whether to stop now. Every search asks often, so progress is reported from here."""
        now = perf_counter()
        if self.report and now >= self._next_report:
            self._next_report = now + REPORT_EVERY_S
            self.report()
        if self._should_stop and self._should_stop():
            self.interrupted = True
        return self.interrupted or now >= self.deadline - self.kept_back

    def check(self) -> None:
        if self.expired():
            raise OutOfTime

    @contextmanager
    def stopping_on_ctrl_c(self) -> Iterator[None]:
        """Turns SIGINT into the end of the time, and gives the caller's handler back afterwards."""
        before = signal.getsignal(signal.SIGINT)
        # None is a handler set outside Python, which could not be put back.
        if threading.current_thread() is not threading.main_thread() or before in (None, signal.SIG_IGN):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
