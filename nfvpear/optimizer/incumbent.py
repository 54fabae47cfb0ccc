"""The best placement so far under one objective, and what is proven about it."""

import math
from functools import cached_property

from nfvpear.optimizer.costs import Ceilings, Costs, common_unit
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.solution import Snapshot, Solution, hop_price, late_price

PRECISION = 1e-6
"""Costs that are no multiples of a short decimal are proven to this part of the usual price and themselves.
"""

LEFT_OUT_SAVES = 0.85
"""Of the time that it takes to finish a chain's part of the placement."""


class Incumbent:
    def __init__(self, problem: Problem, costs: Costs, ties: Costs, ceilings: Ceilings) -> None:
        self.problem, self.costs, self.ties, self.ceilings = problem, costs, ties, ceilings
        self.snapshot = Snapshot([None] * len(problem.requests), {}, [])
        self.rejections = problem.by_rank(problem.requests)
        self.found_in: Solution | None = None
        self.value = self.tie = 0.0
        self.admission_proven = False
        self.bound = -math.inf
        """No placement that admits as many chains of each rank costs less."""
        self._bound_of_all = -math.inf
        self._none = (0,) * len(problem.ranks)
        self.unit = self._usual_price()
        self.improvements = 0

    def solution(self, snapshot: Snapshot | None = None, *, pooling: bool = True) -> Solution:
        """A new one: empty, or with the snapshot's chains on the best instances for them."""
        solution = Solution(self.problem, self.costs, self.ties, pooling=pooling)
        solution.limit(self.ceilings)
        if snapshot:
            solution.load(snapshot)
            if pooling:
                solution.pool_steps()
        return solution

    @cached_property
    def grain(self) -> float:
        """Every placement's cost is a whole multiple of this; 0 if there is no such number."""
        costs, problem = self.costs, self.problem
        if (
            costs.peak
            or costs.bandwidth
            or costs.link_ms
            or costs.mbps_hop
            or costs.penalty
            or costs.resources
        ):
            return 0
        amounts = {costs.instance + costs.start, *costs.start_of.values(), *costs.npop}
        amounts |= {costs.start} if problem.old_instances else set()
        cpus = {size.cpu for f in problem.functions for size in f.sizes} | {1}
        amounts |= {price * cpu for price in {costs.cpu, *costs.cpu_at} for cpu in cpus}
        for weight, running in {(request.weight, request.rank[0]) for request in problem.requests}:
            amounts |= {weight * p for p in (costs.hop, running * costs.kept_hop, running * costs.kept_step)}
        return common_unit(amounts) or 0

    @property
    def tolerance(self) -> float:
        return self.grain / 1000 or PRECISION * (self.unit + abs(self.value))

    @property
    def to_beat(self) -> float:
        """The most that a cheaper placement can cost."""
        return self.value - (self.grain or self.tolerance / 2)

    @property
    def cheapest(self) -> bool:
        """Whether no placement that admits as many chains is cheaper."""
        return self.value <= self.bound + self.tolerance

    @property
    def optimal(self) -> bool:
        return self.admission_proven and self.cheapest

    @property
    def places_all(self) -> bool:
        """Whether it leaves out only chains that can't be placed even alone."""
        return sum(self.rejections) == sum([bool(request.obstacle) for request in self.problem.requests])

    def admitted(self) -> list[int]:
        """How many chains of each rank it places."""
        totals = self.problem.by_rank(self.problem.requests)
        return [total - rejected for total, rejected in zip(totals, self.rejections, strict=True)]

    def offer(self, solution: Solution) -> bool:
        """Takes what the solution holds if that is better."""
        rejections = self.problem.by_rank(solution.left_out) if solution.left_out else self._none
        if rejections > self.rejections or solution.links.overbooking:
            return False
        value, noise = solution.value, 1e-10 * (self.unit + abs(self.value))
        if rejections == self.rejections:
            if value > self.value + noise or (value > self.value - noise and solution.tie > self.tie - 1e-12):
                return False
        else:
            self.bound = -math.inf
        admits_more = rejections != self.rejections
        if admits_more or value < self.value - self.tolerance:
            self.improvements += 1
            self.problem.clock.note_improvement()
        self.found_in = solution
        self.snapshot, self.rejections, self.value, self.tie = (
            solution.snapshot(),
            rejections,
            value,
            solution.tie,
        )
        if admits_more:
            self.problem.clock.keep_back(len(self.problem.requests) - LEFT_OUT_SAVES * sum(rejections))
            self.bound_all(self._bound_of_all)
        return True

    def bound_all(self, bound: float) -> None:
        """A lower bound for the placements of every chain that has no obstacle."""
        self._bound_of_all = max(self._bound_of_all, bound)
        if self.problem.is_whole and self.places_all:
            self.admission_proven = True
            self.raise_bound(self._bound_of_all)

    def raise_bound(self, bound: float) -> None:
        """`bound` need only hold for the placements that are cheaper than this one."""
        if -math.inf < bound < self.value:
            bound = self._rounded_up(bound)
        self.bound = max(self.bound, min(float(bound), self.value))

    def _rounded_up(self, bound: float) -> float:
        if self.grain:
            return round(math.ceil((bound - 1e-7 - 1e-13 * abs(bound)) / self.grain) * self.grain, 9)
        if self.costs == Costs(peak=1) and self._peak_steps:
            return min([math.ceil(bound / step - 1e-6) * step for step in self._peak_steps])
        return bound

    @cached_property
    def _peak_steps(self) -> list[float]:
        """Each link's utilisation is a multiple of one of these."""
        requests = self.problem.requests
        if any(request.flexible for request in requests):
            return []
        unit = common_unit([link.rate for request in requests for link in request.first.links])
        return [unit / bandwidth for bandwidth in set(self.problem.topology.bandwidth)] if unit else []

    def _usual_price(self) -> float:
        """Of an instance or a hop, whichever is dearer."""
        costs, problem = self.costs, self.problem
        prices = [costs.peak / 10, costs.link_ms and costs.link_ms * max(problem.topology.delay, default=0)]
        prices += [hop_price(costs, request.first.links[0]) for request in problem.requests[:200]]
        for function in problem.functions if problem.room else ():
            size = function.size(min([size.cpu for size in function.sizes], default=1))
            prices += [costs.of_instance(0, function, size, kept=False)] if size else []
        fines = [late_price(costs, request) for request in problem.requests[:200]]
        return max(map(abs, prices)) or max([*costs.npop, *fines], default=0) or 1
