"""Keeps a network card from merging frames. A function would be given frames too long to send on."""

from __future__ import annotations

import ctypes
import fcntl
import socket
import struct

MERGING = ("rx-gro", "rx-lro", "rx-gro-hw")
_SIOCETHTOOL, _GSTRINGS, _GSSET_INFO, _GFEATURES, _SFEATURES = 0x8946, 0x1B, 0x37, 0x3A, 0x3B
_FEATURE_NAMES, _NAME_BYTES = 4, 32


def _ethtool(device: str, request: bytes, room: int = 0) -> bytes:
    """What the `ethtool` command does, which an N-PoP need not have."""
    buffer = ctypes.create_string_buffer(request, len(request) + room)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        argument = struct.pack("16sP", device.encode(), ctypes.addressof(buffer))
        fcntl.ioctl(handle, _SIOCETHTOOL, argument.ljust(40, b"\0"))
    return buffer.raw


def _feature_names(device: str) -> list[str]:
    (count,) = struct.unpack_from(
        "I", _ethtool(device, struct.pack("IIQ", _GSSET_INFO, 0, 1 << _FEATURE_NAMES), 4), 16
    )
    table = _ethtool(device, struct.pack("III", _GSTRINGS, _FEATURE_NAMES, count), count * _NAME_BYTES)[12:]
    return [table[n * _NAME_BYTES : (n + 1) * _NAME_BYTES].rstrip(b"\0").decode() for n in range(count)]


def merging(device: str) -> dict[str, int]:
    """The features that merge frames and are on, each with its number."""
    names = _feature_names(device)
    blocks = (len(names) + 31) // 32
    states = _ethtool(device, struct.pack("II", _GFEATURES, blocks), 16 * blocks)[8:]
    active = sum(block[2] << 32 * n for n, block in enumerate(struct.iter_unpack("4I", states)))
    return {name: n for n, name in enumerate(names) if name in MERGING and active >> n & 1}


def stop_merging(device: str) -> str | None:
    """Says why frames are still merged, if they are."""
    try:
        if chosen := sum(1 << number for number in merging(device).values()):
            blocks = (len(_feature_names(device)) + 31) // 32
            changes = b"".join(struct.pack("II", chosen >> 32 * n & 0xFFFFFFFF, 0) for n in range(blocks))
            _ethtool(device, struct.pack("II", _SFEATURES, blocks) + changes)
        left = merging(device) if chosen else {}
    except OSError as error:
        return f"cannot turn off receive offloads on {device}: {error.strerror}"
    return f"{device} merges frames, and {', '.join(left)} cannot be turned off" if left else None
