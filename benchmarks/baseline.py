"""The paper's equations as printed, on each of the three solvers that ship with OR-Tools."""

import math
import time
from typing import NamedTuple

from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.clock import Clock, OutOfTime
from nfvpear.optimizer.costs import Ceilings
from nfvpear.optimizer.exact.literal import formulate
from nfvpear.optimizer.exact.program import Program, Terms, merged
from nfvpear.optimizer.exact.solvers import minimise
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.objectives import OBJECTIVES
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem

SOLVERS = ("SCIP", "CP-SAT", "HiGHS")


class Baseline(NamedTuple):
    solver: str | None
    """None if no solver proved the optimum within the cap."""
    seconds: float
    cost: float | None


def fastest_baseline(scenario: Scenario, previous: Placement | None, cap: float) -> Baseline:
    """Each solver is stopped at the best time so far. Writing the equations down is not timed."""
    problem, pear = Problem(scenario, previous, Options(), Clock(math.inf)), OBJECTIVES["pear"]
    problem.read_chains()
    model = formulate(Incumbent(problem, costs := pear.costs(scenario), pear.ties(scenario), Ceilings()))
    model.admit_at_least(dict(zip(problem.ranks, problem.by_rank(problem.requests), strict=True)))
    program, terms = model.program, model.cost(costs)
    best = Baseline(None, cap, None)
    for name in SOLVERS:
        if name != "CP-SAT":
            seconds, cost = _mip(program, terms, name, best.seconds)
        elif program.continuous:
            continue
        else:
            seconds, cost = _cp_sat(program, terms, best.seconds)
        if cost is not None and seconds < best.seconds:
            best = Baseline(name, seconds, round(cost, 6))
    return best


def _cp_sat(program: Program, terms: Terms, cap: float) -> tuple[float, float | None]:
    clock = Clock(cap)
    try:
        outcome = minimise(program, terms, clock)
    except OutOfTime:
        return cap, None
    return clock.elapsed, outcome.bound if outcome.finished else None


def _mip(program: Program, terms: Terms, name: str, cap: float) -> tuple[float, float | None]:
    solver = pywraplp.Solver.CreateSolver(name.upper())
    solver.SuppressOutput()
    variables = [
        solver.Var(0, upper, number not in program.continuous, "")
        for number, upper in enumerate(program.upper)
    ]
    for row in program.rows:
        constraint = solver.Constraint(row.high if row.is_equality else -math.inf, row.high)
        for variable, coefficient in row.terms.items():
            constraint.SetCoefficient(variables[variable], coefficient)
    for variable, amount in merged(terms).items():
        solver.Objective().SetCoefficient(variables[variable], amount)
    solver.SetTimeLimit(math.ceil(1000 * cap))
    if name == "HiGHS":
        solver.SetSolverSpecificParametersAsString("output_flag=false")
    started = time.perf_counter()
    status = solver.Solve()
    seconds = time.perf_counter() - started
    if status == pywraplp.Solver.INFEASIBLE:
        return seconds, math.inf
    return seconds, solver.Objective().Value() if status == pywraplp.Solver.OPTIMAL else None
