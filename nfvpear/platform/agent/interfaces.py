"""An instance's interfaces: macvlans on the N-PoP's one link to its switch."""

from __future__ import annotations

import contextlib
import fcntl
import json
import socket
import struct
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_SIOCGIFMTU, _SIOCSIFMTU, _SIOCGIFHWADDR = 0x8921, 0x8922, 0x8927
_MTU_REQUEST = struct.Struct("16si20x")


def _ip(*arguments: str) -> str:
    done = subprocess.run(["ip", *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        raise OSError(f"ip {' '.join(arguments)}: {done.stderr.strip()}")
    return done.stdout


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


def ensure(name: str, parent: str, mac: str) -> None:
    if name not in packet_counts():
        _ip("link", "add", "link", parent, "name", name, "address", mac, "type", "macvlan", "mode", "private")
    # The N-PoP's own stack sees the frames too, and must neither route nor answer them.
    for setting, value in ((f"ipv6/conf/{name}/disable_ipv6", "1"), (f"ipv4/conf/{name}/forwarding", "0")):
        with contextlib.suppress(OSError):
            Path("/proc/sys/net", setting).write_text(value)
    _ip("link", "set", "dev", name, "arp", "off", "multicast", "off", "up")


def follow_mtu(names: Iterable[str], parent: str) -> None:
    """The kernel lowers a macvlan's MTU with its parent's, but never raises it again."""
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        answer = fcntl.ioctl(handle, _SIOCGIFMTU, _MTU_REQUEST.pack(parent.encode(), 0))
        for name in names:
            fcntl.ioctl(handle, _SIOCSIFMTU, _MTU_REQUEST.pack(name.encode(), _MTU_REQUEST.unpack(answer)[1]))


def packet_counts() -> dict[str, tuple[int, int]]:
    """Packets received and sent, by interface."""
    rows = (line.replace(":", " ").split() for line in Path("/proc/net/dev").read_text().splitlines()[2:])
    return {row[0]: (int(row[2]), int(row[10])) for row in rows}


def delete(names: Iterable[str]) -> None:
    for name in packet_counts().keys() & names:
        _ip("link", "delete", "dev", name)
