"""Sends probes over every link, to find one that keeps its carrier and delivers nothing."""

import secrets
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.model.scenario import Arc, Scenario
from nfvpear.network.openflow import messages, probing
from nfvpear.network.openflow.cables import CableSearch
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.openflow.counters import refresh_counters
from nfvpear.network.steering.network import known
from nfvpear.network.steering.probes import link_rule
from nfvpear.network.steering.rules import COOKIE_OWNER, COOKIE_OWNER_MASK

ROUND_S = 0.1
IN_USE_EVERY_S, UNUSED_EVERY_S = 0.19, 1
MOST_MISSES, PROBES_AFTER_A_MISS = 5, 3
"""Counted in rounds that both switches answered, so a slow switch or controller blames no link."""

Port = tuple[str, int]


@dataclass
class _Direction:
    source: Port
    target: Port
    delay_s: float
    sender: bytes
    carries: bool | None = None
    sent_at: float = 0
    unanswered_since: float | None = None
    newest_arrival: int = 0
    misses: int = 0
    counted: int = 0
    """By our rules on the target port."""


class LinkMonitor:
    def __init__(self, scenario: Scenario, connections: Connections) -> None:
        self.connections, self.search = connections, CableSearch(connections)
        self._directions: dict[Arc, _Direction] = {}
        for link in scenario.links:
            one, other = zip(link.between, known(link.ports), strict=True)
            for source, target in ((one, other), (other, one)):
                direction = _Direction(source, target, link.delay_ms / 1000, secrets.token_bytes(8))
                self._directions[source[0], target[0]] = direction
        self._into = {each.target: each for each in self._directions.values()}
        self.ports = self._into.keys()
        self.in_use: Collection[Port] = ()
        """The ports by which chains enter a switch."""

    def carries(self, link: Arc) -> bool | None:
        """In both directions. None while that can't be told."""
        verdicts = [self._directions[arc].carries for arc in (link, link[::-1])]
        return False if False in verdicts else None if None in verdicts else True

    def received(self, message: Any) -> None:
        port = self.connections.name_of(message.datapath), message.match["in_port"]
        if message.cookie == probing.PASSING_COOKIE:
            self.search.received(port, message)
            return
        direction, probe = self._into.get(port), probing.read_link_probe(message.data)
        if direction and probe and probe[0] == direction.sender:
            direction.newest_arrival = max(direction.newest_arrival, probe[1])
            direction.carries, direction.unanswered_since, direction.misses = True, None, 0

    def round(self) -> None:
        now, late = time.monotonic(), []
        for each in self._directions.values():
            if not self._has_carrier(each):
                each.carries, each.unanswered_since, each.misses, each.sent_at = None, None, 0, 0
            elif self._is_late(each, now):
                late.append(each)
            elif now - each.sent_at > (IN_USE_EVERY_S if self._is_watched(each) else UNUSED_EVERY_S):
                self._send(each)
        if late:
            self._investigate(late)

    def flush(self, ports: Collection[Port], should_stop: Callable[[], bool]) -> None:
        """Returns once all that was on its way to these ports has arrived: a link keeps packets in order."""
        directions = [each for port in ports if (each := self._into.get(port)) and each.carries]
        began = time.monotonic_ns()
        for each in directions:
            self._send(each)
        while any(each.carries and each.newest_arrival < began for each in directions) and not should_stop():
            time.sleep(0.005)

    def _has_carrier(self, direction: _Direction) -> bool:
        return all(self.connections.port_is_up(*end) for end in (direction.source, direction.target))

    def _is_watched(self, direction: _Direction) -> bool:
        return not direction.carries or direction.target in self.in_use or direction.source in self.in_use

    def _is_late(self, direction: _Direction, now: float) -> bool:
        since = direction.unanswered_since
        return (
            direction.carries is not False
            and since is not None
            and now - since > direction.delay_s + ROUND_S / 2
        )

    def _send(self, direction: _Direction) -> None:
        direction.sent_at = time.monotonic()
        direction.unanswered_since = direction.unanswered_since or direction.sent_at
        switch, port = direction.source
        self.connections.send(switch, probing.link_probe(port, direction.sender, time.monotonic_ns()))

    def _investigate(self, late: list[_Direction]) -> None:
        """A full link loses probes too, but then the chains' rules at its far end go on counting."""
        outgoing = []
        for each in late:
            switch, port = each.target
            arrivals = messages.sum_rules(COOKIE_OWNER, COOKIE_OWNER_MASK)
            arrivals.match = parser.OFPMatch(in_port=port)
            outgoing += [
                (switch, arrivals),
                (switch, messages.sum_rules(link_rule(switch, port).cookie, messages.EXACT)),
            ]
            outgoing.append((each.source[0], messages.barrier()))
        answers = {name: iter(parts) for name, parts in self.connections.exchange(outgoing).items()}
        for each in late:
            counted, own_rule = (next(answers[each.target[0]]).body for _ in range(2))
            if not own_rule.flow_count:
                each.carries, each.unanswered_since, each.misses = None, None, 0
            elif each.unanswered_since is not None:
                self._miss(each, counted.packet_count)

    def _miss(self, direction: _Direction, counted: int) -> None:
        # The first count may be half a second old, so only those after the second are compared.
        misses = min(direction.misses + 1, 2) if counted > direction.counted else direction.misses + 1
        direction.misses, direction.counted = misses, counted
        if misses >= MOST_MISSES:
            direction.carries = False
            self.connections.alarm()
            return
        refresh_counters(self.connections, [direction.target[0]])
        for _ in range(PROBES_AFTER_A_MISS):
            self._send(direction)
