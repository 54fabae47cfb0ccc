"""Netlink, and traffic control over it: `tc` can attach only a program that was compiled to a file."""

from __future__ import annotations

import contextlib
import os
import socket
import struct
from collections.abc import Iterator, Sequence

_NEW_QDISC, _GET_QDISC, _NEW_FILTER = 36, 38, 44
_REQUEST, _ACKNOWLEDGE, DUMP, _CREATE, _EXCLUSIVE = 0x1, 0x4, 0x300, 0x400, 0x200
CREATE_ANEW = _CREATE | _EXCLUSIVE
_ERROR, _DONE, _KIND_BITS = 2, 3, 0x3FFF
_KIND, _OPTIONS, _STATS = 1, 2, 3
_BPF_FD, _BPF_FLAGS, _DIRECT_ACTION = 6, 8, 1
_TBF_PARAMETERS, _TBF_RATE, _TBF_BURST = 1, 4, 6
_ROOT, _CLSACT, _INGRESS = 0xFFFFFFFF, 0xFFFFFFF1, 0xFFFFFFF2
_ALL_PROTOCOLS = socket.htons(3)
_HEADER, _TC = struct.Struct("IHHII"), struct.Struct("4xiIII")
"""The second has the interface, the handle, the parent, and a filter's priority and protocol."""


def attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        length, kind = struct.unpack_from("HH", data)
        yield kind & _KIND_BITS, data[4:length]
        data = data[length + -length % 4 :]


def message(kind: int, flags: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags, 1, 0) + body


def ask(kind: int, flags: int, body: bytes, protocol: int = socket.NETLINK_ROUTE) -> list[bytes]:
    answers: list[bytes] = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol) as link:
        link.send(message(kind, flags, body))
        while True:
            data, at = link.recv(1 << 16), 0
            while at < len(data):
                length, answer = struct.unpack_from("IH", data, at)
                if answer in (_ERROR, _DONE):
                    if number := -struct.unpack_from("i", data, at + _HEADER.size)[0]:
                        raise OSError(number, os.strerror(number))
                    return answers
                answers.append(data[at + _HEADER.size : at + length])
                at += length + -length % 4


def attach(device: str, program: int) -> None:
    """Runs an eBPF program on each frame that the device receives, in place of any earlier one."""
    index = socket.if_nametoindex(device)
    with contextlib.suppress(FileExistsError):
        qdisc = _TC.pack(index, 0xFFFF0000, _CLSACT, 0) + attribute(_KIND, b"clsact\0")
        ask(_NEW_QDISC, _ACKNOWLEDGE | CREATE_ANEW, qdisc)
    options = attribute(_BPF_FD, struct.pack("I", program))
    options += attribute(_BPF_FLAGS, struct.pack("I", _DIRECT_ACTION))
    place = _TC.pack(index, 1, _INGRESS, 100 << 16 | _ALL_PROTOCOLS)
    ask(
        _NEW_FILTER,
        _ACKNOWLEDGE | _CREATE,
        place + attribute(_KIND, b"bpf\0") + attribute(_OPTIONS, options),
    )


def set_token_bucket(device: str, bytes_per_s: int, burst: int, least_cost: int, limit: int) -> None:
    """As the device's root qdisc. If it has one already, the packets in that stay."""
    rate = struct.pack("BBHhHI", 0, 1, 0, 0, least_cost, min(bytes_per_s, 0xFFFFFFFF))
    options = attribute(_TBF_PARAMETERS, rate + bytes(12) + struct.pack("3I", limit, 0, 0))
    options += attribute(_TBF_RATE, struct.pack("Q", bytes_per_s)) + attribute(
        _TBF_BURST, struct.pack("I", burst)
    )
    place = _TC.pack(socket.if_nametoindex(device), 1 << 16, _ROOT, 0)
    ask(_NEW_QDISC, _ACKNOWLEDGE | _CREATE, place + attribute(_KIND, b"tbf\0") + attribute(_OPTIONS, options))


def has_ingress_qdisc(device: str) -> bool:
    index = socket.if_nametoindex(device)
    places = map(_TC.unpack_from, ask(_GET_QDISC, DUMP, _TC.pack(0, 0, 0, 0)))
    return any((interface, parent) == (index, _CLSACT) for interface, _, parent, _ in places)


def queued_packets(devices: Sequence[str] = ()) -> int:
    """In the queueing disciplines of those devices, or of all in this thread's network namespace."""
    indices = {socket.if_nametoindex(device) for device in devices}
    return sum(
        struct.unpack_from("Q6I", value)[6]
        for qdisc in ask(_GET_QDISC, DUMP, _TC.pack(0, 0, 0, 0))
        if _TC.unpack_from(qdisc)[2] == _ROOT and (not devices or _TC.unpack_from(qdisc)[0] in indices)
        for kind, value in attributes(qdisc[_TC.size :])
        if kind == _STATS
    )
