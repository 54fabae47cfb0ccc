"""The rewriters of TCP and UDP flows."""

from __future__ import annotations

import struct
import time

from ...arguments import Arguments
from ...filters.names import DCCP, TCP, UDP
from ...packet import Packet
from .flows import Flow, FlowId, Mapping
from .rewriter import GUARANTEE_SECONDS, Rewriter

_WORD = struct.Struct("!H").pack
_FIN, _SYN, _RST = 1, 2, 4
_CHANGES_STATE = _FIN | _SYN | _RST
# A TCP flow's state has two bits for "this direction is done", and two for "it has carried data".
_BOTH_DONE, _DATA, _BOTH_DATA = 0b0011, 0b0100, 0b1100
_TCP_KEYWORDS = ("TCP_TIMEOUT", "TCP_DONE_TIMEOUT", "TCP_NODATA_TIMEOUT", "TCP_GUARANTEE")
_UDP_KEYWORDS = ("UDP_TIMEOUT", "UDP_STREAMING_TIMEOUT", "STREAMING_TIMEOUT", "UDP_GUARANTEE")


class IPRewriter(Rewriter):
    keywords: tuple[str, ...] = _TCP_KEYWORDS + _UDP_KEYWORDS
    timeout = 86400

    def configure(self, arguments: Arguments) -> None:
        super().configure(arguments)
        self._tcp_timeout = arguments.seconds("TCP_TIMEOUT", self.timeout)
        self._done_timeout = arguments.seconds("TCP_DONE_TIMEOUT", 240)
        self._no_data_timeout = arguments.seconds("TCP_NODATA_TIMEOUT", 300)
        self._tcp_guarantee = arguments.seconds("TCP_GUARANTEE", self.guarantee)
        is_for_udp = isinstance(self, UDPRewriter)
        self._udp_timeout = arguments.seconds("UDP_TIMEOUT", self.timeout if is_for_udp else 300)
        self._udp_guarantee = arguments.seconds(
            "UDP_GUARANTEE", self.guarantee if is_for_udp else GUARANTEE_SECONDS
        )
        arguments.ignore("UDP_STREAMING_TIMEOUT", "STREAMING_TIMEOUT")  # without effect in Click 2.1
        self._tables = self._make_tables()

    def _make_tables(self) -> dict[int, dict[FlowId, Mapping]]:
        return {TCP: self.table, UDP: {}}

    def tables(self) -> list[dict[FlowId, Mapping]]:
        return list({id(table): table for table in self._tables.values()}.values())

    @property
    def table_size(self) -> int:
        return len({mapping.flow for table in self._tables.values() for mapping in table.values()})

    def find(self, protocol: int, flow_id: FlowId) -> Mapping | None:
        return self._tables.get(protocol, {}).get(flow_id)

    def rewrite(self, port: int, packet: Packet) -> None:
        buffer, network, transport = packet.buffer, packet.network, packet.transport
        size = len(buffer)
        if not 0 <= network <= transport - 20 or size < transport + 8:
            return self.leave_alone(port, packet)
        protocol = buffer[network + 9]
        table = self._tables.get(protocol)
        if table is None or buffer[network + 6] & 0x1F or buffer[network + 7]:
            return self.leave_alone(port, packet)
        flow_id = buffer[network + 12 : network + 20] + buffer[transport : transport + 4]
        mapping = table.get(flow_id) or self.add_flow(port, packet, flow_id, table, self._new_flow(protocol))
        if mapping is None:
            return None
        mapping.flow.used = time.monotonic()

        # One pass over the packet, with few calls, is what makes this fast enough.
        ip_sum = buffer[network + 10] << 8 | buffer[network + 11]
        if mapping.ip_change:
            ip_sum = (ip_sum + mapping.ip_change) % 0xFFFF
        at = transport + (16 if protocol == TCP else 6)
        if at + 2 > size:
            packet.write(network + 10, _WORD(ip_sum) + mapping.addresses)
            return self.send(packet, mapping)
        own_sum = buffer[at] << 8 | buffer[at + 1]
        if mapping.transport_change and (protocol == TCP or (protocol == UDP and own_sum)):
            own_sum = (own_sum + mapping.transport_change) % 0xFFFF
        if protocol == TCP:
            flags, state = buffer[transport + 13], mapping.flow.state
            is_news = state != _BOTH_DATA and state != _DATA << mapping.is_reply
            if flags & _CHANGES_STATE or (is_news and size - transport > (buffer[transport + 12] >> 4) * 4):
                self._follow_tcp(packet, mapping)
        packet.buffer = b"".join(
            (
                buffer[: network + 10],
                _WORD(ip_sum),
                mapping.addresses,
                buffer[network + 20 : transport],
                mapping.ports,
                buffer[transport + 4 : at],
                _WORD(own_sum),
                buffer[at + 2 :],
            )
        )
        return self.send(packet, mapping)

    def _new_flow(self, protocol: int) -> Flow:
        if protocol == TCP and not isinstance(self, UDPRewriter):
            return Flow(self._no_data_timeout, self._tcp_guarantee)
        return Flow(self._udp_timeout, self._udp_guarantee)

    def _follow_tcp(self, packet: Packet, mapping: Mapping) -> None:
        """A connection that is in use is remembered for much longer than a half-open or closed one."""
        flow, flags = mapping.flow, packet.buffer[packet.transport + 13]
        has_data = len(packet.buffer) - packet.transport > (packet.buffer[packet.transport + 12] >> 4) * 4
        if flags & _RST:
            flow.state |= _BOTH_DONE
        elif flags & _FIN:
            flow.state |= 1 << mapping.is_reply
        elif flags & _SYN or has_data:
            flow.state &= ~(1 << mapping.is_reply)
        if has_data:
            flow.state |= _DATA << mapping.is_reply
        if flow.state & _BOTH_DONE == _BOTH_DONE:
            flow.timeout = self._done_timeout
        else:
            flow.timeout = (
                self._tcp_timeout if flow.state & _BOTH_DATA == _BOTH_DATA else self._no_data_timeout
            )


class TCPRewriter(IPRewriter):
    keywords = _TCP_KEYWORDS

    def _make_tables(self) -> dict[int, dict[FlowId, Mapping]]:
        return {TCP: self.table}


class UDPRewriter(IPRewriter):
    """It takes TCP and DCCP too, and treats them like UDP."""

    keywords = _UDP_KEYWORDS
    timeout = 300

    def _make_tables(self) -> dict[int, dict[FlowId, Mapping]]:
        return dict.fromkeys((TCP, UDP, DCCP), self.table)

    def _follow_tcp(self, packet: Packet, mapping: Mapping) -> None:
        """Its flows all have one timeout."""
