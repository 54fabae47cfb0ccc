"""The few N-PoPs worth a closer look for one chain, and what each of its steps would cost on them."""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from operator import add
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from nfvpear.optimizer.chains import Request, Variant
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.search.live_paths import LivePaths
from nfvpear.optimizer.solution import Solution, late_price
from nfvpear.optimizer.topology import FAR, Array

NEAREST, FIRST_LOOK = 32, 6
APART = 2
"""Hops. Among few N-PoPs it looks so much further, for one that is cheap for all the steps together."""
MOST_HOSTS = 100
"""A function that runs on no more N-PoPs is looked for wherever it runs."""


class Bias(NamedTuple):
    """How an insertion departs from the true cost, so that a repeated move has another outcome."""

    discount: float = 1
    """Multiplies the price of new instances."""
    noise: float = 0
    reward: float = 0
    """The weight of `Pools.consolidation`."""
    pools: Mapping[Pool, float] = MappingProxyType({})
    """Takes the place of the discount. At 0 a pool may grow for free, and at infinity not at all."""
    extra: Sequence[Sequence[float]] = ()
    """Added, by step and N-PoP."""


class Nearby(NamedTuple):
    npops: list[int]
    detours: list[float]
    """By each, in the router's distances. The shortest come first."""
    is_all: bool


