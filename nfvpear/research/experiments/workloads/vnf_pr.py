"""Seeded scenarios after section IV of the VNF-PR paper: a three-tier network, Internet or VPN demands.

The text gives the tiers' wiring, the N-PoPs, the chain and the delay bounds. The other numbers are ours.
"""

import random
from itertools import combinations, permutations

from nfvpear.model.scenario import Chain, DelayPiece, Function, Link, NPop, Scenario, Size, Step

DEMANDS, REGIMES, DELAY_BOUNDS_MS = ("internet", "vpn"), ("standard", "fastpath"), (15, 20)
RATIOS = {"firewall": 0.8, "dpi": 1, "tunnel": 1.2}
MBPS_AN_EDGE = 720
"""Of all demands together, for each edge node. It is the same for both kinds of demand."""
EDGE_LINK, AGGREGATION_LINK, CORE_LINK = (1000, 1), (500, 3), (10_000, 5)
"""Mbit/s and ms. An edge link can't fill, an aggregation link can, and a core link is far from it."""
STANDARD_DELAY = (DelayPiece(0.5, 0.001), DelayPiece(-1, 0.004), DelayPiece(-9, 0.012))
"""1 ms at 500 Mbit/s, 3 ms at 1,000 and 9 ms at 1,500."""
FASTPATH_MS, FASTPATH_MBPS = 1, 500


def three_tier(
    demands: str = "internet",
    regime: str = "standard",
    max_delay_ms: float = 15,
    seed: int = 0,
    edges: int = 6,
) -> Scenario:
    """With 6 edge nodes there are 36 Internet demands (edge to core and back), or 30 VPN demands."""
    edge, aggregation, core = (
        [f"{tier}{n}" for n in range(count)] for tier, count in (("e", edges), ("a", 4), ("c", 3))
    )
    links = [
        Link((node, aggregation[2 * (2 * n // edges) + k]), *EDGE_LINK)
        for n, node in enumerate(edge)
        for k in range(2)
    ]
    links += [
        Link((node, core[(n + k) % 3]), *AGGREGATION_LINK)
        for n, node in enumerate(aggregation)
        for k in range(2)
    ]
    links += [Link(pair, *CORE_LINK) for pair in combinations(core, 2)]
    ends = {
        "internet": [pair for u in edge for v in core for pair in ((u, v), (v, u))],
        "vpn": list(permutations(edge, 2)),
    }[demands]
    rng, mean = random.Random(f"three-tier {demands} {seed}"), MBPS_AN_EDGE * edges / len(ends)
    steps = tuple(map(Step, RATIOS))
    return Scenario(
        switches=(*edge, *aggregation, *core),
        links=tuple(links),
        npops=tuple(
            NPop(f"p-{node}", node, cpu, resources={"memory_gb": memory})
            for tier, cpu, memory in ((edge, 3, 40), (aggregation, 5, 80), (core, 10, 160))
            for node in tier
        ),
        functions=tuple(_function(name, regime) for name in RATIOS),
        chains=tuple(
            Chain(
                f"{u}-{v}", u, v, round(mean * rng.uniform(5, 7) / 6), steps, max_delay_ms, simple_route=True
            )
            for u, v in ends
        ),
    )


def _function(name: str, regime: str) -> Function:
    fastpath = {"standard": False, "fastpath": True}[regime]
    return Function(
        name,
        sizes=(Size(1, FASTPATH_MBPS if fastpath else None, {"memory_gb": 16}),),
        split=False,
        ratio=RATIOS[name],
        delay_ms=FASTPATH_MS if fastpath else 0,
        delay_pieces=None if fastpath else STANDARD_DELAY,
    )
