"""Seeded scenarios in which each of the five models' features turns up now and then, and changes to them."""

import random
from dataclasses import replace

import random_cases

from nfvpear.files.typed import build_scenario


def featured(seed):
    rng, bounds = random.Random(seed), random.Random(f"step bounds {seed}")
    data = random_cases.small(seed)[0].to_dict()
    odds = rng.choice((0.1, 0.3))

    def sometimes(row, **keys):
        row |= {key: value for key, value in keys.items() if rng.random() < odds}

    npops = [npop["name"] for npop in data["npops"]]
    for npop in data["npops"]:
        npop |= {"cpu": 2 * npop["cpu"], "idle_w": rng.randint(0, 100), "peak_w": rng.randint(100, 200)}
        npop["resources"] = {"memory": rng.choice((2, 4, 9))}
        sometimes(npop, switching_cpu_per_mbps=0.2)
    pieces = [{"ms_per_mbps": 0.2}, {"base_ms": -4, "ms_per_mbps": 1}]
    for function in data["functions"]:
        sometimes(function, resources={"memory": 2}, not_on=npops[:1], max_per_npop=1, delay_pieces=pieces)
        sometimes(function, seconds_per_packet=0.004, stateful=True, deploy_cost=1)
    for chain in data["chains"]:
        sometimes(chain, frozen=True, simple_route=True, min_npops=min(2, len(chain["through"])))
        for step in chain["through"]:
            if bounds.random() < odds / 2:
                step["max_delay_ms"] = bounds.randint(0, 6)
        if steps := chain["through"]:
            branch = {"to": rng.choice(data["switches"]), "after": rng.randint(1, len(steps))}
            sometimes(branch, through=steps[:1], share=0.25)
            sometimes(chain, branches=[branch], order=[])
        if not chain.keys() & {"order", "branches"} and rng.random() < odds:
            chain["pin"] = {"npops": [rng.choice(npops) for _ in steps]}
    data["constraints"] = {}
    sometimes(data["constraints"], isolation=[["c0", "c1"]])
    if len(data["functions"]) > 1 and rng.random() < 2 * odds:
        data["constraints"][rng.choice(("affinity", "anti_affinity"))] = [["f", "g"]]
    return build_scenario(data | {"prices": {"period_s": 3600, "per_kwh": 1, "per_mbit_hop": 1e-5}})


def shaken(scenario, rng):
    """As the live loop would change it: a chain grows or leaves, an N-PoP is drained, a link fails."""
    chain, npop = rng.choice(scenario.chains), rng.choice(scenario.npops)
    grown = replace(
        chain,
        bandwidth_mbps=1.5 * chain.bandwidth_mbps,
        through=tuple(replace(step, cpu=1.5 * step.cpu) for step in chain.through),
    )
    change = rng.choice(
        [
            {"chains": tuple(grown if c is chain else c for c in scenario.chains)},
            {"chains": tuple(c for c in scenario.chains if c is not chain) or scenario.chains},
            {"npops": tuple(replace(p, cpu=0) if p is npop else p for p in scenario.npops)},
            {"links": tuple(rng.sample(scenario.links, max(0, len(scenario.links) - 1)))},
        ]
    )
    return replace(scenario, **change)
