"""VNF-PR's figures 4 to 7 and table V: what minimising cores after link utilisation saves."""

from dataclasses import dataclass, replace
from itertools import product

from nfvpear.model import scores
from nfvpear.model.scenario import Scenario, Weights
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
    saving,
    select,
)
from nfvpear.research.experiments.workloads.vnf_pr import DELAY_BOUNDS_MS, DEMANDS, REGIMES, three_tier
from nfvpear.research.plotting.charts import Chart

TABLE_V = {
    ("standard", "internet", 15): (48.2, 25.8, 24.9),
    ("fastpath", "internet", 15): (37.125, 31, 31),
    ("standard", "vpn", 15): (31, 28.8, 28.6),
    ("fastpath", "vpn", 15): (39.1, 37.7, 37.7),
    ("standard", "internet", 20): (52, 23.7, 23.1),
    ("fastpath", "internet", 20): (38.7, 34.8, 31.2),
    ("standard", "vpn", 20): (20.9, 20.4, 20),
    ("fastpath", "vpn", 20): (34.9, 34.8, 33.8),
}
"""The published cores of `te-cores`, at each of SLACKS."""
SLACKS = (0, 0.2, 0.4)
OUR_NUMBERS = (
    "Our copy of the text lacks the paper's figures 2 and 3, so the demands, link capacities, ratios "
    "and delay curves are ours, and the number of cores follows from them."
)


@dataclass(frozen=True)
class Size:
    matrices: int
    delay_bounds_ms: tuple[int, ...]
    slacks: tuple[float, ...]
    stage_limit_s: float
    edges: int = 6


QUICK, FULL = Size(1, (15,), SLACKS[:2], 2.5), Size(10, DELAY_BOUNDS_MS, SLACKS, 15)


def run(size: Size, seed: int, track: Track) -> Findings:
    goals = [("te", 0.0), *(("te-cores", slack) for slack in size.slacks)]
    cases = product(range(seed, seed + size.matrices), size.delay_bounds_ms, REGIMES, DEMANDS, goals)
    runs = []
    for n, bound, regime, demands, (objective, slack) in track(list(cases), "three-tier network"):
        scenario = replace(three_tier(demands, regime, bound, n, size.edges), weights=Weights(slack=slack))
        goal = f"{objective}, slack {slack}" if slack else objective
        case = {"matrix": n, "case": _name(regime, demands, bound), "goal": goal, "slack": slack}
        runs.append(case | _solved(scenario, objective, size.stage_limit_s, n))
    method = (
        f"Demand matrices for each case: {size.matrices}. Each stage of an objective has "
        f"{size.stage_limit_s:g} s. A gap is the cost less the bound, over the cost."
    )
    charts = [
        Chart(title, "", unit, means(runs, "case", figure, "goal"), "bars")
        for title, figure, unit in (
            ("Cores (figs. 4 and 7)", "cores", "cores"),
            ("Highest link utilisation (fig. 5)", "utilisation", "share"),
            ("Delay inside functions (fig. 6)", "function_delay_ms", "ms a chain"),
            ("Gap of the last stage", "gap", "share"),
        )
    ]
    figures = {"objectives": Figure("Traffic engineering alone, and followed by cores", charts)}
    return Findings(method, [*_claims(runs), *_table_v(runs, size)], figures, runs)


def _name(regime: str, demands: str, bound: int) -> str:
    return f"{regime} {demands}, {bound} ms"


def _solved(scenario: Scenario, objective: str, stage_limit_s: float, seed: int) -> Run:
    limit = stage_limit_s * len(scores.STAGES[objective])
    placement = solve(scenario, objective=objective, time_limit=limit, seed=seed)
    usage = Usage(scenario, placement)
    inside = [usage.delay(shape, route) - sum(usage.path_delays(route)) for shape, route in usage.routes]
    return {
        "objective": objective,
        "rejected": len(placement.rejected),
        "cores": scores.cores(usage),
        "utilisation": scores.te(usage),
        "function_delay_ms": sum(inside) / max(1, len(inside)),
        "gap": saving(placement.bound or 0, placement.objective or 0),
        "seconds": placement.seconds,
    }


def _claims(runs: list[Run]) -> list[Claim]:
    alone, both = select(runs, goal="te"), select(runs, goal="te-cores")
    fewer = saving(mean(both, "cores"), mean(alone, "cores"))
    utilisation = mean(both, "utilisation"), mean(alone, "utilisation")
    claims = [
        Claim(
            "cores of te-cores, against te",
            "far fewer",
            f"{mean(both, 'cores'):.1f} against {mean(alone, 'cores'):.1f}: {fewer:.0%} fewer",
            fewer >= 0.25,
            "Under te cores cost nothing, so their number is an accident of the solver. A MILP leaves copies "
            "wherever they fit; ours starts an instance only where a step needs one.",
        ),
        Claim(
            "utilisation of te-cores, against te",
            "the same",
            f"{utilisation[0]:.3f} against {utilisation[1]:.3f}",
            abs(utilisation[0] - utilisation[1]) <= 0.02,
            "The first stage was cut short, at different points in the two runs.",
        ),
    ]
    for name, chosen, published in (
        ("te", alone, "15% on average, 25% at worst, after 800 s"),
        ("te-cores", both, "not closed after 800 s"),
    ):
        worst = max(run["gap"] for run in chosen)
        gap, seconds = mean(chosen, "gap"), mean(chosen, "seconds")
        ours = f"{gap:.0%} on average, {worst:.0%} at worst, after {seconds:.1f} s"
        why = "We stop within seconds, and our bound is weaker than 800 s of branching."
        claims.append(Claim(f"gap of {name}", published, ours, worst <= 0.25, why))
    if rejected := sum(run["rejected"] for run in runs):
        why = "No room was found for them in time. Runs with fewer chains need fewer cores."
        claims.append(Claim("demands left out", "none", str(rejected), False, why))
    return claims


def _table_v(runs: list[Run], size: Size) -> list[Claim]:
    claims = []
    for case, cores in TABLE_V.items():
        if chosen := select(runs, case=_name(*case), objective="te-cores"):
            ours = [mean(chosen, "cores", slack=slack) for slack in size.slacks]
            published = [cores[SLACKS.index(slack)] for slack in size.slacks]
            claims.append(
                Claim(
                    f"cores at slack {', '.join(map(str, size.slacks))}: {_name(*case)} (table V)",
                    ", ".join(f"{x:.1f}" for x in published),
                    ", ".join(f"{x:.1f}" for x in ours),
                    all(map(near, ours, published)),
                    OUR_NUMBERS,
                )
            )
    return claims
