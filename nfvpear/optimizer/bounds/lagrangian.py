"""Separates chains from N-PoPs and links with Lagrange multipliers, and seeks those that give the highest
bound.

A step pays a multiplier for its N-PoP, and the N-PoP collects it, so they cancel in the cost of any
placement. Chains and N-PoPs that each choose alone can only do better, and the sum of their best is a lower
bound. It is the dual of a Dantzig-Wolfe decomposition by chain, and serves every objective.

Large products avoid `@`: BLAS would start threads, which on a busy machine makes them a hundred times slower.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nfvpear.optimizer.bounds import simple
from nfvpear.optimizer.bounds.links import OwnPaths, SharedPaths
from nfvpear.optimizer.bounds.npops import Divisions, divide
from nfvpear.optimizer.bounds.pricing import Pricing, Surcharges, is_line
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.solution import hop_price
from nfvpear.optimizer.topology import Array

FIRST_STEP, LAST_STEP, STEP_DECAY = 1.5, 0.03, 0.65
FIRST_SHARE = 0.8
SAMPLING_STEP = 0.3
STEPS_A_REPRICING = 3
"""New multipliers on links mean new shortest paths for each virtual link, which cost more than all the rest.
"""


@dataclass(frozen=True)
class Dual:
    bound: float
    multipliers: Array
    """For the N-PoPs; see `pricing`."""
    allowances: Array
    """For each chain, the cost with multipliers beyond which it raises the bound."""
    surcharges: Surcharges | None = None
    fees: Array | None = None
    npop_costs: Array | None = None
    """Each N-PoP's least cost with fees, less multipliers.

    None where the bound doesn't come from the divisions.
    """


class _Multipliers:
    """They are never negative. With a `total`, they add up to it."""

    def __init__(self, point: Array, scale: Array | float = 1, total: float | None = None) -> None:
        self.point, self._scale, self._total = point, scale, total
        self._direction: Array | None = None

    def turn(self, slope: Array, fresh: float) -> float:
        """Returns the squared length of the new direction. Old slopes stay in it, against zigzags."""
        if self._direction is not None:
            slope = fresh * slope + (1 - fresh) * self._direction
        self._direction = slope
        if self._total is not None:
            slope = slope - slope[self.point > 0].mean()
        slope = np.where(self.point > 0, slope, np.maximum(slope, 0))
        self._possible = slope * self._scale
        return float((slope * self._possible).sum())

    def advance(self, length: float) -> None:
        point = self.point + length * self._possible
        if self._total is not None:
            ranked = np.sort(point, axis=None)[::-1]
            point = point - ((ranked.cumsum() - self._total) / np.arange(1, point.size + 1)).max()
        self.point = np.maximum(point, 0)


class Lagrangian:
    """For the placements that admit as many chains of each rank as the incumbent does now."""

    def __init__(self, best: Incumbent) -> None:
        self._incumbent, problem, costs = best, best.problem, best.costs
        quotas = dict(zip(problem.ranks, best.admitted(), strict=True))
        wanted = [request for request in problem.possible() if quotas[request.rank]]
        lines, self.others = [r for r in wanted if is_line(r)], [r for r in wanted if not is_line(r)]
        self.pricing = pricing = Pricing(problem, costs, lines)
        self._others_costs = np.array(
            [simple.chain_bound(problem, costs, request) for request in self.others]
        )
        by_rank = {
            rank: [n for n, r in enumerate((*lines, *self.others)) if r.rank == rank] for rank in quotas
        }
        self._choices = [(np.array(by_rank[rank]), q) for rank, q in quotas.items() if q < len(by_rank[rank])]
        self._certain = {request for request in wanted if quotas[request.rank] == len(by_rank[request.rank])}
        self._chain_of_step = np.repeat(np.arange(len(lines)), np.diff(pricing.step_starts))
        self._each_step = np.arange(len(pricing.steps))
        self._runs = np.array(pricing.runs, dtype=np.intp).reshape(-1, 3).T

        self._free = np.zeros((pricing.triple_starts[-1], len(problem.room)))
        self._instances_bound = simple.instances_bound(
            problem, costs, [r for r in wanted if r in self._certain]
        )
        chains, _, allowances = self._admit(pricing.cheapest(self._free)[0])
        self.best = Dual(chains + self._instances_bound, self._free, allowances)
        self._links: SharedPaths | None = None
        self._on_links, self._link_income = _Multipliers(np.zeros(0)), 0.0
        self._surcharges: Surcharges | None = None
        self._step, self._stalled, self._record, self._steps = FIRST_STEP, 0, -math.inf, 0
        self._patience, self._fresh = 3.0, 0.45
        if costs.peak:
            self.price_links()

    @cached_property
    def divisions(self) -> Divisions | None:
        """Without them, the only multipliers on an N-PoP are on its cpu."""
        return divide(self.pricing, self._certain) if self.pricing.costs.prices_instances else None

    @cached_property
    def _on_npops(self) -> _Multipliers:
        pricing, problem = self.pricing, self.pricing.problem
        if not self.divisions:
            return _Multipliers(np.zeros(len(problem.room)))
        fair = np.zeros(len(self._free))
        for pools in self.divisions.pools:
            fair[list(pools.loads)] = np.array(list(pools.loads.values())) * pools.fair_price
        # A chain that costs little has small multipliers, and needs small steps.
        scale = np.array(
            [max(0, hop_price(pricing.costs, step.request.first.links[step.index])) for step in pricing.steps]
        )
        scale = scale + fair[: len(scale)] * (not pricing.costs.hop)
        scale = np.maximum(scale / (scale.mean() or 1), 1e-3) if scale.any() else np.ones(len(scale))
        start = self._free + (
            0 if problem.old_instances and pricing.costs.start else FIRST_SHARE * fair[:, None]
        )
        return _Multipliers(start, np.concatenate((scale, scale[self._runs[0]]))[:, None])

    @cached_property
    def _fees(self) -> _Multipliers:
        return _Multipliers(np.zeros(len(self.divisions.limits) if self.divisions else 0))

    @cached_property
    def _cpu(self) -> Array:
        """Of each row of the multipliers, in N-PoPs of the mean size."""
        problem, cpu = self.pricing.problem, np.zeros(len(self._free))
        cpu[self._each_step] = [step.cpu / problem.stretch for step in self.pricing.steps]
        return cpu / np.mean(problem.room)

    @property
    def converged(self) -> bool:
        return self._step < LAST_STEP or not self.pricing.links

    def price_links(self) -> None:
        """From now on links have multipliers too. That is slower, and of use only where some are full."""
        pricing, peak = self.pricing, self.pricing.costs.peak
        if self._links or not pricing.links or not pricing.problem.topology.tail:
            return
        if OwnPaths.is_affordable(pricing) and (not peak or pricing.is_timed):
            self._links = OwnPaths(pricing, self._incumbent.ceilings.peak)
        elif peak:
            self._links = SharedPaths(pricing)
        else:
            return
        point = np.full(self._links.shape, peak / self._links.shape[1])
        self._on_links, self._steps = _Multipliers(point, total=peak or None), 0
        self._patience *= 2

    def restart(self, round_: int) -> None:
        """Each round goes on for longer at each length of step, and remembers more slopes."""
        self._step, self._stalled = FIRST_STEP / (1 + round_), 0
        if round_:
            self._patience, self._fresh = min(2 * self._patience, 60), max(self._fresh * 0.55, 0.08)

    def ascend(self, steps: int, aim: float, enough: float) -> None:
        """Takes subgradient steps toward the cost `aim`, and stops once the bound is over `enough`."""
        for _ in range(steps):
            if self.best.bound > enough or not self.pricing.links:
                return
            self.pricing.problem.clock.check()
            self._take_step(aim)

    def copy(self) -> "Lagrangian":
        """One whose divisions may be fixed. Its bound then holds only for those."""
        twin = copy(self)
        twin._on_npops, twin._on_links, twin._fees = map(copy, (self._on_npops, self._on_links, self._fees))
        twin.divisions = copy(self.divisions)
        return twin

    def samples(self, steps: int, aim: float) -> Iterator[tuple[float, Array]]:
        """Takes short steps, and yields each one's weight and N-PoPs. On average, they about fit."""
        self._step, self._record = SAMPLING_STEP, -math.inf
        for number in range(1, steps + 1):
            self.pricing.problem.clock.check()
            yield 2 * number / steps / (steps + 1), self._take_step(aim)

    def reduced_costs(self) -> Array:
        """What each choice that has a multiplier adds to the best bound on the N-PoP's side."""
        if self.best.fees is None or not self.divisions:
            return self._free
        return self.divisions.reduced_costs(self.best.multipliers, self.best.fees)

    def _take_step(self, aim: float) -> Array:
        """Returns each step's N-PoP."""
        pricing, divisions, on_npops, on_links = self.pricing, self.divisions, self._on_npops, self._on_links
        if self._links and not (
            self._steps % STEPS_A_REPRICING and self._surcharges and self._surcharges.arcs is not None
        ):
            self._surcharges = self._links.surcharges(on_links.point)
            self._link_income = 0 if pricing.costs.peak else on_links.point.sum()
        self._steps += 1
        pricing.charge(self._surcharges)
        multipliers = on_npops.point if divisions else np.outer(self._cpu, on_npops.point)
        costs, npops = pricing.cheapest(multipliers)
        bound, admitted, allowances = self._admit(costs)
        paid, fees, npop_costs = self._paid(npops, admitted), None, None
        if divisions:
            npop_costs, collected, used = divisions.cheapest(multipliers, fees := self._fees.point)
            bound += npop_costs.sum() - fees @ divisions.limits
            slopes = {on_npops: paid - collected, self._fees: used - divisions.limits}
        else:
            room = np.array(pricing.problem.room) / np.mean(pricing.problem.room)
            bound += self._instances_bound - on_npops.point @ room
            slopes = {on_npops: np.einsum("s,sn->n", self._cpu, paid) - room}
        if self._links:
            slopes[on_links] = self._links.utilisation(npops, admitted) - (not pricing.costs.peak)
        if (bound := float(bound - self._link_income)) > self.best.bound:
            self.best = Dual(bound, multipliers, allowances, self._surcharges, fees, npop_costs)
        steepness = sum([each.turn(slope, self._fresh) for each, slope in slopes.items()])
        length = (
            self._next_step(bound)
            * self._fresh
            * (aim - bound)
            / max(steepness, 0.01 * (not pricing.costs.peak), 1e-12)
        )
        for each in slopes if math.isfinite(length) else ():
            each.advance(length)
        return npops

    def _paid(self, npops: Array, admitted: Array) -> Array:
        paid, (first, last, row) = self._free.copy(), self._runs
        paid[self._each_step, npops] = pays = admitted[self._chain_of_step]
        paid[row, npops[first]] = (
            pays[first] & (npops[first] == npops[first + 1]) & (npops[first] == npops[last])
        )
        return paid

    def _next_step(self, bound: float) -> float:
        is_better = bound > self._record + 1e-4 * min(
            10 * self._incumbent.unit, abs(self._incumbent.value - self._record)
        )
        self._stalled, self._record = 0 if is_better else self._stalled + 1, max(self._record, bound)
        if self._stalled >= self._patience:
            self._step, self._stalled = self._step * STEP_DECAY, 0
        return self._step

    def _admit(self, costs: Array) -> tuple[float, Array, Array]:
        """Admits the cheapest chains of each rank. Another can come in only in place of the dearest."""
        costs = np.concatenate((costs, self._others_costs))
        admitted, allowances = np.ones(len(costs), dtype=bool), costs.copy()
        for numbers, quota in self._choices:
            order = numbers[np.argsort(costs[numbers], kind="stable")]
            admitted[order[quota:]] = False
            allowances[order[quota:]] = costs[order[quota - 1]]
        return float(costs[admitted].sum()), admitted, allowances
