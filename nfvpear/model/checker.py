"""Says whether a placement keeps a scenario's rules. It shares nothing with the solvers."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Arc, Chain, Scenario, Size

SLACK = 1e-6
"""Relative on loads, absolute on delays and on an N-PoP's cpu: room for rounding, and no more."""
SHARE_SLACK = 1e-4


@dataclass
class _Loads:
    cpu: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    mbps: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    links: defaultdict[Arc, float] = field(default_factory=lambda: defaultdict(float))


def check(scenario: Scenario, placement: Placement) -> list[str]:
    """Every rule that the placement breaks, in words. Empty when it is valid."""
    loads = _Loads()
    faults = list(_answer_faults(scenario, placement))
    for route in placement.chains:
        if chain := scenario.chain_named.get(route.id):
            for fault in _route_faults(scenario, placement, chain, route, loads):
                faults.append(f"chain {chain.id}: {fault}")
    faults += _instance_faults(scenario, placement, loads)
    link_of = scenario.link_of
    for arc, mbps in loads.links.items():
        if mbps > (bandwidth := link_of[arc].bandwidth_mbps) * (1 + SLACK):
            faults.append(f"link {arc[0]}->{arc[1]}: carries {mbps:g} Mbit/s of {bandwidth:g}")
    return faults


def _answer_faults(scenario: Scenario, placement: Placement) -> Iterator[str]:
    answers = Counter([route.id for route in placement.chains] + [no.id for no in placement.rejected])
    for name in scenario.chain_named:
        if answers[name] != 1:
            yield f"chain {name}: must be placed or rejected exactly once, not {answers[name]} times"
    yield from (
        f"chain {name}: is not in the scenario" for name in answers if name not in scenario.chain_named
    )


def _route_faults(
    scenario: Scenario, placement: Placement, chain: Chain, route: Route, loads: _Loads
) -> Iterator[str]:
    if (len(route.steps), len(route.paths)) != (len(chain.through), len(chain.through) + 1):
        yield f"needs {len(chain.through)} steps and one path more"
        return
    rates = scenario.rates(chain)
    stops = [scenario.endpoints[chain.source]]
    delay = 0.0
    for k, step in enumerate(route.steps):
        asked, shares, npop = chain.through[k], step.instances, scenario.npop_named.get(step.npop)
        function = scenario.function_named[asked.function]
        if npop is None:
            yield f"step {k} is on {step.npop}, which is no N-PoP"
            return
        stops.append(npop.switch)
        delay += function.delay_ms
        if not abs(sum(shares.values()) - 1) <= SHARE_SLACK or min(shares.values()) <= 0:
            yield f"step {k}'s shares must be positive and sum to 1"
        if len(shares) > 1 and not function.split:
            yield f"step {k} is split, which {function.name} does not allow"
        for key, share in shares.items():
            instance = placement.instance_named.get(key)
            if not instance or instance.npop != step.npop or instance.function != function.name:
                yield f"step {k} uses {key}, which is no {function.name} on {step.npop}"
            loads.cpu[key] += share * asked.cpu
            loads.mbps[key] += share * rates[k]
    stops.append(scenario.endpoints[chain.target])
    link_of, carried = scenario.link_of, loads.links
    for k, path in enumerate(route.paths):
        sound = path and path[0] == stops[k] and path[-1] == stops[k + 1] and len(set(path)) == len(path)
        for arc in pairwise(path) if sound else ():
            if not (sound := arc in link_of):
                break
            delay += link_of[arc].delay_ms
            carried[arc] += rates[k]
            if chain.symmetric:
                carried[arc[1], arc[0]] += rates[k]
        if not sound:
            yield f"path {k} is no simple path from {stops[k]} to {stops[k + 1]}"
    if (bound := chain.hard_delay_bound) is not None and delay > bound + SLACK:
        yield f"takes {delay:g} ms; max_delay_ms is {bound:g}"


def _instance_faults(scenario: Scenario, placement: Placement, loads: _Loads) -> Iterator[str]:
    if len(placement.instance_named) < len(placement.instances):
        yield "instance ids repeat"
    phi = scenario.weights.phi
    cpu_taken: defaultdict[str, float] = defaultdict(float)
    running: defaultdict[str, int] = defaultdict(int)
    sizes: dict[tuple[str, float], Size | None] = {}
    for instance in placement.instances:
        label, function = f"instance {instance.id}", scenario.function_named.get(instance.function)
        if not function or instance.npop not in scenario.npop_named:
            yield f"{label}: the scenario has no function {instance.function} or no N-PoP {instance.npop}"
            continue
        cpu_taken[instance.npop] += instance.cpu
        running[function.name] += 1
        if (function.name, instance.cpu) not in sizes:
            sizes[function.name, instance.cpu] = function.size(instance.cpu)
        size = sizes[function.name, instance.cpu]
        if not size:
            yield f"{label}: {function.name} has no size of {instance.cpu:g} cpu"
        if function.only_on is not None and instance.npop not in function.only_on:
            yield f"{label}: {function.name} is not allowed on {instance.npop}"
        if (cpu := loads.cpu[instance.id]) > phi * instance.cpu * (1 + SLACK):
            yield f"{label}: carries {cpu:g} cpu of {phi * instance.cpu:g}"
        if size and size.mbps and (mbps := loads.mbps[instance.id]) > phi * size.mbps * (1 + SLACK):
            yield f"{label}: carries {mbps:g} Mbit/s of {phi * size.mbps:g}"
    for name, cpu in cpu_taken.items():
        if cpu > scenario.npop_named[name].cpu + SLACK:
            yield f"N-PoP {name}: its instances take {cpu:g} cpu of {scenario.npop_named[name].cpu:g}"
    for name, count in running.items():
        if (licences := scenario.function_named[name].max_instances) is not None and count > licences:
            yield f"function {name}: has {count} instances; max_instances is {licences}"
