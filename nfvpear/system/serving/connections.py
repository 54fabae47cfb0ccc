"""Bounds how many connections a server holds, and for how long a caller may keep it waiting."""

import contextlib
import os
import socket
import time
from collections.abc import Hashable
from typing import Any

MOST_CONNECTIONS = 384
PATIENCE_S = 20
CROWDED_PATIENCE_S = 1


def key_of(connection: socket.socket, address: Any) -> Hashable:
    """The caller's address and ours, as ASGI's `client` and `server` have them."""
    return address[:2], connection.getsockname()[:2]


class Connections(socket.socket):
    """A listener that keeps track of what it accepts. Uvicorn and os-ken would wait for ever."""

    def __init__(self, listener: socket.socket) -> None:
        super().__init__(fileno=os.dup(listener.fileno()))
        self._listener = listener
        self._open: dict[Hashable, socket.socket] = {}
        self._waiting_since: dict[Hashable, float] = {}

    def accept(self) -> tuple[socket.socket, Any]:
        if len(self._open) >= MOST_CONNECTIONS:
            self.drop_slow(CROWDED_PATIENCE_S)
        if len(self._open) >= MOST_CONNECTIONS:
            # The caller stays in the kernel's queue. The event loop asks again at once, so pause it.
            time.sleep(0.002)
            raise BlockingIOError
        connection, address = super().accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        key = key_of(connection, address)
        self._open[key], self._waiting_since[key] = connection, time.monotonic()
        return connection, address

    def close(self) -> None:
        super().close()
        self._listener.close()

    def our_turn(self, key: Hashable) -> None:
        """The request is whole, and the answer may take long."""
        self._waiting_since.pop(key, None)

    def their_turn(self, key: Hashable) -> None:
        """The caller now has to take the answer, and then send its next request."""
        if key in self._open:
            self._waiting_since[key] = time.monotonic()

    def forget(self, key: Hashable) -> None:
        self._open.pop(key, None)
        self._waiting_since.pop(key, None)

    def drop_slow(self, patience_s: float) -> None:
        now = time.monotonic()
        for key, connection in list(self._open.items()):
            if connection.fileno() < 0:
                self.forget(key)
            elif now - self._waiting_since.get(key, now) > patience_s:
                self.our_turn(key)
                with contextlib.suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
