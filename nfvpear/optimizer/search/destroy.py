"""The destroy operators: ways to choose a few chains to take out of a solution, and how to put them back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from nfvpear.optimizer.chains import ENDPOINT, Request
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.search.insertion import Inserter
from nfvpear.optimizer.solution import Embedding
from nfvpear.optimizer.topology import Row

T = TypeVar("T")
FEW, MANY, MOST_COMPARED = 7, 150, 200
"""Chains."""


class Removal(NamedTuple):
    requests: Sequence[Request]
    pools: Mapping[Pool, float] = {}
    """As in `Bias`."""
    discount: float = 1


Operator = Callable[[Embedding], Removal | None]


class Operators:
    """Each is given a chain that is placed, and works around it."""

    def __init__(self, inserter: Inserter) -> None:
        self._solution, self._router, self._candidates = (
            inserter.solution,
            inserter.router,
            inserter.candidates,
        )
        self._pools, self._topology = self._solution.pools, self._solution.topology
        self._rng = self._solution.problem.rng
        self.on_npops: list[Operator] = [self.neighbours, self.swap]
        if self._solution.costs.prices_instances or self._pools.most_cpu < math.inf:
            self.on_npops += [self.stop_instance, self.empty_npop, self.move_pools, self.open_npop]
        self.on_links: list[Operator] = [self.fullest_link, self.blocked_path]

    def neighbours(self, embedding: Embedding) -> Removal:
        """It, others of one of its pools, and some from an N-PoP that one of them could well use."""
        rng, requests = self._rng, [embedding.variant.request]
        if rng.random() < 0.7:
            users = users_of([self._some_pool(embedding)])
            requests += users if len(users) < FEW else self.some(users, 3)
        requests += self.some(self.on_npop(self.attractive_npop(rng.choice(requests))), 3)
        return Removal(requests[: FEW + 1], discount=rng.choice((1, 1, 1, 0.3)))

    def swap(self, embedding: Embedding) -> Removal:
        """It, and a chain from an N-PoP that is on its way."""
        request = embedding.variant.request
        return Removal([request, *self.some(self.on_npop(self.attractive_npop(request)), 2)])

    def stop_instance(self, embedding: Embedding) -> Removal | None:
        """Takes enough load off a pool for it to do with one instance less."""
        pool = min(self._some_pool(embedding), self._some_pool(embedding), key=lambda each: each.work % 1)
        if pool.instances:
            requests = [step.request for step in min(pool.instances, key=lambda each: each.cpu).shares]
        else:
            work = pool.work
            excess, requests = work - math.ceil(work - 1e-9) + 1, []
            for step in self.sample(list(pool.steps), MANY):
                requests.append(step.request)
                excess -= max(step.cpu * pool.per_cpu, step.mbps * pool.per_mbps)
                if excess < -1e-9 and work > 1:
                    break
        return Removal(requests, {pool: math.inf}) if len(requests) <= MANY else None

    def empty_npop(self, embedding: Embedding) -> Removal | None:
        npop = self._rng.choice(embedding.npops)
        requests = self.on_npop(npop)
        return (
            Removal(requests, {of[npop]: math.inf for of in self._pools.of})
            if len(requests) <= MANY
            else None
        )

    def move_pools(self, embedding: Embedding) -> Removal | None:
        """One pool or all of an N-PoP, to where their chains have less far to go, swapping with what is
        there.
        """
        pool = self._some_pool(embedding)
        moving = [pool] if self._rng.random() < 0.6 else [p for p in self._pools.on[pool.npop] if p.steps]
        if len(requests := users_of(moving)) > MANY:
            return None
        prices = self._distances_to_neighbours(requests, moving)
        prices[pool.npop] = math.inf
        there = int(self._among_best(prices))
        evicted = self._in_the_way(there, moving) if there != pool.npop else []
        factors = dict.fromkeys((*moving, *evicted), math.inf)
        factors |= {self._pools.of[each.function][there]: 0 for each in moving}
        factors |= {self._pools.of[each.function][pool.npop]: 0 for each in evicted}
        return Removal([*requests, *users_of(evicted)], factors)

    def open_npop(self, embedding: Embedding) -> Removal | None:
        """Starts its functions near its shortest way, and invites the chains that would gain."""
        npop, steps = self.attractive_npop(embedding.variant.request), embedding.variant.steps
        if self._rng.random() < 0.5:
            steps = self.some(steps, len(steps))
        placed = [
            each for each in self.sample(self._solution.embeddings, MOST_COMPARED) if each and each.npops
        ]
        there = self._router.distances(self._topology.switch_of[npop])
        gains = sorted([(-self._gain(each, there), each.variant.request.index) for each in placed])
        invited = [self._solution.problem.requests[index] for loss, index in gains if loss < 0]
        like = [self._pools.of[step.function][embedding.npops[step.index]] for step in steps]
        evicted = users_of(self._in_the_way(npop, like))
        requests = [embedding.variant.request, *invited[: self._rng.randint(FEW, 60)], *evicted]
        return Removal(requests, {self._pools.of[step.function][npop]: 0 for step in steps})

    def fullest_link(self, embedding: Embedding) -> Removal:
        loads = self._solution.links.utilisations()
        fullest = np.flatnonzero(loads >= loads.max() * (1 - self._rng.random() ** 2 / 10)).tolist()
        users = self.some(self.crossing([self._rng.choice(fullest)]), 3)
        beside = self._solution.embeddings[users[0].index] if users else embedding
        return Removal([*users, *(self._beside(beside) if beside and self._rng.random() < 0.7 else ())])

    def blocked_path(self, embedding: Embedding) -> Removal:
        """It, and a few chains that leave one of its switches."""
        return Removal([embedding.variant.request, *self._beside(embedding)])

    def _beside(self, embedding: Embedding) -> list[Request]:
        arcs = [arc for path in embedding.paths for arc in path]
        if not arcs:
            return []
        arc, neighbours = self._rng.choice(arcs), self._topology.neighbours
        if self._rng.random() < 0.5:
            others = [other for _, other in neighbours[self._topology.tail[arc]]]
        else:
            others = [other ^ 1 for _, other in neighbours[self._topology.head[arc]]]
        return self.some(self.crossing(self.sample(others, 4)), 4)

    def attractive_npop(self, request: Request) -> int:
        near = self._candidates.nearby(request).npops
        return near[int(self._rng.random() ** 2 * min(len(near), 12))] if near else 0

    def on_npop(self, npop: int) -> list[Request]:
        return users_of(self._pools.on.get(npop, ()))

    def crossing(self, arcs: Iterable[int]) -> list[Request]:
        users = self._solution.links.users
        return list(dict.fromkeys([link.request for arc in arcs for link in users[arc]]))

    def some(self, population: Sequence[T], most: int = FEW) -> list[T]:
        return self.sample(population, self._rng.randint(1, max(most, 1)))

    def sample(self, population: Sequence[T], most: int) -> list[T]:
        return self._rng.sample(population, min(most, len(population)))

    def _some_pool(self, embedding: Embedding) -> Pool:
        step = self._rng.choice(embedding.variant.steps)
        return self._pools.of[step.function][embedding.npops[step.index]]

    def _among_best(self, prices: Sequence[float] | np.ndarray) -> int:
        """Most often one of the cheapest, ties broken at random."""
        order = np.argsort(prices, kind="stable")
        price = prices[order[min(int(self._rng.expovariate(0.5)), len(order) - 1)]]
        return int(self._rng.choice(np.flatnonzero(np.less_equal(prices, price)).tolist()))

    def _distances_to_neighbours(self, requests: Sequence[Request], moving: Sequence[Pool]) -> np.ndarray:
        """For each N-PoP, what the paths to and from the moving steps would cost."""
        solution, weights = self._solution, dict[int, float]()
        for request in requests:
            embedding = solution.embeddings[request.index]
            assert embedding
            moves = [any(step in pool.steps for pool in moving) for step in embedding.variant.steps] + [False]
            for link in embedding.variant.links:
                if moves[link.start] != moves[link.end]:
                    other = link.end if moves[link.start] else link.start
                    ends_here = moves[link.start] and link.end == ENDPOINT
                    switch = link.target if ends_here else solution.switch_of(embedding, other)
                    weights[switch] = weights.get(switch, 0) + self._router.unit(link)
        prices = np.zeros(self._topology.size)
        for switch, weight in weights.items():
            prices += weight * np.asarray(self._router.distances(switch))
        prices, costs = prices[self._topology.npop_switches], solution.costs
        if costs.npop:
            prices += np.where(self._pools.count_on, 0, costs.npop)
        return np.asarray(prices + sum(pool.option.cpu for pool in moving) * np.array(costs.cpu_at or 0))

    def _gain(self, embedding: Embedding, there: Row) -> float:
        """If all its steps were on the switch whose distances these are."""
        variant, router = embedding.variant, self._router
        now = self._solution.prices[variant.request.index][0]
        return now - router.unit(variant.links[0]) * (there[variant.request.source] + there[variant.target])

    def _in_the_way(self, npop: int, coming: Sequence[Pool]) -> list[Pool]:
        """The pools that must leave for one instance like each of these."""
        functions = {pool.function for pool in coming if not self._pools.of[pool.function][npop].steps}
        short = (
            sum(pool.option.sizes[0] for pool in coming if pool.function in functions)
            - self._pools.free[npop]
        )
        # Cpu is not all that an N-PoP can be short of.
        if self._solution.problem.constraints and self._rng.random() < 0.15:
            short = max(short, 1e-9)
        wanted, evicted = {pool.function for pool in coming}, []
        for pool in self.sample(others := self._pools.on.get(npop, []), len(others)):
            if short > 0 and pool.steps and pool.function not in wanted and len(pool.steps) <= MANY:
                evicted.append(pool)
                short -= pool.option.cpu
        return evicted


def users_of(pools: Iterable[Pool]) -> list[Request]:
    return list(dict.fromkeys([step.request for pool in pools for step in pool.steps]))
