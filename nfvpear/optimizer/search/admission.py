"""Makes room for chains that are left out, by ejecting others and putting those back elsewhere.

A chain gains weight each time that it stays out, so the hardest to place end up displacing easier ones.
"""

import math
from collections import defaultdict

from nfvpear.optimizer.chains import Request, Step, VirtualLink
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.destroy import users_of
from nfvpear.optimizer.search.lns import Search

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

    def waiting(self) -> list[Request]:
        return [request for request in self._solution.left_out if not request.obstacle]

    def run(self, effort: int, *, weighted: bool) -> None:
        """Without `weighted` it never leaves out more chains than it has to."""
        search, inserter, end = self._search, self._inserter, self._inserter.work + effort
        if not weighted:
            self._weights.clear()
        while inserter.work < end and (waiting := self.waiting()):
            self._problem.clock.check()
            request = max(
                self._operators.sample(waiting, 2), key=lambda r: (r.rank, 0 if weighted else -r.cpu)
            )
            before = inserter.work
            self._admit(request, waiting)
            inserter.work += 1
            if weighted and request in self._solution.left_out:
                self._weights[request] += 1
            if self._rng.random() < 0.1:
                # Cheaper placements take less room.
                search.improve(self._problem.requests, 3 * (inserter.work - before), heat=0.3)

    def _admit(self, request: Request, waiting: list[Request]) -> None:
        solution, inserter, search, rng = self._solution, self._inserter, self._search, self._rng
        before, energy = self._loss(), search.energy
        # Capacity is what is short, so new instances are at times made to seem dearer or cheaper.
        bias = Bias(rng.choice((1, 1, 0.1, 10)), search.best.unit * rng.random() / 2, 0.3)
        ejected = self._eject_for(request)
        if inserter.insert(request, bias, care=int(rng.random() < 0.2)):
            lost = [each for each in search.in_order(ejected) if not self._reinsert(each, bias)]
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

    def _loss(self) -> list[float]:
        by_rank: defaultdict[object, float] = defaultdict(float)
        for request in self._solution.left_out:
            by_rank[request.rank] += self._weights.get(request, 1)
        return [by_rank[rank] for rank in self._problem.ranks]

    def _eject_for(self, request: Request) -> list[Request]:
        """Clears a way by one of its nearest N-PoPs. Returns the chains that it took out."""
        solution, rng, variant = self._solution, self._rng, request.first
        if request.flexible:
            variant = self._problem.variant(request, rng.choice(self._problem.orders(request)))
        ejected: list[Request] = []
        near, npops = self._inserter.candidates.nearby(request).npops, list[int]()
        home = self._operators.attractive_npop(request)
        for step in variant.steps:
            allowed = [n for n in (home, *near) if solution.allows_npop(variant, npops, n)]
            if not allowed:
                break
            if allowed[0] != home or rng.random() < 0.1:
                home = allowed[int(rng.random() ** 2 * min(len(allowed), 6))]
            npops.append(home)
            # Where it has room elsewhere, that often does.
            if (
                min(solution.assigner.prices(step, near[:6]), default=math.inf) == math.inf
                or rng.random() < 0.5
            ):
                self._clear_npop(step, home, ejected)
        if len(npops) == len(variant.steps):
            for link in variant.links:
                self._clear_path(link, *variant.ends(link, npops, solution.topology.switch_of), ejected)
        if not ejected or rng.random() < 0.2:
            self._eject(self._operators.some(self._operators.on_npop(home), 2) if near else [], ejected)
            for constraint in self._problem.using(Constraint.blockers) if npops else ():
                step = rng.choice(variant.steps[: len(npops)])
                self._eject_blockers(constraint, step, npops[step.index], ejected)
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

    def _clear_path(self, link: VirtualLink, start: int, end: int, ejected: list[Request]) -> None:
        """On a short path with few arcs that are full."""
        links, topology = self._solution.links, self._solution.topology
        if start == end or not self._inserter.links_bind:
            return
        path = list(link.fixed or ())
        if link.fixed is None:
            hops = topology.hops(end)
            while 0 < hops[start] < topology.size:
                nearer = [(head, arc) for head, arc in topology.neighbours[start] if hops[head] < hops[start]]
                start, arc = max(
                    nearer,
                    key=lambda pair: (
                        min(links.room[pair[1]] / link.rate if link.rate else 1, 1) + self._rng.random() / 2
                    ),
                )
                path.append(arc)
        for arc in path:
            while not links.has_room(link, arc) and len(ejected) < 2 * MOST_EJECTED:
                full = arc if link.rate > links.room[arc] or not link.symmetric else arc ^ 1
                users = [each.request for each in links.users[full]]
                users += [each.request for each in links.users[full ^ 1] if each.symmetric]
                if not users:
                    break
                self._eject(self._easiest(users), ejected)

    def _easiest(self, requests: list[Request]) -> list[Request]:
        """One, which is more likely of a low rank and a low weight."""
        chosen = self._operators.sample(requests, 2)
        return [min(chosen, key=lambda r: (r.is_tied, r.rank, self._weights.get(r, 1)))] if chosen else []

    def _eject(self, requests: list[Request], ejected: list[Request]) -> None:
        placed = [each for each in dict.fromkeys(requests) if self._solution.embeddings[each.index]]
        self._solution.remove(placed)
        ejected += placed
