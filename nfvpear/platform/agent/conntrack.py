"""Reads and writes the kernel's table of connections, in this thread's network namespace."""

from __future__ import annotations

import errno
import os
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import interfaces, netlink
from .netlink import attribute

_NEW, _GET, _DELETE = 1 << 8, 1 << 8 | 1, 1 << 8 | 2
_ORIGINAL, _REPLY, _STATUS, _PROTOCOL_STATE, _SOURCE_NAT, _DESTINATION_NAT = 1, 2, 3, 4, 6, 13
_TIMEOUT, _ZONE = 7, 18
_KEPT = (5, _TIMEOUT, 8, 15, 16, _ZONE, 22)
"""Also the helper, the mark, both adjustments of sequence numbers, and the labels."""
_NESTED, _NETFILTER, _NEWS_AND_UPDATES, _SO_RCVBUFFORCE = 0x8000, 12, 0b11, 33
_BUFFER_BYTES, _BATCH = 8 << 20, 64
_HEADER = struct.Struct("IHxxII")
"""A netlink message's length, kind, sequence number, and the socket that asked for it."""
_IS_EXPECTED, _HAS_PROGRESSED, _HAS_SOURCE_NAT, _HAS_DESTINATION_NAT = 0x01, 0x06, 0x10, 0x20
_LIBERAL_WINDOWS = attribute(4, b"\x08\x08") + attribute(5, b"\x08\x08")
"""The kernel doesn't tell the windows that it has seen, so the new entry must accept any."""
_EVENTS = "netfilter/nf_conntrack_events"


def entries() -> list[bytes]:
    """Each as the body of a netlink message."""
    if not _setting("netfilter/nf_conntrack_count"):
        return []
    return netlink.ask(_GET, netlink.DUMP, bytes(4), _NETFILTER)


def enable_events() -> None:
    """By default, the kernel says nothing of a connection that began before anybody listened."""
    interfaces.tune({_EVENTS: 1})


def accept_any_window() -> None:
    """A connection that comes back after a time elsewhere has gone past the TCP window that was seen here."""
    interfaces.tune({"netfilter/nf_conntrack_tcp_be_liberal": 1})


class Changes:
    """Listens for connections that begin or change, since reading even a small table whole is slow."""

    def __init__(self) -> None:
        self._link = _connect(_NEWS_AND_UPDATES) if _setting(_EVENTS) == 1 else None
        self._heard_at: dict[bytes, float] = {}

    def entries(self, within_s: float) -> list[bytes]:
        """Those that changed within that time, or since the last call. All, if events were missed."""
        now = time.monotonic()
        try:
            for _, _, asker, event in _received(self._link) if self._link else ():
                if not asker:  # Else it is a copy, which we added.
                    self._heard_at[_key(event)] = now
        except OSError:
            self.close()
        if not self._link:
            return entries()
        self._heard_at = {key: at for key, at in self._heard_at.items() if at >= now - within_s}
        return list(_look_up(list(self._heard_at)).values())

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()


def add(found: Sequence[bytes]) -> None:
    """One that is there gets the new state. Of two that clash, the one that expires later stays."""
    refused = [found[k] for k in _write([_request(entry, is_new=True) for entry in found])]
    keys, requests = [_key(entry) for entry in refused], []
    present = _look_up(keys)
    for entry, key in zip(refused, keys):
        new, old = _parts(entry), _parts(present.get(key, b""))
        if old and _follows(new, old):
            if new[_TIMEOUT] >= old[_TIMEOUT] or _stage(new) != _stage(old):
                requests.append(_request(entry, is_new=False))
            continue
        rivals = _look_up([key, _key(entry, _REPLY)]).values()
        if all(_parts(rival)[_TIMEOUT] < new[_TIMEOUT] for rival in rivals):
            requests += [netlink.message(_DELETE, 0, _key(rival)) for rival in rivals]
            requests.append(_request(entry, is_new=True))
    _write(requests)


def _follows(new: dict[int, bytes], old: dict[int, bytes]) -> bool:
    """Whether it can be a later state of the same connection."""
    return new[_REPLY] == old[_REPLY] and not _status(old) & ~_status(new) & _HAS_PROGRESSED


def _stage(parts: dict[int, bytes]) -> tuple[int, bytes]:
    """With the first of its protocol's attributes, such as TCP's state."""
    return _status(parts) & _HAS_PROGRESSED, parts.get(_PROTOCOL_STATE, b"")[8:16]


def _status(parts: dict[int, bytes]) -> int:
    return int.from_bytes(parts[_STATUS][4:], "big")


def _setting(name: str) -> int:
    file = Path("/proc/sys/net", name)
    return int(file.read_text()) if file.exists() else 0


def _look_up(keys: Sequence[bytes]) -> dict[bytes, bytes]:
    answers = _exchange([netlink.message(_GET, 0, key) for key in keys])
    return {keys[k]: answer for k, answer in answers if isinstance(answer, bytes)}


def _write(requests: Sequence[bytes]) -> list[int]:
    """Returns the positions of those whose place is taken."""
    refusals = dict(_exchange(requests))
    for number in refusals.values():
        # The last three say that it has ended meanwhile, or that its state is behind.
        if number not in (errno.EEXIST, errno.ENOENT, errno.EBUSY, errno.ETIME):
            raise OSError(f"the kernel refuses a connection: {os.strerror(int(number))}")
    return [k for k, number in refusals.items() if number == errno.EEXIST]


def _exchange(requests: Sequence[bytes]) -> Iterator[tuple[int, bytes | int]]:
    """The kernel works while we send. It says nothing to a change that it makes."""
    if not requests:
        return
    with _connect() as link:
        for start in range(0, len(requests), _BATCH):
            batch = enumerate(requests[start : start + _BATCH], start)
            link.send(b"".join([each[:8] + struct.pack("I", k) + each[12:] for k, each in batch]))
            for kind, position, _, body in _received(link):
                yield position, body if kind == _NEW else -struct.unpack_from("i", body)[0]


def _connect(groups: int = 0) -> socket.socket:
    link = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETFILTER)
    try:
        link.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    link.setblocking(False)
    link.bind((0, groups))
    return link


def _received(link: socket.socket) -> Iterator[tuple[int, int, int, bytes]]:
    """Each message that waits: its header, less the length, and its body."""
    while True:
        try:
            data = link.recv(8192)
        except BlockingIOError:
            return
        length, kind, position, asker = _HEADER.unpack_from(data)
        yield kind, position, asker, data[_HEADER.size : length]


def _parts(entry: bytes) -> dict[int, bytes]:
    """Its attributes, with their headers."""
    parts, at = {}, 4
    while at < len(entry):
        length, kind = struct.unpack_from("HH", entry, at)
        parts[kind & ~_NESTED] = entry[at : (at := at + (length + 3 & ~3))]
    return parts


def _key(entry: bytes, direction: int = _ORIGINAL) -> bytes:
    """What the kernel finds it by."""
    parts = _parts(entry)
    return entry[:1] + bytes(3) + parts[direction] + parts.get(_ZONE, b"")


def _request(entry: bytes, is_new: bool) -> bytes:
    parts = _parts(entry)
    status = _status(parts) & ~_IS_EXPECTED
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
