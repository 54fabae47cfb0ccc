"""A paper's claims, how each is judged, and how a supposed cause of a difference is tested."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any, Protocol

from nfvpear.research.intervals import estimate
from nfvpear.research.plotting.charts import Chart, Points

Run = dict[str, Any]
"""One solve or one simulated day: its settings and its figures."""
Case = partial[list[Run]]
BASE = "base"
"""The variant that follows the paper as we read it."""


@dataclass(frozen=True)
class Target:
    """The values that agree with a paper."""

    low: float = -math.inf
    high: float = math.inf

    def miss(self, value: float) -> float:
        """Positive above the target, negative below it, and 0 within it."""
        return value - min(max(value, self.low), self.high)


def near(published: float) -> Target:
    return Target(0.75 * published, 1.25 * published)


@dataclass(frozen=True)
class Cause:
    text: str
    variant: str | None = None
    """The experiment that tests it: the same seeds, with this one thing changed. With none, it is a guess."""


@dataclass(frozen=True)
class Claim:
    what: str
    published: str
    target: Target | None
    """None where the two figures don't measure the same thing."""
    measure: Callable[[list[Run], str], float]
    """Our figure, from the runs of one seed and the name of a variant."""
    form: str
    """How to print it."""
    causes: Sequence[Cause]
    """Why it may differ."""


@dataclass(frozen=True)
class Figure:
    title: str
    charts: Sequence[Chart]


class Paper(Protocol):
    """A module of this package. Its `Size` says how large a reproduction is, and has the usual `seeds`."""

    QUICK: Any
    FULL: Any
    VARIANTS: Mapping[str, str]
    """What each experiment changes."""

    def cases(self, size: Any, seed: int, variant: str) -> Iterable[Case]: ...
    def claims(self, size: Any) -> Iterable[Claim]: ...
    def method(self, size: Any) -> str: ...
    def figures(self, runs: list[Run]) -> dict[str, Figure]:
        """By the name of their file."""


def verdict(target: Target | None, values: Sequence[float]) -> str:
    return "not comparable" if target is None else "differs" if target.miss(fmean(values)) else "agrees"


def effect(target: Target, base: Sequence[float], changed: Sequence[float]) -> str:
    """What an experiment shows about its cause. The values are paired by seed."""
    before, after = target.miss(fmean(base)), target.miss(fmean(changed))
    shift = estimate(new - old for old, new in zip(base, changed, strict=True))
    if shift.ci95 is None:
        return "needs more seeds"
    if abs(shift.mean) <= shift.ci95:
        return "no clear effect"
    if not after:
        return "can explain it"
    if shift.mean * before > 0:
        return "widens the difference"
    return "explains a part" if before * after > 0 else "overshoots"


def select(runs: Sequence[Run], **settings: object) -> list[Run]:
    return [run for run in runs if all(run.get(key) == value for key, value in settings.items())]


def mean(runs: Sequence[Run], figure: str, /, **settings: object) -> float:
    return fmean(run[figure] for run in select(runs, **settings))


def mean_of(figure: str, /, **settings: object) -> Callable[[list[Run], str], float]:
    """The simplest measure of a claim."""
    return lambda runs, variant: mean(runs, figure, variant=variant, **settings)


def means(runs: Sequence[Run], x: str, y: str, by: str, label: str = "{}") -> dict[str, Points]:
    """A chart's series: one for each value of `by`, with the mean `y` at each `x`, and its interval."""
    values: defaultdict[tuple[str, Any], defaultdict[int, list[float]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for run in runs:
        values[label.format(run[by]), run[x]][run["seed"]].append(run[y])
    series: defaultdict[str, list[Any]] = defaultdict(list)
    for (name, at), by_seed in values.items():
        series[name].append((at, estimate(map(fmean, by_seed.values()))))
    return dict(series)


def saving(new: float, old: float) -> float:
    """As a share of `old`."""
    return 1 - new / old if old else 0
