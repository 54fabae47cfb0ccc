"""TAP-VNF's figures 5 to 10: how few instances and links serve the chains, as a network fills."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from statistics import fmean

from nfvpear.model import scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.solve import solve
from nfvpear.research.experiments.findings import (
    BASE,
    Case,
    Cause,
    Claim,
    Figure,
    Run,
    Target,
    means,
    near,
    select,
)
from nfvpear.research.experiments.workloads.tap_vnf import NETWORKS, PROFILES, filled
from nfvpear.research.plotting.charts import Chart

FITS = ("first-fit", "best-fit", "worst-fit")
HEURISTICS = ("tap-vnf", *FITS)
METRICS = ("consolidation", "aggregation")
FILLED, LONGER = 100, 3
NINE_NODES = 100 * 9 / 11
"""The paper's figure 4 calls 900 cpu full, though its network has 11 nodes of 100."""
VARIANTS = {
    "delay free": "links without delay, so that only instances count",
    "900 cpu": "chains that ask for 900 cpu",
    "longer": f"{LONGER} times the time limit",
    "undirected": "each link counted once",
}


@dataclass(frozen=True)
class Size:
    seeds: int
    """Each is a set of chains for each profile."""
    occupancies: tuple[int, ...]
    auto_occupancies: tuple[int, ...]
    limit_s: float
    networks: tuple[str, ...] = tuple(NETWORKS)


EVERY = (10, 20, 40, 60, 80, FILLED)
QUICK, FULL = Size(1, (20, 50, FILLED), (FILLED,), 1.5), Size(15, EVERY, EVERY, 20)


def method(size: Size) -> str:
    return (
        "Each seed is a set of chains for each of the four profiles. The ILP's place is taken by auto, with "
        f"{size.limit_s:g} s. Occupancy is the share of all cpu asked for."
    )


def cases(size: Size, seed: int, variant: str) -> Iterator[Case]:
    chosen: dict[str, list[tuple[str, float, tuple[str, ...]]]] = {
        BASE: [
            *(("abilene", occupancy, HEURISTICS) for occupancy in size.occupancies),
            *((network, FILLED, HEURISTICS) for network in size.networks[1:]),
            *(("abilene", occupancy, ("auto",)) for occupancy in size.auto_occupancies),
        ],
        "900 cpu": [("abilene", NINE_NODES, ("auto", "tap-vnf"))],
        "undirected": [],
    }
    limit_s = size.limit_s * (LONGER if variant == "longer" else 1)
    for case, profile in product(chosen.get(variant, [("abilene", FILLED, ("auto",))]), PROFILES):
        yield partial(_solved, *case, profile, seed, limit_s, variant == "delay free")


def _solved(
    network: str,
    occupancy: float,
    algorithms: tuple[str, ...],
    profile: str,
    seed: int,
    limit_s: float,
    is_delay_free: bool,
) -> list[Run]:
    scenario, runs = filled(network, profile, seed, occupancy / 100), []
    if is_delay_free:
        scenario = replace(scenario, links=tuple(replace(link, delay_ms=0) for link in scenario.links))
    # The first call in a process is slower, which would count against whichever came first.
    solve(scenario, None, "tap", "tap-vnf", 60)
    for algorithm in algorithms:
        # A heuristic ends by itself, and must not be cut short on a slow machine.
        placement = solve(scenario, None, "tap", algorithm, limit_s if algorithm == "auto" else 60, seed=seed)
        usage = Usage(scenario, placement)
        undirected = len(set(map(frozenset, usage.traffic))) / max(1, len(usage.traffic))
        runs.append(
            {
                "network": network,
                "profile": profile,
                "occupancy": occupancy,
                "algorithm": algorithm,
                "accepted": len(placement.chains) / len(scenario.chains),
                "consolidation": scores.consolidation(usage),
                "aggregation": scores.aggregation(usage),
                "aggregation_undirected": scores.aggregation(usage) * undirected,
                "ms": 1000 * placement.seconds,
            }
        )
    return runs


def _by_profile(figure: str, algorithm: str, runs: list[Run], variant: str) -> list[float]:
    """On a full Abilene."""
    if variant == "undirected":
        figure, variant = "aggregation_undirected", BASE
    occupancy = NINE_NODES if variant == "900 cpu" else FILLED
    chosen = select(runs, variant=variant, network="abilene", occupancy=occupancy, algorithm=algorithm)
    return [run[figure] for run in chosen]


def claims(size: Size) -> Iterator[Claim]:
    def of(pick: Callable[[list[float]], float], figure: str, name: str) -> Callable[[list[Run], str], float]:
        return lambda runs, variant: pick(_by_profile(figure, name, runs, variant))

    def lead(runs: list[Run], variant: str) -> float:
        ours, *fits = (of(fmean, "consolidation", name)(runs, variant) for name in HEURISTICS)
        return min(fits) - ours

    fuller = Cause("We fill all 1,100 cpu, and the paper's figure 4 ends at 900.", "900 cpu")
    yield Claim(
        "the optimum's consolidation, in the worst profile (fig. 5)",
        "under 0.14",
        Target(high=0.14),
        of(max, "consolidation", "auto"),
        ".3f",
        [
            fuller,
            Cause("The paper doesn't say how it weighs instances against delay.", "delay free"),
            Cause("We stop within seconds, and the ILP had up to 25 minutes.", "longer"),
        ],
    )
    yield Claim(
        "tap-vnf's consolidation, in the worst profile (fig. 6)",
        "under 0.4",
        Target(high=0.4),
        of(max, "consolidation", "tap-vnf"),
        ".3f",
        [fuller],
    )
    yield Claim(
        "its lead in consolidation over the best of the three fits (fig. 7)",
        "above 0",
        Target(low=0.001),
        lead,
        ".3f",
        [Cause("In our reading the fits share an instance too, where they happen on one.")],
    )
    yield Claim(
        "tap-vnf's aggregation, in the best profile (fig. 6)",
        "0.11",
        near(0.11),
        of(min, "aggregation", "tap-vnf"),
        ".3f",
        [Cause("Equation 10 counts directed links, as we do, but the figure may not.", "undirected")],
    )
    yield Claim(
        "tap-vnf's ms for all chains (fig. 8)",
        "under 15",
        Target(high=15),
        of(fmean, "ms", "tap-vnf"),
        ".1f",
        [Cause("Ours includes finding the paths and checking the placement.")],
    )


def figures(runs: list[Run]) -> dict[str, Figure]:
    abilene, full = select(runs, network="abilene"), select(runs, occupancy=FILLED)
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
