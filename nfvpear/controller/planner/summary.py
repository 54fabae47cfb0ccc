"""Places one more chain among hundreds by solving a summary, in which each instance has one chain."""

from collections.abc import Callable
from dataclasses import replace

from nfvpear.model.cost import pear_cost
from nfvpear.model.placement import PlacedStep, Placement, Route
from nfvpear.model.scenario import Chain, Scenario, Step
from nfvpear.model.usage import Usage

FEWEST_CHAINS = 50
"""Below this, solving the whole problem is as quick."""


def slip_in(
    running: Usage, chain: Chain, solve: Callable[[Scenario, Placement], Placement]
) -> Placement | None:
    """The running placement with the chain added. None where anything else might have to change."""
    problem, placement = running.scenario, running.placement
    if (
        len(placement.chains) < FEWEST_CHAINS
        or not _keeping_pays(problem)
        or _may_fill_a_link(running, chain)
    ):
        return None
    cpu, mbps = running.instance_loads
    stand_ins, routes = [], []
    for instance in placement.instances:
        # No user's id has a slash.
        key, switch = f"/{instance.id}", problem.npop_named[instance.npop].switch
        step = Step(instance.function, cpu[instance.id])
        stand_ins.append(Chain(key, switch, switch, mbps[instance.id], (step,)))
        routes.append(Route(key, (PlacedStep(instance.npop, {instance.id: 1}),), ((switch,), (switch,))))
    summary = Placement(instances=placement.instances, chains=tuple(routes))
    found = solve(replace(problem, chains=(*stand_ins, chain)), summary)
    keeps_all = all(found.route_of.get(route.id) == route for route in routes)
    if found.rejected or not keeps_all or not set(placement.instances) <= set(found.instances):
        return None
    whole = Placement(
        seconds=found.seconds,
        instances=found.instances,
        chains=(*placement.chains, found.route_of[chain.id]),
    )
    return replace(whole, objective=round(pear_cost(problem.weights, whole, placement), 9))


def _keeping_pays(problem: Scenario) -> bool:
    weights, control = problem.weights, problem.control
    is_pear = (control.objective, control.algorithm) == ("pear", "auto")
    return is_pear and min(weights.alpha, weights.beta, weights.gamma) >= 1


def _may_fill_a_link(running: Usage, chain: Chain) -> bool:
    """The summary knows nothing of what links carry."""
    most = sum(running.scenario.shape(chain).rates) * (1 + chain.symmetric)
    link_of = running.scenario.link_of
    return any(mbps + most > link_of[arc].bandwidth_mbps for arc, mbps in running.reserved.items())
