"""Waits until old routes are empty."""

import time
from collections.abc import Callable

from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.openflow.counters import refresh_counters
from nfvpear.network.steering.work import Stale

LONGEST_DRAIN_S = 20
LOOK_EVERY_S = 0.03

Flush = Callable[[list[Stale], Callable[[], bool]], None]
"""Returns once the links and instances that feed these rules have passed on what they hold now."""


def drain(
    connections: Connections,
    rules: list[Stale],
    flush: Flush,
    quiet_s: float,
    interrupted: Callable[[], bool],
) -> bool:
    """False if interrupted. After each flush, a packet still on an old route meets one of its rules."""
    counted, deadline = _packets(connections, rules), time.monotonic() + quiet_s + LONGEST_DRAIN_S
    quiet_halves = 0
    while quiet_halves < 2 and time.monotonic() < deadline:
        if not quiet_halves:
            flush(rules, lambda: time.monotonic() > deadline or interrupted())
        # The first half takes in what was flushed, and the second what a switch was slow to read.
        refresh_counters(connections, {switch for switch, _ in rules})
        until = time.monotonic() + quiet_s / 2
        while (left := until - time.monotonic()) > 0:
            if interrupted():
                return False
            time.sleep(min(left, LOOK_EVERY_S))
        before, counted = counted, _packets(connections, rules)
        quiet_halves = quiet_halves + 1 if counted == before else 0
    return True


def _packets(connections: Connections, rules: list[Stale]) -> int:
    requests = ((switch, messages.sum_rules(cookie, messages.EXACT)) for switch, cookie in rules)
    return sum(
        reply.body.packet_count for parts in connections.exchange(requests).values() for reply in parts
    )
