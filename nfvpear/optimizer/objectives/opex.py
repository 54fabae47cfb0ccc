"""VNF-OP: deployment, energy, transit, delay penalty and fragmentation, each with its weight."""

from nfvpear.model.opex import hop_price, watt_price
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.costs import Costs, Objective
from nfvpear.optimizer.objectives.power import watts

_KEYS = (
    *(f"weights.{key}" for key in ("deployment", "energy", "transit", "penalty", "fragmentation")),
    *(f"prices.per_idle_{key}" for key in ("cpu", "mbps", "resource")),
    "function.deploy_cost",
)


def _costs(scenario: Scenario) -> Costs:
    prices, weights, drawn = scenario.prices, scenario.weights, watts(scenario)
    assert prices
    a_watt = weights.energy * watt_price(prices)
    # Fragmentation charges for all that an N-PoP or link in use has, and gives back what is taken of it.
    idle_cpu = weights.fragmentation * (prices.per_idle_cpu or 0)
    idle_mbps = weights.fragmentation * (prices.per_idle_mbps or 0)
    idle = {name: weights.fragmentation * each for name, each in (prices.per_idle_resource or {}).items()}
    all_idle = [
        idle_cpu * npop.cpu + sum(idle.get(name, 0) * n for name, n in (npop.resources or {}).items())
        for npop in scenario.npops
    ]
    return Costs(
        start_of={f.name: weights.deployment * f.deploy_cost for f in scenario.functions},
        npop=[a_watt * on + unused for on, unused in zip(drawn.npop, all_idle, strict=True)],
        cpu_at=[a_watt * each for each in drawn.cpu_at],
        cpu=-idle_cpu,
        resources={name: -each for name, each in idle.items() if each},
        mbps_hop=weights.transit * hop_price(prices) - idle_mbps,
        bandwidth=idle_mbps,
        penalty=weights.penalty,
    )


OBJECTIVE = Objective(_costs, _KEYS)
