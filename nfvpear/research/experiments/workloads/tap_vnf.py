"""Seeded scenarios after section 7 of the TAP-VNF paper: chains of 2 to 5 functions fill a backbone."""

import random
from dataclasses import replace

import networkx as nx

from nfvpear.model.scenario import Chain, Function, NPop, Scenario, Step
from nfvpear.research.experiments.workloads.backbones import backbone

NETWORKS = {
    "abilene": "topozoo/Abilene",
    "atlanta": "sndlib/atlanta",
    "janos-us": "sndlib/janos-us",
    "pioro40": "sndlib/pioro40",
}
"""The paper's Abilene has 11 nodes, as the Topology Zoo's does. SNDlib's has 12."""
PROFILES = {"I": (False, False), "II": (True, False), "III": (False, True), "IV": (True, True)}
"""Whether a step's cpu is random, and whether some functions are more popular than others."""
FUNCTIONS = tuple(Function(f"vnf{n}") for n in range(1, 6))
SKEWED = (0.55, 0.22, 0.12, 0.07, 0.04)
"""Our choice, with the paper's mean of 0.2 and variance of 0.043."""
NPOP_CPU, PLENTY_MBPS = 100, 1_000_000


def filled(network: str = "abilene", profile: str = "I", seed: int = 0, occupancy: float = 1) -> Scenario:
    """Chains that ask for up to that share of all cpu. A lower one gives the first of the same chains."""
    switches, links = backbone(NETWORKS[network], PLENTY_MBPS)
    scenario = Scenario(
        switches=switches,
        links=links,
        npops=tuple(NPop(f"p-{switch}", switch, NPOP_CPU) for switch in switches),
        functions=FUNCTIONS,
    )
    graph, rng = nx.Graph(link.between for link in links), random.Random(f"tap {network} {profile} {seed}")
    ends = [(u, v) for u in switches for v in switches if u != v and not graph.has_edge(u, v)]
    chains: list[Chain] = []
    room = occupancy * NPOP_CPU * len(switches)
    while True:
        steps = _steps(rng, *PROFILES[profile])
        if (room := room - sum(step.cpu for step in steps)) < 0:
            return replace(scenario, chains=tuple(chains))
        chains.append(Chain(f"c{len(chains)}", *rng.choice(ends), 1, steps))


def _steps(rng: random.Random, random_cpu: bool, skewed: bool) -> tuple[Step, ...]:
    """No function twice."""
    odds = {f.name: odd if skewed else 1 for f, odd in zip(FUNCTIONS, SKEWED, strict=True)}
    steps = []
    for _ in range(rng.randint(2, 5)):
        [name] = rng.choices(list(odds), list(odds.values()))
        del odds[name]
        steps.append(Step(name, rng.randint(1, 20) if random_cpu else 10))
    return tuple(steps)
