"""System calls that Python 3.9 lacks."""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
NAMESPACES = {"ipc": 0x8000000, "uts": 0x4000000, "net": 0x40000000, "pid": 0x20000000, "mnt": 0x20000}
_CLONE_FS = 0x200
_GENERIC = {"bpf": 280, "pivot_root": 41}
_NUMBERS = {
    "x86_64": {"bpf": 321, "pivot_root": 155},
    "armv7l": {"bpf": 386, "pivot_root": 218},
    "ppc64le": {"bpf": 361, "pivot_root": 203},
    "aarch64": _GENERIC,
    "riscv64": _GENERIC,
}
_EVERYWHERE = {"pidfd_open": 434, "pidfd_getfd": 438}
_libc = ctypes.CDLL(None, use_errno=True)


def call(function: str, *arguments: Any) -> int:
    """A function of the C library."""
    words = (ctypes.c_ulong(each) if isinstance(each, int) else each for each in arguments)
    result: int = getattr(_libc, function)(*words)
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def syscall(name: str, *arguments: Any) -> int:
    machine = os.uname().machine
    if not (number := _EVERYWHERE.get(name) or _NUMBERS.get(machine, {}).get(name)):
        raise OSError(f"the system call {name} is not known on {machine}")
    return call("syscall", number, *arguments)


def aside(work: Callable[[], T]) -> T:
    """Runs `work` in a thread of its own, which may change namespaces without moving the caller."""
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            call("unshare", _CLONE_FS)
            results.append(work())
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run)
    thread.start()
    thread.join()
    if errors:
        raise errors[0]
    return results[0]


def within(pid: int, work: Callable[[], T], kinds: tuple[str, ...] = ("net",)) -> T:
    """Runs `work` in those namespaces of a process."""

    def enter_and_work() -> T:
        for kind in kinds:
            with open(f"/proc/{pid}/ns/{kind}", "rb") as namespace:
                call("setns", namespace.fileno(), NAMESPACES[kind])
        return work()

    return aside(enter_and_work)
