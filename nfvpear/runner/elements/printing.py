"""Elements that describe each packet on standard error."""

from __future__ import annotations

import socket
import struct
import sys
import time
from typing import ClassVar

from ..arguments import Arguments
from ..filters.names import ICMP, ICMP_TYPES, TCP, UDP
from ..headers import ICMP_ECHO, ICMP_ECHO_REPLY
from ..packet import FRAGMENT_OFFSET, MORE_FRAGMENTS, PAINT, UNMARKED, Packet
from .base import Element

_CONTENTS = {"HEX": "HEX", "ASCII": "ASCII", "NONE": "", "true": "HEX", "yes": "HEX", "false": "", "no": ""}
_ICMP_NAMES = {number: name for name, number in ICMP_TYPES.items()}
_TCP_LETTERS = (("S", 2), ("F", 1), ("R", 4), ("P", 8))
_IPV6_AS_IPV4 = b"\x6d\x00\x05\xdc"
"""How the IPv4 header starts under which the built-in firewall shows an IPv6 packet to Click's filters."""


def _groups(data: bytes, style: str) -> list[str]:
    if style == "HEX":
        return data.hex(" ", -4).split()
    text = "".join(chr(byte) if 32 <= byte <= 126 else "." for byte in data)
    return [text[start : start + 8] for start in range(0, len(text), 8)]


