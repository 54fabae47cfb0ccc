"""Large neighbourhood search: takes some chains out, puts them back, and keeps the result unless it is much
worse.

Effort is counted in chains tried and not in seconds, so that a proven answer doesn't depend on the machine.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from nfvpear.optimizer.bounds.simple import chain_bound
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.destroy import Operator, Operators, Removal
from nfvpear.optimizer.search.insertion import Inserter
from nfvpear.optimizer.solution import Solution

TEMPERATURE, NOISE = 0.15, 0.9
"""Of the scale: a move that is so much worse is kept one time in three; the most that chance adds to a price.
"""
REWARD = 0.35
POWERS = (6, 10, 16, 24)
"""Of the congestion penalty that stands in for the peak."""
MEMORY = 0.995
PREFERENCES = {"neighbours": 3}


class Search:
    def __init__(self, best: Incumbent, solution: Solution) -> None:
        self.best, self.solution, self._problem, self._rng = best, solution, best.problem, best.problem.rng
        self.inserter = Inserter(solution, best.unit)
        self.operators = Operators(self.inserter)
        self.scale = best.unit
        """The size of the differences in cost that it is to settle. Finer ones are left to chance."""
        self._reward = 0.0
        self._bounds: dict[Request, float] = {}
        self._gains: defaultdict[str, float] = defaultdict(float)
        self._efforts: defaultdict[str, float] = defaultdict(lambda: 1.0)
        self._uses: defaultdict[str, float] = defaultdict(lambda: 1.0)

    def inherit(self, other: "Search") -> None:
        """Takes over what a search of the same problem has learnt."""
        self.inserter.work, self.inserter.links_bind = other.inserter.work, other.inserter.links_bind
        self.inserter.candidates.inherit(other.inserter.candidates)
        self._bounds, self._gains, self._efforts, self._uses = (
            other._bounds,
            other._gains,
            other._efforts,
            other._uses,
        )

    @property
    def energy(self) -> float:
        """What the search lowers."""
        solution = self.solution
        return solution.cost + solution.links.penalty - self._reward * solution.pools.consolidation

    def bound(self, request: Request) -> float:
        if request not in self._bounds:
            self._bounds[request] = chain_bound(self._problem, self.best.costs, request)
        return self._bounds[request]

    def aim_at_peak(self, level: float, power: float) -> None:
        weight = self.best.costs.peak * level / power
        if not len(bandwidths := self.solution.topology.bandwidths):
            return
        self.solution.links.penalise(weight, level * bandwidths, power)
        self.inserter.router.detour = float(
            weight * power * 0.5 ** min(power + 1, 7) / level / bandwidths.mean()
        )
        requests = self._problem.requests[:200]
        rate = sum([request.first.links[0].rate for request in requests]) / max(len(requests), 1)
        self.scale = min(weight, self.best.costs.peak * rate / float(bandwidths.max()) or weight) / 8
        self.inserter.unit = self.scale
        self.inserter.router.least = self.scale / 1e4

    def improve(self, around: Sequence[Request], effort: int, heat: float = 1) -> None:
        """Cools down from `heat` as the effort is spent."""
        solution, inserter, best, rng = self.solution, self.inserter, self.best, self._rng
        if best.costs.peak and not solution.links.overbooking:
            self.aim_at_peak(best.value / best.costs.peak or 1, rng.choice(POWERS))
        else:
            self.scale = self._scale()
        self._reward = REWARD * min(1, heat * self.scale / best.unit) if best.costs.prices_instances else 0
        end = inserter.work + effort
        while around and inserter.work < end and not best.optimal:
            self._problem.clock.check()
            before, inserter.work = inserter.work, inserter.work + 1
            if not (embedding := solution.embeddings[self._pick(around).index]):
                continue
            operators = self.operators.on_npops if embedding.npops else []
            if not operators or solution.links.prices_vary or inserter.links_bind:
                operators = [*operators, *self.operators.on_links] if solution.topology.tail else operators
            if not operators:
                continue
            operator, gain = self._choose(operators), 0.0
            if removal := operator(embedding):
                warmth = heat * (0.6 + 0.4 * (end - before) / effort)
                gain = self.attempt(removal, warmth)
            name = operator.__name__
            self._gains[name] = MEMORY * self._gains[name] + gain
            self._efforts[name] = MEMORY * self._efforts[name] + inserter.work - before
            self._uses[name] = MEMORY * self._uses[name] + 1

    def polish(self, requests: Sequence[Request]) -> None:
        """Puts each back as it ran before, or else where it is best now, unless that costs more."""
        solution, best = self.solution, self.best
        for request in requests:
            self._problem.clock.check()
            old = request.first
            for as_before in (True, False) if old.as_before else (False,):
                if not solution.embeddings[request.index]:
                    break
                solution.remove([request])
                if as_before:
                    npops, topology = [step.old_npop for step in old.steps], solution.topology
                    placed = all(
                        topology.joins(link.old, *old.ends(link, npops, topology.switch_of))
                        for link in old.links
                    ) and solution.enter(old, npops, [link.old for link in old.links])
                else:
                    placed = self.inserter.insert(request)
                if placed and solution.complete() and best.offer(solution):
                    solution.commit()
                    break
                solution.rollback()

    def attempt(self, removal: Removal, heat: float) -> float:
        """Keeps the result if all fit again, and it is not much worse. Returns the gain."""
        solution, inserter, rng = self.solution, self.inserter, self._rng
        before, scale = self.energy, heat * self.scale
        threshold = before - scale * TEMPERATURE * math.log(1 - rng.random())
        requests = self.in_order([each for each in removal.requests if solution.embeddings[each.index]])
        solution.remove(requests)
        bias = Bias(
            removal.discount,
            scale * NOISE * rng.uniform(0.4, 1) * min(1, (4 / len(requests or [0])) ** 0.5),
            self._reward,
            removal.pools,
        )
        slack = self._reward * self.best.unit / 4
        # The chains still to come cost at least their bounds, so a hopeless move ends early.
        to_come = sum(map(self.bound, requests))
        for number, request in enumerate(requests):
            if not number & 15:
                self._problem.clock.check()
            to_come -= self.bound(request)
            ceiling = threshold - self.energy - to_come + slack * (2 + min(8, len(requests) - number) / 2)
            # With a price on detours, the inserter's prices are not those of the energy.
            if ceiling < self.bound(request) or not inserter.insert(
                request, bias, math.inf if inserter.router.detour else ceiling, least=self.bound(request)
            ):
                break
        else:
            if solution.complete() and (after := self.energy) < threshold:
                solution.commit()
                self.best.offer(solution)
                return before - after
        solution.rollback()
        return 0

    def in_order(self, requests: Sequence[Request]) -> list[Request]:
        """Those with no choice first, then mostly the large ones."""
        random, spread = self._rng.random, self._rng.choice((0.3, 1, 30))
        return sorted(
            dict.fromkeys(requests),
            key=lambda r: (r.is_tied, math.log(r.cpu + r.first.links[0].rate + 1e-9) + spread * random()),
            reverse=True,
        )

    def _scale(self) -> float:
        """At most a chain's usual share of the cost."""
        best, costs = self.best, self.best.costs
        if costs.hop:
            finest = min([request.weight for request in self._problem.requests[:200]], default=1)
            if self._problem.previous.chains:
                finest *= min(each for each in (costs.kept_hop, costs.kept_step, costs.hop) if each)
            return best.unit * finest ** self._rng.choice((0, 0.5, 1)) if finest < 0.5 else best.unit
        return min(best.unit, max(abs(best.value) / len(self._problem.requests), best.unit / 100) / 2)

    def _pick(self, around: Sequence[Request]) -> Request:
        """Chains that cost more than their bound come up more often."""
        for _ in range(4):
            request = self._rng.choice(around)
            if self.solution.prices[request.index][0] > self.bound(request) + self.scale / 10:
                break
        return request

    def _choose(self, operators: list[Operator]) -> Operator:
        """Each gets a share of the effort: an equal part, and a part by what it has lately gained for it."""
        names = [each.__name__ for each in operators]
        yields = [max(0, self._gains[name]) / self._efforts[name] for name in names]
        least = sum(yields) / len(operators) / 4 or 1
        shares = [
            (least + y) * (PREFERENCES.get(name, 1)) * self._uses[name] / self._efforts[name]
            for name, y in zip(names, yields, strict=True)
        ]
        return self._rng.choices(operators, shares)[0]
