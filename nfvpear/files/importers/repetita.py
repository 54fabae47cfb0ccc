"""Repetita's .graph and .demands files. Nodes count from 0; rates are in kbit/s, and delays in µs."""

import re

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import Item
from nfvpear.files.importers.chains import require_network
from nfvpear.files.importers.draft import Demand, Draft, Matrix, Source, refuse_repeat, switch_numbered
from nfvpear.files.importers.graph import Graph, add_graph
from nfvpear.files.text import refuse_unreadable

_SECTION = re.compile(r"^[ \t]*(NODES|EDGES|DEMANDS)[ \t]+([0-9]{1,9})[ \t]*$", re.IGNORECASE | re.MULTILINE)
_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}
_MEANT = {"src": "source", "dest": "target"}


def first_section(text: str) -> str:
    """`NODES` in a graph, `DEMANDS` in a file of demands, and "" in any other file."""
    found = _SECTION.match(re.sub(r"(?m)^[ \t]*#.*", "", text[:10_000]).lstrip())
    return found[1].upper() if found else ""


def read_graph(draft: Draft, source: Source) -> None:
    sections = _sections(source, ("NODES", "EDGES"))
    for number, node in enumerate(sections["NODES"]):
        node.set("id", str(number))
        if not (node.number("x") or node.number("y")):
            # That is how the files say that the place is unknown.
            node.attributes = {key: text for key, text in node.attributes.items() if key not in ("x", "y")}
    for edge in sections["EDGES"]:
        edge.attributes.pop("label", None)
    graph = Graph(
        sections["NODES"],
        sections["EDGES"],
        directed=True,
        in_degrees=True,
        units={"bandwidth": 1e-3, "delay": 1e-3},
    )
    draft.numbered = add_graph(draft, source.origin, graph)
    draft.read_as["bw is in kbit/s and delay in µs (--map delay=delay:ms changes that)"].append(source.origin)


def read_demands(draft: Draft, source: Source) -> None:
    require_network(draft, source.origin)
    name_of = draft.numbered or {
        str(n): name for n, name in switch_numbered(draft.sections["switches"]).items()
    }
    demands = [
        Demand.between(
            row.place, row.text("source"), row.text("target"), (row.number("bw") or 0) / 1000, name_of
        )
        for row in _sections(source, ("DEMANDS",))["DEMANDS"]
    ]
    draft.matrices.append(Matrix(source.origin, demands, has_unit=True, alone=True))


def _sections(source: Source, wanted: tuple[str, ...]) -> dict[str, list[Item]]:
    rows: dict[str, list[Item]] = {}
    counts, places, name = dict[str, int](), dict[str, str](), ""
    for number, line in enumerate(source.text.split("\n"), 1):
        place, cells = source.at(number), line.split()
        if not cells or cells[0].startswith("#"):
            continue
        refuse_unreadable(line, source.origin, number)
        if found := _SECTION.match(line):
            refuse_repeat(places, name := found[1].upper(), place)
            if name not in wanted:
                raise InputError(f"{place}: {name} belongs in a file of its own")
            rows[name], counts[name] = [], int(found[2])
        elif not name or len(cells) != len(_COLUMNS[name]):
            raise InputError(
                f"{place}: has {len(cells)} values where {', '.join(_COLUMNS[name or wanted[0]])} belong"
            )
        elif rows[name] or tuple(map(str.lower, cells)) != _COLUMNS[name]:
            rows[name].append(item := Item(place))
            for column, cell in zip(_COLUMNS[name], cells, strict=True):
                item.set(_MEANT.get(column, column), cell)
    for name in wanted:
        if name not in rows:
            raise InputError(f"{source.origin}: has no {name} section")
        if len(rows[name]) != counts[name]:
            raise InputError(
                f"{places[name]}: says {counts[name]} {name.lower()}, and {len(rows[name])} follow"
            )
    return rows
