"""Reads what a frame says about its sender."""

import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

ARP, IPV4, IPV6 = 0x0806, 0x0800, 0x86DD
_VLAN_TAGS = (0x8100, 0x88A8)
_ADDRESS_AT = {ARP: slice(14, 18), IPV4: slice(12, 16), IPV6: slice(8, 24)}


class Sender(NamedTuple):
    mac: str
    kind: int
    """The frame's EtherType."""
    address: IPv4Address | IPv6Address | None


def sender_of(frame: bytes) -> Sender | None:
    """None unless it is ARP or IP from a unicast MAC address. An address that no host has is left out."""
    at = 12
    while int.from_bytes(frame[at : at + 2]) in _VLAN_TAGS:
        at += 4
    if len(frame) < at + 2 or frame[6] & 1 or not any(frame[6:12]):
        return None
    (kind,) = struct.unpack_from("!H", frame, at)
    if not (place := _ADDRESS_AT.get(kind)) or len(packet := frame[at + 2 :]) < place.stop:
        return None
    a = (IPv6Address if kind == IPV6 else IPv4Address)(packet[place])
    is_unfit = a.is_unspecified or a.is_loopback or a.is_multicast or a.is_reserved
    return Sender(frame[6:12].hex(":"), kind, None if is_unfit or (kind == IPV6 and a.is_link_local) else a)
