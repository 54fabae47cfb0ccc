"""Keeps the choices that could be part of a cheaper plan.

A walk's *excess* is how far it lifts the Lagrangian bound: no plan that has it costs less than the bound
plus its excess.
"""

import math
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.bound.chain_costs import ChainCosts, Network
from nfvpear.optimizer.bound.lagrangian import Lagrangian
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.distances import Array
from nfvpear.optimizer.exact.flows import Corridor
from nfvpear.optimizer.problem import STRETCH

ROUNDING = 1e-7
MOST_COLUMNS_A_CHAIN = 3000


class Columns(NamedTuple):
    """Choices of sites for one chain, by rising excess."""

    sites: Array
    excess: Array
    complete_below: float
    """Every choice with a lower excess is listed."""


class Pruning:
    """All choices whose excess is within `slack`."""

    def __init__(self, network: Network, lagrangian: Lagrangian, slack: float, clock: Clock) -> None:
        self._network, self.tolls = network, lagrangian.best
        self.chains, self._starts = lagrangian.chains.chains, lagrangian.chains.starts
        self._regrets = lagrangian.regrets()
        self.slack = slack + ROUNDING * max(1, abs(self.tolls.bound))
        self._columns = []
        for number in range(len(self.chains)):
            clock.check()
            self._columns.append(self._enumerate(number))
        self._excesses = np.sort(np.concatenate([[], *(columns.excess for columns in self._columns)]))

    @property
    def size(self) -> int:
        return len(self._excesses)

    def threshold(self, most_columns: int) -> float:
        """The excess below which there are about that many columns. Infinite if that is all of them."""
        return math.inf if self.size <= most_columns else float(self._excesses[most_columns]) + ROUNDING

    def columns(self, number: int, threshold: float) -> list[tuple[int, ...]] | None:
        """None where they are so many that a flow is the smaller model."""
        sites, excess, complete_below = self._columns[number]
        if complete_below < threshold:
            return None
        return [tuple(choice) for choice in sites[excess < threshold].tolist()]

    def corridor(self, number: int, threshold: float) -> Corridor:
        """The sites and arcs of all the chain's walks with an excess up to the threshold."""
        chain, network = self.chains[number], self._network
        demand, switch_of, rows = chain.demand, network.distances.site_switch, self._rows(number)
        ceiling = self.tolls.allowances[number] + min(threshold, self.slack)
        starts, ends = [np.array([demand.source])], [np.array([demand.target])]
        before, after, sites = [np.zeros(1)], [np.array([chain.fixed])], []
        if demand.tasks:
            tolls, listed = self.tolls.amounts[rows], self.columns(number, threshold)
            so_far, to_go = chain.so_far(tolls), chain.to_go(tolls)
            for k, regret in enumerate(self._regrets[rows]):
                kept = np.flatnonzero(_within(so_far[k] + to_go[k] + regret, ceiling))
                if listed is not None:
                    kept = np.array(sorted({choice[k] for choice in listed}), dtype=np.intp)
                sites.append(kept.tolist())
                starts.append(switch_of[kept])
                ends.insert(k, switch_of[kept])
                before.append(so_far[k][kept] + regret[kept])
                after.insert(k, (to_go[k] + chain.staying[k] + tolls[k])[kept])
        arcs = [
            self._arcs(chain, leg, (starts[leg], before[leg]), (ends[leg], after[leg]), ceiling)
            for leg in range(len(demand.rates))
        ]
        return Corridor(sites, arcs)

    def _arcs(
        self,
        chain: ChainCosts,
        leg: int,
        start: tuple[Array, Array],
        end: tuple[Array, Array],
        ceiling: float,
    ) -> list[int]:
        """`start` and `end` are the switches where the leg may do so, and the least cost beyond each."""
        network, demand = self._network, chain.demand
        distances, kept = network.distances, demand.old.legs[leg]
        prices = demand.weight * network.prices(kept)
        up_to = (start[1][:, None] + prices[start[0]]).min(axis=0, initial=np.inf)
        onward = (prices[:, end[0]] + end[1]).min(axis=1, initial=np.inf)
        own = np.ones(len(distances.tail))
        own[list(kept)] = distances.kept_price
        delay = network.fastest[demand.source][distances.tail] + distances.delay
        usable = (
            _within(up_to[distances.tail] + demand.weight * own + onward[distances.head], ceiling)
            & (delay + network.fastest[demand.target][distances.head] <= demand.delay_limit)
            & (np.array(network.problem.bandwidth) * STRETCH >= demand.rates[leg])
        )
        arcs: list[int] = np.flatnonzero(usable).tolist()
        return arcs

    def _rows(self, number: int) -> slice:
        return slice(self._starts[number], self._starts[number + 1])

    def _enumerate(self, number: int) -> Columns:
        """Extends all promising beginnings, one task at a time."""
        chain, rows = self.chains[number], self._rows(number)
        length, allowance = len(chain.demand.tasks), self.tolls.allowances[number]
        if not length:
            return Columns(np.empty((1, 0), dtype=np.intp), np.zeros(1), math.inf)
        tolls, regrets = self.tolls.amounts[rows], self._regrets[rows]
        as_a_flow = (length + 1) * len(self._network.distances.tail) + tolls.size
        most = min(as_a_flow, MOST_COLUMNS_A_CHAIN)
        sites, paid, complete_below = np.empty((1, 0), dtype=np.intp), np.array([-allowance]), math.inf
        for k, to_go in enumerate(chain.to_go(tolls)):
            regret = np.tile(regrets[k], (len(sites), 1))
            for j in range(k):
                # A site's regret counts once, however many of the chain's tasks it takes.
                each, there = np.arange(len(sites)), sites[:, j]
                regret[each, there] = np.maximum(regret[each, there] - regrets[j][there], 0)
            step = chain.between[k - 1][sites[:, -1]] if k else chain.first
            totals = paid[:, None] + step + tolls[k] + regret
            excesses = totals + to_go
            parents, chosen = np.nonzero(_within(excesses, self.slack))
            excess = excesses[parents, chosen]
            order = np.argsort(excess, kind="stable")
            if len(order) > most:
                complete_below, order = min(complete_below, excess[order[most]]), order[:most]
            parents, chosen, excess = parents[order], chosen[order], excess[order]
            sites, paid = np.column_stack((sites[parents], chosen)), totals[parents, chosen]
        return Columns(sites, excess, complete_below)


def _within(costs: Array, ceiling: float) -> Array:
    return costs <= min(ceiling, np.finfo(float).max)
