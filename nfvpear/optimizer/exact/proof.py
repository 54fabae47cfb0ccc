"""Asks the bound and the program what the search can't say: whether more chains fit, or anything is cheaper.

Each program is as small as what is known so far allows. It starts without the links' capacity and without the
packing of steps, and takes them in when its answer breaks them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.bounds.pricing import cells
from nfvpear.optimizer.bounds.pruning import Choices, Column, Pruning
from nfvpear.optimizer.chains import Rank, Request
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.exact.formulation import Formulation
from nfvpear.optimizer.exact.program import Outcome, Program, Terms
from nfvpear.optimizer.exact.reading import Reading
from nfvpear.optimizer.exact.routes import Columns, Flows, RouteModel, open_corridor
from nfvpear.optimizer.exact.solvers import minimise
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.routing import Router

MOST_CELLS, MOST_STEPS, MOST_STEPS_A_CHAIN = 6_000_000, 1200, 30
CELLS_A_SECOND = 10_000_000
BOUND_STEPS, COLUMNS, EFFORT = 84, 120, 0.25
"""What the first round may spend."""
STEPS_AT_ONCE = 12
LINK_PRICING_ROUND = 1
"""Multipliers on links make each step ten times slower."""
LEAP = 4
"""Within this multiple of a round's columns it takes all, as only all make a proof."""
FEW_COLUMNS = 100
"""Beyond one a chain. CP-SAT settles so few sooner than a better bound would."""
NARROW_GAP, FEW_NPOPS = 1.5, 4
"""Columns are seldom few, and worth counting, unless the gap is under so many usual prices or the N-PoPs few.
"""
FIRST_VARIABLES, MOST_VARIABLES, VARIABLES_A_SECOND = 3000, 100_000, 5000
FEW_VARIABLES, MOST_NPOPS_TO_BREAK_TIES, TIE_EFFORT = 2000, 16, 0.1

Question = tuple[Formulation, Terms, float]
"""A program, its objective, and the cutoff."""


class _TooLarge(Exception):
    pass


