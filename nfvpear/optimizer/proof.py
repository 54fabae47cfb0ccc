"""Proves a plan optimal, or finds a better one, with programs that are as small as the bound allows."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from nfvpear.optimizer.bound.chain_costs import AllChains, ChainCosts, Network
from nfvpear.optimizer.bound.lagrangian import Lagrangian
from nfvpear.optimizer.bound.pruning import Pruning
from nfvpear.optimizer.exact.chain import ChainModel
from nfvpear.optimizer.exact.columns import ColumnChain, LooseChain
from nfvpear.optimizer.exact.cpsat import Goal, minimise
from nfvpear.optimizer.exact.flows import FlowChain, everywhere
from nfvpear.optimizer.exact.formulation import Formulation
from nfvpear.optimizer.exact.program import Program
from nfvpear.optimizer.exact.refinement import Refinement
from nfvpear.optimizer.plan import Plan, ranks, score
from nfvpear.optimizer.problem import Demand, Rank
from nfvpear.optimizer.workspace import Workspace

SETTINGS = {
    "num_workers": 1,
    "linearization_level": 2,
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
}
FEW_COLUMNS = 60
ITERATIONS_AT_ONCE = 25
Question = tuple[Formulation, Goal, Sequence[Goal]]
"""A program, what to minimise, and the earlier objectives to hold."""


class Prover:
    def __init__(self, space: Workspace) -> None:
        self._space, self._problem, self._best, self._clock = space, space.problem, space.best, space.clock
        self._refinement = Refinement(space.problem, space.router, space.sizer.seating)
        self._possible = [d for d in self._problem.demands if d.index not in self._best.impossible]
        self._settled_ranks: set[Rank] = set()
        self._lagrangians: dict[tuple[int, ...], Lagrangian] = {}

    @cached_property
    def _network(self) -> Network:
        return Network(self._problem, self._space.distances)

    def settle_admission(self, effort: float) -> None:
        """Admits as many chains of each rank as can be, from the highest rank down."""
        wanted = Counter(demand.rank for demand in self._possible)
        for rank in ranks(self._possible):
            if rank not in self._settled_ranks and self._quotas()[rank] < wanted[rank]:
                proven = self._solve(partial(self._admission, rank), effort)
                if proven < -self._quotas()[rank] - 0.5:
                    return
            self._settled_ranks.add(rank)
        self._best.admission_proven = True

    def search(self, iterations: int, most_columns: int, effort: float) -> None:
        """Looks for a cheaper plan among the choices of least excess. What is left out bounds itself."""
        pruning = self._tighten(iterations)
        if pruning is None:
            return
        best, threshold = self._best, pruning.threshold(most_columns)
        rejections = best.score.rejections

        def question() -> Question:
            model = self._restricted(pruning, threshold)
            return model, Goal(model.cost(), best.to_beat), ()

        proven = self._solve(question, effort)
        if best.score.rejections == rejections:
            best.raise_bound(min(proven, pruning.tolls.bound + threshold, best.score.cost))

    def break_ties(self, effort: float) -> None:
        """Among plans of the best cost: the fewest instances, then the least cpu, then the fewest late."""
        best, pruning = self._best, self._prune(self._best.score.cost)

        def question() -> Question:
            model = self._restricted(pruning, math.inf)
            terms, reached = model.ties(best.score)
            return model, Goal(terms, reached - 0.5), [Goal(model.cost(), best.score.cost)]

        self._solve(question, effort)

    def _tighten(self, iterations: int) -> Pruning | None:
        """Raises the bound until few columns are left. None if it proves the plan by itself."""
        best, lagrangian = self._best, self._lagrangian()
        if self._refinement.links_bind:
            lagrangian.toll_links()
        while True:
            best.raise_bound(lagrangian.best.bound)
            if best.cheapest:
                return None
            pruning = self._prune(best.to_beat)
            if iterations <= 0 or lagrangian.converged or pruning.size <= FEW_COLUMNS + len(pruning.chains):
                return pruning
            lagrangian.ascend(ITERATIONS_AT_ONCE, best.score.cost, best.to_beat + 1e-6, self._clock)
            iterations -= ITERATIONS_AT_ONCE

    def _prune(self, ceiling: float) -> Pruning:
        lagrangian = self._lagrangian()
        return Pruning(self._network, lagrangian, ceiling - lagrangian.best.bound, self._clock)

    def _quotas(self) -> Counter[Rank]:
        return Counter(d.rank for d in self._possible if self._best.plan.walks[d.index])

    def _lagrangian(self) -> Lagrangian:
        key = self._best.score.rejections
        if key not in self._lagrangians:
            quotas = self._quotas()
            chains = []
            for demand in self._possible:
                self._clock.check()
                if quotas[demand.rank]:
                    chains.append(ChainCosts(self._network, demand))
            self._lagrangians = {key: Lagrangian(self._network, AllChains(chains), quotas)}
        return self._lagrangians[key]

    def _admission(self, rank: Rank) -> Question:
        program, quotas = Program(), self._quotas()
        chains = [self._any_walk(program, demand) for demand in self._possible if demand.rank >= rank]
        model = self._formulate(program, chains)
        model.admit_at_least({higher: quota for higher, quota in quotas.items() if higher > rank})
        return model, Goal(model.admissions(rank), -quotas[rank] - 1), ()

    def _any_walk(self, program: Program, demand: Demand) -> ChainModel:
        self._clock.check()
        problem, fastest = self._problem, self._network.fastest
        delays = fastest[demand.source] + fastest[demand.target]
        near = np.isfinite(delays) & (delays <= demand.delay_limit)
        corridor = everywhere(problem, demand)
        sites = [[site for site in choices if near[problem.site_switch[site]]] for choices in corridor.sites]
        if demand.index not in self._refinement.flows:
            return LooseChain(program, demand, sites)
        arcs = [arc for arc, tail in enumerate(problem.tail) if near[tail] and near[problem.head[arc]]]
        return FlowChain(
            program, problem, demand, corridor._replace(sites=sites, arcs=[arcs] * len(demand.rates))
        )

    def _restricted(self, pruning: Pruning, threshold: float) -> Formulation:
        program, problem = Program(), self._problem
        chains: list[ChainModel] = []
        for choices in pruning.chains:
            self._clock.check()
            demand = choices.demand
            columns = None if demand.index in self._refinement.flows else choices.columns(threshold)
            if columns is None:
                chains.append(FlowChain(program, problem, demand, choices.corridor(threshold)))
            else:
                walks = [walk for sites in columns if (walk := self._space.router.cheapest(demand, sites))]
                chains.append(ColumnChain(program, problem, demand, walks))
        model = self._formulate(program, chains)
        model.admit_at_least(self._quotas())
        if (tolls := pruning.tolls).site_costs is not None:
            by_chain = [tolls.chains.rows_of(number, tolls.amounts) for number in range(len(chains))]
            model.bound_site_costs(by_chain, tolls.site_costs)
        return model

    def _formulate(self, program: Program, chains: Sequence[ChainModel]) -> Formulation:
        return Formulation(program, self._problem, chains, self._refinement.packed.__contains__, self._clock)

    def _solve(self, ask: Callable[[], Question], effort: float) -> float:
        """Solves and refines in turn. Returns a lower bound on the goal of any plan within its cutoff."""
        settings = SETTINGS | {"random_seed": self._space.seed, "max_deterministic_time": effort}
        proven = -math.inf
        while True:
            model, goal, held = ask()
            outcome = minimise(model.program, goal, self._clock, settings, held)
            proven = max(proven, outcome.bound)
            if outcome.values is None:
                return proven
            relaxed, refined = model.read(outcome.values), self._refinement.size
            plan = self._refinement.mend(relaxed)
            if plan is not None:
                self._best.offer(plan)
            if (
                self._refinement.size == refined
                or not outcome.finished
                or (plan and self._as_good(plan, relaxed))
            ):
                return proven

    def _as_good(self, mended: Plan, relaxed: Plan) -> bool:
        unrouted = any(walk and not walk.legs for walk in relaxed.walks)
        return unrouted or score(self._problem, mended).cost <= score(self._problem, relaxed).cost
