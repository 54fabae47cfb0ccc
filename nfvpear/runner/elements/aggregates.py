"""Elements that number connections, and pick packets by that number."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from ..arguments import Arguments
from ..filters.names import TCP, UDP
from ..packet import NAMED_ANNOTATIONS, PAINT, Packet
from .base import WITH_REJECTS, Element

_AGGREGATE = NAMED_ANNOTATIONS["AGGREGATE"]
_FIN, _SYN, _RST = 1, 2, 4
_BOTH_WAYS = 3
_MOST_DATAGRAMS = 16384


@dataclass
class _Flow:
    number: int
    opener: bytes  # the address and port that sent first
    is_tcp: bool
    last_s: float = 0
    closed: int = 0  # a bit for each direction


class AggregateIPFlows(Element):
    """Numbers TCP and UDP flows from 1, and paints a packet 0, or 1 if it is a reply. Rejects all else."""

    output_ports = WITH_REJECTS

    def configure(self, arguments: Arguments) -> None:
        self._open_s = arguments.seconds("TCP_TIMEOUT", 24 * 3600)
        self._closed_s = arguments.seconds("TCP_DONE_TIMEOUT", 30)
        self._udp_s = arguments.seconds("UDP_TIMEOUT", 60)
        self._reap_s = arguments.seconds("REAP", 1200)
        self._follows_fragments = arguments.boolean("FRAGMENTS", True)
        self._flows: dict[tuple[int, bytes, bytes], _Flow] = {}
        self._datagrams: dict[bytes, tuple[int, bool]] = {}
        self._numbered, self._reaped_at = 0, 0.0

    def process(self, packet: Packet) -> Packet | None:
        if not packet.has_ip_header() or packet.protocol not in (TCP, UDP):
            return self.reject(packet)
        addresses = packet.source + packet.destination
        datagram = addresses + bytes([packet.protocol]) + packet.word(packet.network + 4).to_bytes(2, "big")
        if not packet.has_transport_header:
            found = self._datagrams.get(datagram)
        else:
            found = self._note(packet) if packet.transport_length >= 4 and any(addresses) else None
            if found and packet.is_fragment and self._follows_fragments:
                self._datagrams[datagram] = found
                if len(self._datagrams) > _MOST_DATAGRAMS:
                    del self._datagrams[next(iter(self._datagrams))]
        if not found:
            return self.reject(packet)
        packet.annotate(_AGGREGATE, found[0].to_bytes(4, sys.byteorder))
        packet.annotate(PAINT, bytes([found[1]]))
        return packet

    def _note(self, packet: Packet) -> tuple[int, bool]:
        """Its flow's number, and whether it is a reply."""
        now, is_tcp = (packet.timestamp or time.time_ns()) / 1e9, packet.protocol == TCP
        if now > self._reaped_at + self._reap_s:
            self._flows = {key: flow for key, flow in self._flows.items() if not self._is_over(flow, now)}
            self._reaped_at = now
        ports = packet.buffer[packet.transport : packet.transport + 4]
        sender, receiver = packet.source + ports[:2], packet.destination + ports[2:]
        key = packet.protocol, min(sender, receiver), max(sender, receiver)
        flags, flow = packet.word(packet.transport + 12) * is_tcp, self._flows.get(key)
        if flow is None or self._is_over(flow, now) or (flow.closed == _BOTH_WAYS and flags & _SYN):
            self._numbered = self._numbered % 0xFFFFFFFF + 1
            flow = self._flows[key] = _Flow(self._numbered, sender, is_tcp)
        flow.last_s, is_reply = now, sender != flow.opener
        if flags & (_RST | _FIN):
            flow.closed |= _BOTH_WAYS if flags & _RST else 1 << is_reply
        elif flags & _SYN:
            flow.closed = 0
        return flow.number, is_reply

    def _is_over(self, flow: _Flow, now: float) -> bool:
        tcp_s = self._closed_s if flow.closed == _BOTH_WAYS else self._open_s
        return now - flow.last_s > (tcp_s if flow.is_tcp else self._udp_s)


class AggregateFirst(Element):
    """Passes the first packet of each number, and rejects the others."""

    output_ports = WITH_REJECTS

    def configure(self, arguments: Arguments) -> None:
        self._seen: dict[int, int] = {}  # a bit for each number, since none is ever forgotten

    def process(self, packet: Packet) -> Packet | None:
        row, bit = divmod(int.from_bytes(packet.annotation(_AGGREGATE, 4), sys.byteorder), 1024)
        seen = self._seen.get(row, 0)
        if seen >> bit & 1:
            return self.reject(packet)
        self._seen[row] = seen | 1 << bit
        return packet
