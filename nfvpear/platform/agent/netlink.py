"""Traffic control over netlink: `tc` can attach only a program that was compiled to a file."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
from collections.abc import Iterator

_NEW_QDISC, _GET_QDISC, _NEW_FILTER = 36, 38, 44
_REQUEST, _ACKNOWLEDGE, _DUMP, _CREATE, _EXCLUSIVE = 0x1, 0x4, 0x300, 0x400, 0x200
_ERROR, _DONE = 2, 3
_KIND, _OPTIONS, _STATS = 1, 2, 3
_BPF_FD, _BPF_FLAGS, _DIRECT_ACTION = 6, 8, 1
_ROOT, _CLSACT, _INGRESS = 0xFFFFFFFF, 0xFFFFFFF1, 0xFFFFFFF2
_ALL_PROTOCOLS = socket.htons(3)
_HEADER, _TC = struct.Struct("IHHII"), struct.Struct("4xiIII")
"""The second has the interface, the handle, the parent, and a filter's priority and protocol."""


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        length, kind = struct.unpack_from("HH", data)
        yield kind, data[4:length]
        data = data[length + -length % 4 :]


def _ask(kind: int, flags: int, body: bytes) -> list[bytes]:
    answers: list[bytes] = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as link:
        link.send(_HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags, 1, 0) + body)
        while True:
            data = link.recv(1 << 16)
            while data:
                length, answer = _HEADER.unpack_from(data)[:2]
                if answer in (_ERROR, _DONE):
                    if number := -struct.unpack_from("i", data, _HEADER.size)[0]:
                        raise OSError(number, os.strerror(number))
                    return answers
                answers.append(data[_HEADER.size : length])
                data = data[length + -length % 4 :]


def attach(device: str, program: int) -> None:
    """Runs an eBPF program on each frame that the device receives, in place of any earlier one."""
    index = socket.if_nametoindex(device)
    with contextlib.suppress(FileExistsError):
        qdisc = _TC.pack(index, 0xFFFF0000, _CLSACT, 0) + _attribute(_KIND, b"clsact\0")
        _ask(_NEW_QDISC, _ACKNOWLEDGE | _CREATE | _EXCLUSIVE, qdisc)
    options = _attribute(_BPF_FD, struct.pack("I", program))
    options += _attribute(_BPF_FLAGS, struct.pack("I", _DIRECT_ACTION))
    place = _TC.pack(index, 1, _INGRESS, 100 << 16 | _ALL_PROTOCOLS)
    _ask(
        _NEW_FILTER,
        _ACKNOWLEDGE | _CREATE,
        place + _attribute(_KIND, b"bpf\0") + _attribute(_OPTIONS, options),
    )


def queued_packets() -> int:
    """In all the queueing disciplines of this thread's network namespace."""
    return sum(
        struct.unpack_from("Q6I", value)[6]
        for qdisc in _ask(_GET_QDISC, _DUMP, _TC.pack(0, 0, 0, 0))
        if _TC.unpack_from(qdisc)[2] == _ROOT
        for kind, value in _attributes(qdisc[_TC.size :])
        if kind == _STATS
    )
