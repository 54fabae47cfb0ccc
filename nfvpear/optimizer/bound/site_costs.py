"""What each site gains at best when tasks pay tolls to be on it: a knapsack for each pool.

All sites are solved at once, as the last axis of each table. A *level* is the cpu that a pool's instances
take, in the unit of which all sizes are multiples. Every rounding favours the site, so the bound holds.
"""

from collections.abc import Sequence

import numpy as np

from nfvpear.optimizer.capacity import CPU, MBPS, common_unit, mbps_of, measure
from nfvpear.optimizer.distances import Array
from nfvpear.optimizer.problem import STRETCH, TOLERANCE, Problem, Task

MOST_LEVELS = 256
MOST_CELLS = 200


def level_unit(problem: Problem) -> float | None:
    """None where the sizes cut the sites into too many parts for tables."""
    unit = common_unit(cpu for f in problem.functions for cpu in [size.cpu for size in f.sizes] or [1])
    return unit if unit and 0 < max(problem.site_cpu, default=0) / unit <= MOST_LEVELS else None


class AllSites:
    def __init__(self, problem: Problem, tasks: Sequence[Task], unit: float) -> None:
        self._room = ((np.array(problem.site_cpu) + TOLERANCE) / unit + 1e-9).astype(np.intp)
        self._levels = np.arange(self._room.max() + 1)[:, None]
        self._each = np.arange(len(self._room))
        in_play = {task.function for task in tasks} | {function for _, function in problem.old_sizes}
        self._pools = [_Pools(problem, f, tasks, unit, len(self._levels)) for f in sorted(in_play)]
        self._shape = (len(tasks), len(self._room))

    def cheapest(self, tolls: Array) -> tuple[Array, Array]:
        """Each site's least cost of instances less tolls, and which tasks it then takes."""
        values = [pools.values(tolls) for pools in self._pools]
        taken, room = np.zeros(self._shape, dtype=bool), self._room
        total = np.zeros(len(room))
        for pools, value, rest in zip(self._pools, values, self._rests(values), strict=True):
            level = (value + self._left(rest, room)).argmin(axis=0)
            total += value[level, self._each]
            pools.mark_taken(level, taken)
            room = room - level
        return total, taken

    def regrets(self, tolls: Array) -> Array:
        """At least how much more each site costs if it must take a task."""
        values = [pools.values(tolls) for pools in self._pools]
        regrets = np.empty(self._shape)
        for number, pools in enumerate(self._pools):
            others = self._rests([values[number], *values[:number], *values[number + 1 :]])[0]
            beside = self._left(others, self._room)
            forced = pools.values_with_each(tolls) + beside
            regrets[pools.rows] = forced.min(axis=1) - (values[number] + beside).min(axis=0)
        return regrets

    def _rests(self, values: list[Array]) -> list[Array]:
        """After each pool, the least that the later ones cost within each number of levels."""
        rests = [np.zeros_like(value) for value in values[-1:]]
        for value in reversed(values[1:]):
            if len(rests) == 1:
                rests.insert(0, np.minimum.accumulate(value))
                continue
            best = value[0] + rests[0]
            for level in range(1, len(value)):
                np.minimum(best[level:], value[level] + rests[0][:-level], out=best[level:])
            rests.insert(0, best)
        return rests

    def _left(self, rest: Array, room: Array) -> Array:
        left = room - self._levels
        return np.where(left >= 0, rest[left, self._each], np.inf)


