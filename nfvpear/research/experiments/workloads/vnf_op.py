"""Seeded scenarios after section IV-E of the VNF-OP paper: a batch of traffic on Internet2 or a campus.

Servers and functions are those of its table II. Its traces are not bundled, so the traffic is ours.
"""

import random
from itertools import permutations

from nfvpear.model.scenario import Chain, Function, Link, NPop, Prices, Scenario, Size, Step
from nfvpear.research.experiments.workloads.backbones import backbone, traffic_matrix

NETWORKS = ("internet2", "campus")
FUNCTIONS = tuple(
    Function(name, sizes=(Size(cpu, mbps),), split=False, delay_ms=1)
    for name, cpu, mbps in (("firewall", 4, 900), ("proxy", 4, 900), ("nat", 2, 900), ("ids", 8, 600))
)
SERVER_CPU, IDLE_W, PEAK_W = 16, 80.5, 2735
PRICES = Prices(period_s=300, per_kwh=0.1, per_mbit_hop=3.6e-7)
MAX_DELAY_MS, PENALTY_PER_MS = 200, 1e-7
LINK_MBPS, BATCH_MBPS = 10_000, 1_000
CAMPUS_CHAINS = 90


def batch(network: str = "internet2", seed: int = 0, load: float = 1, chains: int | None = None) -> Scenario:
    """Chains of three functions that ask for `load` Gbit/s in all. `chains` keeps only that many."""
    rng = random.Random(f"vnf-op {network} {seed}")
    if network == "internet2":
        switches, links = backbone("sndlib/abilene", LINK_MBPS)
        servers, shares = switches, traffic_matrix("sndlib/abilene")
    else:
        switches, links = _campus()
        servers = switches[3:]
        shares = dict.fromkeys(rng.sample(list(permutations(servers, 2)), CAMPUS_CHAINS), 1 / CAMPUS_CHAINS)
    requests = [
        Chain(
            f"{u}-{v}",
            u,
            v,
            round(load * BATCH_MBPS * share * rng.lognormvariate(-0.125, 0.5), 3),
            tuple(Step(function.name) for function in rng.sample(FUNCTIONS, 3)),
            MAX_DELAY_MS,
            PENALTY_PER_MS,
        )
        for (u, v), share in shares.items()
    ]
    return Scenario(
        switches=switches,
        links=links,
        npops=tuple(NPop(f"p-{s}", s, SERVER_CPU, idle_w=IDLE_W, peak_w=PEAK_W) for s in servers),
        functions=FUNCTIONS,
        chains=tuple(requests[:chains]),
        prices=PRICES,
    )


def _campus() -> tuple[tuple[str, ...], tuple[Link, ...]]:
    """23 switches and 42 links: a gateway and 20 racks, each joined to both core switches."""
    switches = ("core1", "core2", "gateway", *(f"rack{n}" for n in range(20)))
    return switches, tuple(Link((core, s), LINK_MBPS, 1) for core in switches[:2] for s in switches[2:])
