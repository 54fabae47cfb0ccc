"""Seeded scenarios after section 5 of the MASRN paper: two NFV sites on a small carrier network.

The text gives the nodes, links, servers and chains. How the nodes are wired, and the watts, are ours.
"""

import random
from dataclasses import replace

from nfvpear.model.scenario import Branch, Chain, Control, Function, Link, NPop, Scenario, Step

FUNCTIONS = (
    Function("firewall", seconds_per_packet=7.08e-6),
    Function("vpn", seconds_per_packet=1.64e-6),
    Function("balancer", seconds_per_packet=0.65e-6),
)
ACCESS = tuple(f"access{n}" for n in range(6))
BACKBONE_MBPS, SERVER_MBPS, SERVER_CORES, PACKET_BYTES = 40_000, 10_000, 48, 1500
PEAK_W = 1000


def carrier(link_scale: float = 1, idle_share: float = 1, servers: int = 8, uplinks: int = 2) -> Scenario:
    """With no chains. Each site has `servers`, and an idle one draws `idle_share` of its peak.

    Each edge node has `uplinks` to the core.
    """
    pairs = [(f"core{n}", f"core{(n + 1) % 5}") for n in range(5)]
    pairs += [(f"edge{n}", f"core{(n + k) % 5}") for n in range(5) for k in range(uplinks)]
    pairs += [(access, f"edge{n % 3}") for n, access in enumerate(ACCESS)]
    racks = []
    for site, edge in (("a", "edge3"), ("b", "edge4")):
        pairs += [(edge, f"router-{site}"), *((f"router-{site}", f"switch-{site}{k}") for k in range(2))]
        racks += [(f"switch-{site}{n % 2}", f"rack-{site}{n}") for n in range(servers)]
    links = [Link(pair, link_scale * BACKBONE_MBPS) for pair in pairs]
    links += [Link(pair, link_scale * SERVER_MBPS) for pair in racks]
    return Scenario(
        switches=tuple(dict.fromkeys(switch for link in links for switch in link.between)),
        links=tuple(links),
        npops=tuple(
            NPop(
                rack.replace("rack", "server"), rack, SERVER_CORES, idle_w=idle_share * PEAK_W, peak_w=PEAK_W
            )
            for _, rack in racks
        ),
        functions=FUNCTIONS,
        control=Control(objective="power", algorithm="masrn"),
    )


def request(chain_id: str, rng: random.Random, scale: float = 1) -> Chain:
    """500 to 1,000 Mbit/s times `scale`, which the balancer spreads over 1 to 3 access nodes."""
    source, target, *others = rng.sample(ACCESS, 1 + rng.randint(1, 3))
    return Chain(
        chain_id,
        source,
        target,
        round(scale * rng.uniform(500, 1000)),
        tuple(Step(function.name) for function in FUNCTIONS),
        branches=tuple(map(Branch, others)) or None,
        packet_bytes=PACKET_BYTES,
    )


def offered(scenario: Scenario, count: int, seed: int = 0) -> Scenario:
    rng = random.Random(f"masrn {seed}")
    return replace(scenario, chains=tuple(request(f"c{n}", rng) for n in range(count)))
