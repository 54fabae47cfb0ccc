"""MASRN: the watts of the N-PoPs that are on."""

from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.costs import Costs, Objective


def watts(scenario: Scenario) -> Costs:
    return Costs(
        npop=[npop.watts(0) for npop in scenario.npops],
        cpu_at=[npop.watts(1) - npop.watts(0) for npop in scenario.npops],
    )


OBJECTIVE = Objective(watts, ("npop.idle_w", "npop.peak_w"))
