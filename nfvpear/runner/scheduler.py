"""The event loop: sleeps in poll until a socket, a deadline or a signal gives it work."""

from __future__ import annotations

import os
import select
import signal
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .errors import warn

_ROUNDS_BETWEEN_POLLS = 16
_LONGEST_SLEEP_MS = 60_000


class Scheduler:
    def __init__(self) -> None:
        self.batch = 64  # packets that one reader or task moves in a turn
        self.stamps_packets = False  # with the time of arrival, which few elements need
        self.is_repeating = False  # the tasks have run since the last poll
        self._poller = select.poll()
        self._readers: dict[int, Callable[[], object]] = {}
        self._tasks: list[Callable[[], bool]] = []
        self._timeout_ms: float | None = None
        self._stopping = False

    def add_reader(self, descriptor: int, read: Callable[[], object]) -> None:
        self._readers[descriptor] = read
        self._poller.register(descriptor, select.POLLIN)

    def remove_reader(self, descriptor: int) -> None:
        del self._readers[descriptor]
        self._poller.unregister(descriptor)

    def add_task(self, task: Callable[[], bool]) -> None:
        """Runs `task` after every wake-up, and again for as long as some task reports that it did work."""
        self._tasks = [*self._tasks, task]

    def remove_task(self, task: Callable[[], bool]) -> None:
        self._tasks = [each for each in self._tasks if each != task]

    def wake_after(self, seconds: float) -> None:
        """Bounds the next sleep. A task that is still waiting asks again each time it runs."""
        milliseconds = min(max(0, seconds * 1000), _LONGEST_SLEEP_MS)
        if self._timeout_ms is None or milliseconds < self._timeout_ms:
            self._timeout_ms = milliseconds

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        """A packet that an element can't cope with is lost, and the next one is served."""
        warned = set()
        while True:
            try:
                return self._serve()
            except RecursionError:
                problem = "a loop of elements with no Queue"
            except (ArithmeticError, LookupError, ValueError, struct.error) as error:
                problem = f"an internal error ({type(error).__name__})"
            if problem not in warned:
                warned.add(problem)
                warn(f"dropped a packet in {problem}")
            if self._stopping:
                return None

    def _serve(self) -> None:
        while True:
            self._timeout_ms = None
            self._run_tasks()
            if self._stopping:
                return
            self._poll(self._timeout_ms)

    def _poll(self, timeout_ms: float | None) -> None:
        for descriptor, _ in self._poller.poll(timeout_ms):
            self._readers[descriptor]()

    def _run_tasks(self) -> None:
        for round_number in range(_ROUNDS_BETWEEN_POLLS):
            worked, self.is_repeating = False, round_number > 0
            for task in self._tasks:
                worked |= task()
            if not worked:
                return
        self.wake_after(0)

    @contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """SIGTERM and SIGINT end `run` between packets. The pipe wakes poll, which Python would resume."""
        wake_read, wake_write = os.pipe()
        os.set_blocking(wake_write, False)
        self.add_reader(wake_read, lambda: os.read(wake_read, 64))
        previous_pipe = signal.set_wakeup_fd(wake_write)
        previous_handlers = {
            number: signal.signal(number, lambda *_: self.stop())
            for number in (signal.SIGTERM, signal.SIGINT)
        }
        try:
            yield
        finally:
            for number, handler in previous_handlers.items():
                signal.signal(number, handler)
            signal.set_wakeup_fd(previous_pipe)
            self._poller.unregister(wake_read)
            os.close(wake_read)
            os.close(wake_write)
