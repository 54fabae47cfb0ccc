"""Seeded scenarios after section 6.1 of the NFV-PEAR paper."""

import random
from dataclasses import replace
from statistics import mean

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from nfvpear.model.scenario import Chain, Function, Link, NPop, Scenario, Size, Step

FUNCTIONS = tuple(Function(name, sizes=(Size(25), Size(100)), delay_ms=1) for name in ("firewall", "ids"))
LOOSE_MBPS, TIGHT_MBPS = 10_000, 1_850
FAMILIES = ("loose", "tight", "mesh")


def generate(family: str, seed: int, switches: int = 50, chains: int = 20, scale: int = 1) -> Scenario:
    """An N-PoP on every switch, and chains of two functions. `scale` multiplies all capacities.

    `loose` and `tight` are Barabási-Albert graphs with 3 links a node; `mesh` is like a national backbone.
    """
    rng = random.Random(f"{family} {seed}")
    graph = _mesh(switches, rng) if family == "mesh" else nx.barabasi_albert_graph(switches, 3, rng)
    bandwidth = scale * (TIGHT_MBPS if family == "tight" else LOOSE_MBPS)
    links = tuple(
        Link((f"s{u}", f"s{v}"), bandwidth, 1 if family == "mesh" else rng.randint(5, 15))
        for u, v in graph.edges
    )
    network = Scenario(
        switches=tuple(f"s{n}" for n in range(switches)),
        links=links,
        npops=tuple(NPop(f"p{n}", f"s{n}", 100 * scale) for n in range(switches)),
        functions=FUNCTIONS,
    )
    return with_more_chains(network, chains, seed, least_mbps=500 if family == "tight" else 100)


def with_more_chains(scenario: Scenario, count: int, seed: int, least_mbps: int = 100) -> Scenario:
    """Each may take twice its least delay, two average links more, and its processing."""
    rng = random.Random(f"chains {seed} {len(scenario.chains)}")
    graph = nx.Graph()
    graph.add_nodes_from(scenario.switches)
    graph.add_weighted_edges_from((*link.between, link.delay_ms) for link in scenario.links)
    delays = nx.to_scipy_sparse_array(graph)
    allowance = round(2 * mean(link.delay_ms for link in scenario.links)) + 2
    chains = list(scenario.chains)
    for _ in range(count):
        source, target = rng.sample(range(len(scenario.switches)), 2)
        steps = [
            Step(rng.choice(FUNCTIONS).name, round(rng.choice((25, 100)) * rng.uniform(0.26, 0.5)))
            for _ in range(2)
        ]
        chains.append(
            Chain(
                id=f"c{len(chains)}",
                source=scenario.switches[source],
                target=scenario.switches[target],
                bandwidth_mbps=rng.randrange(least_mbps, 1000, 10),
                through=tuple(steps),
                max_delay_ms=2 * float(dijkstra(delays, indices=source)[target]) + allowance,
            )
        )
    return replace(scenario, chains=tuple(chains))


def surge(scenario: Scenario, percent_of_chains: int, percent_more: int, seed: int) -> Scenario:
    """Some chains ask for more bandwidth and cpu."""
    rng = random.Random(f"surge {seed} {percent_of_chains} {percent_more}")
    chains, factor = list(scenario.chains), 1 + percent_more / 100
    for index in rng.sample(range(len(chains)), len(chains) * percent_of_chains // 100):
        chain = chains[index]
        steps = tuple(replace(step, cpu=round(step.cpu * factor)) for step in chain.through)
        chains[index] = replace(chain, bandwidth_mbps=round(chain.bandwidth_mbps * factor), through=steps)
    return replace(scenario, chains=tuple(chains))


def plain_bound(scenario: Scenario) -> float:
    """The shortest hops of all chains, plus the total load in instances of the largest size."""
    graph = nx.Graph(link.between for link in scenario.links)
    hops: int = sum(nx.shortest_path_length(graph, chain.source, chain.target) for chain in scenario.chains)
    return hops + sum(step.cpu for chain in scenario.chains for step in chain.through) / 100


def _mesh(switches: int, rng: random.Random) -> nx.Graph:
    """Points in a square, triangulated, then thinned to 3.5 links a node without leaving a bridge."""
    points = np.array([(rng.random(), rng.random()) for _ in range(switches)])
    graph = nx.Graph()
    for corners in Delaunay(points).simplices.tolist():
        nx.add_cycle(graph, corners)
    lengths = {(u, v): np.linalg.norm(points[u] - points[v]) * rng.uniform(1, 2) for u, v in graph.edges}
    for u, v in sorted(lengths, key=lambda edge: -lengths[edge]):
        if graph.number_of_edges() > 1.76 * switches:
            graph.remove_edge(u, v)
            if nx.has_bridges(graph):
                graph.add_edge(u, v)
    return graph
