"""The N-PoPs' side of the decomposition: the instances that gain each the most, when steps pay to be on it.

All N-PoPs are solved at once, as the last axis of each table. A *level* is the cpu that a pool's instances
take, in the unit of which all sizes are multiples, and a *division* is a level for each function. Every
rounding favours the N-PoP, so the bound holds.
"""

import math
from collections.abc import Collection

import numpy as np

from nfvpear.model.scenario import Size
from nfvpear.optimizer.bounds.knapsack import FractionalKnapsacks, WholeKnapsacks
from nfvpear.optimizer.bounds.pricing import Pricing
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.costs import common_unit
from nfvpear.optimizer.sizing import SizeTable
from nfvpear.optimizer.topology import Array

MOST_LEVELS, MOST_DIVISION_CELLS = 1024, 300_000
MOST_WHOLE_STEPS, MOST_WHOLE_SMALL_STEPS, STEPS_THAT_FIT = 300, 45, 10
"""Of one function. More are taken fractionally: much faster, and nearly as good where many fit an N-PoP."""


class PoolLevels:
    """One function's pools."""

    def __init__(
        self, pricing: Pricing, function: int, unit: float, count: int, certain: Collection[Request]
    ):
        problem, self.function = pricing.problem, function
        self._pricing, self._table, self.unit = pricing, SizeTable(problem, function), unit
        steps = {row: step for row, step in enumerate(pricing.steps) if step.function == function}
        limits = [self._table.limits(size) for size in self._table.on_offer] or [
            self._table.limits(count * unit)
        ]
        # Of cpu and Mbit/s, only the scarcer is weighed.
        most_mbps = max(mbps / cpu for cpu, mbps in limits)
        side = int(sum(s.mbps for s in steps.values()) / most_mbps > sum(s.cpu for s in steps.values()))
        self.loads = {row: step.mbps if side else step.cpu for row, step in steps.items()}
        capacities = self._capacities(side, count)
        costs, useful = self._costs(count), np.minimum(capacities, sum(self.loads.values()) + 1e-9)
        levels = [0]
        for level in np.flatnonzero(np.isfinite(costs).any(axis=1))[1:].tolist():
            if useful[level] > useful[levels[-1]] or (costs[level] < costs[levels[-1]]).any():
                levels.append(level)
        self.levels, self.costs, self.capacities = np.array(levels), costs[levels], useful[levels]

        largest = max(limit[side] for limit in limits)
        self.fewest = np.ceil(capacities[levels] / largest - 1e-9)
        """No fewer instances carry as much."""
        self.needed = math.ceil(
            sum([self.loads[row] for row, s in steps.items() if s.request in certain]) / largest - 1e-9
        )
        size = max(self._table.function.sizes, key=lambda size: size.cpu, default=Size(count * unit))
        self.fair_price = (
            max(0, pricing.costs.of_instance(0, self._table.function, size, kept=False)) / largest
        )
        """Of a unit of load, on a full instance of the largest size."""

    def knapsacks(self) -> FractionalKnapsacks | WholeKnapsacks:
        are_small = STEPS_THAT_FIT * sum(self.loads.values()) < len(self.loads) * self.capacities.max()
        if len(self.loads) > (MOST_WHOLE_SMALL_STEPS if are_small else MOST_WHOLE_STEPS):
            return FractionalKnapsacks(self.loads, self.capacities)
        return WholeKnapsacks(self.loads, self.capacities, self._pricing.runs, self.costs.shape[1])

    def _capacities(self, side: int, count: int) -> Array:
        if not side:
            return np.arange(count) * self.unit * self._table.stretch
        most = [0.0] * count
        for size in self._table.on_offer:
            step, mbps = round(size / self.unit), self._table.limits(size)[1]
            for level in range(step, count):
                most[level] = max(most[level], most[level - step] + mbps)
        return np.array(most)

    def _costs(self, count: int) -> Array:
        """By level and N-PoP, the cheapest instances that take exactly that much."""
        problem, table, costs, unit = self._pricing.problem, self._table, self._pricing.costs, self.unit
        npops = range(len(problem.room))

        def prices(size: Size) -> Array:
            where = npops if costs.cpu_at else (0,)
            return np.array([costs.of_instance(npop, table.function, size, kept=False) for npop in where])

        found = np.full((count, len(npops)), math.inf)
        found[0] = 0
        for size in table.function.sizes:
            step, new = round(size.cpu / unit), prices(size)
            for level in range(step, count):
                np.minimum(found[level], found[level - step] + new, out=found[level])
        if not table.on_offer:
            whole, fixed = round(1 / unit), prices(Size(0))
            cpus = np.arange(whole, count, whole)[:, None] * unit
            found[whole::whole] = np.minimum(fixed, fixed * cpus) + cpus * (prices(Size(1)) - fixed)
        found[1:, [npop for npop in npops if not problem.may_host(npop, self.function)]] = math.inf
        for (npop, function), old in problem.old_instances.items():
            for each in old if function == self.function else ():
                column, step = found[:, npop], round(each.cpu / unit)
                price = costs.of_instance(npop, table.function, table.size(each.cpu), kept=True)
                if step < count:
                    column[step:] = np.minimum(column[step:], column[:-step] + price)
        return found


