"""Runs the N-PoP's own programs in new namespaces, as `nobody`, with a read-only view of the system."""

from __future__ import annotations

import contextlib
import ctypes
import itertools
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import kernel

NOBODY = 65534
WORKING_FOLDER = "/function"
SYSTEM_FOLDERS = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/opt", "/etc")
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_HIDDEN = ("/etc/ssh", "/usr/local/etc/ssh")
_SCRATCH = ("tmp", "run", "var/tmp", "var/log", "var/lib", "var/cache", "dev/shm")
_DEVICES = ("null", "zero", "full", "random", "urandom")
_LINKS = {
    "var/run": "/run",
    "dev/fd": "/proc/self/fd",
    "dev/stdin": "fd/0",
    "dev/stdout": "fd/1",
    "dev/stderr": "fd/2",
}
_CAPABILITIES = {"NET_ADMIN": 12, "NET_RAW": 13}
_READ_ONLY, _NO_SUID, _NO_DEVICES, _REMOUNT, _BIND, _TREE, _PRIVATE = 1, 2, 4, 32, 1 << 12, 1 << 14, 1 << 18
_KEEP_CAPABILITIES, _DROP_BOUND, _NO_NEW_PRIVILEGES, _AMBIENT, _RAISE = 8, 24, 38, 47, 2
_DETACH, _CAPABILITY_VERSION = 2, 0x20080522


def create(work: Path, lifeline: int, log: int) -> subprocess.Popen[bytes]:
    """Its first process, which holds its namespaces. All in it end with that, as when `lifeline` closes."""

    def become_first() -> None:
        _mount("proc", "/proc", "proc", _NO_SUID | _NO_DEVICES)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Then the kernel reaps orphans.
        _drop_privileges(())

    def build() -> subprocess.Popen[bytes]:
        kernel.call("unshare", sum(kernel.NAMESPACES.values()))
        _change_root(work)
        return subprocess.Popen(
            ["cat"],
            stdin=lifeline,
            stdout=log,
            stderr=log,
            env={"PATH": PATH},
            start_new_session=True,
            preexec_fn=become_first,
        )

    try:
        return kernel.aside(build)
    except (OSError, subprocess.SubprocessError) as error:
        raise OSError(f"cannot make a sandbox: {error}") from None


def spawn(
    holder: int,
    arguments: Sequence[str],
    environment: Mapping[str, str],
    capabilities: Sequence[str],
    **streams: Any,
) -> subprocess.Popen[bytes]:
    def start() -> subprocess.Popen[bytes]:
        os.umask(0o022)
        return subprocess.Popen(
            arguments,
            cwd=WORKING_FOLDER,
            env={"PATH": PATH, "HOME": WORKING_FOLDER, "LANG": "C.UTF-8", **environment},
            start_new_session=True,
            preexec_fn=lambda: _drop_privileges(capabilities),
            **streams,
        )

    return kernel.within(holder, start, tuple(kernel.NAMESPACES))


def why_not_run(files: Path, program: str, error: OSError) -> str:
    """The kernel says "No such file" of a script whose interpreter is missing, too."""
    own = files / program.removeprefix(f"{WORKING_FOLDER}/")
    is_own = files in own.parents and ".." not in own.parts and own.is_file()
    if is_own and "/" not in program:
        return f"there is no program {program}; for its own file, write ./{program}"
    if is_own:
        first_line = own.read_bytes()[:200].partition(b"\n")[0].decode(errors="replace")
        if not first_line.startswith(("#!", "\x7fELF")):
            return f"cannot run {program}: it has no #! line; add one, or name its interpreter before it"
        if first_line.startswith("#!") and first_line.endswith("\r"):
            return f"cannot run {program}: it has Windows line ends"
        if first_line.startswith("#!") and isinstance(error, FileNotFoundError):
            return (
                f"cannot run {program}: there is no {first_line[2:].strip()} among the N-PoP's system files"
            )
    if isinstance(error, FileNotFoundError):
        places = "install it on the N-PoP, under /usr or /opt, or list it in `files`"
        return f"there is no program {program}, or no interpreter for it; {places}"
    return f"cannot run {program}: {error.strerror}"


def _mount(source: str | Path, target: str | Path, kind: str = "", flags: int = 0, options: str = "") -> None:
    kernel.call("mount", os.fsencode(source), os.fsencode(target), kind.encode(), flags, options.encode())


def _change_root(work: Path) -> None:
    os.umask(0)
    _mount("none", "/", flags=_TREE | _PRIVATE)
    root = work.with_name("root")
    root.mkdir(exist_ok=True)
    _mount("tmpfs", root, "tmpfs", _NO_SUID, "mode=755,size=256m")
    os.chdir(root)
    for folder in map(Path, SYSTEM_FOLDERS):
        if folder.is_dir():
            os.mkdir(folder.name)
            _mount(folder, folder.name, flags=_BIND | _TREE)
            _mount("none", folder.name, flags=_REMOUNT | _BIND | _READ_ONLY | _NO_SUID | _NO_DEVICES)
    for name in ("dev", "var", "proc", "sys", f".{WORKING_FOLDER}"):
        os.mkdir(name, 0o755)
    for name in _SCRATCH:
        os.mkdir(name, 0o1777)
    for name in _DEVICES:
        Path("dev", name).touch()
        _mount(f"/dev/{name}", f"dev/{name}", flags=_BIND)
    for name, target in _LINKS.items():
        os.symlink(target, name)
    _mount(work, f".{WORKING_FOLDER}", flags=_BIND)
    _mount("sysfs", "sys", "sysfs", _READ_ONLY | _NO_SUID | _NO_DEVICES)
    kernel.syscall("pivot_root", b".", b".")
    kernel.call("umount2", b".", _DETACH)
    os.chdir("/")
    for name in filter(os.path.isdir, _HIDDEN):
        _mount("tmpfs", name, "tmpfs", _READ_ONLY)


def _drop_privileges(kept: Sequence[str]) -> None:
    numbers = [_CAPABILITIES[name] for name in kept]
    with contextlib.suppress(OSError):  # That ends it, after the kernel's last capability.
        for number in itertools.count():
            if number not in numbers:
                kernel.call("prctl", _DROP_BOUND, number, 0, 0, 0)
    kernel.call("prctl", _KEEP_CAPABILITIES, 1, 0, 0, 0)
    os.setgroups([])
    os.setgid(NOBODY)
    os.setuid(NOBODY)
    mask = sum(1 << number for number in numbers)
    kernel.call(
        "capset", (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)(mask, mask, mask)
    )
    for number in numbers:
        kernel.call("prctl", _AMBIENT, _RAISE, number, 0, 0)
    kernel.call("prctl", _NO_NEW_PRIVILEGES, 1, 0, 0, 0)
