"""The rewriters of pings, and of errors about rewritten flows."""

from __future__ import annotations

import sys
import time

from ...arguments import Arguments, parsed
from ...errors import ConfigError
from ...filters.names import DCCP, ICMP, TCP, UDP
from ...headers import (
    ICMP_ECHO,
    ICMP_ECHO_REPLY,
    ICMP_ERRORS,
    adjust,
    adjust_transport,
    difference,
    mend_zero_icmp_checksum,
    replace,
)
from ...packet import DST_IP, IP_HEADER, Packet
from ...values import parse_integer
from ..base import ONE_PUSH, SOME_PUSH, Element
from .flows import Flow, FlowId, Mapping
from .rewriter import Rewriter

_HEADER = 8


def _ping_id(addresses: bytes, identifier: bytes, is_reply: bool) -> FlowId:
    """As in Click, the identifier is one port and its successor the other, so a reply is the reverse."""
    successor = ((int.from_bytes(identifier, sys.byteorder) + 1) & 0xFFFF).to_bytes(2, sys.byteorder)
    return addresses + (successor + identifier if is_reply else identifier + successor)


def _identifier(mapping: Mapping) -> bytes:
    return mapping.ports[2:] if mapping.is_reply else mapping.ports[:2]


class ICMPPingRewriter(Rewriter):
    """Treats an echo's identifier as its source port."""

    def find(self, protocol: int, flow_id: FlowId) -> Mapping | None:
        return self.table.get(_ping_id(flow_id[:8], flow_id[8:10], True)) if protocol == ICMP else None

    def completed(self, flow_id: FlowId) -> FlowId:
        return _ping_id(flow_id[:8], flow_id[8:10], False)

    def rewrite(self, port: int, packet: Packet) -> None:
        icmp = packet.transport
        is_icmp = packet.has_ip_header() and packet.protocol == ICMP and packet.has_transport_header
        if (
            not is_icmp
            or packet.transport_length < 6
            or packet.buffer[icmp] not in (ICMP_ECHO, ICMP_ECHO_REPLY)
        ):
            return self.leave_alone(port, packet)
        is_reply = packet.buffer[icmp] == ICMP_ECHO_REPLY
        flow_id = _ping_id(packet.source + packet.destination, packet.buffer[icmp + 4 : icmp + 6], is_reply)
        if is_reply and flow_id not in self.table:
            return None if self.holds(port, packet) else self.leave_alone(port, packet)
        mapping = self.table.get(flow_id) or self.add_flow(
            port, packet, flow_id, self.table, Flow(self.timeout, self.guarantee)
        )
        if mapping is None:
            return None
        mapping.flow.used = time.monotonic()
        replace(packet, packet.network + 12, mapping.addresses, packet.network + 10)
        replace(packet, icmp + 4, _identifier(mapping), icmp + 2)
        mend_zero_icmp_checksum(packet, icmp)
        return self.send(packet, mapping)


class ICMPRewriter(Element):
    """Rewrites an error about a flow that one of MAPS knows. As in Click 2.1, all else is dropped.

    `NAME:N` in MAPS sends an error to output N plus the one that its flow takes.
    """

    input_ports = ONE_PUSH
    output_ports = SOME_PUSH
    positional = ("MAPS",)

    def configure(self, arguments: Arguments) -> None:
        self._maps: list[tuple[Rewriter, int | None]] = []
        for word in arguments.text("MAPS").split():
            name, colon, offset = word.partition(":")
            first_output = parsed(offset, parse_integer, "expected an output's number") if colon else None
            self._maps.append((arguments.element(name, Rewriter, "a rewriter"), first_output))
        if not self._maps:
            raise ConfigError("MAPS names no rewriter")
        self._notes_destination = arguments.boolean("DST_ANNO", True)

    def push(self, packet: Packet) -> None:
        if not packet.has_ip_header() or packet.protocol != ICMP:
            return
        quoted = _quoted_packet(packet)
        if quoted is not None:
            ports = _quoted_ports(quoted)
            answer = quoted.destination + quoted.source + (ports or bytes(4))
            for rewriter, first_output in self._maps:
                if mapping := rewriter.find(quoted.protocol, answer):
                    self._rewrite(packet, quoted, mapping, ports is not None)
                    output = 0 if first_output is None else first_output + mapping.output
                    self.outputs[output if 0 <= output < self.output_count else -1](packet)
                    return

    def _rewrite(self, packet: Packet, quoted: Packet, mapping: Mapping, has_ports: bool) -> None:
        # The quoted packet went the other way. IPAddrRewriter knows one end only, and leaves the other zero.
        source, destination = mapping.addresses[4:], mapping.addresses[:4]
        source = source if any(source) else quoted.source
        destination = destination if any(destination) else quoted.destination
        if packet.destination == quoted.source:
            replace(packet, packet.network + 16, source, packet.network + 10)
            if self._notes_destination:
                packet.annotate(DST_IP, source)

        before = quoted.buffer
        change = replace(quoted, 12, source + destination, 10)
        has_ports &= any(mapping.ports)
        if has_ports and quoted.protocol == ICMP:
            replace(quoted, quoted.transport + 4, _identifier(mapping), quoted.transport + 2)
        elif has_ports:
            ports = mapping.ports[2:] + mapping.ports[:2]
            change += difference(quoted.buffer[quoted.transport : quoted.transport + 4], ports)
            quoted.write(quoted.transport, ports)
        adjust_transport(quoted, change)
        even = len(before) & ~1
        packet.write(packet.transport + _HEADER, quoted.buffer)
        adjust(packet, packet.transport + 2, difference(before[:even], quoted.buffer[:even]))


def _quoted_packet(error: Packet) -> Packet | None:
    if error.transport_length < _HEADER + IP_HEADER or error.buffer[error.transport] not in ICMP_ERRORS:
        return None
    quoted = Packet(error.buffer[error.transport + _HEADER :])
    quoted.mark_ip_header(0, (quoted.buffer[0] & 15) * 4)
    return quoted if 0x45 <= quoted.buffer[0] <= 0x4F else None


def _quoted_ports(quoted: Packet) -> bytes | None:
    """Those of a packet that would answer it."""
    header = quoted.buffer[quoted.transport :] if quoted.has_transport_header else b""
    if quoted.protocol in (TCP, UDP, DCCP) and len(header) >= 8:
        return header[2:4] + header[:2]
    if quoted.protocol == ICMP and len(header) >= 6 and header[0] == ICMP_ECHO:
        return header[4:6] + bytes(2)
    return None
