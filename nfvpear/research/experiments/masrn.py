"""MASRN's figures 7 to 10: how many chains it accepts, and what consolidation saves and costs over a day."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, product

from nfvpear.model.scenario import Pin
from nfvpear.research.experiments.findings import (
    BASE,
    Case,
    Cause,
    Claim,
    Figure,
    Run,
    Target,
    mean_of,
    means,
    near,
    saving,
    select,
)
from nfvpear.research.experiments.masrn_day import DAY, HOUR_S, IDLE_SHARES, LIFETIME_S, day, place, requests
from nfvpear.research.experiments.workloads.masrn import carrier, offered
from nfvpear.research.plotting.charts import Chart, Points

LINK_SCALES = (1, 2, 4, 10)
HEAVIER = 2
VARIANTS = {
    "one uplink": "one link from each edge node to the core, not two",
    "random servers": "each chain's servers drawn at random",
    "heavier": f"{HEAVIER} times the highest load",
}


@dataclass(frozen=True)
class Size:
    seeds: int
    batch: int
    """The most chains offered at once."""
    peaks: tuple[int, ...]
    """Chains offered at a day's peak."""
    day_link_scales: tuple[int, ...]


QUICK = Size(1, 360, (20, 40), (1,))
FULL = Size(3, 600, (20, 40, 60, 90, 120, 150, 180), (1, 2, 4))


def method(size: Size) -> str:
    return (
        f"Each seed has batches of up to {size.batch} chains, and days with {size.peaks[0]} to "
        f"{size.peaks[-1]} at the peak. Chains last {LIFETIME_S / HOUR_S:g} hours on average, and the "
        f"night has {DAY.trough:.0%} of the peak's requests and bandwidth. The planner consolidates every "
        "hour, and wakes one server for each request that it blocks. Without consolidation all servers "
        "stay on."
    )


def cases(size: Size, seed: int, variant: str) -> Iterator[Case]:
    if variant == "heavier":
        yield partial(_days, size.day_link_scales[0], HEAVIER * size.peaks[-1], seed)
        return
    for scale in LINK_SCALES if variant == BASE else (1, 4):
        yield partial(_batch, scale, size.batch, seed, variant)
    for scale, peak in product(size.day_link_scales, size.peaks) if variant == BASE else ():
        yield partial(_days, scale, peak, seed)


def _batch(link_scale: int, count: int, seed: int, variant: str) -> list[Run]:
    scenario = offered(carrier(link_scale, uplinks=1 if variant == "one uplink" else 2), count, seed)
    if variant == "random servers":
        rng, servers = random.Random(f"servers {seed}"), list(scenario.npop_named)
        pinned = (replace(c, pin=Pin(tuple(rng.sample(servers, len(c.through))))) for c in scenario.chains)
        scenario = replace(scenario, chains=tuple(pinned))
    placement = place(scenario)
    # Chains are placed in order and never moved, so one batch holds the outcome of each smaller one.
    drops = accumulate(chain.id not in placement.route_of for chain in scenario.chains)
    runs: list[Run] = [{"figure": 7, "offered": n, "dropped": lost / n} for n, lost in enumerate(drops, 1)]
    cores = {(each.function, each.npop): each.cpu for each in placement.instances}
    runs += [
        {"figure": 8, "function": f, "server": npop.removeprefix("server-"), "cores": cores.get((f, npop), 0)}
        for f, npop in product(scenario.function_named, scenario.npop_named)
    ]
    return [{"link_scale": link_scale} | run for run in runs]


def _days(link_scale: int, peak: int, seed: int) -> list[Run]:
    always_on, thrifty = (day(carrier(link_scale), requests(peak, seed), each) for each in (False, True))
    saved = {
        f"saving_idle_{a}": saving(*(d[f"watts_idle_{a}"] for d in (thrifty, always_on))) for a in IDLE_SHARES
    }
    case: Run = {"figure": 9, "link_scale": link_scale, "offered": peak}
    return [case | {"consolidation": "off"} | always_on, case | {"consolidation": "on"} | thrifty | saved]


def _most_offered(link_scale: int, most_dropped: float, runs: list[Run], variant: str) -> float:
    batches = select(runs, variant=variant, figure=7, link_scale=link_scale)
    return max((int(run["offered"]) for run in batches if run["dropped"] <= most_dropped), default=0)


def _saved(pick: Callable[[list[float]], float], runs: list[Run], variant: str) -> float:
    days = select(runs, variant=variant, consolidation="on")
    return pick([run[f"saving_idle_{a}"] for run in days for a in IDLE_SHARES])


def claims(size: Size) -> Iterator[Claim]:
    def of_days(figure: str, consolidation: str = "on") -> Callable[[list[Run], str], float]:
        return mean_of(figure, consolidation=consolidation)

    layout = [
        Cause("Our copy of the text lacks the network's picture, so the wiring is ours.", "one uplink"),
        Cause("The rule that chooses servers is ours, and may spare the links more.", "random servers"),
    ]
    for what, published, measure in (
        ("chains offered with under 10% dropped (fig. 7)", 60, partial(_most_offered, 1, 0.1)),
        ("with none dropped, on links 4 times as fast (fig. 7)", 180, partial(_most_offered, 4, 0)),
    ):
        yield Claim(what, str(published), near(published), measure, ".0f", layout)
    lighter = [Cause("Our copy of the text lacks the range of loads, and ours may be lighter.", "heavier")]
    for word, published_saving, pick in (("least", 0.1, min), ("most", 0.7, max)):
        what, measure = f"the {word} power saved by consolidation (fig. 10)", partial(_saved, pick)
        yield Claim(what, f"{published_saving:.0%}", near(published_saving), measure, ".0%", lighter)
    constant, adaptive = (of_days(f"saving_idle_{a}") for a in IDLE_SHARES)
    yield Claim(
        "less saved where power follows load (fig. 10)",
        "above 0",
        Target(low=0.001),
        lambda runs, variant: constant(runs, variant) - adaptive(runs, variant),
        ".1%",
        [Cause("Consolidation rounds fewer instances up to whole cores, which only such servers gain by.")],
    )
    yield Claim(
        "more blocking with consolidation (fig. 9)",
        "above 0",
        Target(low=0.001),
        lambda runs, variant: of_days("blocking")(runs, variant) - of_days("blocking", "off")(runs, variant),
        ".1%",
        [Cause("Steps that share a server keep their traffic off the links, which are what runs out here.")],
    )


def figures(runs: list[Run]) -> dict[str, Figure]:
    def curves(runs: list[Run], figure: str, suffix: str = "") -> dict[str, Points]:
        return means(runs, "offered", figure, "link_scale", "links ×{}" + suffix)

    always_on, thrifty = select(runs, consolidation="off"), select(runs, consolidation="on")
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
    cores = [
        Chart(
            f"links ×{n}",
            "server",
            "cores",
            means(select(runs, figure=8, link_scale=n), "server", "cores", "function"),
            "bars",
        )
        for n in LINK_SCALES
    ]
    return {
        "figure-7": Figure(
            "Chains dropped",
            [Chart("", "chains offered", "share", curves(select(runs, figure=7), "dropped"))],
        ),
        "figure-8": Figure("Cores of each function, after the largest batch", cores),
        "figure-9": Figure("Blocking over a day", [Chart("", peak, "share of requests", blocking)]),
        "figure-10": Figure("Power saved by consolidation", savings),
    }
