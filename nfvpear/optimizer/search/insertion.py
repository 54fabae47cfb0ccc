"""Puts one chain into a solution: a short branch and bound over its N-PoPs, ordered by their cost-to-go."""

import math
from operator import add

from nfvpear.optimizer.chains import ENDPOINT, Request, Variant, VirtualLink
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.search.candidates import Bias, Candidates
from nfvpear.optimizer.search.cost_to_go import CostToGo
from nfvpear.optimizer.search.live_paths import LIVE_WORK, LivePaths
from nfvpear.optimizer.solution import Embedding, Solution, late_price
from nfvpear.optimizer.topology import Path

WIDTH, WIDE = 8, 20
"""Candidates for a usual and for a thorough try."""
TRIES_A_LINK, TRIES_TO_IMPROVE = 4, 6
MOST_ORDERS = 24
NO_BIAS = Bias()


class Inserter:
    def __init__(self, solution: Solution, unit: float) -> None:
        """`unit` is the usual price of an instance or a hop."""
        self.solution, self._problem, self.unit = solution, solution.problem, unit
        self.router = Router(solution.topology, solution.costs, solution.links)
        self.router.least = unit / 1e5
        self.candidates = Candidates(solution, self.router, unit)
        self.work = 0
        """How many chains it has tried."""
        self._live_is_cheap = len(solution.topology.tail) * min(WIDTH, len(self._problem.room)) <= LIVE_WORK
        self._slack = math.inf
        self.links_bind = False
        """Whether a chain has ever been kept out by full links."""

    def insert(
        self,
        request: Request,
        bias: Bias = NO_BIAS,
        ceiling: float = math.inf,
        care: int = 0,
        least: float = -math.inf,
    ) -> bool:
        """Gives up at once where the chain would cost over `ceiling`. With `care` it looks further and
        longer.

        `least` is what its shortest route costs.
        """
        self.work += 1
        self._slack = math.inf if request.old_route or len(request.first.lines) > 1 else ceiling - least
        variants = [request.first]
        if request.flexible:
            orders = self._problem.orders(request)
            others = self._problem.rng.sample(orders[1:], min(len(orders) - 1, MOST_ORDERS if care else 1))
            variants += [self._problem.variant(request, order) for order in others[:1]]
        if self._place(variants, bias, ceiling, care):
            return True
        for order in others[1:] if request.flexible else ():
            self._problem.clock.check()
            if self._place([self._problem.variant(request, order)], bias, ceiling, 0):
                return True
        return False

    def preview(self, request: Request, bias: Bias = NO_BIAS) -> Embedding | None:
        """Where it would go. The solution stays as it is."""
        mark = self.solution.mark()
        embedding = self.solution.embeddings[request.index] if self.insert(request, bias, care=1) else None
        self.solution.rollback(mark)
        return embedding

    def _place(self, variants: list[Variant], bias: Bias, ceiling: float, care: int) -> bool:
        solution, request, timed = self.solution, variants[0].request, self.candidates.timed
        live, thorough, alone = (
            solution.links.prices_vary or (self.links_bind and self._live_is_cheap),
            False,
            False,
        )
        while True:
            self.router.crowded = False
            attempt = _Attempt(self, bias, ceiling, alone=alone)
            plans = [
                plan for each in variants if (plan := self._plan(each, bias, live=live, thorough=thorough))
            ]
            if attempt.run(plans, max(care, 1) if thorough else 1):
                return True
            if attempt.too_dear:
                return False
            if attempt.too_slow and request not in timed:
                timed.add(request)
                self.candidates.forget(request)
            elif self.router.crowded and not live and (self._live_is_cheap or care or self.links_bind):
                live = self.links_bind = True
            elif attempt.too_slow and self._problem.told_apart and not alone:
                alone = True
            elif care and not thorough:
                self._problem.clock.check()
                thorough = True
            else:
                self.links_bind |= self.router.crowded and not live
                return False

    def _plan(self, variant: Variant, bias: Bias, *, live: bool, thorough: bool) -> CostToGo | None:
        solution, timed = self.solution, variant.request in self.candidates.timed
        npops: list[int] = []
        prices: list[list[float]] = []
        plain, paths = prices, LivePaths(self.router, solution.topology, variant) if live else None
        if variant.steps:
            width = WIDE if thorough else WIDTH if solution.topology.delays_are_cheap or not timed else 3
            npops, prices, plain = self.candidates.priced(
                variant, bias, width, paths, self._slack, thorough=thorough
            )
            if not npops:
                return None
        waking = None
        if solution.costs.npop and npops:
            pools, factor = solution.pools, self.candidates.factor
            functions = [pools.of[step.function] for step in variant.steps]
            waking = [
                0
                if pools.count_on[n]
                else solution.costs.npop[n] * min([1e9, *[factor(f[n], bias) for f in functions]])
                for n in npops
            ]
        plan = CostToGo(solution, self.router, variant, npops, paths, timed=timed)
        plan.solve(prices, waking)
        plan.prices = plain
        self.router.crowded |= live and plan.total == math.inf
        return plan


