"""How much CPU each instance may use."""

from collections.abc import Iterable

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario


def quotas(scenario: Scenario, placement: Placement, chains: Iterable[Chain]) -> dict[str, float]:
    """In the units of `cpu`, by instance. It is the instance's size, if anything says what that should be.

    With no `sizes` and no step's `cpu`, the size of 1 is only a place-holder. Such an instance may use a
    whole core, which is all that Click can, or its whole N-PoP if that is less.
    """
    named = scenario.function_named
    sized = {name for name, function in named.items() if function.sizes or function.seconds_per_packet}
    open_ended = {instance.id for instance in placement.instances if instance.function not in sized}
    for chain in chains if open_ended else ():
        if route := placement.route_of.get(chain.id):
            order = route.order or ()
            asked = [*(chain.all_steps[k] for k in order), *chain.all_steps[len(order) :]]
            for step, placed in zip(asked, route.all_steps, strict=False):
                if step.cpu:
                    open_ended -= placed.instances.keys()
    found = {instance.id: instance.cpu for instance in placement.instances}
    for key in open_ended:
        npop = scenario.npop_named[placement.instance_named[key].npop]
        found[key] = max(found[key], npop.cpu / max(1, npop.cores))
    return found
