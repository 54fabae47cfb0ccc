"""Sends the frames that the rules of `steering/probes.py` take."""

import struct
from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.model.scenario import Host
from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.steering.network import known
from nfvpear.network.steering.probes import ARP, LINK_PROBE, PROBE_MAC, table_rule

HEADER_BYTES, SHORTEST_FRAME = 14, 60
PROBE_SOURCE = "02:4e:50:00:00:02"
"""Another than the target, or a bridge in the middle of a link would learn that, and drop the probe."""
NEVER_FORWARDED = "01:80:c2:00:00:0e"
NOBODY = "00:00:00:00:00:00"
_LINK_PROBE = struct.Struct("!8sQ")


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def _packet_out(port: int, target: str, source: str, kind: int, payload: bytes) -> Any:
    frame = (_mac(target) + _mac(source) + kind.to_bytes(2) + payload).ljust(SHORTEST_FRAME, b"\0")
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(None, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def _arp_request(sender_mac: str, sender_ip: str, target_mac: str, target_ip: str) -> bytes:
    ends = ((sender_mac, sender_ip), (target_mac, target_ip))
    addresses = b"".join(_mac(mac) + IPv4Address(ip).packed for mac, ip in ends)
    return struct.pack("!HHBBH", 1, 0x0800, 6, 4, 1) + addresses


def link_probe(port: int, sender: bytes, number: int) -> Any:
    """`sender` has 8 bytes."""
    return _packet_out(port, PROBE_MAC, PROBE_SOURCE, LINK_PROBE, _LINK_PROBE.pack(sender, number))


def read_link_probe(frame: bytes) -> tuple[bytes, int] | None:
    """Its sender and its number."""
    return _LINK_PROBE.unpack_from(frame, HEADER_BYTES) if len(frame) >= SHORTEST_FRAME else None


def ask_host(connections: Connections, host: Host, peer: Host) -> None:
    """An ARP request as its peer would send it. One from 0.0.0.0 could pass for an address conflict."""
    request = _arp_request(known(peer.mac), known(peer.ip), NOBODY, known(host.ip))
    message = _packet_out(known(host.port), "ff:ff:ff:ff:ff:ff", known(peer.mac), ARP, request)
    connections.send(host.switch, message)


def with_in_band_control(connections: Connections, switches: Iterable[str]) -> set[str]:
    """OpenFlow can't list hidden rules. But one takes ARP from the bridge's own address, ahead of ours."""
    outgoing = []
    for name in switches:
        if (datapath := connections.session(name)) and (own := datapath.ports.get(ofp.OFPP_LOCAL)):
            request, cookie = (
                _arp_request(own.hw_addr, "0.0.0.0", PROBE_MAC, "0.0.0.0"),
                table_rule(name).cookie,
            )
            outgoing += [
                (name, messages.sum_rules(cookie, messages.EXACT)),
                (name, _packet_out(ofp.OFPP_TABLE, NEVER_FORWARDED, own.hw_addr, ARP, request)),
                (name, messages.sum_rules(cookie, messages.EXACT)),
            ]
    return {
        name
        for name, (before, after) in connections.exchange(outgoing).items()
        if before.body.flow_count == after.body.flow_count == 1
        and before.body.packet_count == after.body.packet_count
    }
