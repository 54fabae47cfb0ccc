"""Steps that an operator has moved by hand. The optimiser sees them as pinned."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from nfvpear.controller.planner.identities import instances_of
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict
from nfvpear.model.chain import ANY_NPOP
from nfvpear.model.placement import Instance, Placement, Route
from nfvpear.model.scenario import Chain, Pin, Scenario

Sites = Mapping[str, tuple[str, ...]]
"""By chain, the N-PoP of each of its route's steps, or `ANY_NPOP`."""


def users(state: State, instance: Instance) -> list[Route]:
    return [route for route in state.placement.chains if instance.id in instances_of(route)]


def sites_after_move(problem: Scenario, state: State, instance: Instance, npop: str) -> Sites:
    """Raises Conflict with what is plainly in the way."""
    refusal, routes = f"cannot move {instance.id} to {npop}", users(state, instance)
    if npop in state.drained or npop in state.outages.npops:
        raise Conflict(f"{refusal}: it is {'drained' if npop in state.drained else 'down'}")
    if not problem.function_named[instance.function].allowed_on(npop):
        raise Conflict(f"{refusal}: `only_on` or `not_on` keeps function {instance.function} off it")
    if not routes:
        raise Conflict(f"{refusal}: it is a stand-by, and carries no chain")
    for chain in (problem.chain_named[route.id] for route in routes if npop != instance.npop):
        if chain.pin or chain.frozen:
            raise Conflict(f"{refusal}: chain {chain.id} is {'pinned' if chain.pin else 'frozen'}")
    return {
        route.id: tuple(npop if instance.id in step.instances else step.npop for step in route.all_steps)
        for route in routes
    }


def sites_to_keep(problem: Scenario, state: State) -> Sites:
    """Of the migrated steps, unless their chain's steps have changed or their N-PoP is out of use."""
    sites, placement = {}, state.placement
    usable = {npop.name for npop in problem.npops if npop.cpu}
    for key in state.migrated.keys() & placement.route_of.keys() & problem.chain_named.keys():
        chain, route = problem.chain_named[key], placement.route_of[key]
        if route.order and len(route.order) != len(chain.through):
            continue
        running = [placement.instance_named[min(step.instances)].function for step in route.all_steps]
        staying = {(function, npop) for function, npop in state.migrated[key] if npop in usable}
        npops = tuple(
            step.npop if (function, step.npop) in staying else ANY_NPOP
            for function, step in zip(running, route.all_steps, strict=True)
        )
        if set(npops) != {ANY_NPOP} and running == [
            step.function for step in _as_crossed(chain, route).all_steps
        ]:
            sites[key] = npops
    return sites


def solve_pinned(
    solve: Callable[[Scenario, Placement], Placement],
    problem: Scenario,
    running: Placement,
    previous: Placement,
    sites: Sites,
) -> Placement:
    """A pin allows no choice of order, so each of those chains is asked for in the order that it has."""
    pinned = {
        key: replace(_as_crossed(chain, running.route_of[key]), order=None, pin=Pin(npops))
        for key, npops in sites.items()
        if not (chain := problem.chain_named[key]).pin
    }
    asked = replace(problem, chains=tuple(pinned.get(chain.id, chain) for chain in problem.chains))
    before = tuple(replace(r, order=None) if r.id in pinned else r for r in previous.chains)
    found = solve(asked, replace(previous, chains=before))
    after = tuple(
        replace(r, order=running.route_of[r.id].order) if r.id in pinned else r for r in found.chains
    )
    return replace(found, chains=after, status="feasible", bound=None)


def _as_crossed(chain: Chain, route: Route) -> Chain:
    return replace(chain, through=tuple(chain.through[k] for k in route.order)) if route.order else chain
