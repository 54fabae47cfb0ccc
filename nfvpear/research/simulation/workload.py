"""Simulations of one workload under several algorithms and seeds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from nfvpear.errors import InputError
from nfvpear.model.requests import Requests
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import require_inputs
from nfvpear.optimizer.algorithms import AlgorithmError
from nfvpear.optimizer.options import Options
from nfvpear.research.batch.algorithms import Loaded, seed_libraries
from nfvpear.research.batch.job import Job, on_progress
from nfvpear.research.batch.runner import Runner
from nfvpear.research.simulation.report import Record, record
from nfvpear.research.simulation.run import Run, Script
from nfvpear.research.simulation.script import random_arrivals, random_failures

USUAL_STEPS, MOST_EVENTS = 1440, 100_000
OWN = "own:algorithm"
"""Stands in `control.algorithm` for a user's function, which may have no name that a worker could find."""


@dataclass(frozen=True)
class Workload:
    script: Script
    """What is the same for every seed."""
    arrivals: float = 0
    """An hour, as are the `failures`."""
    lifetime_s: float = 3600
    requests: Requests = field(default_factory=Requests)
    failures: float = 0
    repair_s: float = 600

    def drawn(self, scenario: Scenario, seed: int) -> Script:
        seconds = self.script.duration_s
        arrivals = random_arrivals(scenario, self.arrivals, self.lifetime_s, seconds, seed, self.requests)
        failures = random_failures(scenario, self.failures, self.repair_s, seconds, seed)
        return replace(
            self.script, arrivals=list(arrivals), failures=[*failures, *self.script.failures], seed=seed
        )

    def run(
        self, scenario: Scenario, algorithms: Sequence[Loaded], seeds: range, runner: Runner
    ) -> list[list[Record]]:
        """Each algorithm's record for each seed."""
        Options(scenario.control.objective, time_limit=self.script.time_limit_s)
        require_inputs(scenario, scenario.control.objective)
        if not scenario.chains and not self.arrivals:
            raise InputError("chains: there are none, and no arrivals, so there is no traffic to simulate")
        jobs = [
            Job(f"{each.name}, seed {seed}", partial(_simulated, scenario, self, each, seed))
            for seed in seeds
            for each in algorithms
        ]
        found = runner.run(jobs, "simulating")
        return [found[n :: len(algorithms)] for n in range(len(algorithms))]


def usual_step_s(scenario: Scenario, duration_s: float) -> float:
    return max(scenario.control.interval_s, duration_s / USUAL_STEPS)


def _simulated(scenario: Scenario, workload: Workload, chosen: Loaded, seed: int) -> dict[str, Any]:
    seed_libraries(seed)
    name = chosen.algorithm if isinstance(chosen.algorithm, str) else OWN
    scenario = replace(scenario, control=replace(scenario.control, algorithm=name))
    run = Run(scenario, workload.drawn(scenario, seed), chosen.algorithm)
    try:
        return record(run.play(on_progress.get()), chosen.name)
    except AlgorithmError as error:
        raise AlgorithmError(f"seed {seed}, {error}") from None
