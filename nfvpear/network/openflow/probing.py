"""Sends the frames that the rules of `steering/probes.py` take."""

import secrets
import struct
from collections.abc import Callable, Iterable
from ipaddress import IPv4Address
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from nfvpear.model.scenario import Host
from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.steering.network import known
from nfvpear.network.steering.probes import ARP, LINK_PROBE, PROBE_MAC, table_rule
from nfvpear.network.steering.rules import COOKIE_OWNER, COOKIE_OWNER_MASK

HEADER_BYTES, SHORTEST_FRAME = 14, 60
PROBE_SOURCE = "02:4e:50:00:00:02"
"""Another than the target, or a bridge in the middle of a link would learn that, and drop the probe."""
NEVER_FORWARDED = "01:80:c2:00:00:0e"
NOBODY, EVERYBODY = "00:00:00:00:00:00", "ff:ff:ff:ff:ff:ff"
TOP_PRIORITY = 0xFFFF
PASSING_COOKIE = 0x4E52 << 48
"""Of rules that last only for a search, and are no part of the state."""
_OF13 = ProtocolDesc(ofp.OFP_VERSION)
_LINK_PROBE = struct.Struct("!8sQ")


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def packet_out(port: int, target: str, source: str, kind: int, payload: bytes) -> Any:
    frame = (_mac(target) + _mac(source) + kind.to_bytes(2) + payload).ljust(SHORTEST_FRAME, b"\0")
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(None, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def _arp_request(sender_mac: str, sender_ip: str, target_mac: str, target_ip: str) -> bytes:
    ends = ((sender_mac, sender_ip), (target_mac, target_ip))
    addresses = b"".join(_mac(mac) + IPv4Address(ip).packed for mac, ip in ends)
    return struct.pack("!HHBBH", 1, 0x0800, 6, 4, 1) + addresses


def link_probe(port: int, sender: bytes, number: int) -> Any:
    """`sender` has 8 bytes."""
    return packet_out(port, PROBE_MAC, PROBE_SOURCE, LINK_PROBE, _LINK_PROBE.pack(sender, number))


def read_link_probe(frame: bytes) -> tuple[bytes, int] | None:
    """Its sender and its number."""
    return _LINK_PROBE.unpack_from(frame, HEADER_BYTES) if len(frame) >= SHORTEST_FRAME else None


def ask_host(connections: Connections, host: Host, peer: Host) -> None:
    """An ARP request as its peer would send it. One from 0.0.0.0 could pass for an address conflict."""
    request = _arp_request(known(peer.mac), known(peer.ip), NOBODY, known(host.ip))
    message = packet_out(known(host.port), EVERYBODY, known(peer.mac), ARP, request)
    connections.send(host.switch, message)


def arp_probe(port: int, source: str, ip: str, mac: str | None = None) -> Any:
    """It is from 0.0.0.0, so it changes no host's ARP cache. The answer goes to `source`."""
    return packet_out(port, mac or EVERYBODY, source, ARP, _arp_request(source, "0.0.0.0", NOBODY, ip))


def random_mac() -> str:
    return "02:" + secrets.token_bytes(5).hex(":")


def to_controller() -> Any:
    return parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)


def passing_rule(match: Any, actions: list[Any], seconds: int, cookie: int = PASSING_COOKIE) -> Any:
    """Adds a rule above all others, which the switch removes by itself."""
    return parser.OFPFlowMod(
        _OF13,
        cookie,
        hard_timeout=seconds,
        priority=TOP_PRIORITY,
        match=match,
        instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
    )


def outranked(connections: Connections, switches: Iterable[str]) -> dict[str, int | None]:
    """The switches in which another rule takes packets ahead of ours, each with that rule's priority.

    It is None for in-band control. OpenFlow can't list its hidden rules, but one takes ARP from the bridge's
    own address, and then no rule that can be listed counts it.
    """
    ours = _around_a_probe(
        connections, switches, lambda name: messages.sum_rules(table_rule(name).cookie, messages.EXACT)
    )
    missed = [
        name
        for name, (before, after) in ours.items()
        if before.body.flow_count == after.body.flow_count == 1
        and before.body.packet_count == after.body.packet_count
    ]
    found: dict[str, int | None] = {}
    listed = _around_a_probe(connections, missed, lambda _: parser.OFPFlowStatsRequest(_OF13, table_id=0))
    for name, parts in listed.items():
        before, after = (_rivals(name, parts, part.xid) for part in (parts[0], parts[-1]))
        if taking_all := [flow.priority for flow in after if not flow.match.items()]:
            found[name] = max(taking_all)
        elif sum(flow.packet_count for flow in before) == sum(flow.packet_count for flow in after):
            found[name] = None
    return found


def _around_a_probe(
    connections: Connections, switches: Iterable[str], reading: Callable[[str], Any]
) -> dict[str, list[Any]]:
    outgoing = []
    for name in switches:
        if (datapath := connections.session(name)) and (own := datapath.ports.get(ofp.OFPP_LOCAL)):
            request = _arp_request(own.hw_addr, "0.0.0.0", PROBE_MAC, "0.0.0.0")
            probe = packet_out(ofp.OFPP_TABLE, NEVER_FORWARDED, own.hw_addr, ARP, request)
            outgoing += [(name, reading(name)), (name, probe), (name, reading(name))]
    return connections.exchange(outgoing)


def _rivals(switch: str, parts: list[Any], xid: int) -> list[Any]:
    """In one listing, the rules that could have taken the probe. Our own is among them."""
    own = table_rule(switch)
    flows = (flow for part in parts if part.xid == xid for flow in part.body)
    return [
        flow
        for flow in flows
        if flow.priority >= own.priority
        and (flow.cookie == own.cookie or flow.cookie & COOKIE_OWNER_MASK != COOKIE_OWNER)
        and flow.match.get("eth_type", ARP) == ARP
    ]
