"""Reads and writes the kernel's table of connections, in this thread's network namespace."""

from __future__ import annotations

import errno
import os
import re
import socket
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from . import netlink
from .netlink import attribute

_NEW, _GET = 1 << 8, 1 << 8 | 1
_ORIGINAL, _REPLY, _STATUS, _PROTOCOL_STATE, _SOURCE_NAT, _DESTINATION_NAT = 1, 2, 3, 4, 6, 13
_KEPT = (5, 7, 8, 15, 16, 18, 22)
"""The helper, the timeout, the mark, both adjustments of sequence numbers, the zone, and the labels."""
_NESTED, _NETFILTER, _BATCH_BYTES = 0x8000, 12, 32 << 10
_IS_EXPECTED, _HAS_SOURCE_NAT, _HAS_DESTINATION_NAT = 0x01, 0x10, 0x20
_LIBERAL_WINDOWS = attribute(4, b"\x08\x08") + attribute(5, b"\x08\x08")
"""The kernel doesn't tell the windows that it has seen, so the new entry must accept any."""
_TIMEOUT = re.compile(re.escape(struct.pack("HH", 8, 7)) + b"....", re.DOTALL)


def entries() -> list[bytes]:
    """Each as the body of a netlink message."""
    count = Path("/proc/sys/net/netfilter/nf_conntrack_count")
    if not count.exists() or not int(count.read_text()):
        return []
    return netlink.ask(_GET, netlink.DUMP, bytes(4), _NETFILTER)


def identity(entry: bytes) -> bytes:
    """It changes with the connection's state, but not with time."""
    return _TIMEOUT.sub(b"", entry)


def add(found: Iterable[bytes]) -> None:
    """One that is there already gets the new state, and keeps its translation."""
    known = _send((entry, _request(entry, is_new=True)) for entry in found)
    _send((entry, _request(entry, is_new=False)) for entry in known)


def _send(requests: Iterable[tuple[bytes, bytes]]) -> list[bytes]:
    """Returns the entries that exist. The kernel works while we send, and answers only what it refuses."""
    existing = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETFILTER) as link:
        link.setblocking(False)
        for batch in _batches(requests):
            link.send(b"".join(r[:8] + struct.pack("I", k) + r[12:] for k, (_, r) in enumerate(batch)))
            for position, number in _refusals(link):
                if number == errno.EEXIST:
                    existing.append(batch[position][0])
                # These say that it has ended meanwhile, or that its state is behind.
                elif number not in (errno.ENOENT, errno.EBUSY, errno.ETIME):
                    raise OSError(f"the kernel refuses a connection: {os.strerror(number)}")
    return existing


def _batches(requests: Iterable[tuple[bytes, bytes]]) -> Iterator[list[tuple[bytes, bytes]]]:
    """Small enough for a refusal of each to fit the socket."""
    batch = []
    for request in requests:
        batch.append(request)
        if len(batch) == 64:
            yield batch
            batch = []
    if batch:
        yield batch


def _refusals(link: socket.socket) -> Iterator[tuple[int, int]]:
    while True:
        try:
            position, number = struct.unpack_from("8xI4xi", link.recv(_BATCH_BYTES))
        except BlockingIOError:
            return
        yield position, -number


def _request(entry: bytes, is_new: bool) -> bytes:
    parts, at = {}, 4
    while at < len(entry):
        length, kind = struct.unpack_from("HH", entry, at)
        parts[kind & ~_NESTED] = entry[at : (at := at + (length + 3 & ~3))]
    status = int.from_bytes(parts[_STATUS][4:], "big") & ~_IS_EXPECTED
    body = [entry[:4], parts[_ORIGINAL], attribute(_STATUS, status.to_bytes(4, "big"))]
    body += [parts[kind] for kind in _KEPT if kind in parts]
    if state := parts.get(_PROTOCOL_STATE):
        is_tcp = state[6:8] == struct.pack("H", 1 | _NESTED)
        tcp = attribute(1 | _NESTED, state[8:16] + _LIBERAL_WINDOWS)
        body.append(attribute(_PROTOCOL_STATE | _NESTED, tcp) if is_tcp else state)
    if is_new:
        body.append(_translated(parts[_ORIGINAL], parts[_REPLY], status, entry[0] == socket.AF_INET))
    return netlink.message(_NEW, netlink.CREATE_ANEW if is_new else 0, b"".join(body))


def _translated(original: bytes, reply: bytes, status: int, is_ipv4: bool) -> bytes:
    """The kernel translates only what it has set up itself: from the plain reply, and the one range."""
    if not status & (_HAS_SOURCE_NAT | _HAS_DESTINATION_NAT):
        return reply
    size = 4 if is_ipv4 else 16
    source, target = slice(12, 12 + size), slice(16 + size, 16 + 2 * size)
    ports = target.stop + 16
    source_port, target_port = slice(ports, ports + 2), slice(ports + 8, ports + 10)
    # The first attribute after the protocol's number: a source port, the id of a ping, or none.
    first = struct.unpack_from("H", reply, ports - 2)[0] if len(reply) > ports else None
    if first != 2:
        target_port = source_port
    plain, ranges = bytearray(reply), b""
    plain[source], plain[target] = original[target], original[source]
    plain[source_port], plain[target_port] = original[target_port], original[source_port]
    for flag, kind, address, port in (
        (_HAS_SOURCE_NAT, _SOURCE_NAT, target, target_port),
        (_HAS_DESTINATION_NAT, _DESTINATION_NAT, source, source_port),
    ):
        if status & flag:
            only = attribute(1 if is_ipv4 else 4, reply[address])
            only += attribute(3 | _NESTED, attribute(1, reply[port])) if first else b""
            ranges += attribute(kind | _NESTED, only)
    return bytes(plain) + ranges
