"""Rewrites a user's filter rules for the built-in firewall and monitor.

Click's filters know no IPv6. Those two functions show them an IPv6 packet under an IPv4 header of
version 6, with the addresses as its options.
"""

import re
from ipaddress import IPv6Network

_SOURCE_AT, _TARGET_AT = 20, 36
_LOGGED_DROP = "2"
_IPV6_TERM = re.compile(
    r"(?:\b(?P<ends>src(?:\s+(?:or|and)\s+dst)?|dst)\s+)?(?:\b(?P<kind>host|net)\s+)?"
    r"(?<![\w:.\[])(?P<address>[0-9a-fA-F:.]*::[0-9a-fA-F:.]*|(?:[0-9a-fA-F]+:){7}[0-9a-fA-F]+)(?P<length>/\d+)?"
    r"(?P<shorthand>\s+(?:or|and|\|\||&&)\s+(?:not\s+)?\d+\.)?"
)


def with_ipv6(expression: str) -> str:
    """Spells out each term that has an IPv6 address."""
    return _IPV6_TERM.sub(_term, expression)


def firewall_rules(text: str) -> str:
    """What they drop is logged. A last `drop all` is left out, since it would take ICMP errors too."""
    text = re.sub(r",\s*(?:deny|drop)(?:\s+(?:all|any|true|-))?\s*$", "", text.removesuffix(","))
    return with_ipv6(re.sub(r"(^|,)(\s*)(?:deny|drop)\b", rf"\1\g<2>{_LOGGED_DROP}", text))


def _term(found: re.Match[str]) -> str:
    if not (found["ends"] or found["kind"]) or found["shorthand"]:
        raise ValueError(f"near {found['address']}: write src, dst, host or net before each address")
    try:
        network = IPv6Network(found["address"] + (found["length"] or ""), strict=False)
    except ValueError:
        raise ValueError(
            f"{found['address'] + (found['length'] or '')!r} is no IPv6 address or prefix"
        ) from None
    words = (found["ends"] or "src or dst").split()
    at = {"src": _SOURCE_AT, "dst": _TARGET_AT}
    return f"({' '.join(_within(network, at[word]) if word in at else word for word in words)})"


def _within(network: IPv6Network, offset: int) -> str:
    tests = ["ip vers 6"]
    for at in range(0, (network.prefixlen + 7) // 8, 2):
        value, mask = (each.packed[at : at + 2].hex() for each in (network.network_address, network.netmask))
        tests.append(f"ip[{offset + at}:2] & 0x{mask} == 0x{value}")
    return f"({' and '.join(tests)})"
