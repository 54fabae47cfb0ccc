"""The most multipliers that one function's pool can collect, on every N-PoP and at every capacity at once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.bounds.pricing import Run
from nfvpear.optimizer.costs import common_unit
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import Array

LEAST_CELLS, TABLE_CELLS = 200, 8000
CHOICE_BITS = 30
"""A table entry is a profit, with the choices that earn it in its low bits: there is no backtracking."""
PROFIT_BITS = 62 - CHOICE_BITS


class FractionalKnapsacks:
    """Steps may be taken in part, which loses little where they are small. Level 0 has no instance."""

    def __init__(self, loads: Mapping[int, float], capacities: Array) -> None:
        """`loads` is by row of the multipliers."""
        self.rows, self._capacities = np.array(list(loads), dtype=np.intp), capacities
        self._weights = np.maximum(list(loads.values()), 1e-12 * capacities.max())
        self._fits = self._weights[:, None] <= capacities

    def profits(self, multipliers: Array) -> Array:
        """By level and N-PoP."""
        self._earnings = earnings = multipliers[self.rows]
        ratios = earnings / self._weights[:, None]
        self._order = order = np.argsort(-ratios, axis=0)
        npops, zero = np.arange(earnings.shape[1]), np.zeros((1, earnings.shape[1]))
        self._used = used = np.concatenate((zero, np.cumsum(self._weights[order], axis=0)))
        earned = np.concatenate((zero, np.cumsum(earnings[order, npops], axis=0)))
        whole = (used[1:] <= self._capacities[:, None, None]).sum(axis=1)
        self._critical = np.concatenate((ratios[order, npops], zero))[whole, npops]
        self._profits = earned[whole, npops] + self._critical * (
            self._capacities[:, None] - used[whole, npops]
        )
        return np.asarray(self._profits)

    def mark_taken(self, levels: Array, taken: Array) -> None:
        """Enters how much of each row every N-PoP collects at its own level."""
        npops = np.arange(len(levels))
        parts = ((self._capacities[levels] - self._used[:-1]) / self._weights[self._order]).clip(0, 1)
        taken[self.rows[self._order], npops] = parts * (self._earnings[self._order, npops] > 0)

    def forced(self) -> list[tuple[Sequence[int], Array]]:
        """Sets of rows, each with at least the most that can be collected with them, by level and N-PoP."""
        losses = np.maximum(self._critical * self._weights[:, None, None] - self._earnings[:, None], 0)
        profits = np.where(self._fits[:, :, None], self._profits - losses, -np.inf)
        return [((row,), each) for row, each in zip(self.rows.tolist(), profits, strict=True)]


class _Choice(NamedTuple):
    weight: int
    rows: tuple[int, ...]


class WholeKnapsacks:
    """By dynamic programming over rounded weights.

    Slot 0 of a table has no instance; 1 + c has room for c.
    """

    def __init__(
        self, loads: Mapping[int, float], capacities: Array, runs: Sequence[Run], npops: int
    ) -> None:
        cells = max(LEAST_CELLS, TABLE_CELLS // npops)
        cell = max(common_unit(loads.values()) or 0, capacities.max() / cells / STRETCH) or 1
        self._levels = (capacities / cell + 1e-6).astype(np.intp) + 1
        self._levels[0] = 0
        self._slots, self._npops = int(self._levels.max()) + 1, npops
        groups = _groups({row: int(load / cell + 1e-9) for row, load in loads.items()}, runs)
        self.rows = np.array(
            sorted({row for group in groups for each in group for row in each.rows}), np.intp
        )
        groups = [[choice for choice in group if choice.weight < self._slots - 1] for group in groups]
        self._choices = choices = [choice for group in groups for choice in group]
        self._weights = np.array([choice.weight for choice in choices], dtype=np.int64)
        self._collected = np.array([row for choice in choices for row in choice.rows], dtype=np.intp)
        self._owner = np.array([n for n, choice in enumerate(choices) for _ in choice.rows], dtype=np.intp)
        self._firsts = np.flatnonzero(np.diff(self._owner, prepend=-1))
        self._stages = _stages(groups)
        self._spans = [slice(stage[0][0][0], stage[-1][-1][0] + 1) for stage in self._stages]
        self._bit = np.array([n for span in self._spans for n in range(span.stop - span.start)], np.int64)[
            :, None
        ]

    def profits(self, multipliers: Array) -> Array:
        self._tables: list[Array] = []
        """After each stage, for the N-PoPs that have any multiplier to collect."""
        self._earnings = np.add.reduceat(multipliers[self._collected], self._firsts)
        self._active = np.flatnonzero(self._earnings.any(axis=0))
        if len(self._active):
            self._fill(self._earnings[:, self._active])
        return self._at(self._levels)

    def mark_taken(self, levels: Array, taken: Array) -> None:
        slot, each = self._levels[levels[self._active]], np.arange(len(self._active))
        chosen = np.zeros((len(self._weights), len(slot)), dtype=np.int64)
        for span, table in reversed(list(zip(self._spans, self._tables, strict=False))):
            chosen[span] = table[slot, each] >> self._bit[span] & 1
            slot = slot - self._weights[span] @ chosen[span]
        entries, npops = np.nonzero(chosen[self._owner])
        taken[self._collected[entries], self._active[npops]] = 1

    def forced(self) -> list[tuple[Sequence[int], Array]]:
        """The best of the remaining room may count the same step again, which only raises the result."""
        left = self._levels - self._weights[:, None]
        profits = np.minimum(self._earnings[:, None] + self._at(left.clip(0)), self._at(self._levels))
        profits = np.where(left[:, :, None] >= 1, profits, -np.inf)
        return [(choice.rows, each) for choice, each in zip(self._choices, profits, strict=True)]

    def _fill(self, profits: Array) -> None:
        self._unit = float(profits.max()) * len(profits) / 2 ** (PROFIT_BITS - 1)
        # A choice that earns nothing would still win by its bit, so it counts as a loss.
        whole = np.where(profits > 0, np.ceil(profits / self._unit), -1).astype(np.int64)
        entries = list(whole << CHOICE_BITS | 1 << self._bit)
        slots, table = self._slots, np.zeros((self._slots, len(self._active)), dtype=np.int64)
        for stage in self._stages:
            table = table & -1 << CHOICE_BITS
            for group in stage:
                before = table.copy() if len(group) > 1 else table
                for number, weight in group:
                    best = table[1 + weight :]
                    np.maximum(best, before[1 : slots - weight] + entries[number], out=best)
            self._tables.append(table)

    def _at(self, slots: Array) -> Array:
        profits = np.zeros((*slots.shape, self._npops))
        if self._tables:
            profits[..., self._active] = (self._tables[-1][slots] >> CHOICE_BITS) * self._unit
        return profits


def _groups(weights: dict[int, int], runs: Sequence[Run]) -> list[list[_Choice]]:
    """At most one is taken of each: a step alone, or two of one chain: either, or both with their pair."""
    alone = {row: _Choice(weight, (row,)) for row, weight in weights.items()}
    groups = []
    for pair in runs:
        if pair[0] + 1 == pair[1] and pair[0] in alone and pair[1] in alone:
            first, second = alone.pop(pair[0]), alone.pop(pair[1])
            groups.append([first, second, _Choice(first.weight + second.weight, pair)])
    return groups + [[choice] for choice in alone.values()]


def _stages(groups: Sequence[Sequence[_Choice]]) -> list[list[list[tuple[int, int]]]]:
    """Runs of groups that fit the low bits, with the number and weight of each choice."""
    stages: list[list[list[tuple[int, int]]]] = []
    number, bits = 0, CHOICE_BITS
    for group in filter(None, groups):
        if bits + len(group) > CHOICE_BITS:
            stages.append([])
            bits = 0
        stages[-1].append([(number + n, choice.weight) for n, choice in enumerate(group)])
        number, bits = number + len(group), bits + len(group)
    return stages
