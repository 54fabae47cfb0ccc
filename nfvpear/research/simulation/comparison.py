"""Several algorithms on one scenario."""

from collections.abc import Sequence
from typing import Any

from nfvpear.errors import InputError
from nfvpear.model import scores
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.usage import Usage
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.plotting.charts import Chart

Outcome = dict[str, Any]


def outcome(scenario: Scenario, previous: Placement | None, options: Options) -> Outcome:
    """One algorithm's figures, or why it refuses the scenario."""
    try:
        placement = optimize(scenario, previous, options)
    except InputError as refusal:
        return {"algorithm": options.algorithm, "status": "refused", "refusal": str(refusal)}
    usage = Usage(scenario, placement, previous)
    has_watts = not any(scores.missing_inputs(scenario, "power"))
    return {
        "algorithm": options.algorithm,
        "status": placement.status,
        "placed": len(placement.chains),
        "rejected": len(placement.rejected),
        "cost": placement.objective,
        "bound": placement.bound,
        "instances": len(placement.instances),
        "cores": scores.cores(usage),
        "hops": sum(route.hops for route in placement.chains),
        "utilisation": scores.te(usage),
        "consolidation": scores.consolidation(usage),
        "aggregation": scores.aggregation(usage),
        "watts": scores.SCORES["power"](usage) if has_watts else None,
        "changes": sum(scores.changes(usage)) if previous else None,
        "seconds": placement.seconds,
    }


def charts(outcomes: Sequence[Outcome], objective: str) -> list[Chart]:
    answers = [each for each in outcomes if "refusal" not in each]
    titles = {"placed": "Chains placed", "cost": f"Cost: {objective}", "cores": "Cores", "seconds": "Seconds"}
    return [
        Chart(title, "", "", {title: [(each["algorithm"], each[key]) for each in answers]}, "bars")
        for key, title in titles.items()
    ]
