"""Reads running instances' Counter and Queue elements, through the control socket of either engine."""

from __future__ import annotations

import contextlib
import os
import re
import socket
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

SOCKET = "control"
PATIENCE_S = 0.25
"""For all instances together. One that has used up its CPU quota answers within 0.1 s."""

_ANSWER = re.compile(rb"200 Read handler '(\S+)\.(count|byte_count|length)' OK\r\nDATA (\d+)\r\n")
_UNITS = {b"count": "packets", b"byte_count": "bytes"}


class Names(NamedTuple):
    counters: Sequence[str]
    queues: Sequence[str]


class Reading(NamedTuple):
    counters: dict[str, dict[str, int]]
    """The `packets` and `bytes` of each."""
    queued: int


def engine_options(folder: Path, names: Names) -> list[str]:
    """For an engine that is about to start in `folder`. Only its owner may enter that from now on."""
    if not any(names):
        return []
    folder.chmod(0o700)
    (folder / SOCKET).unlink(missing_ok=True)
    return ["--unix-socket", SOCKET]


def read(wanted: Mapping[Path, Names]) -> dict[Path, Reading]:
    """By each instance's folder, if it answers in time."""
    with contextlib.ExitStack() as held:
        asked = {}
        for folder, names in wanted.items():
            with contextlib.suppress(OSError):
                if any(names):
                    asked[folder] = _ask(held, folder, names)
        deadline = time.monotonic() + PATIENCE_S
        answers = {folder: _answers(link, deadline) for folder, link in asked.items()}
    return {folder: reading for folder, reading in answers.items() if reading}


def ask(folder: Path, commands: Sequence[str], patience_s: float) -> bytes:
    """All that the engine says to them."""
    with contextlib.ExitStack() as held:
        return _receive(_send(held, folder, commands), time.monotonic() + patience_s)


def _ask(held: contextlib.ExitStack, folder: Path, names: Names) -> socket.socket:
    handlers = [f"{name}.{handler}" for name in names.counters for handler in ("count", "byte_count")]
    handlers += [f"{name}.length" for name in names.queues]
    return _send(held, folder, [f"READ {handler}" for handler in handlers])


def _send(held: contextlib.ExitStack, folder: Path, commands: Sequence[str]) -> socket.socket:
    link = held.enter_context(socket.socket(socket.AF_UNIX))
    link.setblocking(False)
    handle = os.open(folder, os.O_PATH)
    try:
        link.connect(f"/proc/self/fd/{handle}/{SOCKET}")  # a socket's path has at most 107 bytes
    finally:
        os.close(handle)
    link.sendall("".join(f"{command}\n" for command in (*commands, "QUIT")).encode())
    return link


def _receive(link: socket.socket, deadline: float) -> bytes:
    said = b""
    while not said.endswith(b"Goodbye!\r\n"):
        link.settimeout(max(0, deadline - time.monotonic()))
        if not (more := link.recv(1 << 16)):
            raise OSError("the instance has ended")
        said += more
    return said


def _answers(link: socket.socket, deadline: float) -> Reading | None:
    try:
        said = _receive(link, deadline)
    except OSError:
        return None
    counters: dict[str, dict[str, int]] = {}
    queued = 0
    for found in _ANSWER.finditer(said):
        value = said[found.end() : found.end() + int(found[3])]
        if found[2] == b"length":
            queued += int(value)
        else:
            counters.setdefault(found[1].decode(), {})[_UNITS[found[2]]] = int(value)
    return Reading(counters, queued)