class _Attempt:
    """Prices are the plan's, plus the *surprises*: where a step or path turns out dearer than it seemed."""

    def __init__(self, inserter: Inserter, bias: Bias, ceiling: float, *, alone: bool) -> None:
        self._inserter, self._solution, self._router = inserter, inserter.solution, inserter.router
        self._bias, self._ceiling, self._alone = bias, ceiling + bias.noise, alone
        self._best: Embedding | None = None
        self._best_price = self._good_enough = math.inf
        self._tries = 0
        self._places: list[int] = []
        self._left_at: list[float] = []
        """For each step so far: its place among the candidates, and the delay up to its end."""
        self.too_slow = self.too_dear = False

    def run(self, plans: list[CostToGo], care: int) -> bool:
        solution = self._solution
        plans.sort(key=lambda plan: plan.total)
        if not plans or plans[0].total == math.inf:
            return False
        if plans[0].total > self._ceiling:
            self.too_dear = True
            return False
        self._good_enough = plans[0].total + self._inserter.unit / 1e4 + self._bias.noise / 4
        for plan in plans:
            if plan.total < self._best_price:
                self._tries = (
                    TRIES_TO_IMPROVE if self._best else TRIES_A_LINK * len(plan.variant.links) * care
                )
                if self._extend(plan, Embedding(plan.variant, [], [], []), plan.total):
                    return True
        if not (best := self._best):
            return False
        mark = solution.mark()
        if solution.enter(best.variant, best.npops, best.paths, alone=self._alone) and solution.complete():
            return True
        solution.rollback(mark)
        return False

    def _extend(self, plan: CostToGo, embedding: Embedding, price: float) -> bool:
        """True once the chain is in, and nothing better is in sight. Otherwise the solution is as before."""
        solution, variant = self._solution, plan.variant
        if len(embedding.paths) == len(variant.links):
            return self._finish(plan, embedding, price)
        link, mark = variant.links[len(embedding.paths)], len(solution.journal)
        seemed = plan.paths[link.index][0 if link.start == ENDPOINT else self._places[link.start]]
        if link.end == ENDPOINT:
            if routed := self._route(plan, embedding, link, link.target, 0, seemed[0]):
                if self._extend(plan, embedding, price + routed[0]):
                    return True
                embedding.paths.pop()
                solution.rollback(mark)
            return False
        row = list(map(add, seemed, plan.to_go[link.end]))
        price -= min(row)
        while self._tries > 0 and price + (least := min(row)) < self._best_price:
            row[place := row.index(least)] = math.inf
            if (surprise := self._add_step(plan, embedding, place)) is None:
                continue
            self._tries -= 1
            step = variant.steps[link.end]
            ms = solution.processing(step, embedding.shares[-1])
            onward = plan.ms_to_go[link.end][place] + ms - step.delay if plan.timed else ms
            if price + least + surprise < self._best_price and (
                routed := self._route(plan, embedding, link, plan.switches[place], onward, seemed[place])
            ):
                self._places.append(place)
                self._left_at.append(routed[1] + ms)
                if self._extend(plan, embedding, price + least + surprise + routed[0]):
                    return True
                for chosen in (self._places, self._left_at, embedding.paths):
                    chosen.pop()
            embedding.npops.pop()
            embedding.shares.pop()
            solution.rollback(mark)
        return False

    def _add_step(self, plan: CostToGo, embedding: Embedding, place: int) -> float | None:
        """Returns the surprise. Only the chain's own earlier steps on the N-PoP can cause one."""
        solution, npop = self._solution, plan.npops[place]
        step, before, was_here = (
            plan.variant.steps[len(embedding.npops)],
            solution.pools.cost,
            npop in embedding.npops,
        )
        if not solution.add_step(embedding, npop, alone=self._alone):
            return None
        more = solution.pools.cost - before
        if not was_here or more <= 0:
            return 0
        factor = self._inserter.candidates.factor(solution.pools.of[step.function][npop], self._bias)
        return max(0, more - plan.prices[step.index][place]) * min(factor, 1e9)

    def _route(
        self,
        plan: CostToGo,
        embedding: Embedding,
        link: VirtualLink,
        end: int,
        onward_ms: float,
        seemed: float,
    ) -> tuple[float, float] | None:
        """Carries the virtual link. Returns the surprise, and the delay up to its end."""
        solution, router, request = self._solution, self._router, link.request
        start = solution.switch_of(embedding, link.start)
        so_far = 0.0 if link.start == ENDPOINT else self._left_at[link.start]
        if start == end and not link.fixed:
            if so_far + onward_ms > request.max_delay:
                self.too_slow = True
                return None
            embedding.paths.append(())
            return 0.0, so_far
        spare = request.max_delay - so_far - onward_ms
        most_ms, bars = spare if plan.timed else math.inf, solution.barring(embedding)
        path = plan.live.path(start, end) if plan.live and link.fixed is None and not link.old else None
        if path is None or not router.will_do(link, path, min(most_ms, link.max_delay), bars):
            path = router.path(link, start, end, most_ms, bars)
        if path is None:
            self.too_slow |= link.max_delay < math.inf or most_ms < math.inf
            return None
        if plan.timed and request.soft_delay < math.inf:
            path = self._sooner(link, path, (start, end), request.soft_delay - so_far - onward_ms, embedding)
        if (ms := solution.topology.delay_of(path)) > spare:
            self.too_slow = True
            if not plan.timed and solution.topology.delays_are_cheap:
                self._tries = 0
            return None
        surprise = max(0.0, router.price(link, path) - seemed)
        return (surprise, so_far + ms) if solution.add_path(embedding, path) else None

    def _sooner(
        self, link: VirtualLink, path: Path, ends: tuple[int, int], spare: float, embedding: Embedding
    ) -> Path:
        """A faster path, if the fine that it saves is worth its price."""
        topology, router = self._solution.topology, self._router
        if topology.delay_of(path) <= spare or link.fixed is not None:
            return path
        fine = late_price(self._solution.costs, link.request) + self._inserter.unit / 1e5
        most_ms = max(spare, topology.fastest(ends[1])[ends[0]] + 1e-9)
        quick = router.path(link, *ends, most_ms, self._solution.barring(embedding)) or path
        return min(
            (path, quick), key=lambda p: router.price(link, p) + fine * max(0, topology.delay_of(p) - spare)
        )

    def _finish(self, plan: CostToGo, embedding: Embedding, price: float) -> bool:
        solution, mark, request = self._solution, self._solution.mark(), plan.variant.request
        if price >= self._best_price:
            return False
        if request.soft_delay < math.inf and (late := solution.delay(embedding) - request.soft_delay) > 0:
            if solution.topology.delays_are_cheap and not plan.timed:
                self.too_slow, self._tries = True, 0
                return False
            self._inserter.candidates.timed.add(request)
            # The plan reckoned with the fastest paths, and these may be others.
            price += late * (late_price(solution.costs, request) + self._inserter.unit / 1e3) * plan.timed
            if price >= self._best_price:
                return False
        if solution.finish(whole := embedding.copy()) and solution.complete():
            if price <= self._good_enough or self._tries <= 0:
                return True
            self._best, self._best_price, self._tries = whole, price, min(self._tries, TRIES_TO_IMPROVE)
        else:
            self.too_slow |= solution.delay(embedding) > request.max_delay
        solution.rollback(mark)
        return False
