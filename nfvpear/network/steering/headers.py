"""A packet on paper: its header fields by their OpenFlow names, and whether a match takes it."""

from functools import lru_cache
from ipaddress import IPv4Address

from nfvpear.network.steering.rules import Fields

Header = dict[str, int | str]
"""Every protocol's ports are `src_port` and `dst_port`. A ping's id counts as its source port."""
Flow = tuple[int | str, ...]
FLOW_FIELDS = ("ip_proto", "ipv4_src", "ipv4_dst", "src_port", "dst_port")
_PORT_FIELDS = {f"{name}_{end}": f"{end}_port" for name in ("tcp", "udp", "sctp") for end in ("src", "dst")}


@lru_cache(maxsize=4096)
def _number(value: int | str) -> int:
    if isinstance(value, int):
        return value
    return int(value.replace(":", ""), 16) if ":" in value else int(IPv4Address(value))


def mismatch(match: Fields, header: Header) -> str | None:
    """A field that keeps the match from taking the packet, if any does."""
    # The last fields are the ones in which a switch's rules differ most.
    for field, wanted in reversed(match):
        value = header.get(name := _PORT_FIELDS.get(field, field))
        if not isinstance(wanted, tuple):
            if value != wanted:
                return name
        elif value is None or _number(value) & _number(wanted[1]) != _number(wanted[0]):
            return name
    return None


def flow_of(header: Header) -> Flow:
    return tuple(header.get(field, 0) for field in FLOW_FIELDS)


def mirrored(header: Header) -> Header:
    """The header of an answer."""
    pairs = [("eth_src", "eth_dst"), ("ipv4_src", "ipv4_dst"), ("src_port", "dst_port")]
    return header | {a: header[b] for pair in pairs for a, b in (pair, pair[::-1]) if b in header}
