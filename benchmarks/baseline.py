"""The paper's equations as printed, on each of the three solvers that ship with OR-Tools."""

import math
import time
from typing import NamedTuple

from nfvpear.optimizer.plain.exact.cpsat import Goal, minimise
from nfvpear.optimizer.plain.exact.formulation import Formulation
from nfvpear.optimizer.plain.literal import formulate
from nfvpear.optimizer.plain.plan import ranks
from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.problem import Problem

SOLVERS = ("SCIP", "CP-SAT", "HiGHS")


class Baseline(NamedTuple):
    solver: str | None
    """None if no solver proved the optimum within the cap."""
    seconds: float
    cost: float | None


def fastest_baseline(scenario: Scenario, previous: Placement | None, cap: float) -> Baseline:
    """Each solver is stopped at the best time so far. Writing the equations down is not timed."""
    problem = Problem(scenario, previous)
    model = formulate(problem, Clock(math.inf))
    model.admit_at_least(ranks(problem.demands))
    best = Baseline(None, cap, None)
    for name in SOLVERS:
        seconds, cost = _cp_sat(model, best.seconds) if name == "CP-SAT" else _mip(model, name, best.seconds)
        if cost is not None and seconds < best.seconds:
            best = Baseline(name, seconds, round(cost, 6))
    return best


def _cp_sat(model: Formulation, cap: float) -> tuple[float, float | None]:
    clock = Clock(cap)
    outcome = minimise(model.program, Goal(model.cost()), clock)
    return clock.elapsed, outcome.bound if outcome.finished else None


def _mip(model: Formulation, name: str, cap: float) -> tuple[float, float | None]:
    if model.program.circuits:
        raise ValueError("the baseline has the printed equations alone, which need beta <= 1")
    solver = pywraplp.Solver.CreateSolver(name.upper())
    solver.SuppressOutput()
    variables = [solver.IntVar(0, upper, "") for upper in model.program.upper]
    for row in model.program.rows:
        constraint = solver.Constraint(-math.inf if row.low is None else row.low, row.high)
        for variable, coefficient in zip(row.variables, row.coefficients, strict=True):
            constraint.SetCoefficient(variables[variable], coefficient)
    for variable, amount in model.cost():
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
