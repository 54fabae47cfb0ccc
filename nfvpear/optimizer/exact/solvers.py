"""Runs a program within the clock: on CP-SAT while all its variables are whole, and on SCIP otherwise."""

import math
import threading
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from ortools.linear_solver import linear_solver_pb2, pywraplp  # type: ignore[import-untyped]
from ortools.sat.python import cp_model

from nfvpear.errors import NfvpearError
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.exact.program import Outcome, Program, Row, Terms, merged
from nfvpear.optimizer.tolerance import TOLERANCE

T = TypeVar("T")
NO_LOWER_LIMIT, LARGEST_OBJECTIVE = -(2**62), 2.0**52
FINEST = 2.0**40
"""Amounts that are no short decimals are rounded to this part of the largest in their row."""
POLL_S = 0.005
NODES_AN_EFFORT = 1000
SCIP_SETTINGS = {
    "misc/catchctrlc": "FALSE",
    "numerics/feastol": 1e-7,
    "limits/gap": 0,
    "presolving/maxrestarts": 0,
    "presolving/maxrounds": 3,
    "propagating/probing/maxprerounds": 0,
    "separating/maxroundsroot": 5,
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 10,
}


def minimise(
    program: Program,
    terms: Terms,
    clock: Clock,
    cutoff: float = math.inf,
    seed: int = 0,
    effort: float = math.inf,
) -> Outcome:
    """Only solutions of at most `cutoff` are wanted.

    An `effort` of 1 is about a second, on any machine alike.
    """
    objective = merged(terms)
    if program.continuous:
        return _with_scip(program, objective, clock, cutoff, seed, effort)
    return _with_cp_sat(program, objective, clock, cutoff, seed, effort)


def _with_cp_sat(
    program: Program, objective: Mapping[int, float], clock: Clock, cutoff: float, seed: int, effort: float
) -> Outcome:
    # Filling the proto is several times faster than building expressions.
    model = cp_model.CpModel()
    new_variable, new_constraint = model.proto.variables.add, model.proto.constraints.add
    for number, upper in enumerate(program.upper):
        if not number % 2000:
            clock.check()
        new_variable().domain.extend((0, int(upper)))
    for number, row in enumerate(program.rows):
        if not number % 500:
            clock.check()
        linear, (coefficients, high) = new_constraint().linear, _in_whole_numbers(program, row)
        linear.vars.extend(list(row.terms))
        linear.coeffs.extend(coefficients)
        linear.domain.extend((high if row.is_equality else NO_LOWER_LIMIT, high))

    finest = LARGEST_OBJECTIVE / (sum(abs(n) * program.upper[v] for v, n in objective.items()) or 1)
    # Costs are sums and products of decimals, with noise in their last digits.
    scale = _decimal_scale([round(n, 12) for n in objective.values()], min(finest, 1e8)) or finest / 1024
    prices = [round(n * scale) for n in objective.values()]
    error = sum(
        abs(whole / scale - n) * program.upper[v]
        for (v, n), whole in zip(objective.items(), prices, strict=True)
    )
    most = (cutoff + error + 1e-14 * abs(cutoff)) * scale + 1e-6
    most = math.floor(max(-2 * LARGEST_OBJECTIVE, min(most, 2 * LARGEST_OBJECTIVE)))
    if prices:
        model.proto.objective.vars.extend(list(objective))
        model.proto.objective.coeffs.extend(prices)
        model.proto.objective.domain.extend((NO_LOWER_LIMIT, most))
    elif most < 0:
        return Outcome(None, math.inf, True)
    solver = _cp_solver(seed, effort, clock)
    status = _run("cp-sat", lambda: solver.solve(model), solver.stop_search, clock)
    if status == cp_model.MODEL_INVALID:
        raise NfvpearError(f"the solver refused its model: {model.validate() or solver.solution_info()}")
    if status == cp_model.INFEASIBLE:
        return Outcome(None, math.inf, True)
    if status in (None, cp_model.UNKNOWN):
        return Outcome(None, -math.inf, False)
    values = list(solver.response_proto.solution)
    return Outcome(values, solver.best_objective_bound / scale - error, status == cp_model.OPTIMAL)


def _cp_solver(seed: int, effort: float, clock: Clock) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.random_seed = seed
    parameters.max_deterministic_time = effort
    parameters.max_time_in_seconds = max(clock.remaining, 0)
    parameters.catch_sigint_signal = False
    # The proofs come from the linear relaxation. One worker also makes them repeatable.
    parameters.num_workers = 1
    parameters.linearization_level = 2
    parameters.add_lp_constraints_lazily = False
    # Simplifying takes longer than it saves. And in OR-Tools 9.15, presolve's search for included
    # constraints loses optimal solutions once coefficients pass 2**31.
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    parameters.use_sat_inprocessing = False
    return solver


def _in_whole_numbers(program: Program, row: Row) -> tuple[list[int], int]:
    amounts: Collection[Any] = row.terms.values()
    if not row.stretches and all(type(amount) is int for amount in amounts):
        return list(amounts), math.floor(row.high)
    if row.stretches:
        # Between whole numbers under 1 / TOLERANCE, the tolerance makes no difference.
        size = program.most(row.terms.items())
        scale = _decimal_scale(amounts, 1 / TOLERANCE / size)
    else:
        if min(amounts, default=0) >= 0:
            amounts = [min(amount, math.ceil(abs(row.high)) + 1) for amount in amounts]
        size = max([abs(row.high), *map(abs, amounts)])
        scale = _decimal_scale(amounts, FINEST / size)
    if scale:
        return [round(amount * scale) for amount in amounts], math.floor(row.high * scale + 1e-9)
    scale, stretch = FINEST / size, 1 + TOLERANCE * row.stretches
    return [math.ceil(a * scale * (stretch if a < 0 else 1)) for a in amounts], math.floor(row.high * scale)


