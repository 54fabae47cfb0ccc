"""One knapsack problem for each site, all with the same weights, solved together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.distances import Array

CHOICE_BITS = 30
"""A table entry is a profit, with the choices that earn it in its low bits: there is no backtracking."""
PROFIT_BITS = 62 - CHOICE_BITS


class Choice(NamedTuple):
    weight: int
    rows: tuple[int, ...]
    """The tolls that it collects."""


class Knapsacks:
    """Row 0 of a table is a pool with no instance; row 1 + c has room for a weight of c."""

    def __init__(self, groups: Sequence[Sequence[Choice]], rows: int, sites: int) -> None:
        """At most one choice is taken from each group."""
        groups = [[choice for choice in group if choice.weight < rows - 1] for group in groups]
        self._choices = [choice for group in groups for choice in group]
        self._weights = np.array([choice.weight for choice in self._choices], dtype=np.int64)
        self._collected = np.array([row for choice in self._choices for row in choice.rows], dtype=np.intp)
        self._owner = np.array(
            [n for n, choice in enumerate(self._choices) for _ in choice.rows], dtype=np.intp
        )
        self._table = np.zeros((rows, sites), dtype=np.int64)
        self._before, spare = np.empty_like(self._table), np.empty_like(self._table)
        self._each = np.arange(sites)
        self._bit = np.zeros((len(self._choices), 1), dtype=np.int64)
        self._stages: list[list[tuple[bool, int, Array, Array, Array]]] = [[]]
        """Runs of choices that fit the low bits: whether to copy the table first, the choice, and its views."""
        number = 0
        for group in groups:
            if len(self._stages[-1]) + len(group) > CHOICE_BITS:
                self._stages.append([])
            source = self._before if len(group) > 1 else self._table
            for choice in group:
                self._bit[number] = len(self._stages[-1])
                views = (
                    source[1 : rows - choice.weight],
                    spare[1 + choice.weight :],
                    self._table[1 + choice.weight :],
                )
                self._stages[-1].append((len(group) > 1 and choice is group[0], number, *views))
                number += 1
        self._firsts = np.flatnonzero(np.diff(self._owner, prepend=-1))
        self._stage_tables: list[Array] = []
        self._unit = 1.0

    def solve(self, tolls: Array) -> None:
        table = self._table
        table.fill(0)
        self._stage_tables = []
        if not self._choices:
            return
        profits = np.add.reduceat(tolls[self._collected], self._firsts)
        self._unit = (float(profits.max()) or 1) * len(profits) / 2 ** (PROFIT_BITS - 1)
        entries = np.ceil(profits / self._unit).astype(np.int64) << CHOICE_BITS | 1 << self._bit
        # A choice that earns nothing would still win by its bit.
        entries[profits <= 0] = -1 << CHOICE_BITS
        for stage in self._stages:
            if self._stage_tables:
                table &= -1 << CHOICE_BITS
            for copy, number, without, with_it, best in stage:
                if copy:
                    self._before[:] = table
                np.add(without, entries[number], out=with_it)
                np.maximum(best, with_it, out=best)
            self._stage_tables.append(table.copy())

    def profits(self, rows: Array) -> Array:
        """At least the most that each site can collect, at each of these rows."""
        profits: Array = (self._table[rows] >> CHOICE_BITS) * self._unit
        return profits

    def mark_taken(self, row: Array, taken: Array) -> None:
        """Marks the tolls that each site collects at its own row."""
        chosen = np.zeros((len(self._choices), len(row)), dtype=np.int64)
        for stage, table in reversed(list(zip(self._stages, self._stage_tables, strict=False))):
            numbers = slice(stage[0][1], stage[-1][1] + 1)
            chosen[numbers] = table[row, self._each] >> self._bit[numbers] & 1
            row = row - self._weights[numbers] @ chosen[numbers]
        entries, sites = np.nonzero(chosen[self._owner])
        taken[self._collected[entries], sites] = True
