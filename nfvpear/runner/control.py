"""Lets handlers be read while the router runs, with the READ command of Click's ControlSocket.

It takes the commands of `moving` too.
"""

from __future__ import annotations

import os
import socket
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress

from .errors import ConfigError
from .scheduler import Scheduler

_GREETING = b"Click::ControlSocket/1.3\r\n"
_LONGEST_LINE = 4096

Handlers = Callable[[str], Callable[[], object]]
Commands = Mapping[str, Callable[..., Iterator[None]]]


def serve(
    path: str, handlers: Handlers, commands: Commands, scheduler: Scheduler, resources: ExitStack
) -> None:
    listener = resources.enter_context(socket.socket(socket.AF_UNIX))
    listener.bind(path)
    resources.callback(_unlink, path)
    os.chmod(path, 0o600)
    listener.listen()
    listener.setblocking(False)

    def accept() -> None:
        with suppress(OSError):
            _Session(listener.accept()[0], handlers, commands, scheduler)

    scheduler.add_reader(listener.fileno(), accept)


def _unlink(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)


class _Session:
    """It never waits: a client that doesn't read its answers is cut off."""

    def __init__(
        self, client: socket.socket, handlers: Handlers, commands: Commands, scheduler: Scheduler
    ) -> None:
        self._client, self._handlers, self._commands, self._scheduler = client, handlers, commands, scheduler
        self._unfinished = b""
        self._lines: deque[bytes] = deque()
        self._answering: Iterator[None] | None = None
        client.setblocking(False)
        client.send(_GREETING)
        scheduler.add_reader(client.fileno(), self._read)

    def _read(self) -> None:
        with suppress(OSError):
            received = self._client.recv(1 << 16)
            *lines, self._unfinished = (self._unfinished + received).split(b"\n")
            self._lines += lines
            if received and len(self._unfinished) <= _LONGEST_LINE:
                if not self._answering:
                    self._answering = self._answer_all()
                    self._scheduler.add_task(self._work)
                return
        self._close()

    def _work(self) -> bool:
        """A step at a time, with a look for packets after each."""
        self._scheduler.wake_after(0)
        try:
            if self._answering and not self._scheduler.is_repeating:
                next(self._answering)
        except (StopIteration, OSError) as end:
            self._answering = None
            self._scheduler.remove_task(self._work)
            if isinstance(end, OSError):
                self._close()
        return False

    def _answer_all(self) -> Iterator[None]:
        said = ""
        while self._lines:
            verb, _, rest = self._lines.popleft().decode(errors="replace").strip().partition(" ")
            if verb == "QUIT":
                self._client.sendall(f"{said}200 Goodbye!\r\n".encode())
                return self._close()
            try:
                if verb in self._commands:
                    yield from self._commands[verb](*rest.split())
                    said += "200 OK\r\n"
                elif verb == "READ":
                    value = str(self._handlers(rest)())
                    said += f"200 Read handler '{rest}' OK\r\nDATA {len(value)}\r\n{value}"
                else:
                    said += "501 The command is not implemented\r\n"
            except (ConfigError, OSError, TypeError, ValueError) as error:
                said += f"511 {error}\r\n"
        return self._client.sendall(said.encode())

    def _close(self) -> None:
        if self._client.fileno() >= 0:
            self._scheduler.remove_reader(self._client.fileno())
            self._client.close()
