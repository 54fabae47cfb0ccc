"""SNDlib's networks and demand matrices, in its native format and in its XML."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import Item
from nfvpear.files.importers.demands import roomy_mbps
from nfvpear.files.importers.draft import Demand, Draft, Matrix, Source
from nfvpear.files.importers.graph import Graph, add_graph
from nfvpear.files.text import refuse_unreadable
from nfvpear.files.xml_text import Element
from nfvpear.model.spelling import suggestion

_MBPS_IN = {"BITPERSEC": 1e-6, "KBITPERSEC": 1e-3, "MBITPERSEC": 1, "GBITPERSEC": 1e3}
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_WORD = r"([^\s()]+)"
_ENDS = rf"{_WORD} \( {_WORD} {_WORD} \)"
_ROWS = {
    "NODES": (rf"{_WORD}(?: \( (?:{_WORD} {_WORD} )?\))?(?: \( \))*", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (
        rf"{_ENDS} {_WORD} {_WORD} {_WORD} {_WORD} \( ((?:[^\s()]+ [^\s()]+ )*)\)",
        "ID ( SOURCE TARGET ) CAPACITY COST ROUTING_COST SETUP_COST ( MODULES )",
    ),
    "DEMANDS": (
        rf"{_ENDS} {_WORD} {_WORD} {_WORD}",
        "ID ( SOURCE TARGET ) ROUTING_UNIT VALUE MAX_PATH_LENGTH",
    ),
}


@dataclass
class _Network:
    graph: Graph = field(default_factory=lambda: Graph(in_degrees=True, units={"bandwidth": 1}))
    links: list[tuple[Item, Sequence[str]]] = field(default_factory=list)
    """Each with the capacities of the modules that could be added to it."""
    demands: list[Item] = field(default_factory=list)
    unit: str = ""


def is_sndlib(text: str) -> bool:
    return bool(re.search(r"\A\s*\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$", text, re.MULTILINE | re.IGNORECASE))


def read_native(draft: Draft, source: Source) -> None:
    network = _Network()
    for section, place, row in _rows(source):
        if section == "META":
            key, _, value = (part.strip() for part in row.partition("="))
            _add_meta(network, key, value)
        elif section == "ADMISSIBLE_PATHS":
            network.graph.about.append("admissible paths")
        elif not (found := re.fullmatch(_ROWS[section][0], row)):
            raise InputError(f"{place}: {row!r:.60} is not {_ROWS[section][1]}")
        elif section == "NODES":
            network.graph.nodes.append(_item(place, id=found[1], label=found[1], x=found[2], y=found[3]))
        elif section == "LINKS":
            link = _item(place, source=found[2], target=found[3], capacity=found[4])
            _add_costs(link, {"capacity cost": found[5], "routing cost": found[6], "setup cost": found[7]})
            network.links.append((link, found[8].split()[::2]))
        else:
            network.demands.append(
                _item(place, source=found[2], target=found[3], unit=found[4], value=found[5], hops=found[6])
            )
    _add(draft, source, network)


def _rows(source: Source) -> Iterator[tuple[str, str, str]]:
    """Each row's section, place, and words with one space between them."""
    section, depth, opened = "", 0, ""
    for number, line in enumerate(source.text.split("\n"), 1):
        place, row = source.at(number), " ".join(re.findall(r"[()]|[^\s()]+", line.partition("#")[0]))
        if kind := re.match(r"\?SNDlib.*type: ?(\w+)", row, re.IGNORECASE):
            if kind[1].lower() != "network":
                raise InputError(f"{place}: is an SNDlib {kind[1]} file; name the network's file")
        elif section and row == ")" and depth == 0:
            section = ""
        elif section and row:
            refuse_unreadable(row, source.origin, number)
            # Only a demand's paths go on over several lines.
            depth += (row.count("(") - row.count(")")) * (section == "ADMISSIBLE_PATHS")
            yield section, place, row
        elif row and not row.startswith("?"):
            name, _, rest = row.upper().partition(" ")
            if name not in _SECTIONS or rest not in ("(", "( )"):
                hint = suggestion(name, _SECTIONS) if name not in _SECTIONS else ""
                raise InputError(f"{place}: {row!r:.40} opens no section, such as 'LINKS ('{hint}")
            section, opened = name if rest == "(" else "", place
    if section:
        raise InputError(f"{opened}: the '(' of {section} is never closed")


