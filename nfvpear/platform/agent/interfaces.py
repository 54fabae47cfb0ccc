"""An instance's interfaces: macvlans on the N-PoP's one link to its switch."""

from __future__ import annotations

import contextlib
import fcntl
import json
import socket
import struct
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

_SIOCGIFMTU, _SIOCSIFMTU, _SIOCGIFHWADDR = 0x8921, 0x8922, 0x8927
_MTU_REQUEST = struct.Struct("16si20x")


def _ip(*arguments: str, stdin: str = "") -> str:
    done = subprocess.run(["ip", *arguments], input=stdin, capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"ip {' '.join(arguments)}: {done.stderr.strip()}")
    return done.stdout


def batch(commands: Iterable[str], *options: str) -> None:
    if lines := "".join(f"{command}\n" for command in commands):
        _ip(*options, "-batch", "-", stdin=lines)


def tune(settings: Mapping[str, int]) -> None:
    """Of this thread's network namespace. A kernel may lack some, such as IPv6's."""
    for setting, value in settings.items():
        with contextlib.suppress(OSError):
            Path("/proc/sys/net", setting).write_text(str(int(value)))


def identity(name: str) -> str:
    """Tells it from an interface of that name elsewhere. Empty if there is none."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
            answer = fcntl.ioctl(handle, _SIOCGIFHWADDR, struct.pack("40s", name.encode()))
    except OSError:
        return ""
    return f"{name} {answer[18:24].hex(':')}"


def describe(name: str) -> dict[str, Any]:
    (found,) = json.loads(_ip("-json", "address", "show", "dev", name))
    addresses = [each["local"] for each in found["addr_info"] if each.get("scope") == "global"]
    return {"flags": found["flags"], "mtu": found["mtu"], "addresses": addresses}


def ensure(macs: Mapping[str, str], parent: str) -> None:
    """Macvlans with these names and addresses."""
    for name in macs.keys() - packet_counts().keys():
        _ip(
            "link",
            "add",
            "link",
            parent,
            "name",
            name,
            "address",
            macs[name],
            "type",
            "macvlan",
            "mode",
            "private",
        )
    raise_silently(list(macs))


def raise_silently(names: Sequence[str]) -> None:
    """The N-PoP's own stack sees the frames too, and must neither route nor answer them."""
    for name in names:
        tune({f"ipv6/conf/{name}/disable_ipv6": 1, f"ipv4/conf/{name}/forwarding": 0})
    batch(f"link set dev {name} arp off multicast off up" for name in names)


def mtu(name: str) -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        return int(
            _MTU_REQUEST.unpack(fcntl.ioctl(handle, _SIOCGIFMTU, _MTU_REQUEST.pack(name.encode(), 0)))[1]
        )


def set_mtu(names: Iterable[str], value: int) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for name in names:
            fcntl.ioctl(handle, _SIOCSIFMTU, _MTU_REQUEST.pack(name.encode(), value))


def packet_counts() -> dict[str, tuple[int, int]]:
    """Packets received and sent, by interface."""
    rows = (
        line.replace(":", " ").split()
        for line in Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]
    )
    return {row[0]: (int(row[2]), int(row[10])) for row in rows}


def delete(names: Iterable[str]) -> None:
    for name in packet_counts().keys() & names:
        try:
            _ip("link", "delete", "dev", name)
        except OSError:
            # A veth pair ends with the namespace of either end.
            if name in packet_counts():
                raise
