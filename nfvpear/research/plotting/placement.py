"""Draws a placement: the network, its load, the instances, and each chain's route."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle, groupby, pairwise
from pathlib import Path
from textwrap import shorten
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from nfvpear.model.placement import PlacedStep, Placement, Route
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.usage import Usage
from nfvpear.network.layout import Layout, Point, lay_out
from nfvpear.research.plotting import style

MOST_LISTED, MOST_LABELLED = 24, 150
"""Chains in the legend; switches in a picture that has names."""
LANE, WIDEST_ROAD = 0.035, 0.16
SHOWN_LOAD = 0.01
CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}


def plot_placement(scenario: Scenario, placement: Placement, path: Path) -> None:
    """Writes PNG, SVG or PDF, by the suffix."""
    style.save(draw(scenario, placement), path)


def draw(scenario: Scenario, placement: Placement) -> Figure:
    layout = lay_out(scenario)
    xs, ys = zip(*layout.switches.values() or [(0, 0)], strict=True)
    across, down = max(xs) - min(xs) + 2, max(ys) - min(ys) + 1.6
    inches = min(1.5, 18 / max(across, down))
    figure = style.new_figure(max(7, across * inches) + 3.2, max(4.5, down * inches + 0.6))
    axes = figure.add_subplot(xlim=(min(xs) - 1, max(xs) + 1), ylim=(max(ys) + 0.8, min(ys) - 0.8), aspect=1)
    axes.set_axis_off()
    _links(axes, scenario, placement, layout)
    _routes(axes, scenario, placement, layout)
    _nodes(axes, scenario, placement, layout, font_size=min(9, 4 + 3.5 * inches))
    _legend(figure, scenario, placement)
    cost = "" if placement.objective is None else f"; cost {placement.objective:.6g}, {placement.status}"
    placed = f"{len(placement.chains)} of {len(scenario.chains)} chains placed"
    figure.suptitle(f"{placed}; instances: {len(placement.instances)}{cost}", color=style.INK)
    return figure


def _literal(name: str) -> str:
    """Between dollar signs, matplotlib would read a formula."""
    return name.replace("$", r"\$")


def _links(axes: Axes, scenario: Scenario, placement: Placement, layout: Layout) -> None:
    at = layout.switches
    wires = [(layout.hosts[host.name], at[host.switch]) for host in scenario.hosts]
    wires += [(layout.npops[npop.name], at[npop.switch]) for npop in scenario.npops]
    axes.add_collection(LineCollection(wires, colors=style.FAINT, linewidths=0.8, zorder=1))
    lines = [[at[end] for end in link.between] for link in scenario.links]
    axes.add_collection(LineCollection(lines, colors=style.FAINT, linewidths=1.5, zorder=1))
    reserved = Usage(scenario, placement).reserved
    for link, ends in zip(scenario.links, lines, strict=True):
        share = max(reserved.get(arc, 0) for arc in (link.between, link.between[::-1])) / link.bandwidth_mbps
        if share >= SHOWN_LOAD:
            xs, ys = zip(*ends, strict=True)
            axes.plot(xs, ys, color=style.load_colour(share), linewidth=5 + 9 * share, alpha=0.25, zorder=2)
            if len(scenario.switches) <= MOST_LABELLED:
                box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
                axes.text(sum(xs) / 2, sum(ys) / 2, f"{share:.0%}", size=7, bbox=box, zorder=4, **CENTRED)


def _ways(chain: Chain, route: Route, layout: Layout) -> Iterator[list[Point]]:
    """The main line, then each branch."""

    def way(paths: Sequence[Sequence[str]], steps: Sequence[PlacedStep], target: str) -> list[Point]:
        points = [layout.switches[name] for name in paths[0]]
        for step, path in zip(steps, paths[1:], strict=True):
            points += [layout.npops[step.npop], *(layout.switches[name] for name in path)]
        return points + host(target)

    def host(name: str) -> list[Point]:
        return [layout.hosts[name]] if name in layout.hosts else []

    yield host(chain.source) + way(route.paths, route.steps, chain.target)
    for asked, branch in zip(chain.branches or (), route.branches or (), strict=True):
        yield way(branch.paths, branch.steps, asked.target)


def _routes(axes: Axes, scenario: Scenario, placement: Placement, layout: Layout) -> None:
    """Routes that share a link run side by side."""
    roads: defaultdict[tuple[Point, Point], list[str]] = defaultdict(list)
    for route, colour in zip(placement.chains, cycle(style.SERIES)):
        ways = _ways(scenario.chain_named[route.id], route, layout)
        for road in {(min(ends), max(ends)) for way in ways for ends in pairwise(way)}:
            roads[road].append(colour)
    lines, colours = [], []
    for (one, other), users in roads.items():
        start, end = complex(*one), complex(*other)
        aside = 1j * (end - start) / (abs(end - start) or 1) * min(LANE, WIDEST_ROAD / len(users))
        for lane, colour in enumerate(users):
            shift = aside * (lane - (len(users) - 1) / 2)
            lines.append([((p + shift).real, (p + shift).imag) for p in (start, end)])
            colours.append(colour)
    width = 2 if len(placement.chains) <= MOST_LISTED else 0.9
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, zorder=3))


def _nodes(axes: Axes, scenario: Scenario, placement: Placement, layout: Layout, font_size: float) -> None:
    def put(at: Point, text: str, marker: str, fill: str, edge: str, ink: str = style.INK) -> None:
        if len(scenario.switches) > MOST_LABELLED or not text:
            axes.plot(*at, marker=marker, markersize=4, color=fill, markeredgecolor=edge, zorder=4)
            return
        shape = "square,pad=0.3" if marker == "s" else "round,pad=0.3,rounding_size=0.7"
        box = {"boxstyle": shape, "facecolor": fill, "edgecolor": edge, "linewidth": 1.3}
        axes.text(*at, _literal(text), size=font_size, color=ink, bbox=box, zorder=5, **CENTRED)

    for name, at in layout.switches.items():
        put(at, name, "o", style.INK, style.INK, "white")
    for name, at in layout.hosts.items():
        put(at, name if len(layout.hosts) <= 2 * MOST_LISTED else "", "o", "white", style.MUTED)
    for npop in scenario.npops:
        here = [instance for instance in placement.instances if instance.npop == npop.name]
        if not here:
            put(layout.npops[npop.name], npop.name * (len(layout.npops) <= 12), "s", "white", style.FAINT)
            continue
        share = sum(instance.cpu for instance in here) / npop.cpu
        counts = Counter(instance.function for instance in here)
        functions = [name if count == 1 else f"{count} × {name}" for name, count in counts.items()]
        text = "\n".join([f"{npop.name} {share:.0%}", *functions])
        put(layout.npops[npop.name], text, "s", "white", style.load_colour(share))


def _legend(figure: Figure, scenario: Scenario, placement: Placement) -> None:
    entries = []
    for route, colour in zip(placement.chains[:MOST_LISTED], cycle(style.SERIES)):
        chain = scenario.chain_named[route.id]
        stops = " → ".join(
            [
                chain.source,
                *(npop for npop, _ in groupby(s.npop for s in route.steps)),
                ", ".join(chain.targets),
            ]
        )
        entries.append((colour, f"{chain.id}: {stops}"))
    if (unlisted := len(placement.chains) - MOST_LISTED) > 0:
        entries.append(("none", f"and {unlisted} more"))
    if placement.rejected:
        entries.append(("none", f"rejected: {', '.join(no.id for no in placement.rejected)}"))
    entries.append(("none", "percentages: reserved, of a link or an N-PoP"))
    figure.legend(
        [Line2D([], [], color=colour, linewidth=2) for colour, _ in entries],
        [_literal(shorten(text, 60, placeholder=" …")) for _, text in entries],
        loc="outside right center",
        fontsize=8,
        frameon=False,
    )
