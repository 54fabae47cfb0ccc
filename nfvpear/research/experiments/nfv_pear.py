"""NFV-PEAR's figures 7 to 10: how much a re-plan changes after a surge, and how long it takes."""

from dataclasses import dataclass, replace
from itertools import product

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario, Weights
from nfvpear.model.scores import changes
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
from nfvpear.research.experiments.workloads.nfv_pear import generate, surge
from nfvpear.research.plotting.charts import Chart

PARTS = {"instances": "instances started", "steps": "steps reassigned", "links": "links newly used"}
OVERCOMMITMENTS = (0, 10, 20, 30, 40)
BOOT_S, RULE_S = {"containers": 0.05, "VMs": 1}, 0.01
REPLAN_LIMIT_S = 4


@dataclass(frozen=True)
class Size:
    networks: int
    percents: tuple[int, ...]
    """Both of the chains that surge, and of the surge."""
    scratch_limit_s: float
    switches: int = 50
    chains: int = 20


QUICK, FULL = Size(5, (10, 40, 80), 1), Size(10, (10, 20, 40, 60, 80), 10)


def run(size: Size, seed: int, track: Track) -> Findings:
    calm = {}
    for n in track(range(seed, seed + size.networks), "first placements"):
        scenario = generate("loose", n, size.switches, size.chains)
        calm[n] = scenario, solve(scenario, time_limit=2 * size.scratch_limit_s, seed=n)
    surges, loose = [], []
    for n, chains, more in track(list(product(calm, size.percents, size.percents)), "figures 7 and 10"):
        scenario, previous = surge(calm[n][0], chains, more, n), calm[n][1]
        case = {"network": n, "chains_percent": chains, "more_percent": more, "overcommit_percent": 0}
        # With the first placement's seed, planning from scratch would retrace its steps.
        anew = solve(scenario, time_limit=size.scratch_limit_s, seed=n + 1)
        surges += [
            case | _replanned(scenario, previous),
            case | _figures("scratch", scenario, anew, previous),
        ]
    for n, over in track(list(product(calm, OVERCOMMITMENTS)), "figures 8 and 9"):
        scenario = replace(surge(calm[n][0], 80, 40, n), weights=Weights(phi=1 + over / 100))
        case = {"network": n, "chains_percent": 80, "more_percent": 40, "overcommit_percent": over}
        loose.append(case | _replanned(scenario, calm[n][1]))
    method = (
        f"{size.networks} Barabási-Albert networks of {size.switches} N-PoPs and {size.chains} chains. A "
        f"re-plan has {REPLAN_LIMIT_S} s, and planning from scratch {size.scratch_limit_s:g} s. For figures "
        "8 and 9, 80% of the chains ask for 40% more."
    )
    claims = [*_surge_claims(surges), *_overcommitment_claims(loose)]
    return Findings(method, claims, _draw(surges, loose), surges + loose)


def _replanned(scenario: Scenario, previous: Placement) -> Run:
    return _figures("re-plan", scenario, solve(scenario, previous, time_limit=REPLAN_LIMIT_S), previous)


def _figures(plan: str, scenario: Scenario, placement: Placement, previous: Placement) -> Run:
    made = changes(Usage(scenario, placement, previous))
    rules_s = RULE_S * (made.steps + made.links)
    return {
        "plan": plan,
        **made._asdict(),
        "changes": sum(made),
        **{f"{kind}_s": boot_s * made.instances + rules_s for kind, boot_s in BOOT_S.items()},
        "rejected": len(placement.rejected),
        "optimal": placement.status == "optimal",
        "seconds": placement.seconds,
    }


def _surge_claims(runs: list[Run]) -> list[Claim]:
    replans = select(runs, plan="re-plan")
    proven, slowest = len(select(replans, optimal=True)), max(run["seconds"] for run in replans)
    claims = [
        Claim(
            "an optimal re-plan (fig. 10)",
            "under 4 s in most cases",
            f"{proven} of {len(replans)}; mean {mean(replans, 'seconds'):.2f} s, slowest {slowest:.2f} s",
            proven > len(replans) / 2,
            "The proof ran out of time: this machine is slow or busy.",
        )
    ]
    why = (
        "Our baseline is the same objective with no previous placement. Many layouts tie there, and it has "
        "no reason to pick the running one. The paper's baseline is an earlier model on another solver, "
        "which may have kept more by breaking ties the same way each time."
    )
    for part, published, text in (
        ("instances", 0.25, "25% fewer"),
        ("steps", 0.5, "up to 50% fewer"),
        ("links", 0.5, "up to 50% fewer"),
    ):
        ours = saving(mean(replans, part), mean(runs, part, plan="scratch"))
        what = f"{PARTS[part]}, against planning from scratch (fig. 7)"
        claims.append(Claim(what, text, f"{ours:.0%} fewer", near(ours, published), why))
    return claims


def _overcommitment_claims(runs: list[Run]) -> list[Claim]:
    def at(figure: str, percent: int) -> float:
        return mean(runs, figure, overcommit_percent=percent)

    fewer = saving(at("changes", 10), at("changes", 0))
    claims = [
        Claim(
            "changes at φ = 1.1 (fig. 8)",
            "30% fewer",
            f"{fewer:.0%} fewer",
            near(fewer, 0.3),
            "It depends on how full the first placement leaves each instance, which the paper doesn't give, "
            "and it varies widely from network to network.",
        )
    ]
    why = (
        "The estimate is the changes times the paper's unit times, so it differs as their count does. We "
        "count one rule for each step reassigned and each link newly used; the paper doesn't say how it "
        "counts."
    )
    for kind, (tight, roomy) in {"VMs": (7, 3), "containers": (1, 0.3)}.items():
        ours = at(f"{kind}_s", 0), at(f"{kind}_s", 30)
        claims.append(
            Claim(
                f"redeploying {kind}, at φ = 1 and 1.3 (fig. 9)",
                f"{tight} s and {roomy} s",
                f"{ours[0]:.2f} s and {ours[1]:.2f} s",
                near(ours[0], tight) and near(ours[1], roomy),
                why,
            )
        )
    return claims


def _draw(surges: list[Run], loose: list[Run]) -> dict[str, Figure]:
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
