"""TopoHub's topologies, by name or as files. They are in networkx's node-link JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

from nfvpear.files.importers.attributes import Item
from nfvpear.files.importers.demands import roomy_mbps
from nfvpear.files.importers.draft import Demand, Draft, Matrix, Source
from nfvpear.files.importers.graph import Graph, add_graph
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
    demands = [(start, end, size) for start, row in found.graph.demands.items() for end, size in row.items()]
    nodes, edges = ([_item(source, row) for row in rows] for rows in (found.nodes, found.edges + found.links))
    about = [str(key) for key in data.get("graph") or () if key != "demands"]
    # TopoHub, which gives each link's `dist`, has longitude and latitude in `pos`.
    in_degrees = any("dist" in edge.attributes for edge in edges)
    graph = Graph(nodes, edges, found.directed, in_degrees, about=about)
    name_of = add_graph(draft, source.origin, graph, roomy_mbps(draft, (size for _, _, size in demands)))
    draft.matrices.append(
        Matrix(source.origin, [Demand.between(source.origin, *d, name_of) for d in demands])
    )


def _item(source: Source, row: Mapping[str, Any]) -> Item:
    item = Item(source.origin)
    for key, value in row.items():
        if value is not None:
            item.set(key, "; ".join(map(str, value)) if isinstance(value, list) else str(value))
    return item
