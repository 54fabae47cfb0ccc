"""Finds the hops where packets vanish, from counters that lag and are read at different moments.

So what was sent in a period is compared with what arrived in a longer one around it. A delay or a late
counter can't make that difference positive; only a loss can.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from nfvpear.controller.delivery.hops import Counter, Hop

READ_EVERY_S = 0.4
MARGIN = 2
"""Readings on each side of a period. Open vSwitch refreshes its counters every 0.5 s."""
LONGEST_PERIOD = 12
FEWEST_IF_ALL, FEWEST_IF_SOME, SMALLEST_SHARE = 2, 20, 0.2
"""A loss counts from so many packets; a partial one must also be this share of them."""
REMEMBER_ALL_S, REMEMBER_SOME_S = 15, 3
"""How long a loss is still reported when no packet comes to show whether it goes on."""


@dataclass(frozen=True)
class Loss:
    is_total: bool
    seen_at: float


_Totals = tuple[int, int, int]
"""Sent, the most that a function passed on, and arrived."""


def _sent(first: _Totals, last: _Totals) -> int:
    return min(last[0] - first[0], last[1] - first[1])


class LossDetector:
    def __init__(self) -> None:
        self._histories: dict[Hop, deque[_Totals]] = {}
        self.losses: dict[Hop, Loss] = {}
        self.active: list[Hop] = []
        """Those that were sent something since the reading before."""

    def update(self, hops: Iterable[Hop], readings: Mapping[Counter, int], now: float) -> None:
        histories, losses, self.active = {}, {}, []
        for hop in hops:
            loss, history = self.losses.get(hop), self._histories.get(hop)
            try:
                sent, most, arrived = (
                    sum(readings[key] for key in keys)
                    for keys in (hop.sent, hop.at_most or hop.sent, hop.arrived)
                )
            except KeyError:
                pass
            else:
                totals, tail = (sent, most, arrived), MARGIN + math.floor(hop.delay_s / READ_EVERY_S + 0.75)
                if not history or any(new < old for new, old in zip(totals, history[-1], strict=True)):
                    history = deque([totals], MARGIN + LONGEST_PERIOD + tail + 1)
                    # Counters that are all at zero have no past to wait for.
                    history *= 1 if any(totals) else MARGIN + 1
                else:
                    history.append(totals)
                    if sent > history[-2][0]:
                        self.active.append(hop)
                histories[hop] = history
                if history[0] != totals:
                    loss = _judged(history, tail, loss, now)
            if loss and now - loss.seen_at < (REMEMBER_ALL_S if loss.is_total else REMEMBER_SOME_S):
                losses[hop] = loss
        self._histories, self.losses = histories, losses


def _judged(history: deque[_Totals], tail: int, known: Loss | None, now: float) -> Loss | None:
    # The end of a partial loss takes longer to tell from the counters' jitter.
    span = MARGIN if known and known.is_total else 3 * MARGIN
    last, recent = history[-1], history[max(0, len(history) - 1 - span)]
    if known and 0 < last[2] - recent[2] >= (1 - SMALLEST_SHARE / 2) * _sent(recent, last):
        history.clear()
        history.append(last)
        return None
    end = len(history) - 1 - tail
    for start in range(end - 1, MARGIN - 1, -1):
        sent, arrived = _sent(history[start], history[end]), last[2] - history[start - MARGIN][2]
        if sent and not arrived and _sent(history[start], last) >= FEWEST_IF_ALL:
            return Loss(True, now)
        if sent - arrived >= max(FEWEST_IF_SOME, SMALLEST_SHARE * sent):
            return Loss(last[2] == history[end - 1][2], now)
    return known
