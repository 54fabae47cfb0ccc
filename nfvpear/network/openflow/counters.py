"""Reads the switches' counters of chains and ports."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.steering.rules import COOKIE_OWNER, COOKIE_OWNER_MASK, COOKIE_ROLE_MASK, Role

NO_RULE = COOKIE_OWNER
"""Every rule's cookie has a role too."""


@dataclass(frozen=True)
class RuleCount:
    cookie: int
    packets: int
    bytes: int
    age_s: float


def rule_counts(connections: Connections, switches: Iterable[str]) -> list[RuleCount]:
    """Of the ingress rules."""
    request = Role.INGRESS.cookie, COOKIE_OWNER_MASK | COOKIE_ROLE_MASK
    present = [name for name in switches if connections.session(name)]
    replies = connections.exchange((name, messages.list_rules(*request)) for name in present)
    return [
        RuleCount(
            flow.cookie, flow.packet_count, flow.byte_count, flow.duration_sec + flow.duration_nsec / 1e9
        )
        for parts in replies.values()
        for part in parts
        for flow in part.body
    ]


class PortCount(NamedTuple):
    packets: int
    bytes: int


def port_counts(connections: Connections, switches: Iterable[str]) -> dict[tuple[str, int], PortCount]:
    """Sent so far, by switch and port."""
    sessions = ((name, connections.session(name)) for name in switches)
    replies = connections.exchange((name, parser.OFPPortStatsRequest(dp)) for name, dp in sessions if dp)
    return {
        (name, port.port_no): PortCount(port.tx_packets, port.tx_bytes)
        for name, parts in replies.items()
        for part in parts
        for port in part.body
    }


def refresh_counters(connections: Connections, switches: Iterable[str]) -> None:
    """Open vSwitch updates rules' counters every 500 ms, and after any change, even deleting no rule."""
    for name in switches:
        connections.send(name, messages.remove_rule(NO_RULE))
