"""Lets `nfvpear discover` find the switch's port that an interface leads to. It changes no setting."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import subprocess
from collections.abc import Mapping
from typing import Any

STACKED = ("macvlan", "macvtap", "ipvlan", "vlan")
"""Their frames leave by another interface, which is the one to name."""


def candidates() -> dict[str, Any]:
    """Its `cores`, the interfaces that are `up` with whether each has an address, and those `down`."""
    listed = subprocess.run(["ip", "-json", "-details", "address"], capture_output=True, check=False).stdout
    facts: dict[str, Any] = {"cores": len(os.sched_getaffinity(0)), "up": {}, "down": []}
    for link in json.loads(listed):
        is_stacked = link.get("linkinfo", {}).get("info_kind") in STACKED
        if link.get("link_type") != "ether" or is_stacked or "master" in link:
            continue
        if "UP" in link["flags"] and "NO-CARRIER" not in link["flags"]:
            facts["up"][link["ifname"]] = any(each.get("scope") == "global" for each in link["addr_info"])
        else:
            facts["down"].append(link["ifname"])
    return facts


def announce(frames: Mapping[str, str]) -> None:
    """Sends each interface's frame, which is in hexadecimal."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as sender:
        for name, frame in frames.items():
            with contextlib.suppress(OSError):
                sender.sendto(bytes.fromhex(frame), (name, 0))
