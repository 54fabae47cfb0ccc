"""TAP-VNF's figures 5 to 10: how few instances and links serve the chains, as a network fills."""

from dataclasses import dataclass, replace
from itertools import product

from nfvpear.model import scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.solve import solve
from nfvpear.research.experiments.findings import (
    Claim,
    Figure,
    Findings,
    Run,
    Track,
    mean,
    means,
    near,
    select,
    span,
)
from nfvpear.research.experiments.workloads.tap_vnf import NETWORKS, PROFILES, filled
from nfvpear.research.plotting.charts import Chart

FITS = ("first-fit", "best-fit", "worst-fit")
HEURISTICS = ("tap-vnf", *FITS)
DELAY_FREE = "auto, delay free"
"""The optimum where only instances count."""
METRICS = ("consolidation", "aggregation")


@dataclass(frozen=True)
class Size:
    seeds: int
    """For the heuristics."""
    exact_seeds: int
    occupancies: tuple[int, ...]
    limit_s: float
    networks: tuple[str, ...] = tuple(NETWORKS)


QUICK, FULL = Size(3, 1, (20, 50, 100), 2), Size(15, 15, (10, 20, 40, 60, 80, 100), 20)


def run(size: Size, seed: int, track: Track) -> Findings:
    seeds, runs = range(seed, seed + size.seeds), []
    stages = {
        "heuristics on Abilene": product(["abilene"], PROFILES, seeds, size.occupancies, HEURISTICS),
        "heuristics elsewhere": product(size.networks[1:], PROFILES, seeds, [100], HEURISTICS),
        "auto on Abilene": product(
            ["abilene"], PROFILES, seeds[: size.exact_seeds], size.occupancies, ["auto"]
        ),
        "auto without delay": product(["abilene"], PROFILES, seeds[: size.exact_seeds], [100], [DELAY_FREE]),
    }
    for stage, cases in stages.items():
        runs += [_solved(*case, size.limit_s) for case in track(list(cases), stage)]
    method = (
        f"Sets of chains for each of the four profiles: {size.seeds} for the heuristics, and "
        f"{size.exact_seeds} for auto, which stands for the ILP and has {size.limit_s:g} s. Occupancy is "
        "the share of all cpu asked for."
    )
    return Findings(method, _claims(select(runs, network="abilene", occupancy=100)), _draw(runs), runs)


def _solved(network: str, profile: str, seed: int, occupancy: int, algorithm: str, limit_s: float) -> Run:
    scenario = filled(network, profile, seed, occupancy / 100)
    if algorithm == DELAY_FREE:
        scenario = replace(scenario, links=tuple(replace(link, delay_ms=0) for link in scenario.links))
    # A heuristic ends by itself, and must not be cut short on a slow machine.
    solver, limit_s = (algorithm, 60) if algorithm in HEURISTICS else ("auto", limit_s)
    placement = solve(scenario, None, "tap", solver, limit_s, seed=seed)
    usage = Usage(scenario, placement)
    return {
        "network": network,
        "profile": profile,
        "seed": seed,
        "occupancy": occupancy,
        "algorithm": algorithm,
        "accepted": len(placement.chains) / len(scenario.chains),
        "consolidation": scores.consolidation(usage),
        "aggregation": scores.aggregation(usage),
        "aggregation_undirected": scores.aggregation(usage)
        * len(set(map(frozenset, usage.traffic)))
        / len(usage.traffic),
        "ms": 1000 * placement.seconds,
    }


def _claims(full: list[Run]) -> list[Claim]:
    def by_profile(algorithm: str, figure: str) -> list[float]:
        return [mean(full, figure, algorithm=algorithm, profile=profile) for profile in PROFILES]

    exact, ours = by_profile("auto", "consolidation"), by_profile("tap-vnf", "consolidation")
    fits = {fit: mean(full, "consolidation", algorithm=fit) for fit in FITS}
    tap = select(full, algorithm="tap-vnf")
    return [
        Claim(
            "the optimum's consolidation on a full Abilene (fig. 5)",
            "under 0.14",
            span(exact, ".2f"),
            max(exact) < 0.14,
            "The paper doesn't say how it weighs instances against delay, and auto stops after seconds. With "
            f"delay left out, it reaches {span(by_profile(DELAY_FREE, 'consolidation'), '.2f')}.",
        ),
        Claim(
            "the optimiser's time (fig. 8)",
            "up to 25 minutes",
            f"{mean(full, 'ms', algorithm='auto') / 1000:.1f} s",
            None,
            "The ILP ran until it had a proof. We stop at the time limit, so the two times measure "
            "different things.",
        ),
        Claim(
            "tap-vnf's consolidation (fig. 6)",
            "under 0.4",
            f"{span(ours, '.2f')}, with {mean(tap, 'accepted'):.0%} of the chains accepted",
            max(ours) < 0.4,
            "We keep a chain's functions in the order of its path, which leaves fewer instances to share.",
        ),
        Claim(
            "tap-vnf's aggregation (fig. 6)",
            "0.11 at best",
            span(by_profile("tap-vnf", "aggregation"), ".2f"),
            near(min(by_profile("tap-vnf", "aggregation")), 0.11),
            "We count directed links, as the paper's equation 10 does. Counting each link once gives "
            f"{span(by_profile('tap-vnf', 'aggregation_undirected'), '.2f')}.",
        ),
        Claim(
            "tap-vnf's time for all chains (fig. 8)",
            "under 15 ms",
            f"{mean(tap, 'ms'):.1f} ms",
            mean(tap, "ms") < 15,
            "Ours includes finding the paths, which the paper's algorithm is given, and checking the "
            "placement.",
        ),
        Claim(
            "tap-vnf's consolidation against the three fits (fig. 7)",
            "the lowest",
            f"{mean(tap, 'consolidation'):.2f}; " + ", ".join(f"{fit} {x:.2f}" for fit, x in fits.items()),
            mean(tap, "consolidation") < min(fits.values()),
            "In our reading the fits share an instance too, where they happen on one.",
        ),
    ]


def _draw(runs: list[Run]) -> dict[str, Figure]:
    runs = [run for run in runs if run["algorithm"] != DELAY_FREE]
    abilene, full = select(runs, network="abilene"), select(runs, occupancy=100)
    filling = [
        Chart(
            figure, "occupancy (%)", unit, means(abilene, "occupancy", y, "algorithm"), logarithmic=y == "ms"
        )
        for figure, y, unit in (
            ("Consolidation", "consolidation", "instances a step"),
            ("Aggregation", "aggregation", "links a virtual link"),
            ("Chains accepted", "accepted", "share"),
            ("Time", "ms", "ms"),
        )
    ]

    def bars(chosen: list[Run], x: str) -> list[Chart]:
        return [Chart(y.capitalize(), x, "", means(chosen, x, y, "algorithm"), "bars") for y in METRICS]

    return {
        "filling": Figure("Abilene as it fills (figs. 5, 6 and 8)", filling),
        "profiles": Figure("A full Abilene (fig. 7)", bars(select(full, network="abilene"), "profile")),
        "networks": Figure("Other full networks (figs. 9 and 10)", bars(full, "network")),
    }