class Divisions:
    """Besides collecting multipliers, an N-PoP pays a *fee* for its part of each limit on all N-PoPs
    together.
    """

    def __init__(self, pricing: Pricing, pools: list[PoolLevels], divisions: Array, barred: Array) -> None:
        """`divisions` indexes each function's levels; `barred` is infinite where an N-PoP is too small."""
        problem, self.pools, self._divisions = pricing.problem, pools, divisions
        self._knapsacks = [each.knapsacks() for each in pools]
        self._each = np.arange(barred.shape[1])
        self.chosen = self._each * 0
        """Each N-PoP's division, when `cheapest` was last called."""
        self._fixed = barred + np.outer(
            divisions.any(axis=0), pricing.costs.npop or np.zeros(len(self._each))
        )
        limits: list[tuple[Array, float]] = []
        for each, levels in zip(pools, divisions, strict=True):
            limits += [(-each.fewest[levels], -each.needed)] if each.needed > 1 else []
            if (most := problem.most_instances[each.function]) < math.inf:
                limits.append((each.fewest[levels], most))
        self._parts_of_limits = np.array([parts for parts, _ in limits]).reshape(-1, len(barred)).T
        self.limits = np.array([most for _, most in limits], dtype=float)
        # A run that is in no knapsack pays its multiplier to any N-PoP that is divided so as to hold it.
        in_knapsacks = {row for each in self._knapsacks for row in each.rows.tolist()}
        loose = [run for run in pricing.runs if run[2] not in in_knapsacks]
        self._loose_rows = np.array([row for _, _, row in loose], dtype=np.intp)
        self._holds = np.ones((len(barred), len(loose)))
        for each, levels in zip(pools, divisions, strict=True):
            loads = [[each.loads[row] for row in range(a, b + 1) if row in each.loads] for a, b, _ in loose]
            least = np.array([max(sum(own), 1e-300) if own else 0 for own in loads])
            self._holds *= each.capacities[levels, None] >= least * (1 - 1e-9)
        # Runs that the same divisions hold are added up first.
        _, firsts, kinds = np.unique(self._holds.astype(bool), True, True, axis=1)
        self._holds_kind, order = self._holds[:, firsts], np.argsort(kinds := kinds.ravel(), kind="stable")
        self._by_kind = self._loose_rows[order], np.searchsorted(kinds[order], range(len(firsts)))

    def cheapest(self, multipliers: Array, fees: Array) -> tuple[Array, Array, Array]:
        """Each N-PoP's least cost less multipliers, which of those it then collects, and the use of each
        limit.
        """
        totals = np.asarray(sum(self._parts(multipliers, fees)))
        division = self.chosen = totals.argmin(axis=0)
        taken = np.zeros(multipliers.shape)
        for knapsacks, levels in zip(self._knapsacks, self._divisions[:, division], strict=True):
            knapsacks.mark_taken(levels, taken)
        taken[self._loose_rows] = self._holds[division].T
        return totals[division, self._each], taken, self._parts_of_limits[division].sum(axis=0)

    def fix(self, npop: int, division: int) -> dict[int, float]:
        """Leaves the N-PoP no other division. Returns each function's cpu."""
        self._fixed = self._fixed.copy()
        self._fixed[np.arange(len(self._fixed)) != division, npop] = math.inf
        levels = zip(self.pools, self._divisions[:, division], strict=True)
        return {each.function: each.levels[level] * each.unit for each, level in levels if level}

    def reduced_costs(self, multipliers: Array, fees: Array) -> Array:
        """At least how much more each N-PoP costs if it must take a step, or a run."""
        parts, least = self._parts(multipliers, fees), np.full(multipliers.shape, math.inf)
        totals = np.asarray(sum(parts))
        for number, (pools, levels) in enumerate(zip(self.pools, self._divisions, strict=True)):
            beside = np.full(pools.costs.shape, math.inf)
            np.minimum.at(beside, levels, sum(parts[:number] + parts[number + 1 :]))
            beside += pools.costs
            for rows, profits in self._knapsacks[number].forced():
                costs = (beside - profits).min(axis=0)
                for row in rows:
                    np.minimum(least[row], costs, out=least[row])
        for row, holds in zip(self._loose_rows, self._holds.T, strict=True):
            least[row] = totals[holds > 0].min(axis=0, initial=math.inf)
        return np.asarray(np.maximum(least - totals.min(axis=0), 0))

    def _parts(self, multipliers: Array, fees: Array) -> list[Array]:
        """By division and N-PoP, what each function costs; and last, what all the rest adds."""
        parts = [
            (pools.costs - knapsacks.profits(multipliers))[levels]
            for pools, knapsacks, levels in zip(self.pools, self._knapsacks, self._divisions, strict=True)
        ]
        paid = (self._parts_of_limits @ fees)[:, None]
        runs = np.add.reduceat(multipliers[self._by_kind[0]], self._by_kind[1])
        return [*parts, self._fixed + paid - np.einsum("dk,kn->dn", self._holds_kind, runs)]