class _Pools:
    """One function's pools. Row 0 of the knapsack has no instance; row 1 + c has room for c cells."""

    def __init__(
        self, problem: Problem, function: int, tasks: Sequence[Task], unit: float, levels: int
    ) -> None:
        self.rows = [row for row, task in enumerate(tasks) if task.function == function]
        own = [tasks[row] for row in self.rows]
        ratio = _scarcer_measure(problem, function, own)
        amounts = [measure(ratio, task.cpu, task.mbps) for task in own]
        capacity = _capacities(problem, function, ratio, unit, levels) * problem.weights.phi * STRETCH
        capacity = np.minimum(capacity, sum(amounts))
        cell = max(common_unit(amounts) or 0, capacity.max() / MOST_CELLS) or 1
        self._weights = [int(amount / cell + 1e-9) for amount in amounts]
        self._row_of_level = (capacity / cell + 1e-6).astype(np.intp) + 1
        self._row_of_level[0] = 0
        self._cost = _level_costs(problem, function, unit, levels)

        sites = len(problem.site_cpu)
        self._each = np.arange(sites)
        self._best = np.zeros((self._row_of_level.max() + 1, sites))
        self._took = np.zeros((len(own), *self._best.shape), dtype=bool)
        spare = np.empty_like(self._best)
        self._steps = [
            (
                row,
                self._best[1 : len(spare) - weight],
                self._best[1 + weight :],
                spare[1 + weight :],
                took[1 + weight :],
            )
            for row, weight, took in zip(self.rows, self._weights, self._took, strict=True)
            if weight < len(spare) - 1
        ]

    def values(self, tolls: Array) -> Array:
        """By level: the cost of the instances, less the most tolls that they can collect."""
        self._best.fill(0)
        for row, without, best, with_task, took in self._steps:
            np.add(without, tolls[row], out=with_task)
            np.greater(with_task, best, out=took)
            np.maximum(best, with_task, out=best)
        values: Array = self._cost - self._best[self._row_of_level]
        return values

    def mark_taken(self, level: Array, taken: Array) -> None:
        sites = len(self._each)
        cell = self._row_of_level[level] * sites + self._each
        for number in reversed(range(len(self.rows))):
            taken[self.rows[number]] = took = self._took[number].take(cell)
            np.subtract(cell, self._weights[number] * sites, out=cell, where=took)

    def values_with_each(self, tolls: Array) -> Array:
        """Lower bounds on `values`, by task, when that task must be taken."""
        left = self._row_of_level - np.array(self._weights, dtype=np.intp)[:, None]
        collected = np.minimum(
            tolls[self.rows][:, None] + self._best[left.clip(0)], self._best[self._row_of_level]
        )
        return np.where(left[:, :, None] >= 1, self._cost - collected, np.inf)


def _scarcer_measure(problem: Problem, function: int, tasks: Sequence[Task]) -> float:
    ratios = [(size.mbps or np.inf) / size.cpu for size in problem.functions[function].sizes]
    by_mbps = sum(task.mbps for task in tasks) / max(ratios, default=np.inf)
    return MBPS if by_mbps > sum(task.cpu for task in tasks) else CPU


def _capacities(problem: Problem, index: int, ratio: float, unit: float, levels: int) -> Array:
    if ratio == CPU:
        return np.arange(levels) * unit
    function, most = problem.functions[index], np.zeros(levels)
    for size in function.sizes:
        step = round(size.cpu / unit)
        for level in range(step, levels):
            most[level] = max(most[level], most[level - step] + mbps_of(function, size.cpu))
    return most


def _level_costs(problem: Problem, function: int, unit: float, levels: int) -> Array:
    """By level and site, the cheapest instances that take exactly that much."""
    sizes = [round(size.cpu / unit) for size in problem.functions[function].sizes]
    new = [0.0] + [np.inf if sizes else 1.0] * (levels - 1)
    for step in sizes:
        for level in range(step, levels):
            new[level] = min(new[level], new[level - step] + 1)
    costs = np.full((levels, len(problem.site_cpu)), np.inf)
    costs[0] = 0
    costs[:, list(problem.allowed[function])] = np.array(new)[:, None]
    for (site, other), old in problem.old_sizes.items():
        for cpu in old if other == function else ():
            column, step = costs[:, site], round(cpu / unit)
            if step < levels:
                column[step:] = np.minimum(column[step:], column[:-step] + (1 - problem.weights.alpha))
    return costs
