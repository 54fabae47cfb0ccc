"""A placement that takes one chain at a time, and keeps its state between calls."""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace

from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound
from nfvpear.model import checker
from nfvpear.model.frozen import frozen_routes
from nfvpear.model.keys import keys_of_chains
from nfvpear.model.names import unknown
from nfvpear.model.placement import NOTHING_PLACED, Placement, Rejection
from nfvpear.model.scenario import Arc, Chain, Scenario, Step
from nfvpear.model.scores import STAGES, require_inputs, stage_scores
from nfvpear.model.spelling import suggestion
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
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.sizing import Sizer, Sizes

NOT_PLACED = "it is not placed yet"
PEAK_POWER = 8
CARE = 3
"""One insertion is all the search that a chain gets, so it is a thorough one."""
MOST_SIZERS = 10_000
State = tuple[Scenario, Placement, str, Collection[str], Placement]
refusals: ContextVar[dict[str, str] | None] = ContextVar("refusals", default=None)
"""For `solve`: why `add` last refused each chain. A refusal leaves the session itself as it was."""


class _OnlineProblem(Problem):
    """Instances count as kept if they ran before this call, whenever they were started."""

    def __init__(self, scenario: Scenario, placement: Placement, options: Options) -> None:
        super().__init__(scenario, placement, options, Clock(math.inf))
        self.running: dict[tuple[int, int], Sizes] = {}

    def old_sizes(self, npop: int, function: int) -> Sizes:
        return self.running.get((npop, function), ())


