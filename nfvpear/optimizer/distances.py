"""Hops and delays between switches."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.problem import Leg, Problem

Array = NDArray[Any]
Row = Sequence[float]
"""A number for each switch, quick to index from Python."""
FAR = 2**14
"""The hops between switches that nothing joins."""
FEW_SWITCHES = 100
"""So few that delays from all cost little more than from one."""
SOURCES_AT_ONCE = 1024
MOST_CACHED_NUMBERS = 10_000_000


def as_row(array: Array) -> Row:
    return array.data


class Distances:
    """Everything is computed on first use: a small change to a large network needs little of it."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self.size = len(problem.switch_index)
        self.kept_price = max(0.0, 1 - problem.weights.beta)
        """Of a hop that is kept. A gain is left out, as shortest paths can't have one."""
        self._fastest: dict[int, Row] = {}
        self._priced: dict[tuple[int, Leg, bool], Row] = {}

    @cached_property
    def tail(self) -> Array:
        return np.array(self._problem.tail, dtype=np.int32)

    @cached_property
    def head(self) -> Array:
        return np.array(self._problem.head, dtype=np.int32)

    @cached_property
    def delay(self) -> Array:
        return np.array(self._problem.delay, dtype=float)

    @cached_property
    def site_switch(self) -> Array:
        return np.array(self._problem.site_switch, dtype=np.intp)

    @cached_property
    def sites_allowing(self) -> list[Array]:
        """For each function."""
        return [np.array(sorted(sites), dtype=np.intp) for sites in self._problem.allowed]

    @cached_property
    def switches_hosting(self) -> list[Array]:
        return [np.unique(self.site_switch[sites]) for sites in self.sites_allowing]

    @cached_property
    def hops(self) -> Array:
        hops = np.empty((self.size, self.size), dtype=np.uint16)
        for first in range(0, self.size, SOURCES_AT_ONCE):
            last = min(first + SOURCES_AT_ONCE, self.size)
            hops[:, first:last] = self._breadth_first(first, last)
        return hops

    @cached_property
    def hop_rows(self) -> list[Row]:
        return [as_row(row) for row in self.hops]

    def graph(self, lengths: Array, usable: Array | None = None) -> csr_array:
        chosen = slice(None) if usable is None else usable
        return csr_array((lengths[chosen], (self.tail[chosen], self.head[chosen])), (self.size, self.size))

    @cached_property
    def delay_graph(self) -> csr_array:
        return self.graph(self.delay)

    @cached_property
    def all_fastest(self) -> Array:
        return np.asarray(dijkstra(self.delay_graph))

    def fastest(self, switch: int) -> Row:
        """The least delay between this switch and each other."""
        if self.size <= FEW_SWITCHES:
            return as_row(self.all_fastest[switch])
        if switch not in self._fastest:
            self._make_room(self._fastest)
            self._fastest[switch] = as_row(dijkstra(self.delay_graph, indices=switch))
        return self._fastest[switch]

    def prices(self, switch: int, kept: Leg, *, inbound: bool = False) -> Row:
        """The least price from the switch to each other, or inbound, when `kept` arcs are cheaper."""
        if not kept:
            return self.hop_rows[switch]
        key = (switch, kept, inbound)
        if key not in self._priced:
            self._make_room(self._priced)
            self._priced[key] = self._discounted(switch, [arc ^ 1 for arc in kept[::-1]] if inbound else kept)
        return self._priced[key]

    def _discounted(self, switch: int, kept: Sequence[int]) -> Row:
        prices = self.hops[switch].astype(float)
        row, tail, head = as_row(prices), self._problem.tail, self._problem.head
        improved = True
        while improved:
            improved = False
            for arc in kept:
                if (price := row[tail[arc]] + self.kept_price) < row[head[arc]] - 1e-12:
                    np.minimum(prices, self.hops[head[arc]] + price, out=prices)
                    improved = True
        return row

    def _make_room(self, cache: dict[Any, Row]) -> None:
        if len(cache) * self.size > MOST_CACHED_NUMBERS:
            cache.clear()

    def _breadth_first(self, first: int, last: int) -> Array:
        """Searches from many sources at once, with one bit for each."""
        everyone, count = np.arange(self.size), last - first
        tails = np.concatenate((self.tail, everyone))
        neighbours = np.concatenate((self.head, everyone))[np.argsort(tails, kind="stable")]
        starts = np.concatenate(([0], np.cumsum(np.bincount(tails))[:-1]))
        sources = np.arange(count, dtype=np.uint64)
        seen = np.zeros((-(-count // 64), self.size), dtype="<u8")
        seen[sources >> 6, everyone[first:last]] = np.uint64(1) << (sources & 63)
        digits: list[Array] = []
        for level in range(1, self.size):
            if self.size > 64:
                self._clock.check()
            found = np.bitwise_or.reduceat(seen.take(neighbours, axis=1), starts, axis=1) & ~seen
            if not found.any():
                break
            seen |= found
            if level >> len(digits):
                digits.append(np.zeros_like(seen))
            for place, digit in enumerate(digits):
                if level >> place & 1:
                    digit |= found

        def unpacked(bits: Array) -> Array:
            return np.unpackbits(bits.T.copy().view(np.uint8), axis=1, count=count, bitorder="little")

        hops = np.zeros((self.size, count), dtype=np.uint8 if len(digits) <= 8 else np.uint16)
        for digit in reversed(digits):
            hops += hops
            hops += unpacked(digit)
        reached = unpacked(seen)
        return hops if reached.all() else np.where(reached, hops, np.uint16(FAR))
