"""Several algorithms and given placements on one scenario, each against our bound."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

from nfvpear.errors import InputError
from nfvpear.model import checker, scores
from nfvpear.model.placement import Placement
from nfvpear.model.requests import Requests, resource_cost, revenue
from nfvpear.model.scenario import Scenario
from nfvpear.model.usage import Usage
from nfvpear.optimizer.algorithms import AlgorithmError
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.batch.algorithms import Loaded, loaded, seed_libraries
from nfvpear.research.batch.job import Job
from nfvpear.research.batch.runner import Runner
from nfvpear.research.intervals import averaged, estimate_in
from nfvpear.research.plotting.charts import Chart

Outcome = dict[str, Any]
LABELS = ("algorithm", "seed", "status")
"""All other keys of an answer are figures."""
MOST_FAULTS = 3
GRACE_S = 60


@dataclass(frozen=True)
class Given:
    name: str
    placement: Placement


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    previous: Placement | None
    objective: str
    time_limit: float
    count: int = 0
    """Of the requests that each seed adds to the scenario's chains."""
    requests: Requests = field(default_factory=Requests)

    def problem(self, seed: int) -> Scenario:
        if not self.count:
            return self.scenario
        more = islice(self.requests.chains(self.scenario, random.Random(f"requests {seed}")), self.count)
        return replace(self.scenario, chains=(*self.scenario.chains, *more))

    def run(self, contenders: Sequence[Loaded | Given], seeds: range, runner: Runner) -> list[list[Outcome]]:
        """Each contender's outcome for each seed. `auto` gives the bound, whether or not it contends."""
        Options(self.objective, time_limit=self.time_limit)
        scores.require_inputs(self.scenario, self.objective)
        self.problem(seeds[0])
        if self.count and any(isinstance(each, Given) for each in contenders):
            raise InputError("a given placement can't be compared on random requests, which it lacks")
        auto = loaded("auto")
        solvers = [auto, *(each for each in contenders if each != auto)]
        failed, most_s = partial(_no_answer, "failed"), 2 * self.time_limit + GRACE_S
        jobs = [
            Job(f"{each.name}, seed {seed}", partial(_outcome, self, each, seed), failed, most_s)
            for seed in seeds
            for each in solvers
        ]
        found = runner.run(jobs, "comparing")
        columns = [found[solvers.index(each) :: len(solvers)] for each in contenders]
        return [
            [
                {"algorithm": each.name, "seed": seed} | _against(ours, outcome)
                for seed, ours, outcome in zip(seeds, found[:: len(solvers)], column, strict=True)
            ]
            for each, column in zip(contenders, columns, strict=True)
        ]


def _outcome(comparison: Comparison, contender: Loaded | Given, seed: int) -> Outcome:
    scenario, previous, objective = comparison.problem(seed), comparison.previous, comparison.objective
    if isinstance(contender, Given):
        if faults := checker.check(scenario, placement := contender.placement, previous):
            more = f"; and {len(faults) - MOST_FAULTS} more" if len(faults) > MOST_FAULTS else ""
            return _no_answer("invalid", "; ".join(faults[:MOST_FAULTS]) + more)
        said: Outcome = {"status": "given", "bound": None, "seconds": None}
    else:
        seed_libraries(seed)
        try:
            options = Options(objective, contender.algorithm, comparison.time_limit, seed)
            placement = optimize(scenario, previous, options)
        except (InputError, AlgorithmError) as error:
            return _no_answer("refused" if isinstance(error, InputError) else "failed", str(error))
        said = {"status": placement.status, "bound": placement.bound, "seconds": placement.seconds}
    usage = Usage(scenario, placement, previous)
    stages, has_watts = (
        scores.stage_scores(objective, usage),
        not any(scores.missing_inputs(scenario, "power")),
    )
    return {
        "status": said["status"],
        "placed": len(placement.chains),
        "rejected": len(placement.rejected),
        "cost": stages[-1],
        "bound": said["bound"],
        "instances": len(placement.instances),
        "cores": scores.cores(usage),
        "hops": sum(route.hops for route in placement.chains),
        "utilisation": scores.te(usage),
        "consolidation": scores.consolidation(usage),
        "aggregation": scores.aggregation(usage),
        "watts": scores.SCORES["power"](usage) if has_watts else None,
        "changes": sum(scores.changes(usage)) if previous else None,
        "seconds": said["seconds"],
        "revenue": revenue(usage),
        "revenue_over_cost": revenue(usage) / cost if (cost := resource_cost(usage)) else None,
        # A second stage's bound holds only for placements that are as good in the first.
        "first_stage": {
            "cost": stages[0],
            "bound": placement.stages[0].bound if placement.stages else placement.bound,
            "left_out": sorted(each.id for each in placement.rejected),
        },
    }


def _no_answer(status: str, cause: str) -> Outcome:
    return {"status": status, "refusal": cause}


def _against(ours: Outcome, outcome: Outcome) -> Outcome:
    if "refusal" in outcome:
        return outcome
    best, own, gap = ours.get("first_stage", {}), outcome["first_stage"], None
    if (bound := best.get("bound")) is not None and own["left_out"] == best["left_out"]:
        above = own["cost"] - bound
        gap = 0 if abs(above) <= 1e-9 * abs(bound) else above / (abs(own["cost"]) or abs(bound))
    return {k: v for k, v in outcome.items() if k != "first_stage"} | {"our_bound": bound, "gap": gap}


def summarise(outcomes: Sequence[Outcome]) -> Outcome:
    """One contender's means. Any seed without an answer leaves it without them."""
    first = outcomes[0]
    if lost := [each for each in outcomes if "refusal" in each]:
        which = f"{len(lost)} of {len(outcomes)} seeds; seed {lost[0]['seed']}: " * (len(outcomes) > 1)
        return {"algorithm": first["algorithm"]} | _no_answer(lost[0]["status"], which + lost[0]["refusal"])
    status = first["status"] if len({each["status"] for each in outcomes}) == 1 else "feasible"
    figures = [key for key in first if key not in LABELS]
    return {"algorithm": first["algorithm"], "status": status} | averaged(outcomes, figures)


def charts(rows: Sequence[Outcome], objective: str) -> list[Chart]:
    titles = {
        "placed": "Chains placed",
        "cost": f"Cost: {objective}",
        "gap": "Gap to our bound",
        "revenue_over_cost": "Revenue over cost",
        "cores": "Cores",
        "seconds": "Seconds",
    }
    return [bars(title, rows, key) for key, title in titles.items()]


def bars(title: str, rows: Sequence[Outcome], key: str) -> Chart:
    points = [(row["algorithm"], estimate_in(row, key)) for row in rows if row.get(key) is not None]
    return Chart(title, "", "", {title: points}, "bars")
