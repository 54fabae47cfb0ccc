"""Reads the Counter elements of running instances, through the control socket that both engines offer."""

from __future__ import annotations

import contextlib
import os
import re
import socket
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

SOCKET = "control"
PATIENCE_S = 0.25
"""For all instances together. One that has used up its CPU quota answers within 0.1 s."""

_ANSWER = re.compile(rb"200 Read handler '(\S+)\.(count|byte_count)' OK\r\nDATA (\d+)\r\n")
_UNITS = {b"count": "packets", b"byte_count": "bytes"}

Counters = dict[str, dict[str, int]]


def engine_options(folder: Path, names: Sequence[str]) -> list[str]:
    """For an engine that is about to start in `folder`. Only its owner may enter that from now on."""
    if not names:
        return []
    folder.chmod(0o700)
    (folder / SOCKET).unlink(missing_ok=True)
    return ["--unix-socket", SOCKET]


def read(wanted: Mapping[Path, Sequence[str]]) -> dict[Path, Counters]:
    """The `packets` and `bytes` of the named counters in each instance's folder, if it answers in time."""
    with contextlib.ExitStack() as held:
        asked = {}
        for folder, names in wanted.items():
            with contextlib.suppress(OSError):
                if names:
                    asked[folder] = _ask(held, folder, names)
        deadline = time.monotonic() + PATIENCE_S
        answers = {folder: _answers(link, deadline) for folder, link in asked.items()}
    return {folder: counters for folder, counters in answers.items() if counters}


def _ask(held: contextlib.ExitStack, folder: Path, names: Sequence[str]) -> socket.socket:
    link = held.enter_context(socket.socket(socket.AF_UNIX))
    link.setblocking(False)
    handle = os.open(folder, os.O_PATH)
    try:
        link.connect(f"/proc/self/fd/{handle}/{SOCKET}")  # a socket's path has at most 107 bytes
    finally:
        os.close(handle)
    link.sendall(
        "".join(f"READ {name}.count\nREAD {name}.byte_count\n" for name in names).encode() + b"QUIT\n"
    )
    return link


def _answers(link: socket.socket, deadline: float) -> Counters:
    said = b""
    try:
        while not said.endswith(b"Goodbye!\r\n"):
            link.settimeout(max(0, deadline - time.monotonic()))
            if not (more := link.recv(1 << 16)):
                return {}
            said += more
    except OSError:
        return {}
    counters: Counters = {}
    for found in _ANSWER.finditer(said):
        value = said[found.end() : found.end() + int(found[3])]
        counters.setdefault(found[1].decode(), {})[_UNITS[found[2]]] = int(value)
    return counters
