"""TopoHub's topologies, by name or as files. They are in networkx's node-link JSON."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.chains import function_named
from nfvpear.files.importers.defaults import FUNCTION, LINK_MBPS
from nfvpear.files.importers.draft import Draft, Guess, Source
from nfvpear.files.importers.graph import Graph, Item, add_graph
from nfvpear.files.importers.units import rounded
from nfvpear.files.typed import build
from nfvpear.model.fields import Flag, NonNegative


@dataclass(frozen=True)
class About:
    demands: Mapping[str, Mapping[str, NonNegative]] = field(default_factory=dict)


@dataclass(frozen=True)
class NodeLink:
    nodes: tuple[Mapping[str, Any], ...]
    edges: tuple[Mapping[str, Any], ...] = ()
    links: tuple[Mapping[str, Any], ...] = ()
    directed: Flag = False
    graph: About = About()


def topohub_files() -> dict[str, Path]:
    """By name, such as `sndlib/geant`."""
    folder = Path(str(files("topohub") / "data"))
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.json")}


def read_node_link(draft: Draft, source: Source, data: Any) -> None:
    with source.locating():
        found = build(NodeLink, data)
    demands = _chosen_demands(draft, source.origin, found.graph)
    # TopoHub has no capacities, and links that the demands overflow would be a poor guess.
    total = sum(mbps for _, _, mbps in demands)
    link_mbps = max(LINK_MBPS, 10 ** math.ceil(math.log10(total or 1)))
    nodes, edges = ([_item(source, row) for row in rows] for rows in (found.nodes, found.edges + found.links))
    name_of = add_graph(draft, source.origin, Graph(nodes, edges, found.directed), link_mbps)
    for start, end, mbps in demands:
        if start not in name_of or end not in name_of:
            raise InputError(f"{source.origin}: the demand from {start} to {end} names no node")
        draft.demands.append((source.origin, name_of[start], name_of[end], mbps))


def add_demands(draft: Draft) -> None:
    """Once every catalogue is read."""
    for number, (origin, start, end, mbps) in enumerate(draft.demands, 1):
        typed = draft.choices.through or list(draft.sections["functions"])[:1] or [FUNCTION]
        steps = [function_named(draft, name, "--through") for name in typed]
        through = steps if draft.choices.through else Guess(steps, f"{steps[0]} (--through)")
        keys = {"from": start, "to": end, "bandwidth_mbps": mbps, "through": through}
        draft.add("chains", origin, draft.new_name(f"d{number}", "chains"), **keys)


def _chosen_demands(draft: Draft, origin: str, about: About) -> list[tuple[str, str, float]]:
    """The largest first."""
    choices = draft.choices
    demands = [(a, b, size) for a, row in about.demands.items() for b, size in row.items() if size and a != b]
    demands.sort(key=lambda demand: -demand[2])
    kept = demands[: choices.top] if choices.demands else []
    if len(kept) < len(demands):
        why = "the smallest (--top)" if kept else "which --demands turns into chains"
        draft.left_out[f"{len(demands) - len(kept)} demands, {why}"].append(origin)
    if kept and choices.demand_scale is None:
        draft.read_as["demands have no unit, and are taken as Mbit/s (--demand-scale)"].append(origin)
    return [(a, b, rounded(size * (choices.demand_scale or 1))) for a, b, size in kept]


def _item(source: Source, row: Mapping[str, Any]) -> Item:
    item = Item(source.origin)
    for key, value in row.items():
        if isinstance(value, str | int | float):
            item.set(key, str(value))
    return item