class _Printer(Element):
    positional: ClassVar[tuple[str, ...]] = ("LABEL",)
    _shows_time = True

    def configure(self, arguments: Arguments) -> None:
        label = arguments.text("LABEL", "")
        self._prefix = f"{label}: " if label else ""
        self._shows_time = arguments.boolean("TIMESTAMP", self._shows_time)
        self._active = arguments.boolean("ACTIVE", True)

    def process(self, packet: Packet) -> Packet:
        if self._active and (description := self._describe(packet)):
            seconds, microseconds = divmod((packet.timestamp or time.time_ns()) // 1000, 10**6)
            moment = f"{seconds}.{microseconds:06d}: " if self._shows_time else ""
            print(self._prefix + moment + description, file=sys.stderr)
        return packet

    def _describe(self, packet: Packet) -> str:
        raise NotImplementedError

    def _read_limit(self, arguments: Arguments, default: int, *keywords: str) -> None:
        for keyword in keywords:
            default = arguments.integer(keyword, default, low=-1)
        self._limit = None if default < 0 else default


class Print(_Printer):
    """Its length and first bytes."""

    positional = ("LABEL", "MAXLENGTH")
    _shows_time = False

    def configure(self, arguments: Arguments) -> None:
        super().configure(arguments)
        self._read_limit(arguments, 24, "MAXLENGTH", "LENGTH", "NBYTES")
        self._style = _CONTENTS[arguments.choice("CONTENTS", tuple(_CONTENTS), "HEX")]
        self._shows_annotations = arguments.boolean("PRINTANNO", False)

    def _describe(self, packet: Packet) -> str:
        if packet.has_ip_header() and packet.buffer.startswith(_IPV6_AS_IPV4, packet.network):
            return _ipv6_line(packet)
        parts = [f"{packet.length:4d}", *[packet.annotations.hex()] * self._shows_annotations]
        if self._style and (data := packet.data[: self._limit]):
            parts.append(" " * (self._style == "ASCII") + " ".join(_groups(data, self._style)))
        return " | ".join(parts)


class IPPrint(_Printer):
    """A line in the manner of tcpdump."""

    def configure(self, arguments: Arguments) -> None:
        super().configure(arguments)
        self._read_limit(arguments, 1500, "MAXLENGTH", "NBYTES")
        self._payload_style = _CONTENTS[arguments.choice("PAYLOAD", tuple(_CONTENTS), "no")]
        self._style = _CONTENTS[arguments.choice("CONTENTS", tuple(_CONTENTS), "no")]
        self._shown = [
            field for field in ("PAINT", "ID", "TTL", "TOS", "LENGTH") if arguments.boolean(field, False)
        ]
        arguments.ignore("SWAP")

    def _describe(self, packet: Packet) -> str:
        if not packet.has_ip_header():
            return "" if packet.network == UNMARKED else "truncated-ip"
        tos, length, ident, word, ttl = struct.unpack_from("!xBHHHB", packet.buffer, packet.network)
        fields = {
            "PAINT": f"{packet.annotations[PAINT]}:",
            "ID": ident,
            "TTL": ttl,
            "TOS": tos,
            "LENGTH": length,
        }
        line = "".join(f"{name.lower()} {fields[name]} " for name in self._shown)
        segment = packet.buffer[packet.transport : packet.network + length]
        line += _transport_line(
            packet, segment, length, *map(socket.inet_ntoa, (packet.source, packet.destination))
        )
        if packet.is_fragment:
            more = "+" if word & MORE_FRAGMENTS else ""
            line += f" (frag {ident}:{len(segment)}@{(word & FRAGMENT_OFFSET) * 8}{more})"
        if style := self._payload_style or self._style:
            data = segment[_header_size(packet) :] if self._payload_style else packet.data
            groups = _groups(data[: self._limit], style)
            line += "".join("\n  " + " ".join(groups[n : n + 6]) for n in range(0, len(groups), 6))
        return line


def _header_size(packet: Packet) -> int:
    sizes = {TCP: (packet.word(packet.transport + 12) >> 12) * 4, UDP: 8}
    return sizes.get(packet.protocol, 0) if packet.has_transport_header else 0


def _ipv6_line(packet: Packet) -> str:
    segment, options = (
        packet.buffer[packet.transport :],
        packet.buffer[packet.network + 20 : packet.transport],
    )
    ends = (socket.inet_ntop(socket.AF_INET6, address) for address in (options[:16], options[16:]))
    return _transport_line(packet, segment, 40 + len(segment), *ends)


def _transport_line(packet: Packet, segment: bytes, ip_length: int, source: str, destination: str) -> str:
    name = {TCP: "tcp", UDP: "udp", ICMP: "icmp"}.get(packet.protocol)
    if name is None or not packet.has_transport_header:
        return f"{source} > {destination}: {name or f'ip-proto-{packet.protocol}'}"
    if len(segment) < (16 if name == "tcp" else 8):
        return f"{source} > {destination}: truncated-{name}"
    first, second, third, fourth = struct.unpack_from("!4H", segment)
    if name == "icmp":
        kind = segment[0]
        echo = f" ({third}, {fourth})" if kind in (ICMP_ECHO, ICMP_ECHO_REPLY) else f" code {segment[1]}"
        return f"{source} > {destination}: icmp {_ICMP_NAMES.get(kind, f'type {kind}')}{echo}"
    ends = f"{source}.{first} > {destination}.{second}"
    if name == "udp":
        return f"{ends}: udp {third}"
    sequence, acknowledged, flags, window = struct.unpack_from("!IIxBH", segment, 4)
    size = len(segment) - _header_size(packet) + bool(flags & 1) + bool(flags & 2)
    letters = "".join(letter for letter, bit in _TCP_LETTERS if flags & bit) or "."
    acknowledgement = f" ack {acknowledged}" if flags & 16 else ""
    numbers = f"{sequence}:{(sequence + size) % 2**32}({size},{packet.length},{ip_length})"
    return f"{ends}: {letters} {numbers}{acknowledgement} win {window}"


class ARPPrint(_Printer):
    """Who asks for whom, or answers, in a packet that CheckARPHeader marked."""

    def configure(self, arguments: Arguments) -> None:
        super().configure(arguments)
        self._shows_ethernet = arguments.boolean("ETHER", False)

    def _describe(self, packet: Packet) -> str:
        if packet.network == UNMARKED:
            return ""
        header = packet.buffer[packet.network :]
        if len(header) < 28:
            return f"truncated-arp ({len(header)})"
        link = packet.buffer[packet.link : packet.link + 12]
        line = f"{_dashed(link[6:])} > {_dashed(link[:6])}: " if self._shows_ethernet else ""
        sender, target = socket.inet_ntoa(header[14:18]), socket.inet_ntoa(header[24:28])
        operation = packet.word(packet.network + 6)
        sentences = {
            1: f"arp who-has {target} tell {sender}",
            2: f"arp reply {sender} is-at {_dashed(header[8:14])}",
        }
        return line + sentences.get(operation, f"arp-#{operation}")


def _dashed(address: bytes) -> str:
    return address.hex("-").upper()
