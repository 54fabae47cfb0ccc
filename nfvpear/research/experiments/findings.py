"""What an experiment hands back, and the arithmetic that all of them need."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Protocol, TypeVar

from nfvpear.research.plotting.charts import Chart, Points

T = TypeVar("T")
Run = dict[str, Any]
"""One solve or one simulated day: its settings and its figures."""


class Track(Protocol):
    def __call__(self, cases: Sequence[T], stage: str) -> Iterator[T]:
        """The cases, while someone is told how far they have got."""


@dataclass(frozen=True)
class Claim:
    what: str
    published: str
    ours: str
    agrees: bool | None
    """None where the two figures don't measure the same thing."""
    why_not: str
    """The likely cause, should they differ."""


@dataclass(frozen=True)
class Figure:
    title: str
    charts: Sequence[Chart]


@dataclass(frozen=True)
class Findings:
    method: str
    claims: Sequence[Claim]
    figures: Mapping[str, Figure]
    """By the name of their file."""
    runs: Sequence[Run]


def select(runs: Sequence[Run], **settings: object) -> list[Run]:
    return [run for run in runs if all(run.get(key) == value for key, value in settings.items())]


def mean(runs: Sequence[Run], figure: str, **settings: object) -> float:
    return fmean(run[figure] for run in select(runs, **settings))


def means(runs: Sequence[Run], x: str, y: str, by: str, label: str = "{}") -> dict[str, Points]:
    """A chart's series: one for each value of `by`, with the mean `y` at each `x`."""
    groups: defaultdict[str, defaultdict[Any, list[float]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        groups[label.format(run[by])][run[x]].append(run[y])
    return {name: [(at, fmean(ys)) for at, ys in points.items()] for name, points in groups.items()}


def saving(new: float, old: float) -> float:
    """As a share of `old`."""
    return 1 - new / old if old else 0


def span(values: Sequence[float], form: str) -> str:
    """Such as `10% to 70%`."""
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def near(ours: float, published: float) -> bool:
    """Within a quarter of the published figure."""
    return abs(ours - published) <= published / 4
