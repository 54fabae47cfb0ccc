"""The chains' side of the decomposition: each one's cheapest N-PoPs, as a shortest path through its steps.

Multipliers have a column for each N-PoP. Their rows are the steps of all chains in order, and then the
*runs*: first the pairs of consecutive steps, then the triples. A run pays its multiplier only where all of it
is on that N-PoP. Virtual links are numbered as the steps are.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.chains import Request, Step
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.sizing import SizeTable
from nfvpear.optimizer.solution import hop_price
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import FAR, Array, Path

LARGEST = float(np.finfo(float).max)
Run = tuple[int, int, int]
"""The rows of its first and last step, and its own row."""


class Surcharges(NamedTuple):
    """What links' multipliers add to a virtual link: `scales[l] * tables[kinds[l]]`, from each switch to
    each.
    """

    tables: Array
    kinds: Array
    scales: Array
    arcs: Array | None = None
    """By virtual link and arc, the whole price. Without it, the tables are for the surcharges alone."""


def is_line(request: Request) -> bool:
    """Other chains are bounded as if alone, and pay no multipliers."""
    return not request.flexible and len(request.first.lines) == 1


def cells(problem: Problem, requests: Sequence[Request]) -> int:
    """About how many numbers the tables have."""
    lines = [request.first for request in requests if is_line(request)]
    kept = len({link.old for variant in lines for link in variant.links})
    return (
        sum([max(1, len(v.steps) - 1) for v in lines]) * len(problem.room) ** 2
        + kept * problem.topology.size**2
    )


class Pricing:
    """Delay only rules out the N-PoPs, and the pairs of N-PoPs, that are too far."""

    def __init__(self, problem: Problem, costs: Costs, requests: Sequence[Request]) -> None:
        self.problem, self.costs, self.requests, topology = problem, costs, requests, problem.topology
        variants = [request.first for request in requests]
        self.steps = [step for variant in variants for step in variant.steps]
        self.links = [link for variant in variants for link in variant.links]
        self.step_starts = np.cumsum([0, *(len(variant.steps) for variant in variants)])
        self.link_starts = self.step_starts + np.arange(len(variants) + 1)
        self.pair_starts = np.cumsum([len(self.steps), *(max(0, len(v.steps) - 1) for v in variants)])
        spans = [(row - k, row) for k in (1, 2) for row, step in enumerate(self.steps) if step.index >= k]
        self.runs: list[Run] = [(*span, row) for row, span in enumerate(spans, len(self.steps))]
        self.triple_starts = np.cumsum([self.pair_starts[-1], *(max(0, len(v.steps) - 2) for v in variants)])
        self.sources = np.array([request.source for request in requests], dtype=np.intp)
        self.targets = np.array([variant.target for variant in variants], dtype=np.intp)
        self.rates = np.array([link.rate for link in self.links])

        self.kept_price = max(0.0, 1 - costs.kept_hop / costs.hop) if costs.hop else 1.0
        kinds: dict[Path, int] = {(): 0}
        self._kinds = np.array(
            [kinds.setdefault(link.old if self.kept_price < 1 else (), len(kinds)) for link in self.links],
            np.intp,
        )
        self._hops = np.array([self._discounted(kept) for kept in kinds])
        self._hop_prices = np.array([max(0, hop_price(costs, link)) for link in self.links])
        self._ms_prices = np.array([link.request.weight * costs.link_ms for link in self.links])
        self._apart = (
            np.where(topology.all_hops < FAR, 0, math.inf) if topology.all_hops.max() >= FAR else None
        )
        gain = max(0, costs.kept_hop - costs.hop)
        self.gains = np.array(
            [-r.weight * gain * sum([len(link.old) for link in r.first.links]) for r in requests]
        )
        """Of keeping every hop, where that is a gain."""
        self._most_ms = np.array(
            [min(v.request.max_delay - sum([s.delay for s in v.steps]), LARGEST) for v in variants]
        )
        self._link_ms = np.array([min(link.max_delay, LARGEST) for link in self.links])
        self.is_timed = bool((self._most_ms < LARGEST).any() or (self._link_ms < LARGEST).any())
        self._tables = [SizeTable(problem, function) for function in range(len(problem.functions))]
        self._room = np.array(problem.room)
        staying = [self._staying(step) for step in self.steps]
        self.staying = np.array(staying).reshape(len(staying), len(problem.room))
        """What each step's N-PoP adds by itself."""

        by_length = defaultdict(list)
        for number, variant in enumerate(variants):
            by_length[len(variant.steps)].append(number)
        self._batches = [_Batch(self, np.array(numbers), length) for length, numbers in by_length.items()]
        self._batch_of = {
            n: (batch, k) for batch in self._batches for k, n in enumerate(batch.numbers.tolist())
        }
        self.surcharges: Surcharges | None = None

    @cached_property
    def fastest(self) -> Array:
        topology, rows = self.problem.topology, []
        for switch in range(topology.size):
            self.problem.clock.check()
            rows.append(topology.fastest(switch))
        return np.minimum(rows, 1e30)

    def charge(self, surcharges: Surcharges | None) -> None:
        if surcharges is not self.surcharges:
            self.surcharges = surcharges
            for batch in self._batches:
                batch.charge(surcharges)

    def cheapest(self, multipliers: Array) -> tuple[Array, Array]:
        """Each chain's least cost with multipliers, and each step's N-PoP then."""
        costs, npops = np.empty(len(self.requests)), np.empty(len(self.steps), dtype=np.intp)
        for batch in self._batches:
            costs[batch.numbers] = batch.cheapest(multipliers, npops)
        return costs, npops

    def tables_of(self, number: int, multipliers: Array) -> tuple[Array, list[Array], Array]:
        """On N-PoPs n a chain costs at least `first[n[0]] + sum(between[k][n[k], n[k + 1]]) + last[n[-1]]`.

        Of the multipliers, only those of its pairs are in them.
        """
        batch, k = self._batch_of[number]
        between = [table[:, k].copy() for table in batch.between]
        for table, together, row in zip(
            between, batch.together, self.rows_of(number, multipliers)[1], strict=True
        ):
            np.fill_diagonal(table, together[k] + row)
        return batch.first[k], between, batch.last[k]

    def rows_of(self, number: int, table: Array) -> tuple[Array, Array]:
        """One chain's rows of a table like the multipliers: those of its steps, and those of its pairs."""
        steps, pairs = self.step_starts, self.pair_starts
        return table[steps[number] : steps[number + 1]], table[pairs[number] : pairs[number + 1]]

    def base(self, links: Array, starts: Array, ends: Array) -> Array:
        """The least price of paths without surcharges. The three arrays are broadcast together."""
        prices = self._hop_prices[links] * self._hops[self._kinds[links], starts, ends]
        if self.costs.link_ms:
            prices = prices + self._ms_prices[links] * self.fastest[starts, ends]
        return np.asarray(prices if self._apart is None else prices + self._apart[starts, ends])

    def link_table(self, link: int) -> Array:
        """Its least price from each switch to each, as the arc prices make it."""
        switches = np.arange(self.problem.topology.size)
        prices = self.base(np.array(link), switches[:, None], switches)
        if (extra := self.surcharges) and extra.arcs is not None:
            prices = prices + extra.scales[link] * extra.tables[extra.kinds[link]]
        return prices

    def arc_prices(self, number: int) -> Array:
        """By virtual link of the chain and arc, without surcharges. Infinite where too narrow or too far."""
        topology, variant = self.problem.topology, self.requests[number].first
        links = slice(self.link_starts[number], self.link_starts[number + 1])
        prices = np.ones((len(variant.links), len(topology.tail)))
        for row, link in zip(prices, variant.links, strict=True):
            row[list(link.old)] = self.kept_price
        prices = prices * self._hop_prices[links, None] + self._ms_prices[links, None] * topology.delays
        usable = (topology.bandwidths * STRETCH >= self.rates[links, None]) & (
            topology.delays <= self._link_ms[links, None]
        )
        if self.is_timed:
            out, home = self.fastest[self.sources[number]], self.fastest[self.targets[number]]
            usable &= out[topology.tails] + topology.delays + home[topology.heads] <= self._most_ms[number]
        for row, link in zip(usable, variant.links, strict=True):
            if link.fixed is not None:
                row &= np.isin(np.arange(len(row)), link.fixed)
        return np.where(usable, prices, math.inf)

    def too_slow(self, numbers: Array, links: Array, starts: Array, ends: Array) -> Array:
        between = self.fastest[starts, ends]
        whole = (
            self.fastest[self.sources[numbers], starts] + between + self.fastest[ends, self.targets[numbers]]
        )
        return np.asarray((whole > self._most_ms[numbers]) | (between > self._link_ms[links]))

    def too_small(self, *steps: Step) -> Array:
        """The N-PoPs that can't hold these steps together."""
        loads: defaultdict[int, float] = defaultdict(float)
        for step in steps:
            loads[step.function] += step.cpu
        return np.asarray(self._room < sum([self._tables[f].least_cpu(cpu) for f, cpu in loads.items()]))

    def _staying(self, step: Step) -> Array:
        prices = np.full(len(self._room), math.inf)
        prices[self.problem.array_of(step.npops)] = 0
        prices[self.too_small(step)] = math.inf
        if step.old_npop >= 0:
            prices[step.old_npop] -= step.request.weight * self.costs.kept_step
        return prices

    def _discounted(self, kept: Path) -> Array:
        topology = self.problem.topology
        self.problem.clock.check()
        hops = topology.all_hops.astype(float)
        for arc in kept:
            np.minimum(
                hops,
                hops[:, topology.tail[arc], None] + (self.kept_price + hops[topology.head[arc]]),
                out=hops,
            )
        return hops


