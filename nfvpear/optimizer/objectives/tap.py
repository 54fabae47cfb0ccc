"""TAP-VNF: instances and link delay, each normalised."""

from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import tap_prices
from nfvpear.optimizer.costs import Costs, Objective


def _costs(scenario: Scenario) -> Costs:
    an_instance, a_ms = tap_prices(scenario)
    return Costs(instance=an_instance, link_ms=a_ms)


OBJECTIVE = Objective(_costs)