class Prover:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._problem, self._clock = best, best.problem, best.problem.clock
        self._router = Router(self._problem.topology, best.costs)
        self._routed = False
        self._detailed: set[int] = set()
        self._ranks_proven, self._most_variables = 0, float(FEW_VARIABLES)
        self._lagrangians: dict[tuple[int, ...], Lagrangian] = {}
        self._cheapest: dict[tuple[Request, tuple[int, ...]], Column | None] = {}
        self.exhausted = False
        """True once it has run to its end, though with no proof."""

    @cached_property
    def steps(self) -> int:
        return sum([len(request.first.steps) for request in self._problem.requests])

    @cached_property
    def is_in_reach(self) -> bool:
        problem = self._problem
        short = all(len(request.first.steps) <= MOST_STEPS_A_CHAIN for request in problem.requests)
        return (
            problem.is_whole
            and short
            and self.steps <= MOST_STEPS
            and cells(problem, problem.requests) <= MOST_CELLS
        )

    @property
    def has_time(self) -> bool:
        """For the bound's tables. Making them is hard to stop, and in vain if the time is then up."""
        needed = 0 if self._lagrangians else cells(self._problem, self._problem.requests) / CELLS_A_SECOND
        return needed < self._clock.remaining

    def lagrangian(self) -> Lagrangian:
        if (key := self._best.rejections) not in self._lagrangians:
            self._lagrangians = {key: Lagrangian(self._best)}
        return self._lagrangians[key]

    def rules_out(self, request: Request) -> bool:
        """Whether the chain is quickly proven not to fit even alone."""
        self._most_variables = FEW_VARIABLES
        try:
            model = self._formulate(
                Program(), Costs(), [], [request], routed=True, detailed=self._all_detailed()
            )
        except _TooLarge:
            return False
        return (
            model.complete and self._minimise((model, model.admissions(request.rank), -1), 0.1).bound > -0.5
        )

    def settle_admission(self, round_: int) -> None:
        """Admits as many chains of each rank as can be, from the highest rank down."""
        best, ranks = self._best, self._problem.ranks
        self._allow(round_)
        while not best.admission_proven and self._problem.is_whole:
            number = self._ranks_proven
            if best.admitted()[number] < self._problem.by_rank(self._problem.possible())[number]:
                bound, _ = self._answer(
                    partial(self._more_admitted, number), EFFORT * 3 ** min(round_, 20), priced=False
                )
                if bound < -best.admitted()[number] - 0.5:
                    return
            self._ranks_proven += 1
            best.admission_proven = best.admission_proven or self._ranks_proven == len(ranks)

    def tighten(self, round_: int, *, links_bind: bool) -> Pruning | None:
        """Raises the bound until few columns are left. None if it proves the placement by itself."""
        best, lagrangian, steps = self._best, self.lagrangian(), BOUND_STEPS * 2 ** min(round_, 3)
        if (self._routed or links_bind) and round_ >= LINK_PRICING_ROUND:
            lagrangian.price_links()
        lagrangian.restart(round_)
        while True:
            best.raise_bound(lagrangian.best.bound)
            if best.cheapest:
                return None
            last = steps <= 0 or lagrangian.converged
            narrow = best.to_beat - lagrangian.best.bound < NARROW_GAP * best.grain
            if last or narrow or (len(self._problem.room) <= FEW_NPOPS and self.steps <= FEW_COLUMNS):
                pruning = self._prune(best.to_beat)
                if last or pruning.size <= FEW_COLUMNS + len(pruning.chains):
                    return pruning
            lagrangian.ascend(STEPS_AT_ONCE, best.value, best.to_beat + best.tolerance / 4)
            steps -= STEPS_AT_ONCE

    def search(self, round_: int, pruning: Pruning) -> bool:
        """Looks for a cheaper placement among the columns of least reduced cost. False if the effort ran out.

        The reduced cost of those left out bounds what they could do.
        """
        best, growth = self._best, 3 ** min(round_, 20)
        rejections, columns = best.rejections, COLUMNS * growth + len(pruning.chains) * (growth > 1)
        threshold = pruning.threshold(columns) if pruning.size > LEAP * columns else math.inf
        self._allow(round_)
        bound, finished = self._answer(partial(self._cheaper, pruning, threshold), EFFORT * growth)
        if best.rejections == rejections:
            best.raise_bound(min(bound, pruning.dual.bound + threshold))
            self.exhausted = (
                finished and threshold == math.inf and best.admission_proven and not best.cheapest
            )
        return finished

    def break_ties(self) -> None:
        """Spends a small fixed effort on the ties among the cheapest placements."""
        best, ties = self._best, replace(self._best.ties, late_ms=0)
        if len(self._problem.room) > MOST_NPOPS_TO_BREAK_TIES or not self.is_in_reach or self.steps > 60:
            return
        self._most_variables = FEW_VARIABLES if best.grain else FEW_VARIABLES / 4
        self._routed |= bool(ties.hop)

        def leaner() -> Question:
            model, cost, _ = self._cheaper(self._prune(best.value), math.inf)
            model.program.at_most(
                [(v, n / best.unit) for v, n in cost], (best.value + best.tolerance / 10) / best.unit
            )
            return model, model.cost(ties), best.tie - (0.01 if ties.hop else ties.cpu / 1000)

        self._answer(leaner, TIE_EFFORT)

    def _allow(self, round_: int) -> None:
        """The larger the program, the longer the search stays ahead of it."""
        by_time = FEW_VARIABLES + VARIABLES_A_SECOND * self._clock.remaining
        self._most_variables = min(FIRST_VARIABLES * 3 ** min(round_, 10), by_time, MOST_VARIABLES)

    def _prune(self, ceiling: float) -> Pruning:
        lagrangian = self.lagrangian()
        rounding = 1e-7 * max(self._best.unit, abs(lagrangian.best.bound))
        return Pruning(lagrangian, ceiling - lagrangian.best.bound, rounding)

    def _more_admitted(self, number: int) -> Question:
        """Can more chains of this rank be placed, beside as many of the higher ranks as now?"""
        ranks, admitted = self._problem.ranks, self._best.admitted()
        quotas = dict(zip(ranks[:number], admitted, strict=False))
        requests = [r for r in self._problem.possible() if quotas.get(r.rank) or r.rank == ranks[number]]
        model = self._formulate(
            Program(), Costs(), [], requests, routed=self._routed, detailed=self._detailed
        )
        model.admit_at_least(quotas)
        return model, model.admissions(ranks[number]), -admitted[number] - 1

    def _cheaper(self, pruning: Pruning, threshold: float) -> Question:
        """Is there a cheaper placement whose routes all have a reduced cost below the threshold?"""
        best, program, routes = self._best, Program(), []
        routed = self._routed or best.costs.prices_paths
        for choices in pruning.chains:
            self._clock.check()
            routes.append(self._route(program, choices, threshold, routed=routed))
            self._check_size(program)
        model = self._formulate(
            program, best.costs, routes, pruning.others, routed=routed, detailed=self._detailed
        )
        quotas: dict[Rank, int] = dict(zip(self._problem.ranks, best.admitted(), strict=True))
        model.admit_at_least(quotas)
        model.add_dual_cuts(self.lagrangian().pricing, pruning.dual)
        return model, model.cost(best.costs), best.to_beat

    def _route(self, program: Program, choices: Choices, threshold: float, *, routed: bool) -> RouteModel:
        problem, variant, costs = self._problem, choices.request.first, self._best.costs
        # The cheapest route can't stand for the others where links are full or have a price, or where hops
        # pay.
        hops_pay = costs.mbps_hop < 0 or (
            costs.kept_hop > costs.hop and any(link.old for link in variant.links)
        )
        if any(step.may_wait for step in variant.steps) or not (costs.hop or costs.mbps_hop or costs.link_ms):
            pass
        elif self._routed or hops_pay or costs.bandwidth:
            if (routes := choices.routes(threshold)) is not None:
                return Columns(program, problem, variant, routes, routed=True)
        elif (listed := choices.npops(threshold)) is not None:
            columns = [column for npops in listed if (column := self._column(choices.request, tuple(npops)))]
            return Columns(program, problem, variant, columns, routed=False)
        return Flows(program, problem, variant, choices.corridor(threshold, routed=routed), costs)

    def _column(self, request: Request, npops: tuple[int, ...]) -> Column | None:
        if (request, npops) not in self._cheapest:
            self._clock.check()
            variant, switch_of = request.first, self._problem.topology.switch_of
            stops = [request.source, *[switch_of[npop] for npop in npops], variant.target]
            paths = self._router.route(
                variant.links, stops, request.max_delay - sum([s.delay for s in variant.steps])
            )
            self._cheapest[request, npops] = None if paths is None else Column(npops, paths)
        return self._cheapest[request, npops]

    def _formulate(
        self,
        program: Program,
        costs: Costs,
        routes: list[RouteModel],
        requests: Sequence[Request],
        *,
        routed: bool,
        detailed: set[int],
    ) -> Formulation:
        """The `requests` may go anywhere."""
        problem = self._problem
        for variant in (variant for request in requests for variant in problem.variants(request)):
            self._clock.check()
            corridor = open_corridor(problem, variant, routed=routed)
            self._check_size(program, sum(map(len, (*corridor.npops, *(corridor.arcs or ())))))
            routes.append(Flows(program, problem, variant, corridor, costs))
        model = Formulation(program, self._best, costs, routes, detailed)
        self._check_size(program)
        model.add_cuts()
        return model

    def _check_size(self, program: Program, more: int = 0) -> None:
        if len(program.upper) + more > self._most_variables:
            raise _TooLarge

    def _all_detailed(self) -> set[int]:
        return self._problem.told_apart | {f for f, may in enumerate(self._problem.may_split) if not may}

    def _minimise(self, question: Question, effort: float) -> Outcome:
        model, terms, cutoff = question
        return minimise(model.program, terms, self._clock, cutoff, self._problem.seed, effort)

    def _answer(
        self, ask: Callable[[], Question], effort: float, *, priced: bool = True
    ) -> tuple[float, bool]:
        """Asks again while a program turns out to have left too much out.

        Returns its bound, and if it finished.
        """
        bound, best = -math.inf, self._best
        while True:
            try:
                model, _, _ = question = ask()
            except _TooLarge:
                return bound, False
            outcome = self._minimise(question, effort)
            bound = max(bound, outcome.bound) if model.complete else bound
            if outcome.values is None:
                return bound, outcome.finished
            reading = Reading(model, outcome.values, best)
            promised = sum([n * outcome.values[v] for v, n in model.cost(best.costs)]) if priced else math.inf
            is_as_good = reading.is_valid and reading.value <= promised + best.tolerance / 4
            if is_as_good or not self._refine(reading) or not outcome.finished:
                return bound, outcome.finished

    def _refine(self, reading: Reading) -> bool:
        """Takes in what the relaxation left out. False if that was nothing."""
        if reading.unpacked - self._detailed:
            self._detailed |= reading.unpacked
        elif self._problem.told_apart - self._detailed and not (reading.is_valid and reading.rerouted):
            self._detailed |= self._problem.told_apart
        elif not self._routed:
            self._routed = True
        elif self._all_detailed() - self._detailed:
            self._detailed |= self._all_detailed()
        else:
            return False
        return True
