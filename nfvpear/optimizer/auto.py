"""The `auto` algorithm: repairs the previous placement, improves it, and proves it where size allows."""

import math
from itertools import count

from nfvpear.optimizer.floors import chain_floor, instance_floor, intact_walk
from nfvpear.optimizer.local.search import LocalSearch
from nfvpear.optimizer.problem import Demand, Problem
from nfvpear.optimizer.proof import Prover
from nfvpear.optimizer.reasons import why_impossible
from nfvpear.optimizer.workspace import Workspace

MOST_TABLE_CELLS = 6_000_000
MOST_TASKS_TO_PROVE = 600
MOST_SITES_TO_BREAK_TIES = 16
MOVES_A_CHANGED_CHAIN = 16
FRUITLESS_SWEEPS = 30


def solve_automatically(space: Workspace) -> None:
    problem, best = space.problem, space.best
    intact = [intact_walk(problem, demand) for demand in problem.demands]
    search = LocalSearch(space, intact)
    changed = search.unplaced()
    search.floors = [
        chain_floor(problem, space.distances, demand, intact=walk is not None)
        for demand, walk in zip(problem.demands, intact, strict=True)
    ]
    search = _construct(space, search, changed)
    for demand in search.unplaced():
        space.clock.check()
        if reason := why_impossible(space, demand):
            best.impossible[demand.index] = reason
    possible = [demand for demand in problem.demands if demand.index not in best.impossible]
    best.set_floor(sum(search.floors[d.index] for d in possible) + instance_floor(problem, possible))
    if _small_enough_to_prove(problem):
        _prove(space, search, possible)
    elif not best.optimal:
        _improve(space, search, changed, possible)


def _construct(space: Workspace, search: LocalSearch, changed: list[Demand]) -> LocalSearch:
    """Chains with short routes go first, having the fewest sites to choose from."""
    start = space.best.plan.walks
    search.construct(sorted(changed, key=lambda d: (d.rank, -search.floors[d.index]), reverse=True))
    if len(changed) > 1 and search.unplaced():
        # Where not all fit, more do if the small ones go first.
        again = search.restarted(start)
        again.construct(sorted(changed, key=lambda d: (d.rank, -d.cpu, -d.rates[0]), reverse=True))
        return search.restarted(space.best.plan.walks)
    return search


def _small_enough_to_prove(problem: Problem) -> bool:
    tasks = sum(len(demand.tasks) for demand in problem.demands)
    side = max(len(problem.switch_index), len(problem.site_cpu))
    tables = sum(max(1, len(demand.tasks) - 1) for demand in problem.demands)
    return tasks <= MOST_TASKS_TO_PROVE and (tables + 2) * side**2 <= MOST_TABLE_CELLS


def _improve(space: Workspace, search: LocalSearch, changed: list[Demand], possible: list[Demand]) -> None:
    """Settles what changed. The rest is searched only if much changed, or if moving it could pay."""
    best, weights = space.best, space.problem.weights
    staying_pays = min(weights.alpha, weights.beta) >= 1
    focus = [demand for demand in changed if demand.index not in best.impossible]
    if 2 * len(focus) < len(possible):
        search.improve(focus, MOVES_A_CHANGED_CHAIN * (len(focus) + 1))
        while not best.admission_proven:
            search.improve(focus, MOVES_A_CHANGED_CHAIN)
        if staying_pays:
            return
    fruitless = 0
    while not best.optimal and (fruitless < FRUITLESS_SWEEPS or not best.admission_proven):
        before = best.score
        search.improve(possible, len(possible))
        fruitless = fruitless + 1 if best.score[:2] == before[:2] else 0


def _prove(space: Workspace, search: LocalSearch, possible: list[Demand]) -> None:
    """Local search, the bound and CP-SAT take turns, each with more effort in each round.

    Effort is counted in steps, not seconds, so that a proven answer doesn't depend on the machine.
    """
    best = space.best
    prover = Prover(space)
    for round_ in count():
        if best.optimal:
            break
        growth = 2.0 ** min(round_, 20)
        search.improve(possible, math.ceil(len(possible) * growth**2))
        before = best.plan
        if not best.admission_proven:
            prover.settle_admission(effort=0.25 * growth)
        if not best.cheapest:
            prover.search(round(100 * growth), round(200 * growth), effort=0.25 * growth)
        if best.plan is not before:
            search = search.restarted(best.plan.walks)
    if len(space.problem.site_cpu) <= MOST_SITES_TO_BREAK_TIES:
        prover.break_ties(effort=0.1)
        search.restarted(best.plan.walks)
