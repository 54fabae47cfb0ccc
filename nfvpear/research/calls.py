"""`nfvpear.compare` and `nfvpear.simulate`: the commands of those names, for algorithms held in Python."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from numbers import Real
from typing import Any

from nfvpear._session import as_placement, as_scenario
from nfvpear.errors import InputError
from nfvpear.model.placement import Placement
from nfvpear.model.requests import Requests
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.algorithms import Algorithm
from nfvpear.research.batch.algorithms import Loaded, loaded
from nfvpear.research.batch.runner import Runner, seed_range
from nfvpear.research.simulation import comparison, report
from nfvpear.research.simulation.run import Script
from nfvpear.research.simulation.workload import MOST_EVENTS, Workload, usual_step_s

Plain = Mapping[str, Any]
Algorithms = str | Algorithm | Sequence[str | Algorithm] | Mapping[str, str | Algorithm]
"""One, several, or several by the names that their rows are to have."""


def compare(
    scenario: Scenario | Plain,
    algorithms: Algorithms,
    *,
    previous: Placement | Plain | None = None,
    objective: str | None = None,
    time_limit: float = 10,
    requests: int = 0,
    seed: int = 0,
    seeds: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
    **ranges: Any,
) -> list[dict[str, Any]]:
    """A row of means for each algorithm, with each seed's figures under `runs`. See docs/simulation.md."""
    scenario, previous = as_scenario(scenario), None if previous is None else as_placement(previous)
    if not isinstance(requests, int) or not 0 <= requests <= MOST_EVENTS:
        raise InputError(f"requests: must be a whole number from 0 to {MOST_EVENTS:,}, not {requests!r}")
    objective, drawn = objective or scenario.control.objective, _requests(scenario, ranges, requests)
    found = comparison.Comparison(scenario, previous, objective, time_limit, requests, drawn).run(
        _loaded(algorithms), seed_range(seed, seeds), Runner(workers, cluster)
    )
    return [comparison.summarise(outcomes) | {"runs": outcomes} for outcomes in found]


def simulate(
    scenario: Scenario | Plain,
    algorithms: Algorithms,
    *,
    arrivals: float,
    lifetime_s: float = 3600,
    duration_s: float = 86_400,
    objective: str | None = None,
    time_limit: float = 1,
    seed: int = 0,
    seeds: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
    **ranges: Any,
) -> list[dict[str, Any]]:
    """Like `compare`, for so many `arrivals` an hour, each with a steady demand."""
    scenario = as_scenario(scenario)
    for key, value in {"arrivals": arrivals, "lifetime_s": lifetime_s, "duration_s": duration_s}.items():
        if not isinstance(value, Real) or not 0 < value < math.inf:
            raise InputError(f"{key}: must be a positive number, not {value!r}")
    if (expected := arrivals * duration_s / 3600) > MOST_EVENTS:
        raise InputError(f"arrivals: that makes {expected:,.0f}; a run takes {MOST_EVENTS:,} at most")
    changed: dict[str, Any] = {"objective": objective or scenario.control.objective}
    control = replace(scenario.control, interval_s=usual_step_s(scenario, duration_s), **changed)
    script = Script(duration_s, time_limit_s=time_limit)
    found = Workload(script, arrivals, lifetime_s, _requests(scenario, ranges, arrivals)).run(
        replace(scenario, control=control),
        _loaded(algorithms),
        seed_range(seed, seeds),
        Runner(workers, cluster),
    )
    return [report.means(records) | {"runs": [each["summary"] for each in records]} for records in found]


def _loaded(algorithms: Algorithms) -> list[Loaded]:
    if not algorithms:
        raise InputError("algorithms: there are none")
    if isinstance(algorithms, Mapping):
        return [replace(loaded(each), name=name) for name, each in algorithms.items()]
    several = [algorithms] if isinstance(algorithms, str) or callable(algorithms) else algorithms
    return [loaded(each) for each in several]


def _requests(scenario: Scenario, ranges: Plain, wanted: float) -> Requests:
    known = [each.name for each in fields(Requests)]
    for key in ranges:
        if key not in known:
            raise InputError(f"{key}: is no argument; those for requests are {', '.join(known)}")
        if not wanted:
            raise InputError(f"{key}: it needs `requests`")
    requests = Requests(**{k: (v, v) if isinstance(v, Real) else v for k, v in ranges.items()})  # type: ignore[arg-type]
    if wanted and (problems := list(requests.problems(scenario))):
        raise InputError(problems=problems)
    return requests
