"""`viterbi`: Algorithm 1 of the VNF-OP paper. A chain is a graph of stages, with an N-PoP for each node."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from nfvpear.optimizer.baselines.placer import Placer, Segment
from nfvpear.optimizer.chains import Step, VirtualLink
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.solution import Embedding, hop_price, late_price
from nfvpear.optimizer.topology import Array

MOST_RETRIES = 8
TIE = 1e-9
"""On each hop and instance, so that a choice that costs the same is the shorter and leaner."""
A_HOP_MS = 1e-6
"""Added to each link's delay: of two paths it picks that with fewer hops, and tells how many they are."""
BY_DELAY = Costs(link_ms=1)


class Viterbi:
    def __init__(self, placer: Placer, costs: Costs) -> None:
        self._placer, self._solution, self._topology = placer, placer.solution, placer.topology
        self._costs = replace(costs, instance=costs.instance + TIE, hop=costs.hop + TIE)
        self._rows: dict[int, tuple[Array, Array, Array]] = {}
        self._barred = b""
        """The arcs without room, for which those rows were found."""

    def place(self, embedding: Embedding, segment: Segment) -> bool:
        # Each node keeps only its cheapest trail, and those may all be too slow.
        is_bounded = embedding.variant.request.max_delay < math.inf
        return any(
            self._place_at(costs, embedding, segment) for costs in (self._costs, BY_DELAY)[: 1 + is_bounded]
        )

    def _place_at(self, costs: Costs, embedding: Embedding, segment: Segment) -> bool:
        """Steps that each fit may be in each other's way. The node that then fails is struck out."""
        struck: list[tuple[int, int]] = []
        while (
            len(struck) <= MOST_RETRIES
            and (npops := self._cheapest(costs, embedding, segment, struck)) is not None
        ):
            if self._placer.trying(
                embedding, segment, partial(self._enter, embedding, segment, npops, struck)
            ):
                return True
            if not segment.steps:
                break
        return False

    def _enter(
        self, embedding: Embedding, segment: Segment, npops: list[int], struck: list[tuple[int, int]]
    ) -> bool:
        placed = all(self._placer.add_step(embedding, npop) for npop in npops)
        k = len(embedding.npops) - segment.steps.start
        if placed:
            placed = self._placer.add_paths(embedding, segment.links.stop)
            k = min(len(embedding.paths) - segment.links.start, len(npops) - 1)
        struck.extend([(k, npops[k])] if npops else [])
        return placed

    def _cheapest(
        self, costs: Costs, embedding: Embedding, segment: Segment, struck: Collection[tuple[int, int]]
    ) -> list[int] | None:
        """An N-PoP for each of the segment's steps."""
        variant, pools, topology = embedding.variant, self._solution.pools, self._topology
        time_left = self._placer.time_left(embedding, segment.line)
        home = np.asarray(topology.fastest(segment.end))
        is_restricted = bool(self._placer.problem.using(Constraint.allows_npop))
        # For each trail: its cost, its delay, its last switch, its N-PoPs, and the cpu that it adds on each.
        paid, waited, at = np.zeros(1), np.zeros(1), np.array([segment.start])
        trails, taken = np.empty((1, 0), dtype=np.intp), np.empty((1, 0))
        for stage, number in enumerate(segment.links):
            link = variant.links[number]
            step = None if number == segment.links[-1] else variant.steps[segment.steps[stage]]
            npops, prices, cpu = self._nodes(costs, step, [n for k, n in struck if k == stage])
            if not len(prices):
                return None
            ends = topology.npop_switches[npops] if step else np.array([segment.end])
            edges, delays = self._edges(costs, link, step, len(variant.lines[segment.line].paths), at, ends)
            edges[(waited[:, None] + delays + home[ends] > time_left) | (delays > link.max_delay)] = math.inf
            totals = paid[:, None] + edges
            if not step:
                return trails[totals.argmin()].tolist() if totals.min() < math.inf else None
            beside = trails[:, :, None] == npops
            if costs.npop:
                waking = np.where(np.array(pools.count_on)[npops], 0, np.array(costs.npop)[npops])
                totals += waking * ~beside.any(axis=1)
            if all(variant.steps[k].function != step.function for k in range(step.index)):
                wanted = (beside * taken[:, :, None]).sum(axis=1) + cpu
                totals[wanted > np.array(pools.free)[npops]] = math.inf
            for (trail, node), total in np.ndenumerate(totals) if is_restricted else ():
                if total < math.inf and not self._solution.allows_npop(
                    variant, [*embedding.npops, *trails[trail].tolist()], int(npops[node])
                ):
                    totals[trail, node] = math.inf
            nodes = np.flatnonzero(totals.min(axis=0) < math.inf)
            best = totals.argmin(axis=0)[nodes]
            paid, waited = totals[best, nodes] + prices[nodes], waited[best] + delays[best, nodes]
            trails, at = np.concatenate((trails[best], npops[nodes, None]), axis=1), ends[nodes]
            taken = np.concatenate((taken[best], cpu[nodes, None]), axis=1)
            if not len(nodes):
                break
        return None

    def _nodes(self, costs: Costs, step: Step | None, struck: Collection[int]) -> tuple[Array, Array, Array]:
        """The N-PoPs that can take the step, with its price and the cpu that it adds on each."""
        if step is None:
            return np.zeros(1, dtype=np.intp), np.zeros(1), np.zeros(1)
        problem, pools, found = self._placer.problem, self._solution.pools, []
        problem.clock.check()
        a_start = costs.instance + costs.start + costs.start_of.get(problem.functions[step.function].name, 0)
        # Most N-PoPs of a large network run nothing, and those of one size then make the same offer.
        are_alike = not problem.using(Constraint.allows_sizes) and not problem.using(Constraint.allows_share)
        offers: dict[float, tuple[int, float] | None] = {}
        for npop in problem.npops_of(step):
            if npop in struck:
                continue
            if not are_alike or pools.count_on[npop] or (npop, step.function) in problem.old_instances:
                offer = self._offer(step, npop)
            elif (room := pools.free[npop]) in offers:
                offer = offers[room]
            else:
                offer = offers[room] = self._offer(step, npop)
            if offer:
                started, added = offer
                found.append((npop, started * a_start + max(0, costs.of_cpu(npop)) * added, added))
        npops, prices, cpu = np.reshape(found, (-1, 3)).T
        return npops.astype(np.intp), prices, cpu

    def _offer(self, step: Step, npop: int) -> tuple[int, float] | None:
        """The instances that the step would start there, and the cpu that it would add."""
        if not self._placer.has_cpu(step, npop):
            return None
        quote = self._solution.assigner.quote(step, self._solution.pools.of[step.function][npop])
        return quote and (sum([not instance.size for instance, _, _ in quote.offer or ()]), quote.cost)

    def _edges(
        self, costs: Costs, link: VirtualLink, step: Step | None, stages: int, starts: Array, ends: Array
    ) -> tuple[Array, Array]:
        """The price and delay of the fastest path from each start to each end, over links that have room."""
        topology, links = self._topology, self._solution.links
        barred = links.surcharges(link, link.rate)
        if barred.tobytes() != self._barred:
            self._rows, self._barred = {}, barred.tobytes()
        for first in range(0, len(missing := sorted(set(starts.tolist()) - self._rows.keys())), 16):
            self._placer.problem.clock.check()
            # A small network's are found all at once, since a call costs more than its searches.
            part = missing[first : first + 16] if topology.size > 16 else list(range(topology.size))
            delays = topology.shortest(topology.delays + barred, part)
            longer, parents = topology.shortest(topology.delays + barred + A_HOP_MS, part, trees=True)
            hops = np.round((np.minimum(longer, 1e100) - np.minimum(delays, 1e100)) / A_HOP_MS)
            self._rows |= dict(zip(part, zip(delays, hops, parents, strict=True), strict=True))
        rows = [self._rows[start] for start in starts.tolist()]
        delays, hops = (np.array([row[k] for row in rows])[:, ends] for k in (0, 1))
        finite = np.minimum(delays, 1e100)
        prices = hops * max(TIE, hop_price(costs, link)) + finite * costs.link_ms
        if fine := late_price(costs, link.request):
            # The paper divides a soft bound equally among the stages.
            prices += fine * np.maximum(
                finite - link.request.soft_delay / stages + (step.delay if step else 0), 0
            )
        if costs.peak:
            prices += costs.peak * self._busiest(link, np.array([row[2] for row in rows]), ends)
        return np.where(delays < math.inf, prices, math.inf), delays

    def _busiest(self, link: VirtualLink, parents: Array, ends: Array) -> Array:
        """The highest utilisation on each path, with the virtual link on it."""
        topology = self._topology
        loads = np.zeros((topology.size, topology.size))
        loads[topology.tails, topology.heads] = (
            self._solution.links.utilisations() + link.rate / topology.bandwidths
        )
        at, each = np.tile(ends, (len(parents), 1)), np.arange(len(parents))[:, None]
        busiest = np.zeros(at.shape)
        while ((before := parents[each, at]) >= 0).any():
            before = np.where(before >= 0, before, at)
            busiest, at = np.maximum(busiest, loads[before, at]), before
        return busiest