class _Batch:
    """Chains of one length. Tables between steps are by N-PoP, chain and next N-PoP."""

    def __init__(self, pricing: Pricing, numbers: Array, length: int) -> None:
        self.numbers, self._each = numbers, np.arange(len(numbers))
        switches, steps = pricing.problem.topology.npop_switches, pricing.steps
        self._npops = np.arange(len(switches))
        self._step_rows = [pricing.step_starts[numbers] + k for k in range(length)]
        self._pair_rows = [pricing.pair_starts[numbers] + k for k in range(length - 1)]
        self._triple_rows = [pricing.triple_starts[numbers] + k for k in range(length - 2)]
        column, sources, targets = (
            numbers[:, None],
            pricing.sources[numbers, None],
            pricing.targets[numbers, None],
        )
        links = [pricing.link_starts[column] + k for k in range(length + 1)]
        self._ends = [(links[0], sources, switches if length else targets)]
        self._ends += [(each, switches[:, None, None], switches) for each in links[1:-1]]
        self._ends += [(links[-1], switches, targets)] if length else []
        self._plain = []
        for k, ends in enumerate(self._ends):
            pricing.problem.clock.check()
            table = pricing.base(*ends) + (
                pricing.staying[self._step_rows[k]] if k < length else pricing.gains[column]
            )
            if pricing.is_timed:
                table[pricing.too_slow(column, *ends)] = math.inf
            for chain, row in enumerate(self._step_rows[k].tolist()) if 0 < k < length else ():
                crowded = np.flatnonzero(pricing.too_small(steps[row - 1], steps[row]))
                table[crowded, chain, crowded] = math.inf
            self._plain.append(table)
        self.charge(None)

    def charge(self, extra: Surcharges | None) -> None:
        tables = []
        for table, (links, starts, ends) in zip(self._plain, self._ends, strict=True):
            if extra is None:
                tables.append(table.copy())
            elif len(extra.tables) == 1:
                tables.append(extra.scales[links] * extra.tables[0][starts, ends] + table)
            else:
                tables.append(extra.scales[links] * extra.tables[extra.kinds[links], starts, ends] + table)
        self.first, self.between = tables[0], tables[1:-1]
        self.last = tables[-1] if self._step_rows else np.zeros_like(self.first)
        self.together = [table[self._npops, :, self._npops].T for table in self.between]
        for table in self.between:
            table[self._npops, :, self._npops] = math.inf

    def cheapest(self, multipliers: Array, npops: Array) -> Array:
        if not self._step_rows:
            return np.asarray(self.first[:, 0])
        each, triples = self._each, [multipliers[rows] for rows in self._triple_rows]
        # The least cost up to each step: if it came from another N-PoP, if it stayed, and either way.
        came, stayed = [self.first + multipliers[self._step_rows[0]]], list[Array]()
        so_far = came.copy()
        for k, table in enumerate(self.between):
            own = multipliers[self._step_rows[k + 1]]
            before = np.minimum(came[k], stayed[k - 1] + triples[k - 1]) if k else came[k]
            stayed.append(before + self.together[k] + multipliers[self._pair_rows[k]] + own)
            came.append((table + so_far[k].T[:, :, None]).min(axis=0) + own)
            so_far.append(np.minimum(came[-1], stayed[-1]))
        totals = so_far[-1] + self.last
        npops[self._step_rows[-1]] = npop = totals.argmin(axis=1)
        costs, triple = totals[each, npop], np.zeros(1)
        for k in reversed(range(len(self.between))):
            stays = stayed[k][each, npop] + triple <= came[k + 1][each, npop]
            triple = stays * triples[k - 1][each, npop] if k else triple
            arriving = so_far[k] + self.between[k][:, each, npop].T
            npops[self._step_rows[k]] = npop = np.where(stays, npop, arriving.argmin(axis=1))
        return np.asarray(costs)
