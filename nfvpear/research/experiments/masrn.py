"""MASRN's figures 7 to 10: how many chains it accepts, and what consolidation saves and costs over a day."""

from dataclasses import dataclass
from itertools import accumulate, product

from nfvpear.model.placement import Placement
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
    span,
)
from nfvpear.research.experiments.masrn_day import DAY, HOUR_S, IDLE_SHARES, LIFETIME_S, day, place, requests
from nfvpear.research.experiments.workloads.masrn import carrier, offered
from nfvpear.research.plotting.charts import Chart, Points

LINK_SCALES = (1, 2, 4, 10)
OUR_WIRING = (
    "Our copy of the text lacks the paper's figure 5, so the wiring is ours, and the links decide "
    "what fits. The paper also leaves the choice of servers to an earlier one; ours is in "
    "docs/heuristics.md."
)


@dataclass(frozen=True)
class Size:
    batch: int
    """The most chains offered at once."""
    peaks: tuple[int, ...]
    """Chains offered at a day's peak."""
    day_link_scales: tuple[int, ...]
    seeds: int


QUICK = Size(360, (20, 40, 80), (1, 4), 1)
FULL = Size(600, (20, 40, 60, 90, 120, 150, 180), (1, 2, 4), 3)


def run(size: Size, seed: int, track: Track) -> Findings:
    seeds, batches, days, cores = range(seed, seed + size.seeds), [], [], {}
    for n, scale in track(list(product(seeds, LINK_SCALES)), "figures 7 and 8"):
        scenario = offered(carrier(scale), size.batch, n)
        placement = cores[scale] = place(scenario)
        # Chains are placed in order and never moved, so one batch holds the outcome of each smaller one.
        drops = accumulate(chain.id not in placement.route_of for chain in scenario.chains)
        batches += [
            {"seed": n, "link_scale": scale, "offered": count, "dropped": dropped / count}
            for count, dropped in enumerate(drops, 1)
        ]
    for n, scale, peak in track(list(product(seeds, size.day_link_scales, size.peaks)), "figures 9 and 10"):
        always_on, thrifty = (day(carrier(scale), requests(peak, n), each) for each in (False, True))
        saved = {
            f"saving_idle_{a}": saving(*(d[f"watts_idle_{a}"] for d in (thrifty, always_on)))
            for a in IDLE_SHARES
        }
        case = {"seed": n, "link_scale": scale, "offered": peak}
        days += [
            case | {"consolidation": "off"} | always_on,
            case | {"consolidation": "on"} | thrifty | saved,
        ]
    method = (
        f"Runs for each case: {size.seeds}. Chains last {LIFETIME_S / HOUR_S:g} hours on average, and the "
        f"night has {DAY.trough:.0%} of the peak's requests and bandwidth. The planner consolidates every "
        "hour, and wakes one server for each request that it blocks. Without consolidation all servers "
        "stay on."
    )
    figures = _draw(batches, days) | {"figure-8": _cores(cores, size.batch)}
    return Findings(method, _claims(batches, days), dict(sorted(figures.items())), batches + days)


def _most_offered(batches: list[Run], link_scale: int, most_dropped: float) -> int:
    points = means(batches, "offered", "dropped", "link_scale")[str(link_scale)]
    return max((int(count) for count, dropped in points if dropped <= most_dropped), default=0)


def _claims(batches: list[Run], days: list[Run]) -> list[Claim]:
    basic, wide = _most_offered(batches, 1, 0.1), _most_offered(batches, 4, 0)
    thrifty = select(days, consolidation="on")
    constant, adaptive = (
        [
            y
            for points in means(thrifty, "offered", f"saving_idle_{a}", "link_scale").values()
            for _, y in points
        ]
        for a in IDLE_SHARES
    )
    blocking = mean(days, "blocking", consolidation="off"), mean(thrifty, "blocking")
    return [
        Claim(
            "chains offered with under 10% dropped (fig. 7)", "60", str(basic), near(basic, 60), OUR_WIRING
        ),
        Claim(
            "with none dropped, on links 4 times as fast (fig. 7)",
            "180",
            str(wide),
            near(wide, 180),
            OUR_WIRING,
        ),
        Claim(
            "power saved by consolidation (fig. 10)",
            "10% to 70%",
            span(constant + adaptive, ".0%"),
            near(min(constant + adaptive), 0.1) and near(max(constant + adaptive), 0.7),
            "The depth of the night, the lifetimes and the range of loads are missing from our copy of the "
            "text, so they are ours. The saving is set by the servers that the load needs, out of 16: a "
            "lighter load saves more.",
        ),
        Claim(
            "servers whose power follows their load (fig. 10)",
            "save less",
            f"{span(adaptive, '.0%')}, against {span(constant, '.0%')}",
            sum(adaptive) < sum(constant),
            "Consolidation also rounds fewer instances up to whole cores, which only such servers gain by.",
        ),
        Claim(
            "blocking with consolidation (fig. 9)",
            "higher",
            f"{blocking[1]:.1%}, against {blocking[0]:.1%}",
            blocking[1] > blocking[0],
            "Steps that share a server keep their traffic off the links, which are what runs out here.",
        ),
    ]


def _draw(batches: list[Run], days: list[Run]) -> dict[str, Figure]:
    def curves(runs: list[Run], figure: str, suffix: str = "") -> dict[str, Points]:
        return means(runs, "offered", figure, "link_scale", "links ×{}" + suffix)

    always_on, thrifty = select(days, consolidation="off"), select(days, consolidation="on")
    blocking = curves(always_on, "blocking") | curves(thrifty, "blocking", ", consolidated")
    peak, published = "chains offered at the peak", {"published least": 0.1, "published most": 0.7}
    savings = [
        Chart(
            f"idle power {a:.0%} of peak",
            peak,
            "share saved",
            curves(thrifty, f"saving_idle_{a}"),
            levels=published,
        )
        for a in IDLE_SHARES
    ]
    return {
        "figure-7": Figure(
            "Chains dropped", [Chart("", "chains offered", "share", curves(batches, "dropped"))]
        ),
        "figure-9": Figure("Blocking over a day", [Chart("", peak, "share of requests", blocking)]),
        "figure-10": Figure("Power saved by consolidation", savings),
    }


def _cores(placements: dict[int, Placement], count: int) -> Figure:
    charts = []
    for scale, placement in placements.items():
        series: dict[str, list[tuple[str, float]]] = {}
        for instance in sorted(placement.instances, key=lambda instance: (instance.function, instance.npop)):
            series.setdefault(instance.function, []).append(
                (instance.npop.removeprefix("server-"), instance.cpu)
            )
        charts.append(Chart(f"links ×{scale}", "server", "cores", series, "bars"))
    return Figure(f"Cores of each function, with {count} chains offered", charts)
