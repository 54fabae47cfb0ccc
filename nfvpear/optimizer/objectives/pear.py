"""NFV-PEAR: instances and hops, less what is kept."""

from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.costs import Costs, Objective, cpu_tie


def _costs(scenario: Scenario) -> Costs:
    weights = scenario.weights
    return Costs(
        instance=1 - weights.alpha, start=weights.alpha, hop=1, kept_hop=weights.beta, kept_step=weights.gamma
    )


def _ties(scenario: Scenario) -> Costs:
    """At alpha = 1 an idle instance is free, so without these nothing would ever scale in."""
    return Costs(instance=1, cpu=cpu_tie(scenario), late_ms=cpu_tie(scenario) / 1e4)


OBJECTIVE = Objective(_costs, ("weights.alpha", "weights.beta", "weights.gamma"), _ties)
