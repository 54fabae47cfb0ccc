"""A graph from any format, as switches, links and N-PoPs."""

import statistics
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import OF_EDGES, RESOURCE, Item, Names, names_of, unread, without_unit
from nfvpear.files.importers.defaults import LINK_DELAY_MS, LINK_MBPS
from nfvpear.files.importers.draft import Draft, Guess, name_from, refuse_repeat
from nfvpear.files.importers.positions import distance_km, positions_of
from nfvpear.files.importers.units import count_in_label, mbps_in_label, parse_mbps, rounded
from nfvpear.model.fields import to_plain
from nfvpear.model.network import Position
from nfvpear.model.spelling import folded, suggestion

KM_PER_MS = 200
"""Light in fibre."""
_LOWER = "where the two directions differ, the lower bandwidth counts"


@dataclass
class Graph:
    nodes: list[Item] = field(default_factory=list)
    edges: list[Item] = field(default_factory=list)
    directed: bool = False
    in_degrees: bool = False
    """Whether the format's x and y are meant as longitude and latitude."""
    units: Mapping[str, float] = field(default_factory=dict)
    """By key, the factor from the format's own unit to ours."""
    about: list[str] = field(default_factory=list)
    """The names of the whole graph's attributes, for which a scenario has no place."""


def add_graph(draft: Draft, origin: str, graph: Graph, link_mbps: float = LINK_MBPS) -> dict[str, str]:
    """Returns the name of each node's switch, by the node's id."""
    if not graph.nodes:
        raise InputError(f"{origin}: the graph has no nodes")
    names = names_of(draft.mapped, graph.units)
    name_of = _add_switches(draft, graph.nodes, names)
    positions = positions_of(graph.nodes, names, graph.in_degrees)
    _add_coordinates(draft, origin, {name_of[key]: at for key, at in positions.items()})
    _add_servers(draft, graph.nodes, name_of, names)
    _add_links(draft, graph, name_of, positions, names, link_mbps)
    for key, unit, other in (("bandwidth", "Mbit/s", "kbps"), ("delay", "ms", "us")):
        if key not in graph.units and all(mapped.key != key for mapped in draft.mapped):
            for name in without_unit(graph.edges, key):
                draft.read_as[f"{name} is taken as {unit} (--map {key}={name}:{other} changes that)"].append(
                    origin
                )
    for kind, items in (("nodes", graph.nodes), ("links", graph.edges)):
        draft.attributes[kind] |= {name: typed for item in items for name, typed in item.typed.items()}
        draft.unread[f"attributes of {kind} in {origin}; --map reads one"] += unread(items)
    draft.unread[f"about the whole of {origin}"] += graph.about
    return name_of


def check_mapped(draft: Draft) -> None:
    """Once every graph is read."""
    for key, attribute, _ in draft.mapped:
        kind = "links" if key in OF_EDGES else "nodes"
        if folded(attribute) not in draft.attributes[kind]:
            known = list(draft.attributes[kind].values())
            hint = suggestion(attribute, known) or (f"; they have {', '.join(known)}" if known else "")
            raise InputError(f"--map: no source's {kind} have the attribute {attribute!r:.60}{hint}")


def _add_switches(draft: Draft, nodes: Sequence[Item], names: Mapping[str, Names]) -> dict[str, str]:
    typed = [node.text(*names["name"]) for node in nodes]
    labels = [name_from(unicodedata.normalize("NFC", text)) for text in typed]
    count, name_of, seen = Counter(labels), {}, dict[str, str]()
    for node, label, text in zip(nodes, labels, typed, strict=True):
        if not (key := node.text("id")):
            raise InputError(f"{node.place}: a node has no id")
        refuse_repeat(seen, f"node {key}", node.place)
        name = label
        if not label or count[label] > 1:
            name = name_from(f"{label[:100]}-{key}" if label else f"n{key}" if key.isdigit() else key) or "n"
            while name in count:
                name += "+"
            count[name] = 1
        if label and name != text:
            draft.read_as["renamed, since the label repeats or can't be a name"].append(name)
        name_of[key] = name
        draft.add("switches", node.place, name)
    return name_of


