"""MASRN's consolidation, which empties N-PoPs so that they can be switched off, and its undoing.

Both take a valid placement and give one with the same chains. Held, frozen and pinned steps never move.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection

from nfvpear.errors import NfvpearError
from nfvpear.model.checker import check
from nfvpear.model.placement import Placement, Rejection
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import require_inputs
from nfvpear.optimizer.baselines.placer import Placer
from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.naming import Namer
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem


def consolidate(
    scenario: Scenario,
    placement: Placement,
    held: Collection[str] = frozenset(),
    time_limit: float = 10,
    should_stop: Callable[[], bool] | None = None,
) -> Placement:
    """Empties the N-PoPs that carry the least traffic a watt into those that carry the most."""
    require_inputs(scenario, "power")
    clock, mover = Clock(time_limit, should_stop=should_stop), _Mover(scenario, placement, held)
    untried = list(range(len(scenario.npops))) if mover.is_whole else []
    while (running := [npop for npop in untried if mover.pools.count_on[npop]]) and not clock.expired():
        traffic_a_watt = mover.traffic_a_watt()
        untried.remove(source := min(running, key=traffic_a_watt.__getitem__))
        others = traffic_a_watt.keys() - {source}
        mover.empty(
            source, sorted(others, key=lambda npop: (-traffic_a_watt[npop], scenario.npops[npop].name))
        )
    return mover.placement()


def deconsolidate(
    scenario: Scenario,
    placement: Placement,
    home: Placement,
    held: Collection[str] = frozenset(),
    above: float = 0,
) -> Placement:
    """Moves instances back to where their steps were in `home`, the most loaded first.

    An N-PoP gives them up only while more than the share `above` of its cpu is taken.
    """
    mover = _Mover(scenario, placement, held)
    away: defaultdict[tuple[int, int, int], list[Step]] = defaultdict(list)
    for variant, npops, _, _ in filter(None, mover.solution.embeddings) if mover.is_whole else ():
        route = home.route_of.get(variant.request.chain.id)
        for step, npop, was in zip(variant.steps, npops, route.all_steps if route else (), strict=False):
            if (target := mover.problem.npop_index.get(was.npop, npop)) != npop:
                away[npop, step.function, target].append(step)
    for move in sorted(away, key=lambda move: -sum(step.mbps for step in away[move])):
        if mover.cpu_on(move[0]) > above * scenario.npops[move[0]].cpu:
            mover.move(away[move], move[2])
    return mover.placement()


class _Mover:
    def __init__(self, scenario: Scenario, placement: Placement, held: Collection[str]) -> None:
        self.problem = Problem(scenario, placement, Options(held=frozenset(held)), Clock(math.inf))
        self.problem.read_chains()
        self._placer, self._before = Placer(self.problem), placement
        self.solution, self.pools = self._placer.solution, self._placer.solution.pools
        self.is_whole = not self._placer.keep(
            [request for request in self.problem.requests if request.old_route]
        )
        """Whether every chain could be entered as it is. If not, it is for a re-plan to mend that first."""
        self.solution.commit()

    def cpu_on(self, npop: int) -> float:
        return sum(pool.option.cpu for pool in self.pools.on.get(npop, ()))

    def _watts(self) -> dict[int, float]:
        npops = enumerate(self.problem.scenario.npops)
        return {index: npop.watts(self.cpu_on(index)) for index, npop in npops if self.pools.count_on[index]}

    def traffic_a_watt(self) -> dict[int, float]:
        return {
            n: sum(pool.all_mbps for pool in self.pools.on[n]) / (w or 1e-9) for n, w in self._watts().items()
        }

    def empty(self, source: int, targets: list[int]) -> None:
        """Each of its functions goes whole to the first target that takes it. All go, or none."""
        groups = [list(pool.steps) for pool in self.pools.on[source] if pool.steps]
        mark, watts = self.solution.mark(), sum(self._watts().values())
        # One target for all is the paper's rule, and leaves the traffic between its functions off the links.
        emptied = any(self.move(self.pools.steps_on(source), target) for target in targets) or all(
            any(self.move(steps, target) for target in targets) for steps in groups
        )
        if not emptied or sum(self._watts().values()) >= watts:
            self.solution.rollback(mark)

    def move(self, steps: Collection[Step], target: int) -> bool:
        """Moves them all, or none."""
        solution, mark = self.solution, self.solution.mark()
        carried = sum(pool.all_cpu for pool in self.pools.on.get(target, ()))
        if sum(step.cpu for step in steps) + carried > self.problem.stretch * self.problem.room[target]:
            return False
        requests, moving = list(dict.fromkeys(step.request for step in steps)), set(steps)
        embeddings = [each for request in requests if (each := solution.embeddings[request.index])]
        solution.remove(requests)
        for variant, npops, _, _ in embeddings:
            if not self._placer.put_on(
                variant, [target if s in moving else npops[s.index] for s in variant.steps]
            ):
                solution.rollback(mark)
                return False
        return True

    def placement(self) -> Placement:
        if not self.solution.journal:
            return self._before
        scenario, reasons = self.problem.scenario, {no.id: no.reason for no in self._before.rejected}
        instances, routes = Namer(self.problem, resized_keep_ids=True).named(self.solution.snapshot())
        waiting = [request.chain.id for request in self.problem.requests if request in self.solution.left_out]
        rejected = tuple(Rejection(name, reasons.get(name, "it is not placed yet")) for name in waiting)
        after = Placement(instances=instances, chains=routes, rejected=rejected)
        if faults := check(scenario, after, self._before):
            raise NfvpearError(f"consolidation made an invalid placement: {'; '.join(faults[:5])}")
        return after
