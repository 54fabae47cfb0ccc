"""Tiny scenarios with any features, and their best placement by trying all: only the model judges."""

import random
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product

import networkx as nx
from brute_force import standing

from nfvpear.files.typed import build_scenario
from nfvpear.model import checker
from nfvpear.model.placement import Instance, PlacedStep, Placement, Rejection, route_for
from nfvpear.model.scores import stage_scores
from nfvpear.model.shape import orders
from nfvpear.model.usage import Usage
from nfvpear.optimizer.constraints.held import held_steps

SWITCHES, NPOPS = ("a", "b", "c"), ("p", "q")
PIECES = [{"ms_per_mbps": 0.1}, {"base_ms": -2, "ms_per_mbps": 0.3}]


def tiny(seed):
    """Three switches, two N-PoPs, two functions and three steps in all."""
    rng, bounds = random.Random(seed), random.Random(f"step bounds {seed}")
    odds = rng.choice((0.1, 0.2, 0.3))

    def sometimes(row, **keys):
        return row | {key: value for key, value in keys.items() if rng.random() < odds}

    links = [
        {"between": ends, "bandwidth_mbps": rng.choice((20, 40, 100)), "delay_ms": rng.randint(1, 3)}
        for ends in rng.sample(list(combinations(SWITCHES, 2)), rng.choice((2, 3)))
    ]
    npops = [
        {"name": name, "switch": rng.choice(SWITCHES), "cpu": rng.choice((2, 2, 3))}
        | {"idle_w": rng.randint(0, 99), "peak_w": rng.randint(100, 200)}
        | sometimes({"resources": {"memory": rng.choice((2, 4))}}, switching_cpu_per_mbps=0.025)
        for name in NPOPS
    ]
    functions = []
    for name, sizes in (
        ("f", rng.choice(([], [{"cpu": 1}, {"cpu": 2}], [{"cpu": 1, "mbps": 10}, {"cpu": 2, "mbps": 30}]))),
        ("g", [sometimes({"cpu": 1}, mbps=20)]),
    ):
        function = {"name": name, "sizes": sizes, "split": rng.random() < 0.3}
        function = sometimes(function, resources={"memory": 2}, max_per_npop=1, max_instances=2, delay_ms=1)
        function = sometimes(function, delay_pieces=PIECES, ratio=rng.choice((0.5, 2)), deploy_cost=0.1)
        rare = rng.choice(({"min_npops": 2}, {"not_on": ["p"]}, {"seconds_per_packet": 0.0006}))
        functions.append(sometimes(function, **rare))
    chains = []
    for number, length in enumerate(rng.choice(((2, 1), (2, 1), (1, 1, 1), (3,), (1, 1)))):
        steps = [{"function": rng.choice("fg"), "cpu": rng.choice((0, 0.4, 0.7, 1))} for _ in range(length)]
        for step in steps:
            if bounds.random() < odds:
                step["max_delay_ms"] = bounds.randint(0, 3)
        chain = {"id": f"c{number}", "from": rng.choice(SWITCHES), "to": rng.choice(SWITCHES)}
        chain |= {"bandwidth_mbps": rng.choice((5, 10, 15)), "through": steps}
        chain = sometimes(
            chain, symmetric=True, priority=1, frozen=True, simple_route=True, min_npops=min(length, 2)
        )
        if rng.random() < 0.5:
            chain = sometimes(chain | {"max_delay_ms": rng.randint(3, 9)}, penalty_per_ms=0.05)
        if length > 1:
            branch = sometimes({"to": rng.choice(SWITCHES), "after": 1}, share=0.25)
            chain = sometimes(chain, order=[])
            if rng.random() < odds:
                chain |= {"through": steps[:-1], "branches": [branch | {"through": steps[-1:]}]}
        if "order" not in chain:
            chain = sometimes(chain, pin={"npops": [rng.choice(NPOPS) for _ in steps]})
        chains.append(chain)
    constraints = sometimes({}, **{rng.choice(("affinity", "anti_affinity")): [["f", "g"]]})
    weights = sometimes({}, alpha=rng.choice((0.5, 2)), beta=rng.choice((0.5, 2)), gamma=3, phi=1.5)
    prices = {"period_s": 3600, "per_kwh": 1, "per_mbit_hop": 1e-6}
    idle = sometimes(
        {"per_idle_cpu": rng.choice((0.01, 0.2))}, per_idle_mbps=0.005, per_idle_resource={"memory": 0.1}
    )
    return build_scenario(
        {
            "switches": SWITCHES,
            "links": links,
            "npops": npops,
            "functions": functions,
            "chains": chains,
            "constraints": sometimes(constraints, isolation=[["c0", "c1"]])
            if len(chains) > 1
            else constraints,
            "weights": sometimes(weights, fragmentation=1, slack=rng.choice((0.2, 1))),
            "prices": prices | idle,
        }
    )


