"""Line and bar charts, several to a picture. An interval is a band on a line, or a whisker on a bar."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from nfvpear.research.intervals import Estimate
from nfvpear.research.plotting.style import FAINT, INK, MUTED, SERIES, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Points = Sequence[tuple[float | str, float | Estimate]]
MOST_MARKERS = 30


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Mapping[str, Points]
    kind: Literal["lines", "steps", "bars"] = "lines"
    levels: Mapping[str, float] = field(default_factory=dict)
    """Dashed lines across it, such as a published figure."""
    logarithmic: bool = False


def plot_charts(title: str, charts: Sequence[Chart], path: Path) -> None:
    import matplotlib

    columns = 2 if len(charts) == 4 else min(3, len(charts))
    rows = math.ceil(len(charts) / columns)
    # Names are text: a dollar sign starts no formula.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9, "text.color": INK}):
        figure = new_figure(max(6.5, 4.6 * columns), 0.3 + 3.4 * rows)
        figure.suptitle(title, fontsize=12)
        for n, chart in enumerate(charts):
            _draw(figure.add_subplot(rows, columns, n + 1), chart)
        save(figure, path)


def _draw(axes: "Axes", chart: Chart) -> None:
    if chart.kind == "bars":
        _bars(axes, chart)
    else:
        _lines(axes, chart)
    for (label, level), dashes in zip(chart.levels.items(), cycle(("--", ":", "-."))):
        axes.axhline(level, color=MUTED, linestyle=dashes, linewidth=1, label=label)
    if chart.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        low, high = axes.get_ylim()
        negative = any(y < 0 for points in chart.series.values() for y in _means(points))
        # The room above is for the legend.
        axes.set_ylim(low if negative else 0, high + (0.25 * abs(high) or 1))
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label, axisbelow=True)
    axes.grid(axis="y", color=FAINT, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
    if (entries := len(chart.series) + len(chart.levels)) > 1:
        axes.legend(frameon=False, fontsize=8, ncols=math.ceil(entries / 3))


def _means(points: Points) -> list[float]:
    return [y.mean if isinstance(y, Estimate) else y for _, y in points]


def _margins(points: Points) -> list[float]:
    return [(y.ci95 or 0) if isinstance(y, Estimate) else 0 for _, y in points]


def _lines(axes: "Axes", chart: Chart) -> None:
    for (label, points), colour in zip(chart.series.items(), cycle(SERIES)):
        xs: list[Any] = [x for x, _ in points]
        axes.plot(
            xs,
            _means(points),
            color=colour,
            label=label,
            linewidth=1.3,
            marker="o" if chart.kind == "lines" and len(points) <= MOST_MARKERS else "",
            markersize=3.5,
            drawstyle="steps-post" if chart.kind == "steps" else "default",
        )
        if any(margins := _margins(points)):
            low, high = (
                [y + sign * margin for y, margin in zip(_means(points), margins, strict=True)]
                for sign in (-1, 1)
            )
            step: Literal["post"] | None = "post" if chart.kind == "steps" else None
            axes.fill_between(xs, low, high, color=colour, alpha=0.2, linewidth=0, step=step)


def _bars(axes: "Axes", chart: Chart) -> None:
    groups = list(dict.fromkeys(x for points in chart.series.values() for x, _ in points))
    width = 0.8 / max(1, len(chart.series))
    for n, ((label, points), colour) in enumerate(zip(chart.series.items(), cycle(SERIES))):
        places = [groups.index(x) - 0.4 + (n + 0.5) * width for x, _ in points]
        axes.bar(places, _means(points), width, color=colour, label=label)
        if any(margins := _margins(points)):
            axes.errorbar(places, _means(points), margins, fmt="none", ecolor=INK, elinewidth=1, capsize=2)
    labels = [str(group) for group in groups]
    crowded = sum(map(len, labels)) > 45
    axes.set_xticks(range(len(groups)), labels, rotation=30 * crowded, ha="right" if crowded else "center")
