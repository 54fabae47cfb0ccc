"""VNF-OP's figures 5 and 7 and table III: its Viterbi heuristic against the optimum, over a day."""

from dataclasses import dataclass
from itertools import product

from nfvpear.model import opex
from nfvpear.model.scenario import Scenario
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
    saving,
    select,
    span,
)
from nfvpear.research.experiments.workloads.vnf_op import NETWORKS, batch
from nfvpear.research.plotting.charts import Chart
from nfvpear.research.simulation.demand import Daily

PUBLISHED = {"internet2": (1.1, 34.99, 0.535), "campus": (1.3, 1595.12, 0.442)}
"""The worst ratio to the optimum, CPLEX's seconds a batch, and the heuristic's."""
DAY = Daily(trough=0.5, peak=1.5)
COSTS = ("opex", "energy", "transit")


@dataclass(frozen=True)
class Size:
    hours: tuple[int, ...]
    limit_s: float
    chains: int | None = None


QUICK, FULL = Size(tuple(range(0, 24, 3)), 2), Size(tuple(range(24)), 30)


def run(size: Size, seed: int, track: Track) -> Findings:
    runs = []
    for network, hour in track(list(product(NETWORKS, size.hours)), "batches"):
        scenario = batch(network, 24 * seed + hour, DAY.level(3600 * hour), size.chains)
        best, quick = (_solved(scenario, algorithm, size.limit_s, seed) for algorithm in ("auto", "viterbi"))
        for found in (best, quick):
            ratios = {f"{cost}_ratio": found[cost] / (best[cost] or 1) for cost in COSTS}
            runs.append({"network": network, "hour": hour} | found | ratios)
    method = (
        f"{len(size.hours)} batches of a day on each network. The best that auto finds in {size.limit_s:g} s "
        "stands for the optimum; its gap says how far below that the optimum could be."
    )
    claims = [claim for network in NETWORKS for claim in _claims(network, select(runs, network=network))]
    return Findings(method, claims, {n: _draw(n, select(runs, network=n)) for n in NETWORKS}, runs)


def _solved(scenario: Scenario, algorithm: str, limit_s: float, seed: int) -> Run:
    # The heuristic ends by itself, and must not be cut short on a slow machine.
    placement = solve(scenario, None, "opex", algorithm, limit_s if algorithm == "auto" else 60, seed=seed)
    usage = Usage(scenario, placement)
    return {
        "algorithm": algorithm,
        "rejected": len(placement.rejected),
        "opex": opex.total(usage),
        "energy": opex.energy(usage),
        "transit": opex.transit(usage),
        "servers": len(usage.npop_cpu),
        "gap": saving(placement.bound or 0, opex.total(usage)),
        "seconds": placement.seconds,
    }


def _claims(network: str, runs: list[Run]) -> list[Claim]:
    ratio, cplex_s, heuristic_s = PUBLISHED[network]
    best, quick = select(runs, algorithm="auto"), select(runs, algorithm="viterbi")
    ratios, rejected = [run["opex_ratio"] for run in quick], sum(run["rejected"] for run in quick)
    slow = "This machine is slow or busy."
    return [
        Claim(
            f"viterbi's cost over the optimum, {network} (fig. 5)",
            f"at most {ratio}",
            span(ratios, ".2f") + (f"; chains left out: {rejected}" if rejected else ""),
            max(ratios) <= ratio and not rejected,
            "Viterbi starts an instance only where the one chain at hand pays for it, so it tends to run "
            f"too few and send traffic further: on {network} it pays {mean(quick, 'transit_ratio'):.2f} "
            f"times the transit and {mean(quick, 'energy_ratio'):.2f} times the energy. The paper saw that "
            "at its peaks. How much it costs depends on the traffic and the prices, which are ours.",
        ),
        Claim(
            f"the optimiser's time a batch, {network} (table III)",
            f"{cplex_s:,.0f} s",
            f"{mean(best, 'seconds'):.1f} s, to a gap of {mean(best, 'gap'):.0%}",
            None,
            "CPLEX ran until it had a proof. We stop at the time limit, so the two times measure different "
            "things.",
        ),
        Claim(
            f"viterbi's time a batch, {network} (table III)",
            f"{heuristic_s} s",
            f"{mean(quick, 'seconds'):.3f} s",
            mean(quick, "seconds") <= heuristic_s,
            slow,
        ),
    ]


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
