"""VNF-PR's figures 4 to 7 and table V: what minimising cores after link utilisation saves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from operator import sub

from nfvpear.model import scores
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
VARIANTS = {"more traffic": "1.5 times the demands and link capacities", "longer": "3 times the time limit"}
MORE_TRAFFIC, LONGER = 1.5, 3


@dataclass(frozen=True)
class Size:
    seeds: int
    """Each is a demand matrix."""
    delay_bounds_ms: tuple[int, ...]
    slacks: tuple[float, ...]
    stage_limit_s: float
    edges: int = 6


QUICK, FULL = Size(1, (15,), SLACKS[:2], 1), Size(10, DELAY_BOUNDS_MS, SLACKS, 15)


def method(size: Size) -> str:
    return (
        f"Each seed is a demand matrix. Each stage of an objective has {size.stage_limit_s:g} s. A gap is "
        "the cost less the bound, over the cost."
    )


def cases(size: Size, seed: int, variant: str) -> Iterator[Case]:
    alone, both = [("te", 0.0)], [("te-cores", slack) for slack in size.slacks]
    goals = {BASE: alone + both, "more traffic": both, "longer": alone}[variant]
    limit_s = size.stage_limit_s * (LONGER if variant == "longer" else 1)
    scale = MORE_TRAFFIC if variant == "more traffic" else 1
    for case, goal in product(product(REGIMES, DEMANDS, size.delay_bounds_ms), goals):
        yield partial(_solved, *case, *goal, size.edges, scale, limit_s, seed)


def _name(regime: str, demands: str, bound: int) -> str:
    return f"{regime} {demands}, {bound} ms"


def _solved(
    regime: str,
    demands: str,
    bound: int,
    objective: str,
    slack: float,
    edges: int,
    scale: float,
    stage_limit_s: float,
    seed: int,
) -> list[Run]:
    scenario = three_tier(demands, regime, bound, seed, edges)
    scenario = replace(
        scenario,
        links=tuple(replace(x, bandwidth_mbps=scale * x.bandwidth_mbps) for x in scenario.links),
        chains=tuple(replace(x, bandwidth_mbps=scale * x.bandwidth_mbps) for x in scenario.chains),
        weights=Weights(slack=slack),
    )
    limit = stage_limit_s * len(scores.STAGES[objective])
    placement = solve(scenario, objective=objective, time_limit=limit, seed=seed)
    usage = Usage(scenario, placement)
    inside = [usage.delay(shape, route) - sum(usage.path_delays(route)) for shape, route in usage.routes]
    run = {
        "case": _name(regime, demands, bound),
        "goal": f"{objective}, slack {slack}" if slack else objective,
        "slack": slack,
        "objective": objective,
        "rejected": len(placement.rejected),
        "cores": scores.cores(usage),
        "utilisation": scores.te(usage),
        "function_delay_ms": sum(inside) / max(1, len(inside)),
        "gap": saving(placement.bound or 0, placement.objective or 0),
        "seconds": placement.seconds,
    }
    return [run]


def claims(size: Size) -> Iterator[Claim]:
    def both(figure: str, runs: list[Run], variant: str) -> list[float]:
        return [mean(runs, figure, variant=variant, goal=goal) for goal in ("te-cores", "te")]

    yield Claim(
        "fewer cores under te-cores than te (fig. 4)",
        "significantly",
        Target(low=0.25),
        lambda runs, variant: saving(*both("cores", runs, variant)),
        ".0%",
        [Cause("Under te cores are free, and the paper's solver starts more that it doesn't need.")],
    )
    yield Claim(
        "utilisation of te-cores, less that of te (fig. 5)",
        "about 0",
        Target(-0.02, 0.02),
        lambda runs, variant: sub(*both("utilisation", runs, variant)),
        ".3f",
        [Cause("The first stage was cut short, at different points in the two runs.")],
    )
    yield Claim(
        "worst gap of te",
        "25%, in 800 s",
        Target(high=0.25),
        lambda runs, variant: max(run["gap"] for run in select(runs, variant=variant, goal="te")),
        ".0%",
        [Cause("We stop within seconds.", "longer")],
    )
    gap, unknown = mean_of("gap", goal="te-cores"), [Cause("The paper gives no figure.")]
    yield Claim("mean gap of te-cores", "open after 800 s", None, gap, ".0%", unknown)
    late = [Cause("No room was found for them in time.")]
    yield Claim("demands left out of a run", "none", Target(high=0), mean_of("rejected"), ".2f", late)
    ours = [
        Cause("Our copy of the text lacks the demands and delay curves, so they are ours.", "more traffic")
    ]
    for case, cores in TABLE_V.items():
        for slack in size.slacks if case[2] in size.delay_bounds_ms else ():
            published = cores[SLACKS.index(slack)]
            measure = mean_of("cores", case=_name(*case), objective="te-cores", slack=slack)
            what = f"cores: {_name(*case)}, slack {slack} (table V)"
            yield Claim(what, f"{published:.1f}", near(published), measure, ".1f", ours)


def figures(runs: list[Run]) -> dict[str, Figure]:
    charts = [
        Chart(title, "", unit, means(runs, "case", figure, "goal"), "bars")
        for title, figure, unit in (
            ("Cores (figs. 4 and 7)", "cores", "cores"),
            ("Highest link utilisation (fig. 5)", "utilisation", "share"),
            ("Delay inside functions (fig. 6)", "function_delay_ms", "ms a chain"),
            ("Gap of the last stage", "gap", "share"),
        )
    ]
    return {"objectives": Figure("Traffic engineering alone, and followed by cores", charts)}
