"""The optimiser's entry points."""

import gc
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from nfvpear.errors import NfvpearError
from nfvpear.model import checker
from nfvpear.model.placement import Placement, Rejection, Stage
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import SCORES, STAGES, require_inputs
from nfvpear.model.usage import Usage
from nfvpear.optimizer.algorithms import Algorithm, load, name_of
from nfvpear.optimizer.auto import Auto
from nfvpear.optimizer.baselines.placer import Placer
from nfvpear.optimizer.baselines.registered import Heuristic
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.clock import Clock, OutOfTime
from nfvpear.optimizer.costs import Ceilings
from nfvpear.optimizer.exact.literal import solve_literally
from nfvpear.optimizer.explain import needs, obstacle_in, proven_obstacle
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.limits import refuse_if_too_large
from nfvpear.optimizer.naming import Namer
from nfvpear.optimizer.objectives import OBJECTIVES
from nfvpear.optimizer.options import Options, Progress
from nfvpear.optimizer.own_algorithm import run_own
from nfvpear.optimizer.problem import Problem, known_keys
from nfvpear.optimizer.search.insertion import Inserter

FINISHING_BY_READING, MOST_FINISHING_S_A_STEP = 10, 40e-6
"""To finish a placement takes about so many times as long as to read its chains, on any machine."""
SEARCH_SHARE, REASONS_SHARE = 0.97, 1.03
"""Of the time limit. Chains that are still to be explained after that get a shorter reason."""
BEFORE_TIES = 0.97
DIGITS, QUICK_S = 12, 0.005

known_keys()  # Loads the constraints now, and not within the first time limit.


def solve(
    scenario: Scenario,
    previous: Placement | None = None,
    objective: str = "pear",
    algorithm: str | Algorithm = "auto",
    time_limit: float = 10,
    *,
    seed: int = 0,
) -> Placement:
    """The best valid placement found within `time_limit` seconds, or until Ctrl-C.

    Raises InputError for a bad argument, or a scenario that is too large, and AlgorithmError where an
    algorithm of one's own fails. See docs/optimizer.md and docs/own-algorithm.md.
    """
    return optimize(scenario, previous, Options(objective, algorithm, time_limit, seed))


def optimize(scenario: Scenario, previous: Placement | None, options: Options) -> Placement:
    """Like `solve`, with the options that only the project itself uses."""
    algorithm = None if options.algorithm in ("auto", "literal") else load(options.algorithm)
    if algorithm is not None and not isinstance(algorithm, Heuristic):
        return run_own(algorithm, scenario, previous, options)
    limit = float(options.time_limit)
    clock = Clock(SEARCH_SHARE * limit, options.patience, options.should_stop)
    with clock.stopping_on_ctrl_c(), _without_garbage_collection():
        refuse_if_too_large(scenario, name_of(options.algorithm))
        require_inputs(scenario, options.objective)
        run = _Run(Problem(scenario, previous, options, clock), algorithm)
        run.search()
        usage = Usage(scenario, run.placement(REASONS_SHARE * limit), previous)
        if faults := checker.faults(usage):
            raise NfvpearError(f"the optimiser made an invalid placement: {'; '.join(faults[:5])}")
        placement = run.scored(usage)
        del run, usage
    return replace(placement, seconds=round(clock.elapsed, 6))


