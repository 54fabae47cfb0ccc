"""NFV-PEAR's figures 7 to 10: how much a re-plan changes after a surge, and how long it takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario, Weights
from nfvpear.model.scores import changes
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
from nfvpear.research.experiments.workloads.nfv_pear import generate, surge
from nfvpear.research.plotting.charts import Chart

PARTS = {"instances": "instances started", "steps": "steps reassigned", "links": "links newly used"}
OVERCOMMITMENTS = (0, 10, 20, 30, 40)
BOOT_S, RULE_S = {"containers": 0.05, "VMs": 1}, 0.01
REPLAN_LIMIT_S = 4
VARIANTS = {
    "same ties": "the first placement's seed for planning from scratch",
    "few surge": "a surge of 20% of the chains, so that 80% stay as they are",
    "headroom": "a first placement that keeps 10% of each instance free",
    "whole routes": "a rule for every switch on the route of each chain that changes",
}


@dataclass(frozen=True)
class Size:
    seeds: int
    """Each is a network."""
    percents: tuple[int, ...]
    """Both of the chains that surge, and of the surge."""
    scratch_limit_s: float
    switches: int = 50
    chains: int = 20


QUICK, FULL = Size(5, (10, 40, 80), 1), Size(10, (10, 20, 40, 60, 80), 10)


def method(size: Size) -> str:
    return (
        f"Each seed is a Barabási-Albert network of {size.switches} N-PoPs and {size.chains} chains. A "
        f"re-plan has {REPLAN_LIMIT_S} s, and planning from scratch {size.scratch_limit_s:g} s. For figures "
        "8 and 9, 80% of the chains ask for 40% more."
    )


def cases(size: Size, seed: int, variant: str) -> Iterator[Case]:
    if variant != "whole routes":
        yield partial(_network, replace(size, seeds=1), seed, variant)


def _network(size: Size, seed: int, variant: str) -> list[Run]:
    calm, runs = generate("loose", seed, size.switches, size.chains), []
    roomy = replace(calm, weights=Weights(phi=0.9)) if variant == "headroom" else calm
    first = solve(roomy, time_limit=2 * size.scratch_limit_s, seed=seed)

    def plan(figure: int, chains: int, more: int, over: int = 0, scratch_seed: int | None = None) -> None:
        scenario = replace(surge(calm, chains, more, seed), weights=Weights(phi=1 + over / 100))
        if scratch_seed is None:
            found = solve(scenario, first, time_limit=REPLAN_LIMIT_S)
        else:
            found = solve(scenario, time_limit=size.scratch_limit_s, seed=scratch_seed)
        case = {"figure": figure, "chains_percent": chains, "more_percent": more, "overcommit_percent": over}
        case_plan = {"plan": "re-plan" if scratch_seed is None else "scratch"}
        runs.append(case | case_plan | _changes(scenario, found, first))

    for chains, more in product(size.percents, repeat=2) if variant in (BASE, "same ties") else ():
        plan(7, chains, more)
        plan(7, chains, more, scratch_seed=seed if variant == "same ties" else seed + 1)
    for over in OVERCOMMITMENTS if variant != "same ties" else ():
        plan(8, 20 if variant == "few surge" else 80, 40, over)
    return runs


def _changes(scenario: Scenario, placement: Placement, previous: Placement) -> Run:
    made = changes(Usage(scenario, placement, previous))
    rules, before = made.steps + made.links, previous.route_of
    moved = [r for r in placement.chains if r.id not in before or r.all_paths != before[r.id].all_paths]
    return {
        **made._asdict(),
        "changes": sum(made),
        **{f"{kind}_s": boot_s * made.instances + RULE_S * rules for kind, boot_s in BOOT_S.items()},
        "rules": rules,
        "route_rules": sum(len(path) for route in moved for path in route.all_paths),
        "rejected": len(placement.rejected),
        "optimal": placement.status == "optimal",
        "seconds": placement.seconds,
    }


def claims(size: Size) -> Iterator[Claim]:
    yield Claim(
        "re-plans proven optimal within 4 s (fig. 10)",
        "most",
        Target(low=0.51),
        mean_of("optimal", figure=7, plan="re-plan"),
        ".0%",
        [Cause("This machine is slow or busy.")],
    )
    ties = [
        Cause("Many layouts tie, and our baseline breaks the ties anew each time.", "same ties"),
        Cause("The paper's baseline is an earlier model, whose optimum moves less when demand does."),
    ]
    for part, published, text in (
        ("instances", 0.25, "25%"),
        ("steps", 0.5, "up to 50%"),
        ("links", 0.5, "up to 50%"),
    ):
        what = f"fewer {PARTS[part]} than by planning from scratch (fig. 7)"
        yield Claim(what, text, near(published), partial(_saved_by_replanning, part), ".0%", ties)
    workload = [
        Cause("The paper may mean that 80% of the chains don't surge.", "few surge"),
        Cause("The paper's first placement may leave more room in each instance.", "headroom"),
    ]
    yield Claim("fewer changes at φ = 1.1 (fig. 8)", "30%", near(0.3), _saved_by_phi, ".0%", workload)
    counting = Cause(
        "The paper doesn't say how it counts rules; we count new steps and links.", "whole routes"
    )
    for kind, over, seconds in (("VMs", 0, 7), ("VMs", 30, 3), ("containers", 0, 1), ("containers", 30, 0.3)):
        what = f"seconds to redeploy {kind} at φ = {1 + over / 100:g} (fig. 9)"
        measure = partial(_redeploying, kind, over)
        yield Claim(what, f"{seconds:g}", near(seconds), measure, ".2f", [counting, workload[0]])


def _saved_by_replanning(part: str, runs: list[Run], variant: str) -> float:
    return saving(*(mean(runs, part, variant=variant, figure=7, plan=p) for p in ("re-plan", "scratch")))


def _saved_by_phi(runs: list[Run], variant: str) -> float:
    return saving(*(mean(runs, "changes", variant=variant, figure=8, overcommit_percent=p) for p in (10, 0)))


def _redeploying(kind: str, over: int, runs: list[Run], variant: str) -> float:
    source, rules = (BASE, "route_rules") if variant == "whole routes" else (variant, "rules")
    [run] = select(runs, variant=source, figure=8, overcommit_percent=over)
    return float(BOOT_S[kind] * run["instances"] + RULE_S * run[rules])


def figures(runs: list[Run]) -> dict[str, Figure]:
    surges, loose = select(runs, figure=7), select(runs, figure=8)

    def by_surge(title: str, figure: str, unit: str) -> Chart:
        series = means(select(surges, plan="re-plan"), "chains_percent", figure, "more_percent", "+{}%")
        series |= means(select(surges, plan="scratch"), "chains_percent", figure, "plan", "from {}, mean")
        return Chart(title, "chains that surge (%)", unit, series, logarithmic=figure == "seconds")

    def by_phi(title: str, unit: str, labels: dict[str, str]) -> Chart:
        series = {
            label: means(loose, "overcommit_percent", y, "plan")["re-plan"] for y, label in labels.items()
        }
        return Chart(title, "over-commitment (%)", unit, series, "bars")

    return {
        "figure-7": Figure(
            "Changes after a surge", [by_surge(t, part, "changes") for part, t in PARTS.items()]
        ),
        "figure-8": Figure(
            "Changes and over-commitment", [by_phi("", "changes", PARTS | {"changes": "all"})]
        ),
        "figure-9": Figure("Estimated time to redeploy", [by_phi("", "s", {f"{k}_s": k for k in BOOT_S})]),
        "figure-10": Figure("Time to plan", [by_surge("", "seconds", "s")]),
    }
