"""The links' side of the decomposition: multipliers on their capacity, or under `te` on their part in the
peak.

A path's plain share of a link says little when paths are large: two of 60% exclude each other. So capacity
has a multiplier for each of several roundings of the shares, under each of which what fits still sums to at
most 1 (dual feasible functions).
"""

import numpy as np

from nfvpear.optimizer.bounds.pricing import Pricing, Surcharges
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import Array

NEGLECTED_SHARES = (0, 0.25, 0.35, 0.45, 0.5)
"""Shares under one of these count as 0, and those that leave less than it count as 1."""
MOST_WORK = 10**8
"""Virtual links times switches cubed, up to which each gets shortest paths of its own."""
ROUNDED_DOWN = 1 - 2e-6
"""Shortest paths are in single precision, for speed."""


class SharedPaths:
    """For the peak. Every virtual link pays in proportion to its rate, so one table of paths serves all."""

    def __init__(self, pricing: Pricing) -> None:
        self._pricing, self._topology = pricing, pricing.problem.topology
        self.shape: tuple[int, ...] = (1, len(self._topology.tail))
        self._arc_between = np.zeros((self._topology.size,) * 2, dtype=np.intp)
        self._arc_between[self._topology.tails, self._topology.heads] = np.arange(len(self._topology.tail))
        self._chain_of = np.repeat(np.arange(len(pricing.requests)), np.diff(pricing.link_starts))
        self._before_steps = np.delete(np.arange(len(pricing.links)), pricing.link_starts[1:] - 1)

    def surcharges(self, multipliers: Array) -> Surcharges:
        prices, self._parents = self._topology.shortest(
            multipliers[0] / self._topology.bandwidths, trees=True
        )
        rates = self._pricing.rates
        return Surcharges(np.minimum(prices, 1e30)[None], np.zeros(len(rates), dtype=np.intp), rates)

    def utilisation(self, npops: Array, admitted: Array) -> Array:
        """Of each arc, by the cheapest paths between these N-PoPs."""
        links, starts, ends = self._ends(npops, admitted)
        loads, rates = np.zeros(len(self._topology.tail)), self._pricing.rates[links]
        while len(rates):
            going = (parents := self._parents[starts, ends]) >= 0
            starts, ends, parents, rates = starts[going], ends[going], parents[going], rates[going]
            loads += np.bincount(self._arc_between[parents, ends], rates, len(loads))
            ends = parents
        return np.asarray(loads / self._topology.bandwidths)[None]

    def _ends(self, npops: Array, admitted: Array) -> tuple[Array, Array, Array]:
        starts, ends = self._pricing.sources[self._chain_of], self._pricing.targets[self._chain_of]
        ends[self._before_steps] = starts[self._before_steps + 1] = self._topology.npop_switches[npops]
        links = np.flatnonzero(admitted[self._chain_of])
        return links, starts[links], ends[links]


class OwnPaths(SharedPaths):
    """Each virtual link has its own arc prices: by its kept hops, open arcs and rounded shares."""

    def __init__(self, pricing: Pricing, most_peak: float) -> None:
        super().__init__(pricing)
        topology, links, for_peak = self._topology, pricing.links, bool(pricing.costs.peak)
        share = pricing.rates[:, None] / (
            topology.bandwidths * (1 if for_peak else STRETCH * min(1, most_peak))
        )
        self._shares = np.array(
            [np.where(share > 1 - least, 1, np.where(share < least, 0, share)) for least in NEGLECTED_SHARES]
            if not for_peak
            else [share]
        )
        self.shape = (len(self._shares), len(topology.tail))
        replies = not for_peak and most_peak >= 1
        self._both_ways = np.array([link.symmetric and replies for link in links])[:, None]
        self._reverse = np.arange(len(topology.tail)) ^ 1
        self._arc_prices = np.concatenate(
            [pricing.arc_prices(number) for number in range(len(pricing.requests))]
        )
        self._switches, self._each = np.arange(topology.size), np.arange(len(links))
        self._base = pricing.base(self._each[:, None, None], self._switches[:, None], self._switches).clip(
            0, 1e30
        )
        self._direct = np.full((topology.size, topology.size, len(links)), np.inf, dtype=np.float32)

    @staticmethod
    def is_affordable(pricing: Pricing) -> bool:
        return len(pricing.links) * pricing.problem.topology.size**3 <= MOST_WORK

    def surcharges(self, multipliers: Array) -> Surcharges:
        paid = np.einsum("ra,rla->la", multipliers, self._shares)
        arcs = self._arc_prices + paid + self._both_ways * paid[:, self._reverse]
        self._direct[self._topology.tails, self._topology.heads] = arcs.T
        self._shortest = shortest = self._direct.copy()
        shortest[self._switches, self._switches] = 0
        for switch in self._switches:
            np.minimum(shortest, shortest[:, switch, None] + shortest[switch], out=shortest)
        tables = np.maximum(shortest.transpose(2, 0, 1).astype(float) * ROUNDED_DOWN - self._base, 0)
        return Surcharges(tables, self._each, np.ones(len(self._each)), arcs)

    def utilisation(self, npops: Array, admitted: Array) -> Array:
        """By rounding and arc."""
        links, here, goals = self._ends(npops, admitted)
        used, hops = np.zeros(self._arc_prices.shape), self._topology.all_hops
        for _ in self._switches:
            going = (here != goals) & np.isfinite(left := self._shortest[here, goals, links])
            if not going.any():
                break
            links, here, goals = links[going], here[going], goals[going]
            # Among arcs that are free, the one that leads nearer, so that no path goes round in circles.
            ways = self._direct[here, :, links] + self._shortest[:, goals, links].T
            onward = (ways + hops[goals] * (1e-5 * left[going, None] + 1e-20)).argmin(axis=1)
            used[links, self._arc_between[here, onward]] = 1
            here = onward
        used += self._both_ways * used[:, self._reverse]
        return np.asarray(np.einsum("la,rla->ra", used, self._shares))