def divide(pricing: Pricing, certain: Collection[Request]) -> Divisions | None:
    """None where the sizes cut the N-PoPs up in too many ways for tables. `certain` chains must be placed."""
    problem = pricing.problem
    unit = common_unit(cpu for f in problem.functions for cpu in [size.cpu for size in f.sizes] or [1])
    if not pricing.steps or not unit or max(problem.room) / unit > MOST_LEVELS:
        return None
    room = (np.array(problem.room) / unit + 1e-9).astype(np.intp)
    divisions, taken, pools = np.empty((1, 0), dtype=np.intp), np.zeros(1, dtype=np.intp), []
    for function in range(len(problem.functions)):
        problem.clock.check()
        pools.append(each := PoolLevels(pricing, function, unit, room.max() + 1, certain))
        if len(divisions) * len(each.levels) > 10 * MOST_DIVISION_CELLS:
            return None
        fits = each.levels <= room.max() - taken[:, None]
        # Counted first: listing millions of them takes longer than a short time limit.
        if np.count_nonzero(fits) * max(len(room), len(pricing.runs)) > MOST_DIVISION_CELLS:
            return None
        before, level = np.nonzero(fits)
        divisions, taken = np.column_stack((divisions[before], level)), taken[before] + each.levels[level]
    return Divisions(pricing, pools, divisions.T, np.where(taken[:, None] <= room, 0, math.inf))
