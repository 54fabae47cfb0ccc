"""Shares a pool's steps out among its instances: as before, else whole, else evenly."""

import math
from collections.abc import Iterable, Mapping, Sequence

from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.tolerance import STRETCH

Split = dict[int, float]
"""A step's share on each instance that it uses, by the instance's position."""
Limits = Sequence[tuple[float, float]]
"""The cpu and the Mbit/s that each instance can carry."""

SMALLEST_SHARE = 1e-9
FULL = 1 + 1e-10
MOST_BACKTRACKS, MOST_REPACKED = 300, 16


class Bins:
    """A pool's instances, and what is on them."""

    def __init__(self, limits: Limits, shares: Mapping[Step, Split] | None = None) -> None:
        self.limits, self.all = limits, range(len(limits))
        self.cpu, self.mbps = [0.0] * len(limits), [0.0] * len(limits)
        for step, split in (shares or {}).items():
            for position, share in split.items():
                self.add(position, step, share)

    def fullness(self, position: int, step: Step, share: float = 1) -> float:
        """With that much more of the step; 1 is the limit."""
        cpu, mbps = self.limits[position]
        return max(
            (self.cpu[position] + share * step.cpu) / cpu, (self.mbps[position] + share * step.mbps) / mbps
        )

    def add(self, position: int, step: Step, share: float = 1) -> None:
        self.cpu[position] += share * step.cpu
        self.mbps[position] += share * step.mbps

    def largest_first(self, steps: Iterable[Step]) -> list[Step]:
        cpu, mbps = max(self.limits)
        return sorted(steps, key=lambda step: -max(step.cpu / cpu, step.mbps / mbps))


def share_out(
    limits: Limits, steps: Sequence[Step], before: Mapping[Step, Split]
) -> dict[Step, Split] | None:
    """`before` has the old shares of the steps whose instances are all still there.

    It finds shares wherever all steps fit in the same proportions. Otherwise it may return None.
    """
    bins, shares = Bins(limits), {}
    # Whole steps and small ones first: as few as possible then have to move.
    for step in sorted(before, key=lambda step: (len(before[step]), step.cpu, step.mbps)):
        if all(bins.fullness(position, step, share) <= 1 for position, share in before[step].items()):
            shares[step] = before[step]
            for position, share in before[step].items():
                bins.add(position, step, share)
    kept, leftover = shares.copy(), []
    for step in bins.largest_first([step for step in steps if step not in kept]):
        cpu, mbps = step.cpu, step.mbps
        fullness = [
            max((c + cpu) / most_cpu, (m + mbps) / most_mbps)
            for c, m, (most_cpu, most_mbps) in zip(bins.cpu, bins.mbps, limits, strict=True)
        ]
        if (least := min(fullness)) <= 1:
            bins.add(position := fullness.index(least), step)
            shares[step] = {position: 1.0}
        else:
            leftover.append(step)
    if not leftover:
        return shares
    if len(steps) <= MOST_REPACKED or not steps[0].may_split:
        for fixed in (kept, {}) if kept else ({},):
            if packed := _pack(Bins(limits, fixed), [step for step in steps if step not in fixed], before):
                return fixed | packed
    if not all(step.may_split for step in leftover):
        return None
    while not (spread := _level(bins, leftover)):
        if not shares:
            return None
        # Where both cpu and Mbit/s are short, the more steps are spread, the better their mix fits.
        for step in list(shares)[-len(leftover) :]:
            for position, share in shares.pop(step).items():
                bins.add(position, step, -share)
            leftover.append(step)
    return shares | dict.fromkeys(leftover, spread)


def _pack(bins: Bins, steps: Iterable[Step], before: Mapping[Step, Split]) -> dict[Step, Split] | None:
    """Each step whole: where it was if it can be, else on the fullest that fits. It is a short search."""
    order, backtracks = bins.largest_first(steps), 0
    chosen: list[int] = []
    untried: list[list[int]] = []
    while len(chosen) < len(order):
        step = order[len(chosen)]
        if len(untried) == len(chosen):
            untried.append(_choices(bins, step, before.get(step, {})))
        if untried[-1] and backtracks <= MOST_BACKTRACKS:
            chosen.append(untried[-1].pop())
            bins.add(chosen[-1], step)
        elif chosen:
            backtracks += 1
            untried.pop()
            position = chosen.pop()
            bins.add(position, order[len(chosen)], -1)
        else:
            return None
    return {step: {position: 1.0} for step, position in zip(order, chosen, strict=True)}


def _choices(bins: Bins, step: Step, old: Split) -> list[int]:
    """The instances worth trying, best last. Of several that are alike, one will do."""
    distinct: dict[object, tuple[float, int]] = {}
    for position in bins.all:
        state = (bins.limits[position], bins.cpu[position], bins.mbps[position])
        if (fullness := bins.fullness(position, step)) <= 1 and (position in old or state not in distinct):
            distinct[state] = (math.inf if position in old else fullness, position)
    return [position for _, position in sorted(distinct.values())]


def _level(bins: Bins, steps: Sequence[Step]) -> Split | None:
    """Spreads the steps, as one, over the emptiest instances until those are equally full."""
    cpu, mbps = sum(step.cpu for step in steps), sum(step.mbps for step in steps)
    loads = list(zip(bins.limits, bins.cpu, bins.mbps, strict=True))

    def rooms(level: float) -> list[float]:
        return [
            max(
                0,
                min(
                    (level * most[0] - c) / cpu if cpu else 1, (level * most[1] - m) / mbps if mbps else 1, 1
                ),
            )
            for most, c, m in loads
        ]

    # An instance that is filled to the very limit could be over it when the next plan adds its load up.
    low, high = 1e-30, next((level for level in (1 / STRETCH, FULL) if sum(rooms(level)) >= 1 - 1e-10), 0)
    if not high:
        return None
    for _ in range(40 if len(loads) <= 4 else 10):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(rooms(middle)) < 1 else (low, middle)
    return normalised(rooms(high))


def normalised(amounts: Sequence[float]) -> Split:
    total = sum(amount for amount in amounts if amount > SMALLEST_SHARE)
    return {k: round(amount / total, 12) for k, amount in enumerate(amounts) if amount > SMALLEST_SHARE}


def old_splits(steps: Iterable[Step], ids: Sequence[str | None]) -> dict[Step, Split]:
    """The `before` of `share_out`, given each instance's id."""
    position = {key: k for k, key in enumerate(ids) if key}
    return {
        step: {position[key]: share for key, share in old.items()}
        for step in steps
        if (old := step.old_shares)
        and old.keys() <= position.keys()
        and (len(old) == 1 or step.may_split)
        and abs(sum(old.values()) - 1) <= 1e-4
        and min(old.values()) > 0
    }
