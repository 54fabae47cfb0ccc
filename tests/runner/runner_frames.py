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
) -> bytes:
    size = 20 + len(options)
    before = struct.pack(
        "!BBHHHBB", 0x40 | size // 4, tos, size + len(payload), ident, fragment, ttl, protocol
    )
    after = socket.inet_aton(src) + socket.inet_aton(dst) + options
    total = sum(word for (word,) in struct.iter_unpack("!H", before + after))
    while total > 0xFFFF:
        total = (total >> 16) + (total & 0xFFFF)
    return ethernet(before + (total ^ 0xFFFF).to_bytes(2) + after + payload)


def tcp(sport: int, dport: int, flags: int = ACK, window: int = 512, **header) -> bytes:
    return ip(TCP, struct.pack("!HHIIBBHI", sport, dport, 0, 0, 0x50, flags, window, 0), **header)


def udp(sport: int, dport: int, payload: bytes = b"", **header) -> bytes:
    return ip(UDP, struct.pack("!HHHH", sport, dport, 8 + len(payload), 0) + payload, **header)


def icmp(kind: int = 8, **header) -> bytes:
    return ip(ICMP, bytes([kind]) + bytes(7), **header)


def with_byte(frame: bytes, offset: int, value: int) -> bytes:
    return frame[:offset] + bytes([value]) + frame[offset + 1 :]


ARP = ethernet(bytes(28), 0x0806)
IPV6 = ethernet(b"\x60" + bytes(39), 0x86DD)
