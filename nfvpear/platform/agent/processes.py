"""Reads a process from outside: whether it lives, what it uses, and its packet sockets."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from .kernel import syscall

_PF_EXITING = 0x4
LEAST_BYTES_A_PACKET = 512
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_MEMINFO = struct.Struct("9I")
"""The kernel's SK_MEMINFO array: first the bytes queued, last the packets lost to a full buffer."""


class PacketSocket(NamedTuple):
    interface: int
    head: bytes
    """Of its first unread packet. Empty if it has none."""
    size: int
    """The kernel's memory that its unread packets take."""
    lost: int
    """Because the process read too slowly."""
    room: int
    """The most that `size` can be."""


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


def keep(child: subprocess.Popen[bytes]) -> dict[str, Any]:
    """Reaps it when it ends. Returns the record by which any agent can find it."""
    record = {"pid": child.pid, "identity": identity(child.pid)}
    threading.Thread(target=child.wait, daemon=True).start()
    return record


def living(record: Mapping[str, Any]) -> int | None:
    """Its pid, unless it has ended."""
    return (
        int(record["pid"])
        if record.get("identity") and record["identity"] == identity(record["pid"])
        else None
    )


def await_end(record: Mapping[str, Any], patience_s: float) -> bool:
    deadline = time.monotonic() + patience_s
    while living(record):
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.005)
    return True


def end(record: Mapping[str, Any], stop_signal: int, patience_s: float) -> None:
    if pid := living(record):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, stop_signal)
        await_end(record, patience_s)


def family(pid: int) -> list[int]:
    """The process and its descendants."""
    found = [pid]
    for member in found:
        with contextlib.suppress(OSError):
            for task in os.listdir(f"/proc/{member}/task"):
                found += map(int, Path(f"/proc/{member}/task/{task}/children").read_text().split())
    return found


def is_quiet(pid: int, seconds: float) -> bool:
    """Whether it and its descendants sleep, and use next to no CPU for that long."""
    members = family(pid)
    before = usage(members)[0]
    if any(_stat(member)[:1] in ([b"R"], [b"D"]) for member in members):
        return False
    time.sleep(seconds)
    is_asleep = all(_stat(member)[:1] not in ([b"R"], [b"D"]) for member in members)
    return is_asleep and family(pid) == members and usage(members)[0] - before < seconds / 50


def usage(pids: list[int]) -> tuple[float, int]:
    """Their CPU seconds, with those of the children that have ended, and their bytes of memory."""
    seconds, size = 0.0, 0
    for pid in pids:
        with contextlib.suppress(OSError):
            seconds += cpu_seconds(pid) + sum(map(int, _stat(pid)[13:15])) / os.sysconf("SC_CLK_TCK")
            size += memory_bytes(pid)
    return seconds, size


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


def _open_packet_sockets(pid: int) -> dict[str, int]:
    """The interface index of each that receives, in the process's network namespace. 0 stands for all."""
    rows = [line.split() for line in Path(f"/proc/{pid}/net/packet").read_text().splitlines()[1:]]
    return {f"socket:[{row[8]}]": int(row[4]) for row in rows if row[5] == "1"}


def heard_interfaces(pid: int) -> set[int]:
    """Those that anything in its network namespace reads from."""
    try:
        return set(_open_packet_sockets(pid).values())
    except OSError:
        return set()


def _bound_packet_sockets(pid: int) -> dict[int, int]:
    """The interface index of each of the process's bound packet sockets, by file descriptor."""
    interface_of = {name: index for name, index in _open_packet_sockets(pid).items() if index}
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


def _borrowed_sockets(pid: int) -> Iterator[tuple[int, socket.socket]]:
    """Each with its interface."""
    handle = syscall("pidfd_open", pid, 0)
    try:
        for descriptor, interface in _bound_packet_sockets(pid).items():
            with socket.socket(fileno=syscall("pidfd_getfd", handle, descriptor, 0)) as borrowed:
                yield interface, borrowed
    finally:
        os.close(handle)


def enlarge_buffers(pid: int, size: int = 4 << 20) -> bool:
    """Lets the process's packet sockets ride out a pause. The default holds under 100 full frames."""
    try:
        for _, borrowed in _borrowed_sockets(pid):
            borrowed.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except OSError:
        return False
    return True


def packet_sockets(pid: int) -> list[PacketSocket]:
    """Empty where the kernel won't tell."""
    found = []
    with contextlib.suppress(OSError, struct.error):
        for interface, borrowed in _borrowed_sockets(pid):
            head = b""
            with contextlib.suppress(BlockingIOError):
                head = borrowed.recv(128, socket.MSG_PEEK | socket.MSG_DONTWAIT)
            memory = _MEMINFO.unpack(borrowed.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))
            found.append(PacketSocket(interface, head, memory[0] if head else 0, memory[-1], memory[1]))
    return found
