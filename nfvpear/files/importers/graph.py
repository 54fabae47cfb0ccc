"""A graph with the Topology Zoo's attributes, as switches and links."""

import math
import statistics
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from nfvpear.errors import InputError
from nfvpear.files.importers.defaults import LINK_DELAY_MS, LINK_MBPS
from nfvpear.files.importers.draft import Draft, Guess, name_from, refuse_repeat
from nfvpear.files.importers.units import mbps_in_label, parse_mbps, parse_ms, rounded
from nfvpear.files.numbers import parse_number
from nfvpear.model.spelling import folded, suggestion

KM_PER_MS = 200
"""Light in fibre."""
EARTH_RADIUS_KM = 6371


@dataclass
class Item:
    """A node or an edge. `id`, `source` and `target` are among its attributes."""

    place: str
    attributes: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: str) -> None:
        if value.strip():
            self.attributes[folded(key)] = value.strip()

    def text(self, *keys: str) -> str:
        return next((self.attributes[key] for key in keys if key in self.attributes), "")

    def number(self, *keys: str, parse: Callable[[str], float] = parse_number) -> float | None:
        key = next((key for key in keys if key in self.attributes), None)
        try:
            value = None if key is None else parse(self.attributes[key])
        except ValueError as error:
            raise InputError(f"{self.place}: {key}: {error}") from None
        if value is not None and not abs(value) < 1e30:
            raise InputError(f"{self.place}: {key}: is too large")
        return value


@dataclass
class Graph:
    nodes: list[Item] = field(default_factory=list)
    edges: list[Item] = field(default_factory=list)
    directed: bool = False


def add_graph(draft: Draft, origin: str, graph: Graph, link_mbps: float = LINK_MBPS) -> dict[str, str]:
    """Returns the name of each node's switch, by the node's id."""
    if not graph.nodes:
        raise InputError(f"{origin}: the graph has no nodes")
    name_of = _add_switches(draft, graph.nodes)
    positions = {node.text("id"): _position(node) for node in graph.nodes}
    bundles = _bundles(draft, graph.edges, name_of)
    speeds = [speed for edges in bundles for edge in edges if (speed := _speed(edge))]
    usual_mbps = draft.choices.link_mbps or (statistics.median_low(speeds) if speeds else link_mbps)
    delays = [_delay(edges, positions) for edges in bundles]
    known = [delay.value if isinstance(delay, Guess) else delay for delay in delays if delay is not None]
    usual_ms = statistics.median_low(known) if known else LINK_DELAY_MS
    unknown = Guess(usual_ms, f"{usual_ms:g}{' (the median)' * bool(known)} where coordinates are missing")
    for edges, delay in zip(bundles, delays, strict=True):
        between = name_of[edges[0].text("source")], name_of[edges[0].text("target")]
        bandwidth = _bandwidth(edges, graph.directed, usual_mbps)
        draft.add_link(
            edges[0].place, between, bandwidth_mbps=bandwidth, delay_ms=unknown if delay is None else delay
        )
        if len(edges) > 1:
            draft.read_as["parallel links are one, with their bandwidths added"].append(" - ".join(between))
    return name_of


def _add_switches(draft: Draft, nodes: Sequence[Item]) -> dict[str, str]:
    labels = [name_from(unicodedata.normalize("NFC", node.text("label", "name"))) for node in nodes]
    count, name_of, seen = Counter(labels), {}, dict[str, str]()
    for node, label in zip(nodes, labels, strict=True):
        if not (key := node.text("id")):
            raise InputError(f"{node.place}: a node has no id")
        refuse_repeat(seen, f"node {key}", node.place)
        name = label
        if not label or count[label] > 1:
            name = name_from(f"{label[:100]}-{key}" if label else f"n{key}" if key.isdigit() else key) or "n"
            while name in count:
                name += "+"
            count[name] = 1
        if label and name != node.text("label", "name"):
            draft.read_as["renamed, since the label repeats or can't be a name"].append(name)
        name_of[key] = name
        draft.add("switches", node.place, name)
    return name_of


def _bundles(draft: Draft, edges: Sequence[Item], name_of: Mapping[str, str]) -> list[list[Item]]:
    """The edges between each pair of nodes."""
    between: defaultdict[frozenset[str], list[Item]] = defaultdict(list)
    for edge in edges:
        for end in ("source", "target"):
            if (key := edge.text(end)) not in name_of:
                cause = f"{key!r:.60} is no node's id{suggestion(key, name_of)}" if key else "is missing"
                raise InputError(f"{edge.place}: an edge's {end} {cause}")
        if edge.text("source") == edge.text("target"):
            draft.left_out["a link from a switch to itself"].append(name_of[edge.text("source")])
        else:
            between[frozenset((edge.text("source"), edge.text("target")))].append(edge)
    return list(between.values())


def _speed(edge: Item) -> float | None:
    if raw := edge.number("linkspeedraw"):
        return rounded(raw / 1e6)
    return (
        edge.number("bandwidthmbps", "bandwidth", "bw", "capacity", parse=parse_mbps)
        or mbps_in_label(edge.text("linkspeed") + edge.text("linkspeedunits"))
        or mbps_in_label(edge.text("linklabel", "label"))
    )


def _bandwidth(edges: Sequence[Item], directed: bool, usual: float) -> float | Guess:
    """In a directed graph, an edge and its reverse are the two directions of one link."""
    leaving: defaultdict[str, float] = defaultdict(float)
    for edge in edges:
        leaving[edge.text("source") if directed else ""] += _speed(edge) or usual
    total = rounded(min(leaving.values()))
    return (
        total
        if all(map(_speed, edges))
        else Guess(total, f"{usual:.10g} where no speed is given (--link-mbps)")
    )


def _delay(
    edges: Sequence[Item], positions: Mapping[str, tuple[float, float] | None]
) -> float | Guess | None:
    given = [edge.number("delayms", "delay", "latency", parse=parse_ms) for edge in edges]
    if delays := [delay for delay in given if delay is not None]:
        return max(delays)
    km = edges[0].number("dist")
    one, other = positions[edges[0].text("source")], positions[edges[0].text("target")]
    if km is None and one and other:
        km = _great_circle_km(one, other)
    return None if km is None else Guess(round(km / KM_PER_MS, 4), f"the distance at {KM_PER_MS} km a ms")


def _position(node: Item) -> tuple[float, float] | None:
    if any(node.text(key).lower() in ("none", "nan") for key in ("latitude", "longitude")):
        return None
    latitude, longitude = node.number("latitude", "lat"), node.number("longitude", "lon")
    if latitude is None or longitude is None:
        return None
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"{node.place}: latitude {latitude:g}, longitude {longitude:g} is no place on Earth")
    return math.radians(latitude), math.radians(longitude)


def _great_circle_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    north, east = (math.sin((a - b) / 2) ** 2 for a, b in zip(one, other, strict=True))
    haversine = north + math.cos(one[0]) * math.cos(other[0]) * east
    return 2 * EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))
