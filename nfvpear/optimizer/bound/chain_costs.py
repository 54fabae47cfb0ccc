"""The least that each chain pays for each choice of sites, as tables for dynamic programming."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from nfvpear.optimizer.capacity import least_cpu
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.distances import FAR, Array, Distances
from nfvpear.optimizer.problem import NOWHERE, TOLERANCE, Demand, Leg, Problem


class Network:
    """Distances between all pairs of switches."""

    def __init__(self, problem: Problem, distances: Distances) -> None:
        self.problem, self.distances = problem, distances
        self.hops = np.where(distances.hops < FAR, distances.hops, np.inf)
        self.site_room = np.array(problem.site_cpu) + TOLERANCE
        self.site_pairs = np.ix_(distances.site_switch, distances.site_switch)
        self.allowed = [np.isin(np.arange(len(self.site_room)), list(sites)) for sites in problem.allowed]

    @cached_property
    def fastest(self) -> Array:
        return np.asarray(dijkstra(self.distances.delay_graph))

    @cached_property
    def fastest_between_sites(self) -> Array:
        return self.fastest[self.site_pairs]

    def prices(self, kept: Leg) -> Array:
        prices, problem = self.hops, self.problem
        for arc in kept:
            by_arc = prices[:, problem.tail[arc], None] + (
                self.distances.kept_price + prices[problem.head[arc]]
            )
            prices = np.minimum(prices, by_arc, out=by_arc)
        return prices


class ChainCosts:
    """A chain on sites s costs at least `first[s[0]] + sum(between[k][s[k], s[k + 1]]) + last[s[-1]]`.

    Bandwidth is left out, and delay only rules out the sites, and pairs of sites, that are too far.
    """

    def __init__(self, network: Network, demand: Demand) -> None:
        self.demand = demand
        problem, switch_of = network.problem, network.distances.site_switch
        self.fixed = -demand.weight * max(0, problem.weights.beta - 1) * sum(map(len, demand.old.legs))
        """The gain of keeping every hop, where that is a gain. It is part of `last`."""
        prices = [network.prices(kept) for kept in demand.old.legs]
        if not demand.tasks:
            self.first = np.array([demand.weight * prices[0][demand.source, demand.target]])
            self.last, self.between = np.array([self.fixed]), []
            return
        outward, homeward = (network.fastest[end][switch_of] for end in (demand.source, demand.target))
        taken = [least_cpu(problem, [task]) for task in demand.tasks]
        self.staying = [
            np.where(
                network.allowed[task.function]
                & (network.site_room >= cpu)
                & (outward + homeward <= demand.delay_limit),
                0.0,
                np.inf,
            )
            for task, cpu in zip(demand.tasks, taken, strict=True)
        ]
        """What each task's site adds by itself."""
        for costs, site in zip(self.staying, demand.old.sites, strict=True):
            if site != NOWHERE:
                costs[site] -= demand.weight * problem.weights.gamma
        self.first = demand.weight * prices[0][demand.source][switch_of] + self.staying[0]
        self.last = demand.weight * prices[-1][:, demand.target][switch_of] + self.fixed
        too_slow = outward[:, None] + network.fastest_between_sites + homeward > demand.delay_limit
        self.between = []
        for k in range(1, len(demand.tasks)):
            table = demand.weight * prices[k][network.site_pairs] + self.staying[k]
            table[too_slow] = np.inf
            crowded = np.flatnonzero(network.site_room < least_cpu(problem, demand.tasks[k - 1 : k + 1]))
            table[crowded, crowded] = np.inf
            self.between.append(table)

    def to_go(self, tolls: Array) -> list[Array]:
        """For each task and site, the least that the rest of the chain costs, with tolls on the sites."""
        tables = [self.last]
        for k in reversed(range(len(self.between))):
            tables.insert(0, (self.between[k] + (tolls[k + 1] + tables[0])).min(axis=1))
        return tables

    def so_far(self, tolls: Array) -> list[Array]:
        """For each task and site, the least that the chain costs up to there."""
        tables = [self.first + tolls[0]]
        for k, table in enumerate(self.between):
            tables.append((tables[-1][:, None] + table).min(axis=0) + tolls[k + 1])
        return tables


class AllChains:
    """Finds every chain's cheapest sites at once. Tasks are numbered through all chains in order."""

    def __init__(self, network: Network, demands: Sequence[Demand], clock: Clock) -> None:
        self.chains: list[ChainCosts] = []
        for demand in demands:
            clock.check()
            self.chains.append(ChainCosts(network, demand))
        self.tasks = [task for demand in demands for task in demand.tasks]
        self.starts = np.cumsum([0, *(len(demand.tasks) for demand in demands)])
        self._constant = np.array([0 if c.demand.tasks else c.first[0] + c.last[0] for c in self.chains])
        by_length: defaultdict[int, list[int]] = defaultdict(list)
        for number, demand in enumerate(demands):
            if demand.tasks:
                by_length[len(demand.tasks)].append(number)
        self._batches = [_Batch(self, numbers) for numbers in by_length.values()]

    def cheapest(self, tolls: Array) -> tuple[Array, Array]:
        """Each chain's least cost when a task pays its toll for a site, and each task's site then."""
        costs, sites = self._constant.astype(float), np.empty(len(self.tasks), dtype=np.intp)
        for batch in self._batches:
            costs[batch.numbers] = batch.cheapest(tolls, sites)
        return costs, sites


class _Batch:
    """Chains of one length."""

    def __init__(self, everyone: AllChains, numbers: list[int]) -> None:
        chains = [everyone.chains[number] for number in numbers]
        self.numbers = np.array(numbers)
        self._rows = [everyone.starts[numbers] + k for k in range(len(chains[0].demand.tasks))]
        self._first = np.array([chain.first for chain in chains])
        self._last = np.array([chain.last for chain in chains])
        # With the chains innermost or nearly, numpy's minimum runs over long rows, which is much faster.
        self._between = [
            np.ascontiguousarray(np.array(tables).transpose(1, 0, 2))
            for tables in zip(*(chain.between for chain in chains), strict=True)
        ]
        self._each = np.arange(len(chains))

    def cheapest(self, tolls: Array, sites: Array) -> Array:
        so_far = [self._first + tolls[self._rows[0]]]
        for table, rows in zip(self._between, self._rows[1:], strict=True):
            so_far.append((table + so_far[-1].T[:, :, None]).min(axis=0) + tolls[rows])
        totals = so_far[-1] + self._last
        sites[self._rows[-1]] = site = totals.argmin(axis=1)
        costs: Array = totals[self._each, site]
        for k in reversed(range(len(self._between))):
            sites[self._rows[k]] = site = (so_far[k] + self._between[k][:, self._each, site].T).argmin(axis=1)
        return costs