def _add_coordinates(draft: Draft, origin: str, positions: Mapping[str, Position]) -> None:
    """Sources that disagree on where to draw are no reason to stop: the first one's stand."""
    known = draft.settings["coordinates"].keys if "coordinates" in draft.settings else {}
    on_earth = {"lat" in at for at in known.values()}
    for switch, at in positions.items():
        if switch not in known and on_earth <= {at.on_earth}:
            draft.set("coordinates", origin, {switch: to_plain(at)})
        elif known.get(switch) != to_plain(at):
            draft.left_out["coordinates, since an earlier source has others"].append(switch)


def _add_servers(
    draft: Draft, nodes: Sequence[Item], name_of: Mapping[str, str], names: Mapping[str, Names]
) -> None:
    """Where nodes state their cpu, those that have some are the N-PoPs."""
    if draft.sections["npops"] and draft.choices.npops is None:
        return
    cpu_at = {}
    for node in nodes:
        amounts = {key: node.amount(names, key) for key in names if key.startswith(RESOURCE)}
        resources = {key.removeprefix(RESOURCE): n for key, n in amounts.items() if n is not None}
        cpu_at[switch := name_of[node.text("id")]] = cpu = node.amount(names, "cpu")
        if cpu is not None or resources:
            draft.servers[switch] = {"cpu": cpu, "resources": resources or None}
    if draft.choices.npops is None and any(cpu_at.values()):
        for node, (switch, cpu) in zip(nodes, cpu_at.items(), strict=True):
            if cpu:
                draft.add(
                    "npops", node.place, draft.new_name(f"p-{switch}"), switch=switch, **draft.servers[switch]
                )
            else:
                draft.read_as["nodes with no cpu have no N-PoP (--npops chooses)"].append(switch)


def _add_links(
    draft: Draft,
    graph: Graph,
    name_of: Mapping[str, str],
    positions: Mapping[str, Position],
    names: Mapping[str, Names],
    link_mbps: float,
) -> None:
    bundles = _bundles(draft, graph.edges, name_of)
    ends = [(name_of[edges[0].text("source")], name_of[edges[0].text("target")]) for edges in bundles]
    speeds = [
        [_speed(draft, edge, names, " - ".join(at)) for edge in edges]
        for edges, at in zip(bundles, ends, strict=True)
    ]
    stated = [speed for bundle in speeds for speed in bundle if speed and not isinstance(speed, Guess)]
    usual_mbps = draft.choices.link_mbps or (statistics.median_low(stated) if stated else link_mbps)
    no_speed = Guess(usual_mbps, f"{usual_mbps:.10g} where no speed is given (--link-mbps)")
    delays = [_delay(edges, positions, names) for edges in bundles]
    known = [delay.value if isinstance(delay, Guess) else delay for delay in delays if delay is not None]
    usual_ms = statistics.median_low(known) if known else LINK_DELAY_MS
    why = "no delay is given and coordinates are missing"
    no_delay = Guess(usual_ms, f"{usual_ms:g}{' (the median)' * bool(known)} where {why}")
    for edges, between, bundle, delay in zip(bundles, ends, speeds, delays, strict=True):
        leaving: defaultdict[str, list[float | Guess]] = defaultdict(list)
        for edge, speed in zip(edges, bundle, strict=True):
            # In a directed graph, an edge and its reverse are the two directions of one link.
            leaving[edge.text("source") if graph.directed else ""].append(
                no_speed if speed is None else speed
            )
        if bandwidth := _bandwidth(draft, list(leaving.values()), " - ".join(between)):
            delay_ms = no_delay if delay is None else delay
            draft.add_link(edges[0].place, between, bandwidth_mbps=bandwidth, delay_ms=delay_ms)
        else:
            draft.left_out["links whose bandwidth is 0"].append(" - ".join(between))