def read_xml(draft: Draft, source: Source, root: Element) -> None:
    network = _Network()
    for entry in (entry for meta in root.all("meta") for entry in meta.children):
        _add_meta(network, entry.tag, entry.text.strip())
    for nodes in root.all("networkstructure", "nodes"):
        network.graph.in_degrees = nodes.attributes.get("coordinatesType") != "pixel"
        for node in _only(source, nodes, "node"):
            name, at = (
                node.attributes.get("id", ""),
                {axis: node.text_at("coordinates", axis) for axis in "xy"},
            )
            network.graph.nodes.append(_item(source.at(node.line), id=name, label=name, **at))
    for links in root.all("networkstructure", "links"):
        for element in _only(source, links, "link"):
            link = _between(source, element, capacity=element.text_at("preinstalledmodule", "capacity"))
            costs = {f"{kind} cost": element.text_at(f"{kind}cost") for kind in ("routing", "setup")}
            _add_costs(link, {"capacity cost": element.text_at("preinstalledmodule", "cost")} | costs)
            modules = element.all("additionalmodules", "addmodule", "capacity")
            network.links.append((link, [module.text for module in modules]))
    for demands in root.all("demands"):
        for element in _only(source, demands, "demand"):
            tags = {"unit": "routingunit", "value": "demandvalue", "hops": "maxpathlength"}
            network.demands.append(
                _between(source, element, **{k: element.text_at(t) for k, t in tags.items()})
            )
            network.graph.about += ["admissible paths"] * bool(
                element.all("admissiblepaths", "admissiblepath")
            )
    _add(draft, source, network)


def _only(source: Source, parent: Element, tag: str) -> list[Element]:
    for child in parent.children:
        if child.tag != tag:
            raise InputError(f"{source.at(child.line)}: <{child.tag:.40}> stands where <{tag}> belongs")
    return parent.children


def _between(source: Source, element: Element, **attributes: str) -> Item:
    ends = {end: element.text_at(end) for end in ("source", "target")}
    return _item(source.at(element.line), **ends, **attributes)


def _item(place: str, **attributes: str | None) -> Item:
    item = Item(place)
    for key, value in attributes.items():
        item.set(key, value or "")
    return item


def _add_meta(network: _Network, key: str, value: str) -> None:
    if key == "unit" and value.upper() in _MBPS_IN:
        network.unit = value.upper()
    else:
        network.graph.about.append(key)


def _add_costs(link: Item, costs: Mapping[str, str]) -> None:
    for name, cost in costs.items():
        link.set(name, cost if cost.strip("0.") else "")


def _add(draft: Draft, source: Source, network: _Network) -> None:
    factor, graph = _MBPS_IN.get(network.unit, 1), network.graph
    for link, modules in network.links:
        # A capacity of 0 says that nothing is installed yet.
        installed = link.number("capacity")
        link.attributes.pop("capacity", None)
        if installed:
            link.set("capacity", str(installed * factor))
        sizes = [_item(link.place, module=module).number("module") or 0 for module in modules]
        if sizes:
            link.set("largest module", str(max(sizes) * factor))
            graph.about.append("the modules' costs")
        graph.edges.append(link)
    if not network.unit and any(
        link.attributes.keys() & {"capacity", "largestmodule"} for link in graph.edges
    ):
        draft.read_as["capacities have no unit, and are taken as Mbit/s"].append(source.origin)
    if any(demand.text("hops").upper() not in ("", "UNLIMITED") for demand in network.demands):
        graph.about.append("the demands' hop limits")
    sizes = [_size(demand) * factor for demand in network.demands]
    name_of = add_graph(draft, source.origin, graph, roomy_mbps(draft, sizes))
    demands = [
        Demand.between(item.place, item.text("source"), item.text("target"), size, name_of)
        for item, size in zip(network.demands, sizes, strict=True)
    ]
    alone = bool(demands) and not graph.edges
    draft.matrices.append(Matrix(source.origin, demands, has_unit=bool(network.unit), alone=alone))


def _size(demand: Item) -> float:
    """The value counts routing units, each of which takes that much of a link's capacity."""
    if (value := demand.number("value")) is None:
        raise InputError(f"{demand.place}: a demand has no value")
    return value * (demand.number("unit") or 1)
