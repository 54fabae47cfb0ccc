"""Builds the frames that the runner's tests send."""

import socket
import struct

ICMP, TCP, UDP, GRE = 1, 6, 17, 47
FIN, SYN, RST, ACK = 1, 2, 4, 16
MORE_FRAGMENTS, DONT_FRAGMENT = 0x2000, 0x4000
DESTINATION_MAC = bytes.fromhex("020000000002")
SOURCE_MAC = bytes.fromhex("02a1b2c3d4e5")


def ethernet(payload: bytes, ether_type: int = 0x0800) -> bytes:
    return DESTINATION_MAC + SOURCE_MAC + ether_type.to_bytes(2) + payload


def checksum(data: bytes) -> bytes:
    total = sum(word for (word,) in struct.iter_unpack("!H", data + bytes(len(data) % 2)))
    while total > 0xFFFF:
        total = (total >> 16) + (total & 0xFFFF)
    return (total ^ 0xFFFF).to_bytes(2)


def ip(
    protocol: int,
    payload: bytes,
    *,
    src: str = "10.0.0.1",
    dst: str = "10.0.1.2",
    tos: int = 0,
    ttl: int = 64,
    fragment: int = 0,
    options: bytes = b"",
    ident: int = 1,
    summed: bool = False,
) -> bytes:
    """With `summed`, the transport checksum is filled in too."""
    size = 20 + len(options)
    before = struct.pack(
        "!BBHHHBB", 0x40 | size // 4, tos, size + len(payload), ident, fragment, ttl, protocol
    )
    addresses = socket.inet_aton(src) + socket.inet_aton(dst)
    if summed:
        at = {ICMP: 2, TCP: 16, UDP: 6}[protocol]
        pseudo = b"" if protocol == ICMP else addresses + struct.pack("!HH", protocol, len(payload))
        payload = payload[:at] + checksum(pseudo + payload) + payload[at + 2 :]
    return ethernet(before + checksum(before + addresses + options) + addresses + options + payload)


def tcp(
    sport: int, dport: int, flags: int = ACK, window: int = 512, payload=b"", tcp_options=b"", **header
) -> bytes:
    words = 5 + len(tcp_options) // 4
    front = struct.pack("!HHIIBBHI", sport, dport, 1000, 2000, words << 4, flags, window, 0)
    return ip(TCP, front + tcp_options + payload, **header)


def udp(sport: int, dport: int, payload: bytes = b"", **header) -> bytes:
    return ip(UDP, struct.pack("!HHHH", sport, dport, 8 + len(payload), 0) + payload, **header)


def icmp(kind: int = 8, identifier: int = 0, payload: bytes = b"", code: int = 0, **header) -> bytes:
    return ip(ICMP, struct.pack("!BBHHH", kind, code, 0, identifier, 0) + payload, **header)


def arp(operation: int, sender: str, target: str) -> bytes:
    parties = SOURCE_MAC + socket.inet_aton(sender) + bytes(6) + socket.inet_aton(target)
    return ethernet(struct.pack("!HHBBH", 1, 0x0800, 6, 4, operation) + parties, 0x0806)


def fragments(frame: bytes, size: int = 1480) -> list[bytes]:
    """Of a frame with no IP options."""
    header = {"src": socket.inet_ntoa(frame[26:30]), "dst": socket.inet_ntoa(frame[30:34])}
    header["ident"], payload = int.from_bytes(frame[18:20]), frame[34:]
    return [
        ip(
            frame[23],
            payload[at : at + size],
            fragment=at // 8 | MORE_FRAGMENTS * (at + size < len(payload)),
            **header,
        )
        for at in range(0, len(payload), size)
    ]


def ipv6(frame: bytes, src: str = "fd00::1", dst: str = "fd00::2", protocol: int | None = None) -> bytes:
    """Carries the payload of an IPv4 frame."""
    protocol = {ICMP: 58}.get(frame[23], frame[23]) if protocol is None else protocol
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, each) for each in (src, dst))
    header = struct.pack("!IHBB", 0x60123456, len(frame) - 34, protocol, 63) + addresses
    return ethernet(header + frame[34:], 0x86DD)


def fragments6(frame: bytes, ident: int, size: int = 1232) -> list[bytes]:
    payload, pieces = frame[54:], []
    for at in range(0, len(payload), size):
        piece = (
            struct.pack("!BxHI", frame[20], at | (at + size < len(payload)), ident) + payload[at : at + size]
        )
        pieces.append(frame[:18] + struct.pack("!HB", len(piece), 44) + frame[21:54] + piece)
    return pieces


def extended(frame: bytes, *headers: tuple[int, int]) -> bytes:
    """Puts extension headers, each a number and a size, first in an IPv6 frame."""
    for number, size in reversed(headers):
        payload = bytes([frame[20], size // 8 - 1]) + b"\x06" * (size - 2) + frame[54:]
        frame = frame[:18] + struct.pack("!HB", len(payload), number) + frame[21:54] + payload
    return frame


def with_byte(frame: bytes, offset: int, value: int) -> bytes:
    return frame[:offset] + bytes([value]) + frame[offset + 1 :]


ARP = ethernet(bytes(28), 0x0806)
IPV6 = ethernet(b"\x60" + bytes(39), 0x86DD)
