"""What rewriters remember: each flow, and a mapping for either of its directions."""

from __future__ import annotations

import time

from ...headers import difference

FlowId = bytes
"""Twelve bytes as they stand in the headers: source, destination, source port, destination port."""

_SECONDS_BETWEEN_SEARCHES = 0.5


def reverse(flow_id: FlowId) -> FlowId:
    return flow_id[4:8] + flow_id[:4] + flow_id[10:] + flow_id[8:10]


class Flow:
    __slots__ = ("entries", "guarantee", "note", "state", "timeout", "used")

    def __init__(self, timeout: float, guarantee: float) -> None:
        self.entries: list[tuple[dict[FlowId, Mapping], FlowId]] = []
        self.timeout = timeout
        self.guarantee = guarantee  # for so long after a packet, no new flow can take its room
        self.used = time.monotonic()
        self.state = 0
        self.note = b""  # what REPLY_ANNO carries over to the replies

    def enter(
        self, table: dict[FlowId, Mapping], old: FlowId, new: FlowId, output: int, reply_output: int
    ) -> Mapping:
        """Puts both directions into the table, and returns the forward one."""
        back, ip_change, change = reverse(new), difference(old[:8], new[:8]), difference(old, new)
        table[old] = mapping = Mapping(self, new, output, False, ip_change, change)
        table[back] = Mapping(self, reverse(old), reply_output, True, -ip_change % 0xFFFF, -change % 0xFFFF)
        self.entries = [(table, old), (table, back)]
        return mapping


class Mapping:
    """One direction of a flow. The changes are what each checksum grows by."""

    __slots__ = ("addresses", "flow", "ip_change", "is_reply", "output", "ports", "transport_change")

    def __init__(
        self, flow: Flow, new: FlowId, output: int, is_reply: bool, ip_change: int, transport_change: int
    ) -> None:
        self.flow, self.output, self.is_reply = flow, output, is_reply
        self.addresses, self.ports = new[:8], new[8:]
        self.ip_change, self.transport_change = ip_change, transport_change


class Flows:
    """All the flows that count against one capacity."""

    def __init__(self, capacity: int, reap_interval: float) -> None:
        self._capacity = capacity
        self._reap_interval = reap_interval or float("inf")
        self._flows: dict[Flow, None] = {}
        self._reaped = time.monotonic()
        self._searched = self._listed = float("-inf")
        self._spare: list[Flow] = []

    def __len__(self) -> int:
        return len(self._flows)

    def admit(self, flow: Flow) -> bool:
        now = max(flow.used, time.monotonic())  # another router's flow was used long ago
        if now - self._reaped >= self._reap_interval:
            self._reaped = now
            for old in [old for old in self._flows if now - old.used >= max(old.timeout, old.guarantee)]:
                self.remove(old)
        if len(self._flows) >= self._capacity and not self._evict(now):
            return False
        self._flows[flow] = None
        return True

    def remove(self, flow: Flow) -> None:
        self._flows.pop(flow, None)
        for table, key in flow.entries:
            if key in table and table[key].flow is flow:
                del table[key]

    def _evict(self, now: float) -> bool:
        """Removes the flow that would expire first. A flood must not cause a search for each packet."""
        if not self._spare and now - self._searched >= _SECONDS_BETWEEN_SEARCHES:
            idle = (flow for flow in self._flows if now - flow.used >= flow.guarantee)
            self._spare = sorted(idle, key=lambda flow: -flow.used - flow.timeout)[
                -1 - len(self._flows) // 8 :
            ]
            self._listed = now
            if len(self._spare) <= len(self._flows) // 8:
                self._searched = now
        while self._spare:
            flow = self._spare.pop()
            if flow in self._flows and flow.used <= self._listed:
                self.remove(flow)
                return True
        return False