def _bundles(draft: Draft, edges: Sequence[Item], name_of: Mapping[str, str]) -> list[list[Item]]:
    """The edges between each pair of nodes."""
    between: defaultdict[frozenset[str], list[Item]] = defaultdict(list)
    for edge in edges:
        # These only tell edges apart.
        edge.read |= {"id", "key"}
        for end in ("source", "target"):
            if (key := edge.text(end)) not in name_of:
                cause = f"{key!r:.60} is no node's id{suggestion(key, name_of)}" if key else "is missing"
                raise InputError(f"{edge.place}: an edge's {end} {cause}")
        if edge.text("source") == edge.text("target"):
            draft.left_out["a link from a switch to itself"].append(name_of[edge.text("source")])
        else:
            between[frozenset((edge.text("source"), edge.text("target")))].append(edge)
    return list(between.values())


def _speed(draft: Draft, edge: Item, names: Mapping[str, Names], link: str) -> float | Guess | None:
    if (stated := edge.amount(names, "bandwidth")) is not None:
        back = edge.number("linkbkwdcap", parse_mbps) if "linkfwdcap" in edge.read else None
        if back is None or back == stated:
            return stated
        draft.read_as[_LOWER].append(link)
        return min(stated, back)
    if not draft.choices.link_mbps and (module := edge.number("largestmodule")):
        return Guess(module, "its largest module, where none is installed (--link-mbps)")
    return _zoo_speed(draft, edge, link)


def _zoo_speed(draft: Draft, edge: Item, link: str) -> float | None:
    label_key = "linklabel" if "linklabel" in edge.attributes else "label"
    label = edge.attributes.get(label_key, "")
    labelled = mbps_in_label(label)
    if raw := edge.number("linkspeedraw"):
        edge.read |= {"linkspeed", "linkspeedunits"}
        mbps, count = rounded(raw / 1e6), count_in_label(label)
        if count == 1 or not labelled or abs(labelled / count - mbps) > 0.1 * mbps:
            return mbps
        draft.read_as["LinkSpeedRaw is one line's, and is multiplied as the label says"].append(link)
        labelled = rounded(mbps * count)
    elif in_units := mbps_in_label(
        "".join(edge.attributes.get(k, "") for k in ("linkspeed", "linkspeedunits"))
    ):
        edge.read |= {"linkspeed", "linkspeedunits"}
        return in_units
    if labelled:
        edge.read.add(label_key)
    return labelled or None


def _bandwidth(draft: Draft, directions: Sequence[Sequence[float | Guess]], link: str) -> float | Guess:
    totals = {rounded(sum(s.value if isinstance(s, Guess) else s for s in speeds)) for speeds in directions}
    if any(len(speeds) > 1 for speeds in directions):
        draft.read_as["parallel links are one, with their bandwidths added"].append(link)
    if len(totals) > 1:
        draft.read_as[_LOWER].append(link)
    guess = next((speed for speeds in directions for speed in speeds if isinstance(speed, Guess)), None)
    return Guess(min(totals), guess.told) if guess and min(totals) else min(totals)


def _delay(
    edges: Sequence[Item], positions: Mapping[str, Position], names: Mapping[str, Names]
) -> float | Guess | None:
    if delays := [delay for edge in edges if (delay := edge.amount(names, "delay")) is not None]:
        return max(delays)
    lengths = [km for edge in edges if (km := edge.amount(names, "length")) is not None]
    km = (
        max(lengths)
        if lengths
        else distance_km(*(positions.get(edges[0].text(end)) for end in ("source", "target")))
    )
    return None if km is None else Guess(round(km / KM_PER_MS, 4), f"the distance at {KM_PER_MS} km a ms")
