"""VNF-OP's figures 5 and 7 and table III: its Viterbi heuristic against the optimum, over a day."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from nfvpear.model import opex
from nfvpear.model.scenario import Weights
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
    mean,
    mean_of,
    means,
    saving,
    select,
)
from nfvpear.research.experiments.workloads.vnf_op import NETWORKS, PRICES, batch
from nfvpear.research.plotting.charts import Chart
from nfvpear.research.simulation.demand import Daily

PUBLISHED = {"internet2": (1.1, 34.99, 0.535), "campus": (1.3, 1595.12, 0.442)}
"""The worst ratio to the optimum, CPLEX's seconds a batch, and the heuristic's."""
DAY = Daily(trough=0.5, peak=1.5)
COSTS = ("opex", "energy", "transit")
VARIANTS = {
    "energy ignored": "viterbi choosing as if energy were free, and paying for it all the same",
    "cheap transit": "a quarter of the price of transit",
}


@dataclass(frozen=True)
class Size:
    seeds: int
    """Each is a day of traffic."""
    hours: tuple[int, ...]
    limit_s: float
    chains: int | None = None


QUICK, FULL = Size(1, (0, 6, 12), 2), Size(1, tuple(range(24)), 30)


def method(size: Size) -> str:
    return (
        f"Each seed has {len(size.hours)} batches of a day on each network. The best that auto finds in "
        f"{size.limit_s:g} s stands for the optimum; its gap says how far below that the optimum could be."
    )


def cases(size: Size, seed: int, variant: str) -> Iterator[Case]:
    for network, hour in product(NETWORKS, size.hours):
        yield partial(_batch, network, hour, size.chains, size.limit_s, seed, variant)


def _batch(network: str, hour: int, chains: int | None, limit_s: float, seed: int, variant: str) -> list[Run]:
    scenario, runs = batch(network, 24 * seed + hour, DAY.level(3600 * hour), chains), list[Run]()
    if variant == "cheap transit":
        scenario = replace(scenario, prices=replace(PRICES, per_mbit_hop=PRICES.per_mbit_hop / 4))
    seen = replace(scenario, weights=Weights(energy=0)) if variant == "energy ignored" else scenario
    for algorithm in ("viterbi",) if variant == "energy ignored" else ("auto", "viterbi"):
        # The heuristic ends by itself, and must not be cut short on a slow machine.
        placement = solve(seen, None, "opex", algorithm, limit_s if algorithm == "auto" else 60, seed=seed)
        usage = Usage(scenario, placement)
        runs.append(
            {
                "network": network,
                "hour": hour,
                "algorithm": algorithm,
                "rejected": len(placement.rejected),
                "opex": opex.total(usage),
                "energy": opex.energy(usage),
                "transit": opex.transit(usage),
                "servers": len(usage.npop_cpu),
                "gap": saving(placement.bound or 0, opex.total(usage)),
                "seconds": placement.seconds,
            }
        )
    best = runs[0] if len(runs) > 1 else None
    return [run | {f"{c}_ratio": run[c] / (best[c] or 1) for c in COSTS if best} for run in runs]


def claims(size: Size) -> Iterator[Claim]:
    detours = [
        Cause("Our viterbi starts an instance only where one chain pays for its energy.", "energy ignored"),
        Cause("The prices are ours, and may weigh viterbi's detours more.", "cheap transit"),
        Cause("The authors' program makes choices that their Algorithm 1 doesn't state."),
    ]
    for network, (ratio, cplex_s, heuristic_s) in PUBLISHED.items():
        what = f"viterbi's cost over the optimum at worst, {network} (fig. 5)"
        yield Claim(what, f"{ratio}", Target(high=ratio), partial(_worst_ratio, network), ".2f", detours)
        yield Claim(
            f"gap of the optimum's stand-in, {network} (table III)",
            f"none, in {cplex_s:,.0f} s",
            None,
            mean_of("gap", network=network, algorithm="auto"),
            ".0%",
            [Cause("CPLEX ran until it had a proof, and we stop at the time limit.")],
        )
        yield Claim(
            f"viterbi's seconds a batch, {network} (table III)",
            f"{heuristic_s}",
            Target(high=heuristic_s),
            mean_of("seconds", network=network, algorithm="viterbi"),
            ".3f",
            [Cause("This machine is slow or busy.")],
        )
    full = [Cause("Instances for the earlier chains leave no server with room.")]
    yield Claim("chains left out of a batch", "none", Target(high=0), mean_of("rejected"), ".2f", full)


def _worst_ratio(network: str, runs: list[Run], variant: str) -> float:
    best = select(runs, variant=BASE if variant == "energy ignored" else variant, algorithm="auto")
    return max(
        float(run["opex"]) / mean(best, "opex", network=network, hour=run["hour"])
        for run in select(runs, variant=variant, network=network, algorithm="viterbi")
    )


def figures(runs: list[Run]) -> dict[str, Figure]:
    return {network: _draw(network, select(runs, network=network)) for network in NETWORKS}


def _draw(network: str, runs: list[Run]) -> Figure:
    quick = select(runs, algorithm="viterbi")
    ratios = {cost: means(quick, "hour", f"{cost}_ratio", "algorithm")["viterbi"] for cost in COSTS}
    published = {"published worst": PUBLISHED[network][0]}
    return Figure(
        f"Viterbi against auto: {network}",
        [
            Chart("Cost of a batch", "hour", "opex", means(runs, "hour", "opex", "algorithm")),
            Chart("Cost ratio (fig. 5)", "hour", "viterbi ÷ auto", ratios, levels=published),
            Chart("Servers in use (fig. 7)", "hour", "servers", means(runs, "hour", "servers", "algorithm")),
        ],
    )