class Candidates:
    def __init__(self, solution: Solution, router: Router, unit: float) -> None:
        self._solution, self._problem, self._router, self._unit = solution, solution.problem, router, unit
        self._topology = solution.topology
        self._nearby: dict[Request, Nearby] = {}
        self._jitter = (
            np.random.default_rng(solution.problem.seed).random(2 * len(solution.problem.room)) * 1e-6
        )
        self.timed: set[Request] = set()
        """Chains whose delay bound has been in the way. Only for those are delays worth computing."""

    def inherit(self, other: "Candidates") -> None:
        self._nearby, self.timed = other._nearby, other.timed

    def forget(self, request: Request) -> None:
        self._nearby.pop(request, None)

    def nearby(self, request: Request) -> Nearby:
        if request not in self._nearby:
            self._nearby[request] = self._nearest(request, NEAREST)
        return self._nearby[request]

    def priced(
        self,
        variant: Variant,
        bias: Bias,
        width: int,
        live: LivePaths | None,
        slack: float,
        *,
        thorough: bool,
    ) -> tuple[list[int], list[list[float]], list[list[float]]]:
        """About `width` N-PoPs, and by step its price on each, with and without bias.

        There are none if some step fits nowhere. `slack` is the most that a detour may cost.
        """
        request, prices = variant.request, self._solution.assigner.prices
        if thorough or (live and len(self._problem.room) > width):
            near = self._nearest(request, len(self._problem.room) if thorough else NEAREST, live)
        else:
            near = self.nearby(request)
        unit = self._router.unit(variant.links[0])
        if slack < math.inf and unit and (within := bisect(near.detours, slack / unit)) < len(near.npops):
            near = Nearby(near.npops[:within], near.detours[:within], True)
        seen = min(len(near.npops), max(FIRST_LOOK, width - 2))
        npops, detours = near.npops[:seen], [unit * each for each in near.detours[:seen]]
        plain = [prices(step, npops) for step in variant.steps]
        table = self._biased(variant, npops, plain, bias)

        def look_at(more: list[int], lengths: Sequence[float]) -> None:
            npops.extend(more)
            detours.extend([unit * each for each in lengths])
            rows = [prices(step, more) for step in variant.steps]
            for row, further in zip(
                (*table, *plain), (*self._biased(variant, more, rows, bias), *rows), strict=True
            ):
                row.extend(further)

        def dearest() -> float:
            alone = max([min(map(add, row, detours), default=math.inf) for row in table])
            if len(self._problem.room) > NEAREST:
                return alone
            together = min(map(sum, zip(detours, *table, strict=True)), default=math.inf)
            return min(alone + APART * unit, together)

        while seen < len(near.npops) and (
            dearest() > unit * near.detours[seen] + bias.noise / 4 or (thorough and seen < 8 * width)
        ):
            self._problem.clock.check()
            end = seen + min(seen, 256)
            look_at(near.npops[seen:end], near.detours[seen:end])
            seen = end
        others = [pool.npop for pool, factor in bias.pools.items() if not factor]
        if not near.is_all and seen >= len(near.npops) and (not detours or dearest() > detours[-1]):
            others += self._hosts(variant)
        if others := [npop for npop in dict.fromkeys(others) if npop not in npops]:
            look_at(others, self._detours(request, others))
        if not npops or any(min(row) == math.inf for row in table):
            return [], [], []
        if len(npops) > width:
            chosen = _promising(table, detours, width)
            npops = [npops[j] for j in chosen]
            table, plain = ([[row[j] for j in chosen] for row in rows] for rows in (table, plain))
        self._adjust(variant, npops, table, bias)
        return npops, table, plain

    def factor(self, pool: Pool, bias: Bias) -> float:
        return bias.pools.get(pool, bias.discount)

    def _biased(
        self, variant: Variant, npops: list[int], plain: list[list[float]], bias: Bias
    ) -> list[list[float]]:
        solution, costs, table = self._solution, self._solution.costs, []
        for step, prices in zip(variant.steps, plain, strict=True):
            row = prices.copy()
            if bias.pools:
                pools = solution.pools.of[step.function]
                for j, npop in enumerate(npops):
                    factor = bias.pools.get(pools[npop], bias.discount)
                    if factor == math.inf:
                        row[j] = math.inf if row[j] > 0 or not pools[npop].steps else row[j]
                    elif 0 < row[j] < math.inf:
                        row[j] *= factor
            elif bias.discount != 1:
                row = [price * bias.discount for price in row]
            if bias.extra:
                row = [price + bias.extra[step.index][npop] for price, npop in zip(row, npops, strict=True)]
            if step.old_npop in npops:
                gain = max(0, costs.kept_hop - costs.hop) * len(variant.links[step.index].old)
                row[npops.index(step.old_npop)] -= (
                    step.request.weight * (costs.kept_step + gain) + self._unit / 1e3
                )
            table.append(row)
        return table

    def _adjust(self, variant: Variant, npops: list[int], table: list[list[float]], bias: Bias) -> None:
        solution, request, random = self._solution, variant.request, self._problem.rng.random
        noise, reward = bias.noise / max(2, len(table)), bias.reward
        for step, row in zip(variant.steps, table, strict=True) if noise or reward else ():
            pools, cpu, mbps = solution.pools.of[step.function], step.cpu, step.mbps
            for j, npop in enumerate(npops):
                if row[j] < math.inf:
                    row[j] += noise * random()
                    if reward and (pool := pools[npop]).price:
                        gain = pool.reward_with(cpu, mbps) - pool.reward
                        row[j] -= reward * (gain if pool.steps else gain * min(1, self.factor(pool, bias)))
        if request.soft_delay < math.inf and request in self.timed:
            fine = (late_price(solution.costs, request) + self._unit / 1e5) / len(table)
            spare = request.soft_delay - sum([variant.steps[k].delay for k in variant.lines[0].steps])
            out, home = self._topology.fastest(request.source), self._topology.fastest(variant.target)
            for j, npop in enumerate(npops):
                if (late := out[(s := self._topology.switch_of[npop])] + home[s] - spare) > 0:
                    for row in table:
                        row[j] += fine * late

    def _hosts(self, variant: Variant) -> list[int]:
        running = [self._solution.pools.running[step.function] for step in variant.steps]
        return [pool.npop for pools in running if len(pools) <= MOST_HOSTS for pool in pools]

    def _detours(self, request: Request, npops: Sequence[int]) -> list[float]:
        out, home = self._router.distances(request.source), self._router.distances(request.first.target)
        switch_of = self._topology.switch_of
        return [out[switch_of[n]] + home[switch_of[n]] - out[request.first.target] for n in npops]

    def _nearest(self, request: Request, count: int, live: LivePaths | None = None) -> Nearby:
        """Steps that have different N-PoPs or endpoints each get their own nearest."""
        variant, router, topology, is_all = request.first, self._router, self._topology, True
        found = {step.old_npop: 0.0 for step in variant.steps if step.old_npop >= 0}
        for steps, links in variant.lines:
            target, kept = variant.links[links[-1]].target, sum([variant.links[k].old for k in links], ())
            if live:
                lengths = live.detours(target) / router.unit(variant.links[0])
            else:
                lengths = np.add(
                    router.distances(request.source, kept), router.distances(target, kept, inbound=True)
                )[topology.npop_switches]
            if request in self.timed and request.max_delay < math.inf:
                delays = np.add(topology.fastest(request.source), topology.fastest(target))[
                    topology.npop_switches
                ]
                spare = request.max_delay - sum([variant.steps[k].delay for k in steps])
                lengths = np.where(delays <= spare, lengths, math.inf)
            for allowed in dict.fromkeys([variant.steps[k].npops for k in steps]):
                npops = self._problem.array_of(allowed)
                is_all &= len(npops) <= count
                for npop, detour in self._least(
                    request, npops, lengths if allowed is None else lengths[npops], count
                ):
                    if detour < found.get(npop, math.inf):
                        found[npop] = detour
        ranked = sorted(found, key=found.__getitem__)
        return Nearby(ranked, [found[npop] for npop in ranked], is_all)

    def _least(self, request: Request, npops: Array, lengths: Array, count: int) -> list[tuple[int, float]]:
        """Ties are broken at random, so that alike chains don't all crowd the same N-PoPs."""
        if not len(npops):
            return []
        least = lengths.min()
        if len(npops) > 4 * count:
            near = np.flatnonzero(lengths <= np.partition(lengths, count)[count])
            npops, lengths = npops[near], lengths[near]
        offset = request.index % len(self._problem.room)
        order = np.argsort(lengths + self._jitter[offset : offset + len(npops)])[:count]
        far = FAR if lengths.dtype == np.uint16 else math.inf
        pairs = zip(npops[order].tolist(), lengths[order].tolist(), strict=True)
        return [(npop, length - float(least)) for npop, length in pairs if length < far]


def _promising(table: list[list[float]], detours: list[float], width: int) -> list[int]:
    """The best for each step alone, then the best for all steps together."""
    places, chosen = range(len(detours)), dict[int, None]()
    ranked = [sorted(places, key=list(map(add, row, detours)).__getitem__) for row in table]
    together = sorted(places, key=list(map(sum, zip(detours, *table, strict=True))).__getitem__)
    for rank in places:
        for order in (together, *ranked):
            chosen[order[rank]] = None
        if len(chosen) >= width:
            break
    return list(chosen)
