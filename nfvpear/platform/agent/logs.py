"""An instance's output: the newest in `log`, and the part before in `log.N`, which ends at its N-th byte.

Run as a script, this copies standard input there. It imports little, since each instance has one.
"""

from __future__ import annotations

import fcntl
import os

LONGEST_PART = 1 << 19
LAST_LINES = 10


def _start(folder: str) -> int:
    """How much was written before `log`."""
    return max((int(name[4:]) for name in os.listdir(folder) if name.startswith("log.")), default=0)


def _tail(path: str, most: int) -> tuple[bytes, int]:
    """With the file's size."""
    try:
        with open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - most))
            return file.read(min(size, most)), size
    except FileNotFoundError:
        return b"", 0


def rotate(folder: str, over: int = 0) -> None:
    """If `log` is longer than `over`. It is emptied in place, since its writer has it open."""
    log = f"{folder}/log"
    if not os.path.exists(log) or os.path.getsize(log) <= over:
        return
    with open(log, "ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        start, (text, size) = _start(folder), _tail(log, LONGEST_PART)
        lock.truncate(0)
        with open(f"{log}.{start + size}", "wb") as older:
            older.write(text)
        if start:
            os.unlink(f"{log}.{start}")


def read(folder: str, after: int, most: int) -> tuple[bytes, int]:
    """The last `most` bytes of those after the first `after`, and how many were ever written."""
    with open(f"{folder}/log", "ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        start, (newer, size) = _start(folder), _tail(f"{folder}/log", most)
        text = _tail(f"{folder}/log.{start}", most - len(newer))[0] + newer
    end = start + size
    return text[max(0, len(text) - max(0, end - after)) :], end


def last_lines(folder: str) -> str:
    """Of the latest start."""
    text, _ = _tail(f"{folder}/log", 2000)
    return "\n".join(text.decode(errors="replace").strip().splitlines()[-LAST_LINES:])


def _copy_input() -> None:
    log = os.open("log", os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    while text := os.read(0, 1 << 16):
        try:
            rotate(".", LONGEST_PART - len(text))
            os.write(log, text)
        except OSError:
            continue  # A full disk must not stop the program.


if __name__ == "__main__":
    _copy_input()
