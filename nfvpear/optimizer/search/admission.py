"""Makes room for chains that are left out, by ejecting others and putting those back elsewhere.

A chain gains weight each time that it stays out, so the hardest to place end up displacing easier ones.
"""

import math
from collections import Counter, defaultdict
from functools import cached_property

from nfvpear.optimizer.chains import Rank, Request, Step, VirtualLink
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.destroy import users_of
from nfvpear.optimizer.search.insertion import Inserter
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.topology import Path

NOISE = 6
"""Usual prices: so much that a chain's way is another each time."""
STUCK, NEARLY_ALL = 6, 0.1
IMPROVING = 0.15
"""Of the effort."""
MOST_LOST = 1
"""A move is given up once it has lost so many chains more than it has gained."""
MOST_EJECTED = 12
"""Apart from whole pools."""


class Admission:
    def __init__(self, search: Search) -> None:
        self._search, self._solution, self._inserter = search, search.solution, search.inserter
        self._problem, self._rng, self._operators = (
            search.best.problem,
            search.best.problem.rng,
            search.operators,
        )
        self._weights: defaultdict[Request, float] = defaultdict(lambda: 1.0)
        self._losses = Counter[Request]()
        """How often each found no other place when it was ejected."""
        self._by_rank = True

    @cached_property
    def alone(self) -> Inserter:
        """On an empty network."""
        return Inserter(self._search.best.solution(), self._search.best.unit)

    def waiting(self) -> list[Request]:
        return [request for request in self._solution.left_out if not request.obstacle]

    def run(self, effort: int, *, weighted: bool) -> None:
        """Without `weighted` it never leaves out more chains than it has to."""
        search, inserter, end = self._search, self._inserter, self._inserter.work + effort
        due = 0.0
        if not weighted:
            self._weights.clear()
        while inserter.work < end and (waiting := self.waiting()):
            self._problem.clock.check()
            request = max(
                self._operators.sample(waiting, 2), key=lambda r: (r.rank, 0 if weighted else -r.cpu)
            )
            # Where nearly all fit, the way to the rest may lead past leaving out a chain of a higher rank.
            is_stuck = self._weights.get(request, 1) > STUCK
            self._by_rank = not is_stuck or len(waiting) > 1 + NEARLY_ALL * len(self._problem.requests)
            before = inserter.work
            self._admit(request, waiting)
            inserter.work += 1
            if weighted and request in self._solution.left_out:
                self._weights[request] += 1
            due += IMPROVING * (inserter.work - before)
            if due > 10:
                # Cheaper placements take less room.
                before = inserter.work
                search.improve(self._problem.requests, int(due), heat=0.3)
                due -= inserter.work - before

    def _admit(self, request: Request, waiting: list[Request]) -> None:
        solution, inserter, search, rng = self._solution, self._inserter, self._search, self._rng
        before, energy = self._loss(), search.energy
        # Capacity is what is short, so new instances are at times made to seem dearer or cheaper.
        bias = Bias(rng.choice((1, 1, 0.1, 10)), search.best.unit * rng.random() / 2, 0.3)
        ejected = self._eject_for(request)
        if inserter.insert(request, bias, care=1):
            lost, spare = [], self._weights.get(request, 1) + MOST_LOST
            for each in search.in_order(ejected):
                if not self._reinsert(each, bias):
                    lost.append(each)
                    self._losses[each] += 1
                    spare -= self._weights.get(each, 1) * (self._rank(each) >= self._rank(request))
                    if spare < 0:
                        solution.rollback()
                        return
            for other in self._operators.sample(waiting, len(lost)):
                if other is not request:
                    inserter.insert(other, bias)
            after = self._loss()
            is_roomier = sum(each.cpu for each in lost) > request.cpu or search.energy < energy + search.scale
            if (after < before or (after == before and is_roomier)) and solution.complete():
                solution.commit()
                search.best.offer(solution)
                return
        solution.rollback()

    def _reinsert(self, request: Request, bias: Bias) -> bool:
        self._problem.clock.check()
        return self._inserter.insert(request, bias, care=int(self._rng.random() < 0.1))

    def _rank(self, request: Request) -> Rank:
        return request.rank if self._by_rank else self._problem.ranks[0]

    def _loss(self) -> list[float]:
        by_rank: defaultdict[object, float] = defaultdict(float)
        for request in self._solution.left_out:
            by_rank[self._rank(request)] += self._weights.get(request, 1)
        return [by_rank[rank] for rank in self._problem.ranks]

    def _eject_for(self, request: Request) -> list[Request]:
        """Clears a way that it could take if it were alone. Returns the chains that it took out."""
        solution, rng, ejected = self._solution, self._rng, list[Request]()
        way = self.alone.preview(request, Bias(rng.random() + 0.1, NOISE * rng.random() * self.alone.unit))
        if way:
            near = self._inserter.candidates.nearby(request).npops[:6]
            for step, npop in zip(way.variant.steps, way.npops, strict=True):
                # Where it has room elsewhere, that often does.
                if rng.random() < 0.7 or min(solution.assigner.prices(step, near), default=0) == math.inf:
                    self._clear_npop(step, npop, ejected)
            for link, path in (
                zip(way.variant.links, way.paths, strict=True) if self._inserter.links_bind else ()
            ):
                self._clear_path(link, path, ejected)
        if way and way.npops and (not ejected or rng.random() < 0.2):
            npop = way.npops[(step := rng.choice(way.variant.steps)).index]
            self._eject(self._operators.some(self._operators.on_npop(npop), 2), ejected)
            for constraint in self._problem.using(Constraint.blockers):
                self._eject_blockers(constraint, step, npop, ejected)
        if not ejected:
            self._eject(self._operators.some(self._problem.requests, 3), ejected)
        return ejected

    def _clear_npop(self, step: Step, npop: int, ejected: list[Request]) -> None:
        solution, pool = self._solution, self._solution.pools.of[step.function][npop]

        def fits() -> bool:
            return solution.assigner.quote(step, pool) is not None

        for constraint in () if fits() else self._problem.using(Constraint.blockers):
            self._eject_blockers(constraint, step, npop, ejected)
        for _ in range(MOST_EJECTED):
            if fits():
                return
            busy = [each for each in solution.pools.on[npop] if each.steps]
            if not busy:
                return
            if step.fixed:
                old = [pool.origins[key] for key in step.old_shares if key in pool.origins]
                victims = self._easiest([other.request for each in old for other in each.shares])
            elif pool.steps and self._rng.random() < 0.8:
                victims = self._easiest(users_of([pool]))
            else:
                victims = []
            if not victims:
                # Only a whole instance frees any cpu.
                other = max(self._operators.sample(busy, 2), key=lambda each: -(each.work % 1))
                if other.instances:
                    victims = [s.request for s in min(other.instances, key=lambda each: each.cpu).shares]
                victims = victims or self._easiest(users_of([other]))
            self._eject(victims, ejected)

    def _eject_blockers(self, constraint: Constraint, step: Step, npop: int, ejected: list[Request]) -> None:
        for blocker in constraint.blockers(self._solution, step, npop):
            self._eject(users_of([blocker]) if isinstance(blocker, Pool) else [blocker], ejected)

    def _clear_path(self, link: VirtualLink, path: Path, ejected: list[Request]) -> None:
        links = self._solution.links
        for arc in path:
            while not links.has_room(link, arc) and len(ejected) < 2 * MOST_EJECTED:
                full = arc if link.rate > links.room[arc] or not link.symmetric else arc ^ 1
                users = [each.request for each in links.users[full]]
                users += [each.request for each in links.users[full ^ 1] if each.symmetric]
                if not users:
                    break
                self._eject(self._easiest(users), ejected)

    def _easiest(self, requests: list[Request]) -> list[Request]:
        """One, which is more likely to find another place, or else of a low rank and a low weight."""
        chosen = self._operators.sample(requests, 4)
        chosen.sort(key=lambda r: (r.is_tied, self._losses[r], self._rank(r), self._weights.get(r, 1)))
        return chosen[:1]

    def _eject(self, requests: list[Request], ejected: list[Request]) -> None:
        placed = [each for each in dict.fromkeys(requests) if self._solution.embeddings[each.index]]
        self._solution.remove(placed)
        ejected += placed
