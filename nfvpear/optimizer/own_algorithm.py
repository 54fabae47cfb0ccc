"""Runs a user's algorithm: within its time, with its answer checked and scored, and never altered."""

import contextvars
import ctypes
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from time import perf_counter

from nfvpear.errors import InputError
from nfvpear.model import checker
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import require_inputs, scored
from nfvpear.model.usage import Usage
from nfvpear.optimizer.algorithms import (
    Algorithm,
    AlgorithmError,
    described,
    keywords,
    last_own_line,
    name_of,
)
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.session import NOT_PLACED, refusals

POLL_S, UNWINDING_S = 0.01, 0.1
THREAD_NAME = "algorithm"
MOST_FAULTS = 10


class _Stop(BaseException):
    """Raised inside the algorithm, where `except Exception` doesn't catch it."""


def run_own(
    algorithm: Algorithm, scenario: Scenario, previous: Placement | None, options: Options
) -> Placement:
    """Raises AlgorithmError, with the cause, unless it gives a valid answer in time."""
    began, objective = perf_counter(), options.objective
    require_inputs(scenario, objective)
    # A Session steers by this objective. Being copies, they share no lookup table with the checker.
    asked = replace(scenario, control=replace(scenario.control, objective=objective))  # type: ignore[arg-type]
    running = replace(previous) if previous and (previous.chains or previous.instances) else None
    more = {key: getattr(options, key) for key in keywords(algorithm)}
    name = f"algorithm {name_of(options.algorithm)}"
    context, reasons = contextvars.copy_context(), dict[str, str]()
    context.run(refusals.set, reasons)
    work = partial(context.run, algorithm, asked, running, options.time_limit, **more)
    answer = _read(name, _call(name, work, options))
    rejected = tuple(
        replace(no, reason=reasons.get(no.id, no.reason)) if no.reason == NOT_PLACED else no
        for no in answer.rejected
    )
    usage = Usage(scenario, replace(answer, rejected=rejected), previous)
    if faults := checker.faults(usage):
        rest = f"; and {len(faults) - MOST_FAULTS} more" if len(faults) > MOST_FAULTS else ""
        raise AlgorithmError(f"{name} gave an invalid placement: {'; '.join(faults[:MOST_FAULTS])}{rest}")
    return replace(scored(objective, usage), seconds=round(perf_counter() - began, 6))


def is_still_running() -> bool:
    """Whether some algorithm that was told to stop has not."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


def _call(name: str, work: Callable[[], object], options: Options) -> object:
    """On a thread of its own, so that even one that sleeps or catches everything can't hold up the caller."""
    call: Future[object] = Future()

    def run() -> None:
        try:
            call.set_result(work())
        except BaseException as error:
            if not call.done():
                call.set_exception(error)

    thread = threading.Thread(target=run, name=THREAD_NAME, daemon=True)
    deadline = perf_counter() + options.overrun_at
    thread.start()
    try:
        while not wait([call], POLL_S).done and perf_counter() < deadline:
            if options.should_stop and options.should_stop():
                raise AlgorithmError(f"{name} was stopped before it answered")
        # A call into C that holds the interpreter's lock is seen only when it is over.
        if not call.done() or perf_counter() > deadline + UNWINDING_S:
            frame = sys._current_frames().get(thread.ident or 0)
            where = last_own_line(traceback.extract_stack(frame)) if frame else ""
            raise AlgorithmError(f"{name} overran its time limit of {options.time_limit:g} s{where}")
    finally:
        if not call.done():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stop)
            )
        thread.join(UNWINDING_S)
    if error := call.exception():
        raise AlgorithmError(f"{name} raised {described(error)}") from error
    return call.result()


def _read(name: str, answer: object) -> Placement:
    """A Placement is read again too, since one that is built by hand may hold anything."""
    if not isinstance(answer, Placement | Mapping):
        raise AlgorithmError(f"{name} returned {answer!r:.60}, and not a Placement or its dict")
    try:
        return Placement.from_dict(answer.to_dict() if isinstance(answer, Placement) else answer)
    except InputError as error:
        raise AlgorithmError(f"{name} gave an invalid placement: {error}") from None
