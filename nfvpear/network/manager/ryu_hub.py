"""Gives `ryu.lib.hub` back what apps rely on, and os-ken lost in its move to plain threads.

There, neither a timeout nor `kill` ends a wait, which stalls link discovery and the spanning tree.
No thread can be stopped from outside, so here they take effect in `sleep` and `Event.wait`.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from os_ken.lib import hub

_changed = threading.Condition()


class _Running(threading.local):
    def __init__(self) -> None:
        self.timeouts: list[Timeout] = []


_running = _Running()


class Timeout(BaseException):
    """Starts when it is made. `exception` is raised in its place; with False, a `with` ends quietly."""

    def __init__(self, seconds: float | None = None, exception: Any = None) -> None:
        self.seconds, self.exception = seconds, exception
        self.deadline = math.inf if seconds is None else time.monotonic() + seconds
        _running.timeouts.append(self)

    def cancel(self) -> None:
        if self in _running.timeouts:
            _running.timeouts.remove(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: object, _trace: object) -> bool:
        self.cancel()
        return error is self and self.exception is False


class Event(threading.Event):
    def set(self) -> None:
        with _changed:
            super().set()
            _changed.notify_all()

    def wait(self, timeout: float | None = None) -> bool:
        return _wait(self.is_set, timeout)


def _wait(is_done: Callable[[], bool], seconds: float | None) -> bool:
    end = math.inf if seconds is None else time.monotonic() + seconds
    thread = threading.current_thread()
    first = min(_running.timeouts, key=lambda timeout: timeout.deadline, default=None)
    until = min(end, first.deadline) if first else end
    with _changed:
        left = None if until == math.inf else until - time.monotonic()
        _changed.wait_for(lambda: is_done() or "killed" in vars(thread), left)
    if vars(thread).pop("killed", False):
        raise hub.TaskExit
    if is_done():
        return True
    if first and first.deadline <= end:
        first.cancel()
        raise first if first.exception is None or isinstance(first.exception, bool) else first.exception
    return False


def _kill(thread: threading.Thread) -> None:
    with _changed:
        vars(thread)["killed"] = True
        _changed.notify_all()


def _sleep(seconds: float = 0) -> None:
    _wait(lambda: False, seconds)


def install() -> None:
    hub.Event, hub.Timeout, hub.sleep, hub.HubThread.cancel = Event, Timeout, _sleep, _kill
    hub.patch = lambda *_, **__: None
