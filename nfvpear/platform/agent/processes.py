"""Reads a process from outside: whether it lives, what it uses, and its packet sockets."""

from __future__ import annotations

import contextlib
import ctypes
import os
import socket
import struct
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PIDFD_OPEN, _PIDFD_GETFD = 434, 438
_PF_EXITING = 0x4
LEAST_BYTES_A_PACKET = 512
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_MEMINFO = struct.Struct("9I")
"""The kernel's SK_MEMINFO array: first the bytes queued, last the packets lost to a full buffer."""


def _stat(pid: int) -> list[bytes]:
    try:
        with open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
            return file.read().rpartition(b")")[2].split()
    except OSError:
        return []


@cache
def _boot_id() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()


def identity(pid: int) -> str | None:
    """Tells a process from a later one with the same pid. None when it has ended."""
    fields = _stat(pid)
    return f"{_boot_id()}/{int(fields[19])}" if fields and fields[0] not in (b"Z", b"X") else None


def is_stopped(pid: int) -> bool:
    return _stat(pid)[:1] == [b"T"]


def is_ending(pid: int) -> bool:
    """Closing packet sockets takes the kernel tens of milliseconds, and the quota stretches that."""
    fields = _stat(pid)
    return not fields or bool(int(fields[6]) & _PF_EXITING)


def cpu_seconds(pid: int) -> float:
    # The process's own CPU clock: /proc counts in 10 ms ticks, too coarse for a small instance.
    return time.clock_gettime((~pid << 3) | 2)


def memory_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _bound_packet_sockets(pid: int) -> dict[int, int]:
    """The interface index of each of the process's bound packet sockets, by file descriptor."""
    rows = [line.split() for line in Path(f"/proc/{pid}/net/packet").read_text().splitlines()[1:]]
    interface_of = {f"socket:[{row[8]}]": int(row[4]) for row in rows if row[4] != "0" and row[5] == "1"}
    found = {}
    for entry in os.scandir(f"/proc/{pid}/fd"):
        with contextlib.suppress(OSError, KeyError):
            found[int(entry.name)] = interface_of[os.readlink(entry.path)]
    return found


def listening_interfaces(pid: int) -> set[int]:
    try:
        return set(_bound_packet_sockets(pid).values())
    except OSError:
        return set()


def _syscall(number: int, *arguments: int) -> int:
    result: int = ctypes.CDLL(None, use_errno=True).syscall(number, *arguments)
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def _borrowed_sockets(pid: int) -> Iterator[socket.socket]:
    handle = _syscall(_PIDFD_OPEN, pid, 0)
    try:
        for descriptor in _bound_packet_sockets(pid):
            with socket.socket(fileno=_syscall(_PIDFD_GETFD, handle, descriptor, 0)) as borrowed:
                yield borrowed
    finally:
        os.close(handle)


def enlarge_buffers(pid: int, size: int = 4 << 20) -> bool:
    """Lets the process's packet sockets ride out a pause. The default holds under 100 full frames."""
    try:
        for borrowed in _borrowed_sockets(pid):
            borrowed.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except OSError:
        return False
    return True


def overflow(pid: int) -> int | None:
    """Packets lost because the process read too slowly. None where the kernel won't tell."""
    try:
        return sum(_meminfo(borrowed)[-1] for borrowed in _borrowed_sockets(pid))
    except (OSError, struct.error):
        return None


def backlog(pid: int) -> tuple[list[bytes], int]:
    """The first unread packet of each of the process's sockets that has one, and the memory that all take."""
    heads, size = [], 0
    with contextlib.suppress(OSError, struct.error):
        for borrowed in _borrowed_sockets(pid):
            with contextlib.suppress(BlockingIOError):
                heads.append(borrowed.recv(128, socket.MSG_PEEK | socket.MSG_DONTWAIT))
                size += _meminfo(borrowed)[0]
    return heads, size


def most_unread(pid: int) -> int:
    """The kernel tells only how much memory they take."""
    return backlog(pid)[1] // LEAST_BYTES_A_PACKET


def _meminfo(borrowed: socket.socket) -> tuple[int, ...]:
    return _MEMINFO.unpack(borrowed.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))