class _Run:
    """Takes an objective stage by stage, and makes a placement of the best that it finds."""

    def __init__(self, problem: Problem, heuristic: Heuristic | None) -> None:
        self._problem, self._clock, self._options = problem, problem.clock, problem.options
        self._names = STAGES[problem.options.objective]
        self._stages: list[Incumbent] = []
        self._tried: Collection[Request] = ()
        """By a baseline."""
        self._tried_all = True
        self._heuristic, self._is_baseline = heuristic, heuristic is not None

    def search(self) -> None:
        problem, clock, options = self._problem, self._clock, self._options
        before = clock.elapsed
        problem.read_chains()
        most = MOST_FINISHING_S_A_STEP * sum([len(request.first.links) for request in problem.requests])
        clock.finishing_s = min(FINISHING_BY_READING * (clock.elapsed - before), most) / (
            len(problem.requests) or 1
        )
        self._next_stage()
        if on_progress := options.on_progress:
            clock.report = lambda: on_progress(self._progress())
        if self._heuristic:
            placer = Placer(problem)
            with clock.part(1):
                placer.place_all(self._heuristic.policy(placer, self._stages[0].costs))
            self._stages[0].offer(placer.solution)
            self._tried = placer.tried
        elif options.algorithm == "literal":
            with clock.part(1):
                solve_literally(self._stages[0])
        else:
            self._optimise()
        clock.report = None

    def _optimise(self) -> None:
        clock, auto = self._clock, Auto(self._stages[0])
        with clock.part(1):
            auto.construct()
        self._tried_all = auto.tried_all
        for later in reversed(range(len(self._names))):
            clock.note_improvement()
            with clock.part(1 / (later + 1) if later else BEFORE_TIES):
                clock.check()
                auto.improve()
            if later and not clock.expired():
                auto = Auto(best := self._next_stage(), best.snapshot)
        clock.note_improvement()
        with clock.part(1):
            clock.check()
            auto.break_ties()

    def _next_stage(self) -> Incumbent:
        scenario, done = self._problem.scenario, len(self._stages)
        objective, ceilings = OBJECTIVES[self._names[done]], Ceilings()
        if done and (held := OBJECTIVES[self._names[done - 1]].ceilings):
            ceilings = held(self._stages[-1].value + scenario.weights.slack)
        ties = objective.ties(scenario)
        if ceilings.cpu < math.inf:
            # What one pool takes beyond its need, another can't have.
            ties = replace(ties, cpu=100)
        best = Incumbent(self._problem, objective.costs(scenario), ties, ceilings)
        if done:
            best.offer(best.solution(self._stages[-1].snapshot))
            best.admission_proven = self._stages[0].admission_proven
        self._stages.append(best)
        return best

    def placement(self, explain_until: float) -> Placement:
        """Without its scores."""
        problem, clock, best = self._problem, self._clock, self._stages[-1]
        instances, routes = Namer(problem, resized_keep_ids=self._is_baseline).named(best.snapshot)
        placed = {route.id for route in routes}
        reasons = (
            self._explain(explain_until - 0.7 * clock.kept_back)
            if len(placed) < len(problem.scenario.chains)
            else {}
        )
        when = "before the search was stopped" if clock.interrupted else "in time"
        unread = f"not found {when}, though it may be possible"
        rejected = [
            Rejection(c.id, reasons.get(c.id, unread)) for c in problem.scenario.chains if c.id not in placed
        ]
        return Placement(instances=instances, chains=routes, rejected=tuple(rejected))

    def scored(self, usage: Usage) -> Placement:
        best, stages = self._stages[-1], []
        for number, name in enumerate(self._names):
            stage = self._stages[number] if number < len(self._stages) else None
            value = best.value if stage is best and not self._is_baseline else SCORES[name](usage)
            value = float(f"{value:.{DIGITS}g}") + 0.0 if abs(value) > 1e-11 * best.unit else 0.0
            stages.append(Stage(name, value, self._bound(stage, value)))
        proven = len(self._stages) == len(stages) and all(
            each.optimal and each.rejections == best.rejections for each in self._stages
        )
        return replace(
            usage.placement,
            status="optimal" if proven and not self._is_baseline else "feasible",
            objective=stages[-1].objective,
            bound=stages[-1].bound,
            stages=tuple(stages) if len(stages) > 1 else None,
        )

    def _bound(self, stage: Incumbent | None, value: float) -> float | None:
        if not stage or not stage.admission_proven or stage.bound == -math.inf or self._is_baseline:
            return None
        if stage.rejections != self._stages[-1].rejections:
            return None
        return value if value <= stage.bound + stage.tolerance else float(f"{stage.bound:.{DIGITS}g}") + 0.0

    def _progress(self) -> Progress:
        best = self._stages[-1]
        placed = len(self._problem.requests) - sum(best.rejections)
        return Progress(self._clock.elapsed, placed, best.value, self._bound(best, best.value))

    def _explain(self, until: float) -> dict[str, str]:
        problem, clock, best = self._problem, self._clock, self._stages[-1]
        left_out = [
            r
            for r, embedding in zip(problem.requests, best.snapshot.embeddings, strict=True)
            if not embedding
        ]
        found, proven = dict[Request, str](), self._stages[0].admission_proven
        loading = clock.kept_back / 2
        with clock.overtime(until), suppress(OutOfTime):
            inserter = None
            # Where the time ran out before each chain had its try, that is the reason.
            for request in left_out if self._tried_all else ():
                if not request.obstacle:
                    clock.check()
                    request.obstacle = proven_obstacle(problem, request)
                if not request.obstacle:
                    if inserter is None:
                        if clock.remaining < loading and loading > QUICK_S:
                            continue
                        solution = best.solution(best.snapshot)
                        solution.limit(Ceilings())
                        inserter = Inserter(solution, best.unit)
                    found[request] = obstacle_in(inserter.solution, request, partial(inserter.insert, care=1))
        others = " beside the chains that are admitted" if len(left_out) < len(problem.requests) else ""
        when = "before the search was stopped" if clock.interrupted else "in time"
        opening = f"impossible{others}: " if proven else f"not found {when}, though it may be possible: "
        reasons = {}
        for request in left_out:
            if request.obstacle:
                reasons[request.chain.id] = f"impossible: {request.obstacle}"
            elif self._tried_all:
                start = (
                    f"{name_of(self._options.algorithm)} finds no place for it: "
                    if request in self._tried
                    else opening
                )
                reasons[request.chain.id] = start + (found.get(request) or f"it needs {needs(request)}")
        return reasons


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A search makes many small objects; collecting them takes a third of a quick re-plan."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            # Left to itself, the collector might take this moment to go through the whole process.
            gc.collect(0)
            gc.enable()