def best(scenario, objective, previous=None, held=()):
    """The least rejections by rank, and then each stage's score. Steps are whole, or split in halves."""
    fixed, fleets = held_steps(scenario, previous, held), list(_fleets(scenario, previous))
    idling = (
        scenario.weights.alpha > 1
        or scenario.weights.fragmentation
        or any(f.min_npops for f in scenario.functions)
    )
    subsets = [chains for n in range(len(scenario.chains) + 1) for chains in combinations(scenario.chains, n)]
    standings = {chains: standing(scenario, previous, {chain.id for chain in chains}) for chains in subsets}
    for level in sorted(set(standings.values())):
        found = []
        for chains, instances in product([each for each in subsets if standings[each] == level], fleets):
            rejected = tuple(Rejection(chain.id, "") for chain in scenario.chains if chain not in chains)
            choices = [_routes(scenario, chain, instances, fixed.get(chain.id), previous) for chain in chains]
            for routes in product(*choices):
                used = {key for route in routes for step in route.all_steps for key in step.instances}
                if idling or len(used) == len(instances):
                    usage = Usage(
                        scenario, Placement(instances=instances, chains=routes, rejected=rejected), previous
                    )
                    if not checker.faults(usage):
                        found.append(stage_scores(objective, usage))
        if found:
            first = min(found)[0]
            within = [each for each in found if each[0] <= first + scenario.weights.slack + 1e-9]
            return level, (first, min(each[1] for each in within)) if len(found[0]) > 1 else (first,)
    raise AssertionError("placing nothing is always valid")


def _fleets(scenario, previous):
    """Every set of instances within each N-PoP's cpu: previous ones, and new ones."""
    by_npop = []
    for npop in scenario.npops:
        old = [each for each in (previous.instances if previous else ()) if each.npop == npop.name]
        kinds = [(f.name, cpu) for f in scenario.functions for cpu in (1, 2, 3) if f.size(cpu)]
        sets = [
            (*kept, *(Instance(f"{npop.name}{k}", name, npop.name, cpu) for k, (name, cpu) in enumerate(new)))
            for count in range(len(old) + 1)
            for kept in combinations(old, count)
            for more in range(int(npop.cpu) + 1 - count)
            for new in combinations_with_replacement(kinds, more)
            if not any((npop.name, *kind) in [each.kind for each in old if each not in kept] for kind in new)
        ]
        by_npop.append([each for each in sets if sum(instance.cpu for instance in each) <= npop.cpu])
    return (sum(sets, ()) for sets in product(*by_npop))


def _routes(scenario, chain, instances, held, previous):
    graph, routes = nx.Graph(link.between for link in scenario.links), []
    graph.add_nodes_from(scenario.switches)
    for order in [previous.route_of[chain.id].order] if held else orders(chain):
        shape = scenario.shape(chain, order)
        seats = [_seats(function, instances) for function in shape.functions]
        for k, instance in (held or {}).items():
            seats[k] = [step for step in seats[k] if list(step.instances) == [instance.id]]
        for steps in product(*seats):
            ends = shape.ends(scenario.endpoints, [scenario.npop_named[step.npop].switch for step in steps])
            ways = [[(a,)] if a == b else list(map(tuple, nx.all_simple_paths(graph, a, b))) for a, b in ends]
            routes += [route_for(chain, steps, paths, order) for paths in product(*ways)]
    return routes


def _seats(function, instances):
    own = [each for each in instances if each.function == function.name]
    halves = [(a, b) for a, b in combinations(own, 2) if a.npop == b.npop and function.may_split]
    return [PlacedStep(each.npop, {each.id: 1.0}) for each in own] + [
        PlacedStep(a.npop, {a.id: 0.5, b.id: 0.5}) for a, b in halves
    ]


def changed(scenario, rng):
    """A chain grows or shrinks, an N-PoP is drained, or a link fails."""
    chain, npop, times = rng.choice(scenario.chains), rng.choice(scenario.npops), rng.choice((0.5, 1.5))
    through = tuple(replace(step, cpu=times * step.cpu) for step in chain.through)
    grown = replace(chain, bandwidth_mbps=times * chain.bandwidth_mbps, through=through)
    change = rng.choice(
        [
            {},
            {"chains": tuple(grown if each is chain else each for each in scenario.chains)},
            {"npops": tuple(replace(each, cpu=0) if each is npop else each for each in scenario.npops)},
            {"links": scenario.links[1:]},
        ]
    )
    return replace(scenario, **change)
