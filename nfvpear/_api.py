"""The public names of planning, which the package loads on first use."""

from collections.abc import Mapping
from typing import Any

from nfvpear._session import Session, as_placement, as_scenario
from nfvpear.errors import InputError
from nfvpear.files.loading import load_placement, load_scenario
from nfvpear.model import checker
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import all_scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.algorithms import Algorithm
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize

__all__ = ["Placement", "Scenario", "Session", "check", "load_placement", "load_scenario", "score", "solve"]

Plain = Mapping[str, Any]


def solve(
    scenario: Scenario | Plain,
    previous: Placement | Plain | None = None,
    objective: str = "pear",
    algorithm: str | Algorithm = "auto",
    time_limit: float = 10,
    *,
    seed: int = 0,
) -> Placement:
    """The best valid placement found within `time_limit` seconds, or until Ctrl-C.

    Raises InputError for a bad argument, and AlgorithmError where an algorithm of one's own fails.
    """
    options = Options(objective, algorithm, time_limit, seed)
    return optimize(as_scenario(scenario), None if previous is None else as_placement(previous), options)


def check(
    scenario: Scenario | Plain, placement: Placement | Plain, previous: Placement | Plain | None = None
) -> list[str]:
    """Every rule that the placement breaks, in words. Empty when it is valid.

    The rules on what a re-plan may change are checked only when `previous` is given.
    """
    return checker.faults(_usage(scenario, placement, previous))


def score(
    scenario: Scenario | Plain, placement: Placement | Plain, previous: Placement | Plain | None = None
) -> dict[str, float]:
    """The cost under each objective that the scenario has the figures for. An invalid placement has none."""
    usage = _usage(scenario, placement, previous)
    if faults := checker.faults(usage):
        raise InputError(f"the placement is not valid for the scenario: {'; '.join(faults[:5])}")
    return all_scores(usage)


def _usage(
    scenario: Scenario | Plain, placement: Placement | Plain, previous: Placement | Plain | None
) -> Usage:
    return Usage(
        as_scenario(scenario), as_placement(placement), None if previous is None else as_placement(previous)
    )
