"""Keeps the choices that could be part of a cheaper placement.

A choice's *reduced cost* is how far it lifts the Lagrangian bound: no placement that has it costs less than
the bound plus that.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.bounds.pricing import LARGEST, Pricing
from nfvpear.optimizer.topology import Array, Path

MOST_COLUMNS, MOST_ROUTES, MOST_VISITS = 3000, 3000, 50_000
"""For one chain."""


class Column(NamedTuple):
    npops: Sequence[int]
    paths: Sequence[Path]


class Corridor(NamedTuple):
    """Where a chain may go."""

    npops: Sequence[Sequence[int]]
    """For each step."""
    arcs: Sequence[Sequence[int]] | None
    """For each virtual link. None leaves routes out."""


class Pruning:
    """All choices whose reduced cost is within `slack`."""

    def __init__(self, lagrangian: Lagrangian, slack: float, rounding: float) -> None:
        self.dual, self.others, self._rounding = lagrangian.best, lagrangian.others, rounding
        pricing, reduced = lagrangian.pricing, lagrangian.reduced_costs()
        pricing.charge(self.dual.surcharges)
        self.chains: list[Choices] = []
        for number in range(len(pricing.requests)):
            pricing.problem.clock.check()
            own = pricing.rows_of(number, reduced)
            self.chains.append(
                Choices(
                    pricing,
                    number,
                    self.dual.multipliers,
                    own,
                    self.dual.allowances[number],
                    slack + rounding,
                )
            )
        self._reduced = np.sort(np.concatenate([[], *(chain.reduced for chain in self.chains)]))

    @property
    def size(self) -> int:
        return len(self._reduced)

    def threshold(self, most_columns: int) -> float:
        """The reduced cost below which there are about that many columns. Infinite if that is all of them."""
        return math.inf if self.size <= most_columns else float(self._reduced[most_columns]) + self._rounding


class _TooMany(Exception):
    pass


class Choices:
    """One chain's choices of N-PoPs, by rising reduced cost."""

    def __init__(
        self,
        pricing: Pricing,
        number: int,
        multipliers: Array,
        reduced: tuple[Array, Array],
        allowance: float,
        slack: float,
    ) -> None:
        self._pricing, self._number, self.request = pricing, number, pricing.requests[number]
        self._topology, self._allowance, self._slack = pricing.problem.topology, allowance, slack
        self._multipliers, (self._of_steps, self._of_pairs) = pricing.rows_of(number, multipliers)[0], reduced
        self._triples = multipliers[slice(*pricing.triple_starts[number : number + 2])]
        self._first, self._between, last = pricing.tables_of(number, multipliers)
        self._to_go = [last]
        """For each step and N-PoP, the least that the rest of the chain costs."""
        for table, row in zip(self._between[::-1], self._multipliers[::-1], strict=False):
            self._to_go.insert(0, (table + (row + self._to_go[0])).min(axis=1))
        self._npops, self.reduced = np.empty((1, 0), dtype=np.intp), np.zeros(1)
        self._complete_below, self._visits = math.inf, 0
        self._enumerate()

    def npops(self, threshold: float) -> list[list[int]] | None:
        """None where they are so many that a flow is the smaller model."""
        return None if self._complete_below < threshold else self._npops[self.reduced < threshold].tolist()

    def routes(self, threshold: float) -> list[Column] | None:
        """Every route with a reduced cost up to the threshold. None where they are too many."""
        if (choices := self.npops(threshold)) is None:
            return None
        variant, found, known = self.request.first, list[Column](), {}
        most_ms = self.request.max_delay - sum([step.delay for step in variant.steps])
        rooms = (min(threshold, self._slack) - self.reduced).tolist()
        self._visits = 0
        try:
            # Rooms fall from one choice to the next, so paths that were listed for an earlier one will do.
            for npops, room in zip(choices, rooms, strict=False):
                routes: list[tuple[float, float, tuple[Path, ...]]] = [(0, 0, ())]
                for link in variant.links:
                    ends = variant.ends(link, npops, self._topology.switch_of)
                    if (link, ends) not in known:
                        known[link, ends] = self._paths(link.index, *ends, room, most_ms)
                    begun, routes = routes, []
                    # Thousands of paths may each extend thousands of routes.
                    for more, wait, path in known[link, ends]:
                        self._pricing.problem.clock.check()
                        routes += [
                            (extra + more, delay + wait, (*paths, path))
                            for extra, delay, paths in begun
                            if extra + more <= room and delay + wait <= most_ms
                        ]
                        if len(found) + len(routes) > MOST_ROUTES:
                            return None
                found += [Column(npops, paths) for _, _, paths in routes]
        except _TooMany:
            return None
        return found

    def corridor(self, threshold: float, *, routed: bool) -> Corridor:
        """The N-PoPs and arcs of all the chain's routes with a reduced cost up to the threshold."""
        pricing, topology, listed = self._pricing, self._topology, self.npops(threshold)
        ceiling, staying = (
            self._allowance + min(threshold, self._slack),
            pricing.rows_of(self._number, pricing.staying)[0],
        )
        starts, ends = [(np.array([self.request.source]), np.zeros(1))], []
        npops, so_far = [], self._first
        for k, (row, reduced) in enumerate(zip(self._multipliers, self._of_steps, strict=True)):
            so_far = ((so_far[:, None] + self._between[k - 1]).min(axis=0) if k else so_far) + row
            if listed is None:
                kept = np.flatnonzero(_within(so_far + self._to_go[k] + reduced, ceiling))
            else:
                kept = np.array(sorted({choice[k] for choice in listed}), dtype=np.intp)
            npops.append(kept.tolist())
            starts.append((topology.npop_switches[kept], (so_far + reduced)[kept]))
            onward = self._to_go[k] + staying[k] + row
            ends.append((topology.npop_switches[kept], (onward if k else onward + reduced)[kept]))
        if not routed:
            return Corridor(npops, None)
        ends.append((np.array([self.request.first.target]), np.array([pricing.gains[self._number]])))
        arcs = []
        for prices, by_arc, (first, before), (last, after) in zip(
            self._tables, self._arc_prices, starts, ends, strict=True
        ):
            up_to = (before[:, None] + prices[first]).min(axis=0, initial=math.inf)
            onward = (prices[:, last] + after).min(axis=1, initial=math.inf)
            totals = up_to[topology.tails] + by_arc + onward[topology.heads]
            arcs.append(np.flatnonzero(_within(totals, ceiling)).tolist())
        return Corridor(npops, arcs)

    @cached_property
    def _links(self) -> range:
        return range(*self._pricing.link_starts[self._number : self._number + 2])

    @cached_property
    def _tables(self) -> list[Array]:
        return [self._pricing.link_table(link) for link in self._links]

    @cached_property
    def _arc_prices(self) -> Array:
        extra = self._pricing.surcharges
        if extra and extra.arcs is not None:
            return extra.arcs[self._links.start : self._links.stop]
        return self._pricing.arc_prices(self._number)

    def _paths(
        self, k: int, start: int, end: int, room: float, most_ms: float
    ) -> list[tuple[float, float, Path]]:
        """The extra price, delay and arcs of each simple path that is within the room."""
        topology, variant, found = self._topology, self.request.first, []
        to_go, prices = self._tables[k][:, end].tolist(), self._arc_prices[k].tolist()
        to_wait, most = [0.0] * topology.size, variant.links[k].max_delay
        if self._pricing.is_timed:
            fastest = self._pricing.fastest
            to_wait = fastest[end].tolist()
            most = min(most, most_ms - fastest[self.request.source, start] - fastest[end, variant.target])
        stack: list[tuple[float, float, Path, tuple[int, ...]]] = [(-to_go[start], 0, (), (start,))]
        while stack:
            extra, delay, path, switches = stack.pop()
            self._visits += 1
            if self._visits > MOST_VISITS:
                raise _TooMany
            if not self._visits & 1023:
                self._pricing.problem.clock.check()
            if switches[-1] == end:
                found.append((max(extra, 0), delay, path))
                continue
            for head, arc in topology.neighbours[switches[-1]]:
                paid, wait = extra + prices[arc], delay + topology.delay[arc]
                if (
                    paid + to_go[head] <= room
                    and head not in switches
                    and wait + to_wait[head] <= most + 1e-12
                ):
                    stack.append((paid, wait, (*path, arc), (*switches, head)))
        return found

    def _enumerate(self) -> None:
        """Extends all promising beginnings, one step at a time."""
        as_a_flow = (len(self._multipliers) + 1) * len(self._topology.tail) + self._multipliers.size
        most, paid = min(as_a_flow, MOST_COLUMNS), np.array([-self._allowance])
        for k, row in enumerate(self._multipliers):
            step = self._between[k - 1][self._npops[:, -1]] if k else self._first
            totals = paid[:, None] + step + row + self._further(k)
            if k > 1:
                stayed = np.flatnonzero(self._npops[:, -1] == self._npops[:, -2])
                totals[stayed, self._npops[stayed, -1]] += self._triples[k - 2][self._npops[stayed, -1]]
            reduced = totals + self._to_go[k]
            parents, chosen = np.nonzero(_within(reduced, self._slack))
            reduced = reduced[parents, chosen]
            order = np.argsort(reduced, kind="stable")
            if len(order) > most:
                self._complete_below, order = min(self._complete_below, reduced[order[most]]), order[:most]
            parents, chosen, self.reduced = parents[order], chosen[order], reduced[order]
            self._npops, paid = np.column_stack((self._npops[parents], chosen)), totals[parents, chosen]

    def _further(self, k: int) -> Array:
        """By beginning and next N-PoP. An N-PoP's reduced costs don't add up, so a later step there adds
        none.

        The exception is the first pair, whose reduced cost takes the place of its first step's.
        """
        reduced, each = np.tile(self._of_steps[k], (len(self._npops), 1)), np.arange(len(self._npops))
        reduced[each[:, None], self._npops] = 0
        if k == 1:
            there = self._npops[:, 0]
            largest = np.maximum(self._of_steps[1][there], self._of_pairs[0][there])
            reduced[each, there] = np.maximum(largest - self._of_steps[0][there], 0)
        return reduced


def _within(costs: Array, ceiling: float) -> Array:
    return costs <= min(ceiling, LARGEST)