def _decimal_scale(amounts: Collection[float], largest: float) -> float | None:
    """The least power of ten, up to `largest`, that makes all amounts whole."""
    scale = 1.0
    for amount in set(amounts):
        while abs(amount * scale - round(amount * scale)) > 1e-14 * abs(amount * scale):
            scale *= 10
            if scale > largest:
                return None
    return scale if scale <= largest else None


def _with_scip(
    program: Program, objective: Mapping[int, float], clock: Clock, cutoff: float, seed: int, effort: float
) -> Outcome:
    """pywraplp takes no cutoff, and tells the bound only beside a solution.

    So SCIP is given one: a *way out*, a variable that costs the cutoff and lets all others be 0.
    """
    least = sum([n * program.upper[variable] for variable, n in objective.items() if n < 0])
    cutoff = min(cutoff, program.most(objective.items()) + 1, 1e15)
    if cutoff < least:
        return Outcome(None, math.inf, True)
    scale, way_out = 1e3 / (cutoff - least or 1), len(program.upper)
    proto = linear_solver_pb2.MPModelProto()
    for variable, upper in enumerate((*program.upper, 1)):
        if not variable % 2000:
            clock.check()
        proto.variable.add(lower_bound=0, upper_bound=upper, is_integer=variable not in program.continuous)
    prices, rows = {variable: n * scale for variable, n in objective.items()}, program.rows
    if least:
        # While no price is below 0, presolve rules the way out out as no better.
        proto.variable.add(lower_bound=0, upper_bound=math.inf)
        rows, prices = (
            [*rows, Row(prices | {way_out + 1: -1}, least * scale, is_equality=True)],
            {way_out + 1: 1},
        )
    for number, (terms, high, is_equality, stretches) in enumerate(rows):
        if not number % 500:
            clock.check()
        if stretches:
            # The other half of the checker's slack is left for SCIP's own.
            terms = {variable: n * (1 + TOLERANCE / 2) if n < 0 else n for variable, n in terms.items()}
        if high < 0 or (high and is_equality):
            terms = terms | {way_out: high}
        low = high if is_equality else -math.inf
        proto.constraint.add(var_index=terms, coefficient=terms.values(), lower_bound=low, upper_bound=high)
    for variable, price in (prices | {way_out: (cutoff - least) * scale + 1e-5}).items():
        proto.variable[variable].objective_coefficient = price
    proto.solution_hint.var_index.extend(range(len(proto.variable)))
    proto.solution_hint.var_value.extend([variable == way_out for variable in range(len(proto.variable))])

    solver, parameters = pywraplp.Solver.CreateSolver("SCIP"), pywraplp.MPSolverParameters()
    if complaint := solver.LoadModelFromProto(proto):
        raise NfvpearError(f"the solver refused its model: {complaint}")
    settings = SCIP_SETTINGS | {"limits/totalnodes": int(min(effort * NODES_AN_EFFORT, 1e15))}
    settings["randomization/randomseedshift"] = seed
    solver.SetSolverSpecificParametersAsString(
        "\n".join(f"{key} = {value}" for key, value in settings.items())
    )
    clock.check()
    solver.SetTimeLimit(max(1, int(900 * min(clock.remaining, 1e6))))
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
    status = _run("scip", lambda: solver.Solve(parameters), solver.InterruptSolve, clock)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return Outcome(None, -math.inf, False)
    answer, finished = linear_solver_pb2.MPSolutionResponse(), status == solver.OPTIMAL
    solver.FillSolutionResponseProto(answer)
    bound = answer.best_objective_bound / scale + least
    if answer.variable_value[way_out] > 0.5:
        return Outcome(None, math.inf if finished else bound, finished)
    return Outcome(list(answer.variable_value), bound, finished)


def _run(name: str, solve: Callable[[], T], stop: Callable[[], object], clock: Clock) -> T | None:
    """Solves on another thread, because Python handles signals only while its main thread runs Python."""
    answers: list[T] = []
    worker = threading.Thread(target=lambda: answers.append(solve()), name=name)
    worker.start()
    try:
        while worker.is_alive() and not clock.expired():
            worker.join(POLL_S)
    finally:
        # A solver stops only between two linear programs, which may not be worth waiting for.
        until = clock.elapsed * 1.02 + (0.2 if clock.interrupted else POLL_S)
        while worker.is_alive() and clock.elapsed < until:
            stop()
            worker.join(POLL_S / 5)
    return answers[0] if answers else None


def _warm_up() -> None:
    """CP-SAT sets itself up in its first solve, for longer than a small program takes: do that on import."""
    model = cp_model.CpModel()
    first, second = model.new_bool_var(""), model.new_bool_var("")
    model.add(2 * first + 3 * second >= 2)
    model.minimize(first + second)
    _cp_solver(0, math.inf, Clock(1)).solve(model)


_warm_up()
