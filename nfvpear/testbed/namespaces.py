"""Linux namespaces: making them, entering them, and telling ours from everyone else's."""

import contextlib
import ctypes
import os
import secrets
import signal
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future
from ipaddress import IPv4Address
from pathlib import Path
from typing import TypeVar

from nfvpear.errors import NfvpearError

T = TypeVar("T")
CLONE_FS, CLONE_NEWNS, CLONE_NEWNET = 0x200, 0x20000, 0x40000000
MS_BIND, MS_PRIVATE_TREE = 0x1000, 0x44000
MARK_TABLE = 240
_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result: int, what: str) -> None:
    if result:
        raise OSError(ctypes.get_errno(), f"{what}: {os.strerror(ctypes.get_errno())}")


def unshare(flags: int) -> None:
    _checked(_libc.unshare(flags), "cannot make a namespace")


def setns(descriptor: int) -> None:
    _checked(_libc.setns(descriptor, 0), "cannot enter a namespace")


def mount(source: str | Path, target: str | Path, kind: str = "", flags: int = 0, options: str = "") -> None:
    paths = os.fsencode(source), os.fsencode(target)
    _checked(_libc.mount(*paths, kind.encode(), ctypes.c_ulong(flags), options.encode()), f"mount {target}")


def enter(pid: int) -> None:
    """Moves this thread into the network and mount namespaces of `pid`."""
    unshare(CLONE_FS)
    for kind in ("net", "mnt"):
        with open(f"/proc/{pid}/ns/{kind}") as namespace:
            setns(namespace.fileno())


def aside(work: Callable[[], T]) -> T:
    """Runs `work` in a thread of its own, which may change namespaces without moving the caller."""
    outcome: Future[T] = Future()

    def run_work() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    # An executor would refuse once the main thread has ended, when a script's lab is still to be removed.
    thread = threading.Thread(target=run_work)
    thread.start()
    try:
        return outcome.result()
    finally:
        thread.join()


def inside(pid: int, work: Callable[[], T]) -> T:
    """Runs `work` in the namespaces of `pid`."""

    def enter_and_work() -> T:
        enter(pid)
        return work()

    return aside(enter_and_work)


def run(*command: str | Path, stdin: str = "") -> str:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode:
        raise NfvpearError(f"`{' '.join(map(str, command))[:200]}` failed: {done.stderr.strip()}")
    return done.stdout


def new_mark() -> str:
    """Two random addresses of the reserved block 240.0.0.0/4."""
    return "-".join(str(IPv4Address(0xF0000000 | secrets.randbits(27))) for _ in range(2))


def claim(mark: str) -> None:
    """Marks this thread's new network namespace as ours, and readies it for links.

    The mark is dead routes in an unused table. /proc shows them without entering the namespace, and
    unlike a pid or an inode number they cannot pass to a stranger after a crash.
    """
    routes = "".join(f"route add unreachable {address} table {MARK_TABLE}\n" for address in mark.split("-"))
    run("ip", "-batch", "-", stdin=f"{routes}link set lo up\n")
    with contextlib.suppress(OSError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


def claim_mounts(mark: str, folder: Path) -> None:
    """In a network namespace that isn't ours, gives this thread a mount namespace that is, and marks that."""
    unshare(CLONE_NEWNS)
    mount("none", "/", flags=MS_PRIVATE_TREE)
    folder.mkdir(exist_ok=True)
    mount(mark, folder, "tmpfs")


def is_marked(pid: int, mark: str) -> bool:
    try:
        routes = Path(f"/proc/{pid}/net/fib_trie").read_text()
        if all(f" {address}\n" in routes for address in mark.split("-")):
            return True
        return f" tmpfs {mark} ".encode() in Path(f"/proc/{pid}/mountinfo").read_bytes()
    except OSError:
        return False


def kill_marked(mark: str) -> list[int]:
    """Ends every other process in our namespaces. Returns those that it found."""
    pids = (int(name) for name in os.listdir("/proc") if name.isdigit())
    found = []
    for pid in pids:
        if pid != os.getpid() and is_marked(pid, mark):
            found.append(pid)
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    return found


def kill_beside(pid: int, mark: str) -> None:
    """Ends every other process in the network namespace of `pid`, if that is one of ours."""
    if not is_marked(pid, mark):
        return
    namespace = os.readlink(f"/proc/{pid}/ns/net")
    for other in (int(name) for name in os.listdir("/proc") if name.isdigit()):
        with contextlib.suppress(OSError):
            if other not in (pid, os.getpid()) and os.readlink(f"/proc/{other}/ns/net") == namespace:
                os.kill(other, signal.SIGKILL)


def mount_cgroups() -> None:
    """Brings back the controllers, which a fresh /sys hides. Call it in a private mount namespace."""
    root = Path("/sys/fs/cgroup")
    hierarchies = [line.split(":")[1] for line in Path("/proc/self/cgroup").read_text().splitlines()]
    # Without it, the agent warns that instances are not held to their size.
    with contextlib.suppress(OSError):
        mount("tmpfs", root, "tmpfs")
        if any("cpu" in names.split(",") for names in hierarchies):
            # Containers need the others too.
            for names in filter(None, hierarchies):
                (folder := root / names.removeprefix("name=")).mkdir()
                with contextlib.suppress(OSError):
                    mount("cgroup", folder, "cgroup", options=names)
        else:
            mount("cgroup2", root, "cgroup2", options=_cgroup2_options())


def _cgroup2_options() -> str:
    """Mounting cgroup2 sets its options for the whole machine, so ours must be those that it has."""
    # `ip netns exec` hides the mount from us, but not from other processes.
    for pid in ("self", *(name for name in os.listdir("/proc") if name.isdigit())):
        with contextlib.suppress(OSError):
            for row in map(str.split, Path(f"/proc/{pid}/mountinfo").read_text().splitlines()):
                if row[-3] == "cgroup2":
                    return ",".join(row[-1].split(",")[1:])
    return ""
