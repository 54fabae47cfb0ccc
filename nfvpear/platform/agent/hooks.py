"""What a program has asked of the kernel in this thread's network namespace, so that a slip can be named."""

from __future__ import annotations

import socket
import struct

from . import netlink

_GET_LINK, _ACKNOWLEDGE, _MASTER, _XDP, _XDP_ATTACHED = 18, 4, 10, 43, 2
_EXPRESSIONS = 4
_LINK = struct.Struct("4xi8x")
_NETFILTER, _GET_TABLE, _GET_RULE, _ANY_FAMILY, _NETDEV = 12, 10 << 8 | 1, 10 << 8 | 7, 0, 5
_TRANSLATIONS = [netlink.attribute(1, name + b"\0") for name in b"nat masq MASQUERADE SNAT DNAT".split()]
"""The names of nftables' expressions, and of iptables' targets."""


def takes_frames() -> bool:
    """Whether eth0 has a bridge, an XDP program, an ingress qdisc or a netdev table to pass its frames."""
    (link,) = netlink.ask(_GET_LINK, _ACKNOWLEDGE, _LINK.pack(socket.if_nametoindex("eth0")))
    facts = dict(netlink.attributes(link[_LINK.size :]))
    has_xdp = any(dict(netlink.attributes(facts.get(_XDP, b""))).get(_XDP_ATTACHED, b""))
    return (
        _MASTER in facts or has_xdp or netlink.has_ingress_qdisc("eth0") or bool(_dump(_GET_TABLE, _NETDEV))
    )


def translates() -> bool:
    """Whether a rule does NAT, other than to a port of the instance itself."""
    for rule in _dump(_GET_RULE, _ANY_FAMILY):
        expressions = dict(netlink.attributes(rule[4:])).get(_EXPRESSIONS, b"")
        if any(name in expressions for name in _TRANSLATIONS):
            return True
    return False


def _dump(kind: int, family: int) -> list[bytes]:
    try:
        return netlink.ask(kind, netlink.DUMP, struct.pack("B3x", family), _NETFILTER)
    except OSError:
        return []  # The kernel has no nftables.
