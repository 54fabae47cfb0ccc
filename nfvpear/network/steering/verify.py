"""Checks compiled rules before they are installed, by following packets through them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.network.steering.fabric import Fabric, Flight
from nfvpear.network.steering.network import Network
from nfvpear.network.steering.packets import sample
from nfvpear.network.steering.rules import Role, Rule, RuleSet
from nfvpear.network.steering.ways import Way, ways_of


def verify(
    problem: Scenario, placement: Placement, rules: RuleSet, before: RuleSet | None = None
) -> list[str]:
    """What is wrong, in sentences. Only chains whose rules differ from `before` are looked at.

    For each endpoint and version of IP, a request and its reply must arrive
    by the placed switches and instances.
    """
    old = before.by_cookie if before else {}
    changed = {rule.chain for rule in rules.rules if rule.cookie not in old}
    # Re-entry goes by the IP header, so it may take another chain's packets.
    entangled = {rule.chain for rule in rules.rules if rule.role is Role.REENTRY}
    if changed & entangled:
        changed |= entangled
    entries: defaultdict[str | None, list[Rule]] = defaultdict(list)
    others: list[Rule] = []
    involved = {None, *changed, *entangled}
    for rule in (rule for rule in rules.rules if rule.chain in involved):
        (entries[rule.chain] if rule.chain and rule.role is Role.INGRESS else others).append(rule)
    fabric, network = (
        Fabric(problem, placement, replace(rules, rules=tuple(others))),
        Network(problem, rules.habits),
    )
    faults: list[str] = []
    for chain in problem.chains:
        if chain.id in changed and (route := placement.route_of.get(chain.id)) and not chain.paused:
            # One chain's entry at a time: another may rightly win the very packet that we try.
            for rule in entries[chain.id]:
                fabric.add(rule)
            faults += [f"chain {chain.id}: {fault}" for fault in _faults(fabric, network, chain, route)]
            for rule in entries[chain.id]:
                fabric.remove(rule)
    return faults


def _faults(fabric: Fabric, network: Network, chain: Chain, route: Route) -> Iterator[str]:
    source, ways = network.scenario.host_named[chain.source], ways_of(network, chain, route.order)
    for aim, family in ((way, family) for way in ways for family in way.families):
        there = fabric.follow(Flight.leaving(source, sample(source, aim, family), aim.target.name))
        way = next((way for way in (aim, *ways) if way.target == there.host), None)
        if there.host == source and any(visit.rule and visit.rule.is_reply for visit in there.visits):
            continue  # It was for a function's own address, and the function answered.
        if fault := _fault(fabric, there, route, way, range(len(way.steps if way else ()))):
            yield f"a packet for {aim.target.name} {fault}"
        elif way and way.target != source:
            back = fabric.follow(there.reply())
            crossed = [k for k, habits in enumerate(way.habits) if chain.symmetric or habits.rewrites]
            if fault := _fault(fabric, back, route, way if back.host == source else None, crossed[::-1]):
                yield f"a reply from {way.target.name} {fault}"
            elif _is_tagged(way) and there.switches != [s for k in way.paths for s in route.all_paths[k]]:
                yield f"a packet for {way.target.name} leaves its route, by {', '.join(there.switches)}"


def _is_tagged(way: Way) -> bool:
    """Without its tag, a packet may go on by the route of another chain with the same functions."""
    return not any(habits.reframes for habits in way.habits)


def _fault(fabric: Fabric, flight: Flight, route: Route, way: Way | None, due: Sequence[int]) -> str | None:
    """`way` is None if it reached no host that it should. `due` are the way's steps that it must cross."""
    hint = " (a function that replaces the Ethernet header hides which chain a packet is of)"
    hint *= any(visit.rule and visit.rule.role == Role.REENTRY for visit in flight.visits)
    if not way:
        return (f"reaches {flight.host.name}" if flight.host else f"is lost: {flight.cause}") + hint
    pools = [route.all_steps[way.steps[k]].instances for k in due]
    functions = [fabric.instances[next(iter(pool))].function for pool in pools]
    crossed = flight.instances
    if [instance.function for instance in crossed] != functions or (
        _is_tagged(way) and any(each.id not in pool for each, pool in zip(crossed, pools, strict=True))
    ):
        names = ", ".join(instance.id for instance in crossed) or "no function"
        return f"crosses {names} in place of its {', '.join(functions) or 'plain path'}{hint}"
    return None
