"""A packet on paper: its header fields by their OpenFlow names, and whether a match takes it."""

from functools import lru_cache
from ipaddress import ip_address

from nfvpear.network.steering.families import IPV4, IPV6, Family
from nfvpear.network.steering.rules import Fields

Header = dict[str, int | str]
"""Every protocol's ports are `src_port` and `dst_port`. A ping's id counts as its source port."""
Flow = tuple[int | str, ...]
_PORT_FIELDS = {f"{name}_{end}": f"{end}_port" for name in ("tcp", "udp", "sctp") for end in ("src", "dst")}
_MIRRORED = (
    ("eth_src", "eth_dst"),
    ("ipv4_src", "ipv4_dst"),
    ("ipv6_src", "ipv6_dst"),
    ("src_port", "dst_port"),
)


def header_name(field: str) -> str:
    return _PORT_FIELDS.get(field, field)


@lru_cache(maxsize=4096)
def as_number(value: int | str) -> int:
    """Of a MAC or an IP address."""
    if isinstance(value, int):
        return value
    is_mac = value.count(":") == 5 and "::" not in value
    return int(value.replace(":", ""), 16) if is_mac else int(ip_address(value))


def mismatch(match: Fields, header: Header) -> str | None:
    """A field that keeps the match from taking the packet, if any does."""
    # The last fields are the ones in which a switch's rules differ most.
    for field, wanted in reversed(match):
        value = header.get(name := _PORT_FIELDS.get(field, field))
        if not isinstance(wanted, tuple):
            if value != wanted:
                return name
        elif value is None or as_number(value) & as_number(wanted[1]) != as_number(wanted[0]):
            return name
    return None


def family_in(header: Header) -> Family:
    return IPV6 if header["eth_type"] == IPV6.eth_type else IPV4


def flow_names(header: Header) -> tuple[str, ...]:
    family = family_in(header)
    return "ip_proto", family.source, "src_port", family.target, "dst_port"


def flow_of(header: Header, prefix: str = "") -> Flow:
    return tuple(header.get(prefix + name, 0) for name in flow_names(header))


def mirrored(header: Header) -> Header:
    """The header of an answer."""
    return header | {a: header[b] for pair in _MIRRORED for a, b in (pair, pair[::-1]) if b in header}
