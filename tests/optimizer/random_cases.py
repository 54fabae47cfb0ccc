"""Seeded scenarios that use every key, each with a previous placement that may be stale."""

import random
from itertools import combinations, pairwise

import networkx as nx

from nfvpear.files.typed import build_placement, build_scenario

WEIGHTS = (0, 0.1, 0.5, 1, 1, 1, 1.5, 2, 3)


def tiny(seed):
    """Small enough for brute force."""
    rng = random.Random(seed)
    lengths = rng.choice(([5], [4, 0], [3, 1], [2, 2], [2, 2], [2, 1, 1], [1, 1, 1, 0], [1, 1, 1, 1]))
    return _case(rng, rng.randint(2, 4), rng.randint(1, 2 if max(lengths) > 3 else 3), lengths)


def small(seed):
    """Small enough for `literal`."""
    rng = random.Random(seed)
    lengths = [rng.choice((0, 1, 1, 2, 2, 2, 3, 5)) for _ in range(rng.randint(2, 5))]
    return _case(rng, rng.randint(4, 7), rng.randint(3, 6), lengths)


def _case(rng, switch_count, npop_count, lengths):
    style = rng.choice(("whole", "whole", "decimal", "any"))

    def amount(low, high):
        value = rng.uniform(low, high)
        return {"whole": round(value), "decimal": round(value, 2), "any": value}[style]

    def weight():
        return rng.uniform(0, 3) if style == "any" and rng.random() < 0.3 else rng.choice(WEIGHTS)

    switches = [f"s{n}" for n in range(switch_count)]
    pairs = {(rng.choice(switches[:n]), switches[n]) for n in range(1, switch_count) if rng.random() < 0.97}
    pairs |= {pair for pair in combinations(switches, 2) if rng.random() < 1.5 / switch_count}
    bandwidth = rng.choice(((4, 12), (8, 25), (100, 200)))
    npops = [
        {"name": f"p{n}", "switch": rng.choice(switches), "cpu": rng.choice((0, 4, 6, 6, 8, 8, 8, 7.5))}
        for n in range(npop_count)
    ]
    functions = [_function(rng, name, npops, amount) for name in "fg"[: rng.randint(1, 2)]]
    data = {
        "switches": switches,
        "links": [
            {"between": list(pair), "bandwidth_mbps": amount(*bandwidth), "delay_ms": amount(0, 5)}
            for pair in sorted(pairs)
        ],
        "npops": npops,
        "functions": functions,
        "chains": [_chain(rng, f"c{n}", k, switches, functions, amount) for n, k in enumerate(lengths)],
        "weights": {"phi": rng.choice((0.7, 0.8, 1, 1, 1.1, 1.5))},
    }
    if rng.random() < 0.7:
        data["weights"] |= {"alpha": weight(), "beta": weight(), "gamma": weight()}
    previous = build_placement(_previous(rng, data)) if rng.random() < 0.75 else None
    weighted = rng.random() < 0.2
    chain_weights = {chain["id"]: rng.choice((0.01, 1, 2.5)) for chain in data["chains"] if weighted}
    return build_scenario(data), previous, chain_weights


def _function(rng, name, npops, amount):
    sizes = [{"cpu": cpu} for cpu in rng.choice(([], [2], [4], [2, 8], [2, 4], [3, 5], [2.5, 4], [2, 3, 6]))]
    if rng.random() < 0.4:
        sizes = [size | {"mbps": amount(3, 14)} if rng.random() < 0.85 else size for size in sizes]
    function = {"name": name, "sizes": sizes, "split": rng.random() < 0.6, "delay_ms": rng.choice((0, 0, 1))}
    if rng.random() < 0.25:
        function["ratio"] = rng.choice((0.5, 1.5))
    if rng.random() < 0.2:
        function["only_on"] = [npop["name"] for npop in npops if rng.random() < 0.6]
    if rng.random() < 0.25:
        function["max_instances"] = rng.choice((0, 1, 1, 2, 2, 3))
    return function


def _chain(rng, name, length, switches, functions, amount):
    steps = [{"function": rng.choice(functions)["name"], "cpu": amount(0, 4)} for _ in range(length)]
    chain = {
        "id": name,
        "from": rng.choice(switches),
        "to": rng.choice(switches),
        "bandwidth_mbps": amount(0, 8),
        "through": [step if rng.random() < 0.9 else step["function"] for step in steps],
        "symmetric": rng.random() < 0.25,
        "priority": rng.choice((0, 0, 0, 1, -1)),
    }
    if rng.random() < 0.5:
        chain["max_delay_ms"] = amount(3, 16)
        if rng.random() < 0.2:
            chain["penalty_per_ms"] = 1
    return chain


def _previous(rng, data):
    """Roundabout routes that heed no capacity, some on N-PoPs, links and sizes that are gone."""
    stale = rng.random() < 0.3
    graph = nx.Graph(link["between"] for link in data["links"])
    graph.add_nodes_from(data["switches"])
    npops = data["npops"] + [{"name": "gone", "switch": data["switches"][0]}] * stale
    sizes = {f["name"]: [size["cpu"] for size in f["sizes"]] or [1, 2, 4] for f in data["functions"]}
    instances = []

    def step_on(npop, function):
        there = [i for i in instances if (i["npop"], i["function"]) == (npop["name"], function)]
        if not there or rng.random() < 0.4:
            cpu = rng.choice(sizes.get(function, [1]) + [1.25] * stale)
            key = f"{function}-{len(instances) + 1}"
            instances.append({"id": key, "function": function, "npop": npop["name"], "cpu": cpu})
            there = instances[-1:]
        return {"npop": npop["name"], "instances": {rng.choice(there)["id"]: 1}}

    def path(start, end):
        ways = [[start]] if start == end else list(nx.all_simple_paths(graph, start, end, cutoff=4))
        return rng.choice(ways) if ways and not (stale and rng.random() < 0.2) else [start, "lost", end]

    routes = []
    for chain in data["chains"] + [data["chains"][0] | {"id": "left"}] * stale:
        if rng.random() < 0.75:
            functions = [step if isinstance(step, str) else step["function"] for step in chain["through"]]
            source = chain["from"]
            if stale and rng.random() < 0.4:
                functions, source = (
                    rng.choice((functions[1:], [*functions, "old"])),
                    rng.choice(data["switches"]),
                )
            sites = [rng.choice(npops) for _ in functions]
            stops = [source, *(npop["switch"] for npop in sites), chain["to"]]
            steps = [step_on(npop, function) for npop, function in zip(sites, functions, strict=True)]
            routes.append(
                {"id": chain["id"], "steps": steps, "paths": [path(*ends) for ends in pairwise(stops)]}
            )
    step_on(rng.choice(npops), "f")
    return {"instances": instances, "chains": routes}
