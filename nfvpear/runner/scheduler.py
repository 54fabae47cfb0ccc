"""The event loop: sleeps in poll until a socket, a deadline or a signal gives it work."""

from __future__ import annotations

import os
import select
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ROUNDS_BETWEEN_POLLS = 16


class Scheduler:
    def __init__(self) -> None:
        self.batch = 64  # packets that one reader or task moves in a turn
        self._poller = select.poll()
        self._readers: dict[int, Callable[[], object]] = {}
        self._tasks: list[Callable[[], bool]] = []
        self._timeout_ms: float | None = None
        self._stopping = False

    def add_reader(self, descriptor: int, read: Callable[[], object]) -> None:
        self._readers[descriptor] = read
        self._poller.register(descriptor, select.POLLIN)

    def add_task(self, task: Callable[[], bool]) -> None:
        """Runs `task` after every wake-up, and again for as long as some task reports that it did work."""
        self._tasks.append(task)

    def wake_after(self, seconds: float) -> None:
        """Bounds the next sleep. A task that is still waiting asks again each time it runs."""
        if self._timeout_ms is None or seconds * 1000 < self._timeout_ms:
            self._timeout_ms = seconds * 1000

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        while True:
            self._timeout_ms = None
            self._run_tasks()
            if self._stopping:
                return
            for descriptor, _ in self._poller.poll(self._timeout_ms):
                self._readers[descriptor]()

    def _run_tasks(self) -> None:
        for _ in range(_ROUNDS_BETWEEN_POLLS):
            worked = False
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
