"""Scenarios that are known to fit: a placement is made first, and the network is sized from it."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

import networkx as nx

from nfvpear.model.placement import Instance, PlacedStep, Placement, Route, route_for
from nfvpear.model.scenario import (
    Branch,
    Chain,
    Constraints,
    DelayPiece,
    Function,
    Link,
    NPop,
    Pin,
    Prices,
    Scenario,
    Size,
    Step,
    Weights,
)
from nfvpear.model.usage import Usage
from nfvpear.research.experiments.workloads.backbones import backbone

KEYS = (
    *("mbps", "split", "stateful", "free_sizes", "ratio", "phi", "seconds_per_packet", "only_on", "not_on"),
    *("affinity", "anti_affinity", "isolation", "max_instances", "max_per_npop", "function_min_npops"),
    *("resources", "switching", "delay_pieces", "max_delay_ms", "step_delay", "penalty_per_ms", "symmetric"),
    *("priority", "branches", "order", "pin", "frozen", "simple_route", "chain_min_npops"),
)
NAMES = ("firewall", "ids", "nat", "proxy", "shaper", "monitor")
SLACK_MS = 1.05


class Planted(NamedTuple):
    scenario: Scenario
    placement: Placement
    """Valid, with every chain."""
    previous: Placement | None
    """With `frozen`: the same, with every fourth chain."""


def fat_tree(k: int) -> tuple[tuple[str, ...], tuple[Link, ...]]:
    """Its edge switches, whose names begin with `e`, come first."""
    half = range(k // 2)
    pairs = [(f"e{pod}_{a}", f"a{pod}_{b}") for pod in range(k) for a, b in product(half, half)]
    pairs += [(f"a{pod}_{a}", f"c{a}_{b}") for pod in range(k) for a, b in product(half, half)]
    switches = sorted({end for pair in pairs for end in pair}, key=lambda name: (name[0] != "e", name))
    return tuple(switches), tuple(Link(pair, 1, 0.1) for pair in pairs)


def plant(
    network: str,
    chains: int,
    npops: int,
    keys: Collection[str] = (),
    seed: int = 0,
    npop_load: float = 0.85,
    link_load: float = 0.5,
    even_links: bool = False,
) -> Planted:
    """`network` is `fat-tree-K` or one of SNDlib's. Every N-PoP and link is as full as given.

    No link is sized for under a tenth of the busiest one's load, or with `even_links` for under all of it.
    Each chain is planted on the N-PoPs nearest to its way, and each pool is packed first fit, largest first.
    """
    rng = random.Random(f"{network} {chains} {npops} {sorted(keys)} {seed}")
    if unknown := set(keys) - set(KEYS):
        raise ValueError(f"unknown keys: {sorted(unknown)}")
    is_tree = network.startswith("fat-tree-")
    switches, links = (
        fat_tree(int(network.rpartition("-")[2])) if is_tree else backbone(f"sndlib/{network}", 1)
    )
    ends = [name for name in switches if name[0] == "e" or not is_tree]
    places = tuple(NPop(f"p{name}", name, 1e9, idle_w=100, peak_w=300) for name in rng.sample(ends, npops))
    scenario = Scenario(
        switches=switches,
        links=links,
        npops=places,
        functions=_functions(keys, [npop.name for npop in places], rng),
        chains=tuple(_chain(f"c{number}", ends, keys, rng) for number in range(chains)),
        weights=Weights(phi=1.1 if "phi" in keys else 1),
        prices=Prices(period_s=3600, per_kwh=0.2, per_mbit_hop=1e-8),
    )
    placement = _Planter(scenario, keys, rng).placement()
    scenario = _bound_chains(scenario, placement, keys, rng)
    scenario = _bound_network(scenario, placement, keys, npop_load, link_load, even_links)
    running = placement.chains[::4]
    used = {key for route in running for step in route.all_steps for key in step.instances}
    previous = Placement(instances=tuple(i for i in placement.instances if i.id in used), chains=running)
    return Planted(scenario, placement, previous if "frozen" in keys else None)


def _functions(keys: Collection[str], npops: Sequence[str], rng: random.Random) -> tuple[Function, ...]:
    functions = []
    for name in NAMES:
        per_cpu = rng.uniform(7, 15)
        sizes = [Size(25), Size(100)]
        if "mbps" in keys:
            gains = ((25, 1.2), (50, 1.1), (100, 1))
            sizes = [Size(cpu, round(cpu * per_cpu * gain, -1)) for cpu, gain in gains]
        if "resources" in keys and name == NAMES[0]:
            sizes[-1] = replace(sizes[-1], resources={"memory": 2})
        split = "split" not in keys
        functions.append(Function(name, sizes=tuple(sizes), delay_ms=0.5, split=split, deploy_cost=0.01))
    some = tuple(rng.sample(npops, max(1, len(npops) // 3)))
    changes: dict[str, dict[int, dict[str, Any]]] = {
        "stateful": {0: {"stateful": True}, 2: {"stateful": True}},
        "free_sizes": {3: {"sizes": ()}, 5: {"sizes": ()}},
        "ratio": {0: {"ratio": 0.8}, 3: {"ratio": 0.5}, 4: {"ratio": 1.25}},
        "seconds_per_packet": {5: {"seconds_per_packet": 0.001}},
        "only_on": {4: {"only_on": some}},
        "not_on": {5: {"not_on": some[: len(npops) - 1]}},
        "resources": {k: {"resources": {"memory": 1 + k % 3}} for k in range(len(NAMES))},
        "delay_pieces": {1: {"delay_pieces": (DelayPiece(0.3, 0.001),)}},
    }
    for key in keys:
        for index, fields in changes.get(key, {}).items():
            functions[index] = replace(functions[index], **fields)
    return tuple(functions)


def _chain(name: str, ends: Sequence[str], keys: Collection[str], rng: random.Random) -> Chain:
    source, target, other = rng.sample(ends, 3)
    steps = [
        Step(NAMES[k], rng.randint(2, 20)) for k in sorted(rng.sample(range(len(NAMES)), rng.randint(3, 5)))
    ]
    if "seconds_per_packet" in keys:
        steps = [replace(step, cpu=0) if step.function == NAMES[5] else step for step in steps]
    chain = Chain(name, source, target, rng.randrange(10, 210, 10), tuple(steps))
    if "branches" in keys and rng.random() < 0.3:
        chain = replace(chain, through=tuple(steps[:-1]), branches=(Branch(other, (steps[-1],), after=1),))
    return replace(
        chain,
        symmetric="symmetric" in keys and rng.random() < 0.5,
        priority=rng.randrange(3) if "priority" in keys else 0,
    )


class _Planter:
    def __init__(self, scenario: Scenario, keys: Collection[str], rng: random.Random) -> None:
        self._scenario, self._keys, self._rng = scenario, keys, rng
        self._graph = nx.Graph(link.between for link in scenario.links)
        self._hops = dict(nx.all_pairs_shortest_path_length(self._graph))
        self._traffic: defaultdict[tuple[str, str], float] = defaultdict(float)
        self._hosts = {
            f.name: [p for p in scenario.npops if f.allowed_on(p.name)] for f in scenario.functions
        }
        if "anti_affinity" in keys:
            self._hosts[NAMES[0]], self._hosts[NAMES[1]] = (
                list(scenario.npops[::2]),
                list(scenario.npops[1::2]),
            )

    def placement(self) -> Placement:
        scenario, pools = self._scenario, defaultdict(list)
        npops = {chain.id: self._npops(chain) for chain in scenario.chains}
        for chain in scenario.chains:
            shape = scenario.shape(chain)
            for k, npop in enumerate(npops[chain.id]):
                pools[npop.name, shape.functions[k].name].append((shape.cpu[k], shape.mbps[k], chain.id, k))
        instances: list[Instance] = []
        instance_of: dict[tuple[str, int], str] = {}
        for (name, function), steps in pools.items():
            for cpu, members in self._pack(scenario.function_named[function], steps):
                instances.append(Instance(f"{function}-{len(instances) + 1}", function, name, cpu))
                instance_of |= dict.fromkeys(members, instances[-1].id)
        routes = [self._route(chain, npops[chain.id], instance_of) for chain in scenario.chains]
        return Placement(instances=tuple(instances), chains=tuple(routes))

    def _npops(self, chain: Chain) -> list[NPop]:
        """Each step as near as can be to the way from the stop before it to its endpoint."""
        shape, chosen = self._scenario.shape(chain), list[NPop]()
        spread = "chain_min_npops" in self._keys and self._rng.random() < 0.3
        for start, end, line in shape.legs:
            if end is None:
                continue
            name, last = shape.functions[end].name, None if start is None else chosen[start]
            hosts, here = self._hosts[name], last.switch if last else chain.source
            earlier = {shape.functions[k].name: npop for k, npop in enumerate(chosen)}
            if "affinity" in self._keys and name == NAMES[3] and NAMES[2] in earlier:
                hosts = [earlier[NAMES[2]]]
            elif spread and end == 1:
                hosts = [npop for npop in hosts if npop is not last] or hosts
            detours = [self._hops[here][p.switch] + self._hops[p.switch][chain.targets[line]] for p in hosts]
            nearest = [npop for npop, hops in zip(hosts, detours, strict=True) if hops == min(detours)]
            chosen.append(last if last and last in nearest else self._rng.choice(nearest))
        return chosen

    def _pack(
        self, function: Function, steps: list[tuple[float, float, str, int]]
    ) -> list[tuple[float, list[tuple[str, int]]]]:
        phi, bins = self._scenario.weights.phi, list[list[tuple[float, float, str, int]]]()

        def size(members: list[tuple[float, float, str, int]]) -> float | None:
            cpu, mbps = sum(step[0] for step in members) / phi, sum(step[1] for step in members) / phi
            holding = (s.cpu for s in function.sizes if cpu <= s.cpu and mbps <= (s.mbps or math.inf))
            return next(holding, None) if function.sizes else max(1, math.ceil(cpu))

        for step in sorted(steps, reverse=True):
            if members := next((members for members in bins if size([*members, step])), None):
                members.append(step)
            else:
                bins.append([step])
        return [(float(size(members) or 0), [step[2:] for step in members]) for members in bins]

    def _route(self, chain: Chain, npops: list[NPop], instance_of: dict[tuple[str, int], str]) -> Route:
        """By the fewest hops, and at each switch on the least loaded link."""
        shape, paths = self._scenario.shape(chain), []
        ends = shape.ends(self._scenario.endpoints, [npop.switch for npop in npops])
        for (start, end), rate in zip(ends, shape.rates, strict=True):
            path, hops = [start], self._hops[end]
            while (here := path[-1]) != end:
                nearer = [other for other in self._graph[here] if hops[other] < hops[here]]
                path.append(min(nearer, key=lambda other: (self._traffic[here, other], self._rng.random())))
            for arc in pairwise(path):
                self._traffic[arc] += rate
            paths.append(tuple(path))
        steps = [PlacedStep(npop.name, {instance_of[chain.id, k]: 1.0}) for k, npop in enumerate(npops)]
        return route_for(chain, steps, paths)


def _bound_chains(
    scenario: Scenario, placement: Placement, keys: Collection[str], rng: random.Random
) -> Scenario:
    """Gives the chains limits that their routes keep, with little to spare."""
    usage, chains = Usage(scenario, placement), []
    for number, (shape, route) in enumerate(usage.routes):
        chain, delay = shape.chain, math.ceil(10 * SLACK_MS * usage.delay(shape, route)) / 10
        if {"max_delay_ms", "delay_pieces"} & set(keys):
            chain = replace(chain, max_delay_ms=delay)
        if "penalty_per_ms" in keys and rng.random() < 0.5:
            chain = replace(chain, max_delay_ms=round(0.9 * delay, 1), penalty_per_ms=0.001)
        if "step_delay" in keys:
            delays = zip(chain.through, usage.path_delays(route), strict=False)
            through = (
                replace(s, max_delay_ms=math.ceil(10 * ms) / 10) if rng.random() < 0.4 else s
                for s, ms in delays
            )
            chain = replace(chain, through=tuple(through))
        if "simple_route" in keys and not chain.branches:
            passed = [chain.source, *(switch for path in route.paths for switch in path[1:])]
            chain = replace(chain, simple_route=len(set(passed)) == len(passed) or None)
        if "chain_min_npops" in keys and (count := len({step.npop for step in route.all_steps})) > 1:
            chain = replace(chain, min_npops=count)
        if "pin" in keys and rng.random() < 0.1:
            paths = route.all_paths if rng.random() < 0.5 else None
            chain = replace(chain, pin=Pin(tuple(step.npop for step in route.all_steps), paths))
        elif "order" in keys and rng.random() < 0.5:
            chain = replace(chain, order=((chain.through[0].function, chain.through[-1].function),))
        chains.append(replace(chain, frozen=True) if "frozen" in keys and not number % 8 else chain)
    used = {
        route.id: {key for step in route.all_steps for key in step.instances} for route in placement.chains
    }
    pairs = list(combinations(list(used)[:60], 2))
    apart = [
        (a, b) for a, b in rng.sample(pairs, min(len(pairs), len(used) // 10 + 1)) if not used[a] & used[b]
    ]
    constraints = Constraints(
        affinity=((NAMES[2], NAMES[3]),) if "affinity" in keys else (),
        anti_affinity=((NAMES[0], NAMES[1]),) if "anti_affinity" in keys else (),
        isolation=tuple(apart) if "isolation" in keys else (),
    )
    return replace(scenario, chains=tuple(chains), constraints=constraints)


def _bound_network(
    scenario: Scenario,
    placement: Placement,
    keys: Collection[str],
    npop_load: float,
    link_load: float,
    even_links: bool,
) -> Scenario:
    usage, switched = Usage(scenario, placement), defaultdict[str, float](float)
    for arc, mbps in usage.reserved.items():
        for switch in arc:
            switched[switch] += mbps
    npops = []
    for npop in scenario.npops:
        per_mbps = 0.01 if "switching" in keys else None
        cpu = max(usage.npop_cpu.get(npop.name, 0), 100) + (per_mbps or 0) * switched[npop.switch]
        memory = {"memory": math.ceil(usage.npop_resources.get((npop.name, "memory"), 3) / npop_load)}
        resources = memory if "resources" in keys else None
        npops.append(
            replace(
                npop, cpu=math.ceil(cpu / npop_load), switching_cpu_per_mbps=per_mbps, resources=resources
            )
        )
    functions, pools = [], Counter((each.function, each.npop) for each in placement.instances)
    for function in scenario.functions:
        counts = [count for (name, _), count in pools.items() if name == function.name]
        if "max_instances" in keys:
            function = replace(function, max_instances=math.ceil(sum(counts) / npop_load))
        if "max_per_npop" in keys:
            function = replace(function, max_per_npop=max(counts, default=0))
        functions.append(
            replace(function, min_npops=len(counts)) if "function_min_npops" in keys else function
        )
    least, links = max(usage.reserved.values(), default=1) * (1 if even_links else 0.1), []
    for link in scenario.links:
        mbps = max(least, usage.reserved.get(link.between, 0), usage.reserved.get(link.between[::-1], 0))
        links.append(replace(link, bandwidth_mbps=math.ceil(mbps / link_load)))
    return replace(scenario, links=tuple(links), npops=tuple(npops), functions=tuple(functions))
