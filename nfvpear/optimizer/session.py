"""A placement that takes one chain at a time, and keeps its state between calls."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound
from nfvpear.model import checker
from nfvpear.model.keys import keys_of_chains
from nfvpear.model.names import unknown
from nfvpear.model.placement import NOTHING_PLACED, Placement, Rejection
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.scores import STAGES, require_inputs, stage_scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.bounds.simple import peak_bound
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.costs import Ceilings
from nfvpear.optimizer.explain import obstacle_in, proven_obstacle
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.limits import refuse_if_too_large
from nfvpear.optimizer.naming import Namer
from nfvpear.optimizer.objectives import OBJECTIVES
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.lns import Search

NOT_PLACED = "it is not placed yet"
MOST_SWITCHES_TO_PREPARE = 3000
PEAK_POWER = 8


class OnlinePlacer:
    """No call moves a chain that is placed, though an instance may be replaced by one of another size."""

    def __init__(
        self,
        scenario: Scenario,
        placement: Placement | None = None,
        objective: str | None = None,
        settled: Collection[str] = (),
    ) -> None:
        """An instance of a `settled` function keeps its size while it has a step."""
        options = Options(objective or scenario.control.objective)
        refuse_if_too_large(scenario, options.algorithm)
        require_inputs(scenario, options.objective)
        self._start, self._objective = placement, options.objective
        self._chains, self._network = dict(scenario.chain_named), scenario
        placement = placement or NOTHING_PLACED
        self._reasons = {no.id: no.reason for no in placement.rejected}
        if faults := checker.check(
            scenario, replace(placement, rejected=self._rejections(placement.route_of))
        ):
            raise InputError(f"the placement is not valid for the scenario: {'; '.join(faults[:5])}")

        self._problem = problem = Problem(scenario, placement, options, Clock(math.inf))
        self._settled = {problem.function_index[name] for name in settled}
        self._placed = {route.id: problem.add(self._chains[route.id]) for route in placement.chains}
        self._vacant: list[int] = []
        first = OBJECTIVES[STAGES[options.objective][0]]
        best = Incumbent(problem, first.costs(scenario), first.ties(scenario), Ceilings())
        self._solution = best.solution(pooling=False)
        self._search, self._namer = Search(best, self._solution), Namer(problem)
        self._enter_running()
        # A chain that comes back under an old id is a new chain.
        problem.previous = NOTHING_PLACED
        self._scenario: Scenario | None = scenario
        self._placement: Placement | None = None
        if problem.topology.size <= MOST_SWITCHES_TO_PREPARE:
            problem.topology.all_hops, problem.topology.neighbours  # noqa: B018

    @property
    def scenario(self) -> Scenario:
        """With the chains that were added, and without those that were removed."""
        if self._scenario is None:
            constraints = self._network.constraints
            if constraints:
                pairs = tuple(pair for pair in constraints.isolation if self._chains.keys() >= set(pair))
                constraints = replace(constraints, isolation=pairs)
            self._scenario = replace(
                self._network, chains=tuple(self._chains.values()), constraints=constraints
            )
        return self._scenario

    @property
    def placement(self) -> Placement:
        """Checked, and scored against the placement that the session began with."""
        if self._placement is None:
            usage = Usage(self.scenario, self.unchecked_placement())
            if faults := checker.faults(usage):
                raise NfvpearError(f"the session made an invalid placement: {'; '.join(faults[:5])}")
            usage.previous = self._start
            self._placement = replace(
                usage.placement, objective=round(stage_scores(self._objective, usage)[-1], 12)
            )
        return self._placement

    def unchecked_placement(self) -> Placement:
        instances, routes = self._namer.named(self._solution.snapshot())
        return Placement(instances=instances, chains=routes, rejected=self._rejections(self._placed))

    def rename(self, ids: Mapping[str, str]) -> None:
        """Gives instances of the last placement other ids."""
        self._namer.rename(ids)
        self._placement = None

    def add(self, chain: Chain, npops: Sequence[str] | None = None) -> None:
        """For a chain that is known to be well formed."""
        problem, solution, search = self._problem, self._solution, self._search
        if chain.id in self._placed:
            raise Conflict(f"the id {chain.id} is taken")
        chosen = None if npops is None else self._npops(chain, npops)
        problem.use_keys(keys_of_chains([chain]))
        request = problem.add(chain, self._vacant.pop() if self._vacant else None)
        solution.make_room_for(request)
        for step, npop in zip(request.first.steps, chosen or (), strict=False):
            if step.npops is not None and npop not in step.npops:
                name = problem.scenario.npops[npop].name
                request.obstacle = f"step {step.index} may not run on {name}"
            step.restrict(frozenset({npop}))
            request.flexible = False
        if search.best.costs.peak:
            search.aim_at_peak(max(solution.links.peak(), peak_bound(problem, [request])) or 1, PEAK_POWER)
        placed = False
        try:
            placed = not request.obstacle and search.inserter.insert(request, care=3)
            reason = "" if placed else self._reason(request)
        finally:
            if not placed:
                solution.rollback()
                self._forget(request)
        if not placed:
            if self._chains.get(chain.id) == chain:
                self._reasons[chain.id], self._placement = reason, None
            raise Conflict(f"chain {chain.id} does not fit: {reason}")
        solution.commit()
        self._settle(request)
        self._placed[chain.id], self._chains[chain.id] = request, chain
        self._scenario = self._placement = None

    def remove(self, chain_id: str) -> None:
        """Takes a chain out of the placement and the scenario. Instances that it leaves idle stop."""
        if chain_id not in self._chains:
            raise NotFound(
                str(
                    next(unknown((), str(chain_id), self._chains, "chain"), f"there is no chain {chain_id!r}")
                )
            )
        if request := self._placed.get(chain_id):
            self._solution.remove([request])
            if not self._solution.complete():
                self._solution.rollback()
                raise Conflict(f"without chain {chain_id}, a function could not keep its min_npops")
            self._solution.commit()
            self._forget(self._placed.pop(chain_id))
        del self._chains[chain_id]
        self._reasons.pop(chain_id, None)
        self._scenario = self._placement = None

    def _enter_running(self) -> None:
        solution, pools = self._solution, self._solution.pools
        for npop, function in self._problem.old_instances:
            pool = pools.of[function][npop]
            for instance in pool.origins.values():
                pools.set_size(instance, instance.origin.cpu if instance.origin else 0)
            pools.force(pool, ())
        for request in self._placed.values():
            for step in request.first.steps:
                step.fixed |= len(step.old_shares) > 1 and not step.may_split
            if not solution.keep(request):
                raise InputError(
                    f"chain {request.chain.id} is within rounding of a limit; solve the scenario again"
                )
            self._settle(request)
        solution.commit()

    def _settle(self, request: Request) -> None:
        embedding = self._solution.embeddings[request.index]
        for step in embedding.variant.steps if embedding else ():
            step.fixed |= step.settles or step.function in self._settled

    def _forget(self, request: Request) -> None:
        self._solution.left_out.pop(request, None)
        self._search.inserter.candidates.forget(request)
        self._search.inserter.candidates.timed.discard(request)
        self._vacant.append(request.index)

    def _npops(self, chain: Chain, names: Sequence[str]) -> list[int]:
        index, steps = self._problem.npop_index, len(chain.all_steps)
        if not isinstance(names, list | tuple) or len(names) != steps:
            raise InputError(f"npops: must be a list of {steps} names, one for each step, not {names!r:.60}")
        if problems := [
            p for k, name in enumerate(names) for p in unknown(("npops", k), str(name), index, "N-PoP")
        ]:
            raise InputError(problems=problems)
        return [index[str(name)] for name in names]

    def _reason(self, request: Request) -> str:
        obstacle = request.obstacle or proven_obstacle(self._problem, request)
        return obstacle or obstacle_in(self._solution, request, self._search.inserter.insert)

    def _rejections(self, placed: Collection[str]) -> tuple[Rejection, ...]:
        return tuple(
            [Rejection(k, self._reasons.get(k, NOT_PLACED)) for k in self._chains if k not in placed]
        )