class OnlinePlacer:
    """No call moves a chain that is placed, though an instance may be replaced by one of another size."""

    def __init__(
        self,
        scenario: Scenario,
        placement: Placement | None = None,
        objective: str = "pear",
        settled: Collection[str] = (),
        previous: Placement | None = None,
    ) -> None:
        """The placement is valid, but may leave chains unmentioned. Of two stages, only the first steers.

        An instance of a `settled` function keeps its size while it has a step. Scores are against `previous`,
        which is by default the placement.
        """
        options = Options(objective)
        refuse_if_too_large(scenario, "auto")
        require_inputs(scenario, objective)
        self._start, self._objective = previous or placement, objective
        self._chains, self._network = dict(scenario.chain_named), scenario
        placement = placement or NOTHING_PLACED
        self._outgrown = frozen_routes(scenario, previous).keys() - placement.route_of.keys()
        """Frozen chains that no longer fit where they are."""
        self._reasons = {no.id: no.reason for no in placement.rejected}

        self._problem = problem = _OnlineProblem(scenario, placement, options)
        self._settled = {problem.function_index[name] for name in settled}
        self._placed = {route.id: problem.add(self._chains[route.id]) for route in placement.chains}
        self._vacant: list[int] = []
        self._sizers: dict[object, Sizer] = {}
        first, priced = OBJECTIVES[STAGES[objective][0]], _with_a_chain(scenario)
        best = Incumbent(problem, first.costs(priced), first.ties(priced), Ceilings())
        self.solution = best.solution(pooling=False)
        self._search, self._namer = Search(best, self.solution), Namer(problem)
        self.router = self._search.inserter.router
        self._begun: Request | None = None
        self._enter_running()
        self._idle = [instance for instance in self.solution.pools.sizes if not instance.shares]
        """They came with the placement, and no chain's leaving would stop them."""
        # A chain that comes back under an old id is a new chain.
        problem.previous = NOTHING_PLACED
        self._scenario: Scenario | None = scenario
        self._placement: Placement | None = None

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
            # Halfway through a chain, a function may not have reached its min_npops yet.
            if not self._begun and (faults := checker.faults(usage)):
                raise NfvpearError(f"the session made an invalid placement: {'; '.join(faults[:5])}")
            # Only now, since a frozen chain that has left and come back need not be where it was.
            usage.previous = self._start
            self._placement = replace(
                usage.placement, objective=round(stage_scores(self._objective, usage)[-1], 12)
            )
        return self._placement

    def state(self) -> State:
        """The arguments that build a copy. The search's own views of its arrays can't be copied."""
        settled = [name for name, index in self._problem.function_index.items() if index in self._settled]
        return self.scenario, self.placement, self._objective, settled, self._start or NOTHING_PLACED

    def unchecked_placement(self) -> Placement:
        instances, routes = self._namer.named(self.solution.snapshot())
        waiting = [key for key in self._chains if key not in self._placed]
        rejected = tuple([Rejection(key, self._reasons.get(key, NOT_PLACED)) for key in waiting])
        return Placement(instances=instances, chains=routes, rejected=rejected)

    def unplaced(self) -> list[Chain]:
        ran = self._start.route_of if self._start else {}
        waiting = [chain for chain in self._chains.values() if chain.id not in self._placed]
        return sorted(waiting, key=lambda chain: (chain.id not in ran, -chain.priority))

    def free_cpu(self) -> dict[str, float]:
        pools = self.solution.pools
        return {
            npop.name: _left(npop.cpu - sum([pool.option.cpu for pool in pools.on.get(index, ())]))
            for index, npop in enumerate(self._network.npops)
        }

    def spare_cpu(self, function: str) -> dict[str, float]:
        index, phi = self._problem.function_index, self._network.weights.phi
        if problems := list(unknown(("function",), str(function), index, "function")):
            raise InputError(problems=problems)
        pools = self.solution.pools.of[index[function]]
        return {
            npop.name: _left(phi * pools[n].option.cpu - pools[n].all_cpu) if n in pools else 0.0
            for n, npop in enumerate(self._network.npops)
        }

    def free_mbps(self) -> dict[Arc, float]:
        topology, links = self._problem.topology, self.solution.links
        return {
            (topology.names[u], topology.names[v]): _left(topology.bandwidth[arc] - links.reserved(arc))
            for (u, v), arc in topology.arc_between.items()
        }

    def rename(self, ids: Mapping[str, str]) -> None:
        """Gives instances of the last placement other ids."""
        self._namer.rename(ids)
        self._placement = None

    def add(self, chain: Chain, npops: Sequence[str] | None = None) -> None:
        """For a chain that is known to be well formed. It takes the place of an unplaced one with its id."""
        request = self.begin(chain)
        try:
            if npops is not None:
                self._confine(request, self._npops(chain, npops))
            if request.obstacle or not self._search.inserter.insert(request, care=CARE):
                cause = self._reason(request)
                if (noted := refusals.get()) is not None and self._chains.get(chain.id) == chain:
                    noted[chain.id] = f"last tried on {', '.join(npops)}: {cause}" if npops else cause
                raise Conflict(f"chain {chain.id} does not fit: {cause}")
        except BaseException:
            self.abandon(request)
            raise
        self.accept(request)

    def begin(self, chain: Chain) -> Request:
        """The caller puts the request into `solution`, and then calls `accept` or `abandon`."""
        problem = self._problem
        self._require_idle()
        if chain.id in self._placed:
            raise Conflict(f"the id {chain.id} is taken")
        problem.use_keys(keys_of_chains([chain]))
        request = problem.add(chain, heapq.heappop(self._vacant) if self._vacant else None)
        self.solution.make_room_for(request)
        if chain.frozen and chain.id in self._outgrown:
            request.obstacle = "it is frozen, and no longer fits where it runs"
        if self.solution.costs.peak and not request.obstacle:
            level = max(self.solution.links.peak(), peak_bound(problem, [request]))
            self._search.aim_at_peak(level or 1, PEAK_POWER)
        self._begun = request
        return request

    def abandon(self, request: Request, reason: str | None = None) -> None:
        """The reason is for the placement's `rejected`, if the chain is one of the scenario's."""
        self.solution.rollback()
        self._forget(request)
        self._begun = self._placement = None
        if reason and request.chain.id in self._chains:
            self._reasons[request.chain.id] = reason

    def accept(self, request: Request) -> None:
        chain, self._begun = request.chain, None
        self._settle(request)
        self._commit(self._pools_of(request))
        self._placed[chain.id], self._chains[chain.id] = request, chain
        self._reasons.pop(chain.id, None)
        self._scenario = self._placement = None

    def remove(self, chain_id: str, *, shrink: bool = False) -> None:
        """Takes a chain out of the placement and the scenario. Idle instances stop, but for stand-bys.

        With `shrink`, an instance without `sizes` gives back the chain's cpu even where keeping it pays.
        """
        self._require_idle()
        if chain_id not in self._chains:
            raise NotFound(f"there is no chain with the id {chain_id!r}{suggestion(chain_id, self._chains)}")
        solution, request = self.solution, self._placed.get(chain_id)
        touched = self._pools_of(request) if request else []
        solution.remove([request] if request else [])
        for pool in [pool for pool in touched if not pool.table.on_offer] if shrink else ():
            for instance in pool.instances:
                if instance.shares and not any(step.fixed for step in instance.shares):
                    solution.pools.set_size(instance, pool.table.holding(instance.cpu, instance.mbps)[0])
            solution.pools.force(pool, pool.option.fleet)
        for instance in self._idle:
            if instance.size and not instance.shares:
                solution.pools.set_size(instance, 0)
                solution.pools.force(instance.pool, ())
                touched.append(instance.pool)
        if not solution.complete():
            solution.rollback()
            raise Conflict(f"without chain {chain_id}, a function could not keep its min_npops")
        self._commit(touched)
        if request:
            self._forget(self._placed.pop(chain_id))
        if not self._placed:
            self._search.inserter.links_bind = False
            self._problem.rng.seed(self._problem.seed)
        del self._chains[chain_id]
        self._outgrown.discard(chain_id)
        self._reasons.pop(chain_id, None)
        self._idle, self._scenario, self._placement = [], None, None

    def _enter_running(self) -> None:
        problem, solution, pools = self._problem, self.solution, self.solution.pools
        used = {key for r in self._placed.values() for step in r.first.steps for key in step.old_shares}
        running = [pools.of[function][npop] for npop, function in problem.old_instances]
        for pool in running:
            pool.standby = bool(problem.least_npops[pool.function]) and used.isdisjoint(pool.origins)
            origins = problem.old_instances[pool.npop, pool.function]
            for origin in () if pool.standby else origins:
                pools.set_size(pool.origins[origin.id], origin.cpu)
            pools.force(pool, tuple([origin.cpu for origin in origins]) if pool.standby else ())
        for request in self._placed.values():
            for step in request.first.steps:
                step.fixed |= len(step.old_shares) > 1 and not step.may_split
            if not solution.keep(request):
                raise InputError(
                    f"chain {request.chain.id} is within rounding of a limit; solve the scenario again"
                )
            self._settle(request)
        for pool in running:
            # One that stops is gone for good: its id may have passed to another.
            pool.origins.clear()
        self._commit(running)

    def _confine(self, request: Request, npops: Sequence[int]) -> None:
        request.flexible = False
        for step, npop in zip(request.first.steps, npops, strict=True):
            if step.npops is not None and npop not in step.npops:
                request.obstacle = f"step {step.index} may not run on {self._network.npops[npop].name}"
            step.restrict(frozenset({npop}))

    def _require_idle(self) -> None:
        if self._begun:
            raise Conflict(f"chain {self._begun.chain.id} is still being placed")

    def _pools_of(self, request: Request) -> list[Pool]:
        embedding, pools = self.solution.embeddings[request.index], self.solution.pools
        assert embedding
        return [
            pools.of[s.function][n] for s, n in zip(embedding.variant.steps, embedding.npops, strict=True)
        ]

    def _commit(self, touched: Iterable[Pool]) -> None:
        """Prices the pools anew, so that the next call pays for what it starts, and for nothing else."""
        problem, solution, pools = self._problem, self.solution, self.solution.pools
        spread = [p for f, least in enumerate(problem.least_npops) if least for p in pools.of[f].values()]
        if len(self._sizers) > MOST_SIZERS:
            self._sizers.clear()
        for pool in (*touched, *spread):
            npop, function, sizes = pool.npop, pool.function, pool.option.sizes
            if sizes != problem.old_sizes(npop, function):
                problem.running[npop, function] = sizes
                if (kind := (function, solution.costs.of_cpu(npop), sizes)) not in self._sizers:
                    costs = solution.costs, solution.ties
                    self._sizers[kind] = Sizer(problem, pool.table, npop, function, costs)
                pool.sizer = self._sizers[kind]
                pools.force(pool, pool.option.fleet)
        solution.commit()

    def _settle(self, request: Request) -> None:
        embedding = self.solution.embeddings[request.index]
        for step in embedding.variant.steps if embedding else ():
            step.fixed |= step.settles or step.function in self._settled

    def _forget(self, request: Request) -> None:
        self.solution.left_out.pop(request, None)
        self._search.inserter.candidates.forget(request)
        self._search.inserter.candidates.timed.discard(request)
        # The lowest is used first: ties are broken by index, and an emptied session is to act as a new one.
        heapq.heappush(self._vacant, request.index)

    def _npops(self, chain: Chain, names: Sequence[str]) -> list[int]:
        index, steps = self._problem.npop_index, len(chain.all_steps)
        if len(names) != steps:
            raise InputError(f"npops: must list one N-PoP for each step ({steps}), not {names!r:.60}")
        if problems := [
            p for k, name in enumerate(names) for p in unknown(("npops", k), name, index, "N-PoP")
        ]:
            raise InputError(problems=problems)
        return [index[name] for name in names]

    def _reason(self, request: Request) -> str:
        obstacle = request.obstacle or proven_obstacle(self._problem, request)
        return obstacle or obstacle_in(self.solution, request, self._search.inserter.insert)


def _left(amount: float) -> float:
    """Without the rounding errors that adding and removing leave behind."""
    return max(0.0, round(float(amount), 7))


def _with_a_chain(scenario: Scenario) -> Scenario:
    """`tap` scales its prices by the chains, and with none it would not price delay at all."""
    return scenario if scenario.chains else replace(scenario, chains=(Chain("", "", "", 1, (Step(""),)),))
