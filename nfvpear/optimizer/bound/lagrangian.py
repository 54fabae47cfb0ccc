"""Separates chains from sites with tolls, and seeks the tolls that give the highest bound.

A task pays a toll for its site, and the site collects it, so tolls cancel in the cost of any plan. Chains
and sites that each choose alone can only do better, and the sum of their best is a lower bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nfvpear.optimizer.bound.chain_costs import AllChains
from nfvpear.optimizer.bound.site_costs import AllSites, level_unit
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.distances import Array
from nfvpear.optimizer.floors import instance_floor
from nfvpear.optimizer.problem import Problem, Rank

FRESH_SHARE = 0.3
"""Of the newest subgradient in the direction; the rest is memory, against zigzags."""
FIRST_STEP, STEP_DECAY, PATIENCE = 1.0, 0.7, 10


@dataclass(frozen=True)
class Tolls:
    amounts: Array
    """By task and site."""
    bound: float
    allowances: Array
    """For each chain, the cost with tolls beyond which it raises the bound."""
    site_costs: Array | None = None
    """Each site's least cost less tolls. None where the bound doesn't come from the sites."""


class Lagrangian:
    def __init__(self, problem: Problem, chains: AllChains, quotas: Mapping[Rank, int]) -> None:
        """`quotas` is how many chains of each rank are admitted."""
        self.chains = chains
        demands = [chain.demand for chain in chains.chains]
        by_rank = {rank: [n for n, demand in enumerate(demands) if demand.rank == rank] for rank in quotas}
        self._choices = [(np.array(by_rank[rank]), q) for rank, q in quotas.items() if q < len(by_rank[rank])]
        unit = level_unit(problem)
        self._sites = AllSites(problem, chains.tasks, unit) if unit and chains.tasks else None
        self._chain_of_task = np.repeat(np.arange(len(demands)), np.diff(chains.starts))
        self._each_task = np.arange(len(chains.tasks))

        free = np.zeros((len(chains.tasks), len(problem.site_cpu)))
        costs, _ = chains.cheapest(free)
        admitted, allowances = self._admit(costs)
        certain = [demand for demand in demands if quotas[demand.rank] == len(by_rank[demand.rank])]
        self.best = Tolls(free, costs[admitted].sum() + instance_floor(problem, certain), allowances)

        self._tolls = free if problem.old_sizes else free + self._fair_shares(problem)
        self._direction: Array | None = None
        self._step, self._stalled, self._record = FIRST_STEP, 0, -np.inf

    def ascend(self, iterations: int, aim: float, enough: float, clock: Clock) -> None:
        """Takes subgradient steps toward the cost `aim`, and stops once the bound is over `enough`."""
        for _ in range(iterations):
            if self._sites is None or self.best.bound > enough:
                return
            clock.check()
            costs, sites = self.chains.cheapest(self._tolls)
            site_costs, taken = self._sites.cheapest(self._tolls)
            admitted, allowances = self._admit(costs)
            bound = float(costs[admitted].sum() + site_costs.sum())
            if bound > self.best.bound:
                self.best = Tolls(self._tolls, bound, allowances, site_costs)
            slope = -taken.astype(float)
            slope[self._each_task, sites] += admitted[self._chain_of_task]
            self._climb(slope, bound, aim)

    def regrets(self) -> Array:
        """By task and site, what choosing it adds to the best bound on the site's side."""
        if self._sites is None or self.best.site_costs is None:
            return np.zeros_like(self.best.amounts)
        return self._sites.regrets(self.best.amounts)

    def _climb(self, slope: Array, bound: float, aim: float) -> None:
        self._stalled = 0 if bound > self._record + 1e-6 else self._stalled + 1
        self._record = max(self._record, bound)
        if self._stalled >= PATIENCE:
            self._step, self._stalled = self._step * STEP_DECAY, 0
        if self._direction is not None:
            slope = FRESH_SHARE * slope + (1 - FRESH_SHARE) * self._direction
        self._direction = slope
        possible = np.where(self._tolls > 0, slope, np.maximum(slope, 0))
        if (steepness := float(np.vdot(possible, possible))) > 1e-9:
            length = self._step * FRESH_SHARE * (aim - bound) / steepness
            self._tolls = np.maximum(self._tolls + length * possible, 0)

    def _admit(self, costs: Array) -> tuple[Array, Array]:
        """Admits the cheapest chains of each rank. Another can come in only in place of the dearest."""
        admitted, allowances = np.ones(len(costs), dtype=bool), costs.copy()
        for numbers, quota in self._choices:
            order = numbers[np.argsort(costs[numbers], kind="stable")]
            admitted[order[quota:]] = False
            allowances[order[quota:]] = costs[order[quota - 1]]
        return admitted, allowances

    def _fair_shares(self, problem: Problem) -> Array:
        """Each task's part of the largest instance: a good first guess where all instances are new."""
        largest = [max([size.cpu for size in f.sizes] or [np.inf]) for f in problem.functions]
        return np.array([task.cpu / largest[task.function] for task in self.chains.tasks])[:, None]
