"""Recognises each source by its content, and reads them in the order in which they need each other."""

import os
import re
from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.files.documents import parse_json
from nfvpear.files.importers import (
    chain_table,
    gml,
    graphml,
    link_table,
    mininet_script,
    mininet_topo,
    node_link,
    prototype,
    repetita,
    scenario_source,
    sndlib,
    topology_text,
    vnf_op,
)
from nfvpear.files.importers.demands import add_demands
from nfvpear.files.importers.draft import NOUNS, Choices, Draft, Source
from nfvpear.files.importers.graph import check_mapped
from nfvpear.files.importers.prototype_placement import read_placement
from nfvpear.files.importers.result import Imported, finish
from nfvpear.files.text import read_text
from nfvpear.files.xml_text import parse_xml
from nfvpear.files.yaml_text import parse_yaml
from nfvpear.model.spelling import folded, same_word, suggestion

_SECTIONS = ("format", *NOUNS, "weights", "control", "prices", "constraints", "coordinates")
_YAML_SECTION = re.compile(rf"""^ ?["']?({"|".join(_SECTIONS)})["']?\s?:""", re.MULTILINE | re.IGNORECASE)


class Kind(IntEnum):
    """In reading order: networks, then catalogues, then chains."""

    scenario = auto()
    prototype_infrastructure = auto()
    VNF_OP_topology = auto()
    node_link_topology = auto()
    GraphML = auto()
    GML = auto()
    SNDlib_network = auto()
    Repetita_graph = auto()
    Mininet_script = auto()
    topology_text = auto()
    table_of_links = auto()
    edge_list = auto()
    prototype_catalogue = auto()
    VNF_OP_middleboxes = auto()
    table_of_chains = auto()
    VNF_OP_traffic = auto()
    Repetita_demands = auto()
    prototype_placement = auto()

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").replace("VNF OP", "VNF-OP").replace("node link", "node-link")


class Recognised(NamedTuple):
    kind: Kind
    source: Source
    read: Callable[[Draft, Source], None]


class _OtherFormat(InputError):
    pass


_VNF_OP = {
    "topology": (Kind.VNF_OP_topology, vnf_op.read_topology),
    "middleboxes": (Kind.VNF_OP_middleboxes, vnf_op.read_middleboxes),
    "traffic": (Kind.VNF_OP_traffic, vnf_op.read_traffic),
}
_CHOICE_NEEDS = {
    "batch": Kind.VNF_OP_traffic,
    "unpinned": Kind.prototype_placement,
}


def import_sources(sources: Sequence[Recognised], choices: Choices) -> Imported:
    for choice, kind in _CHOICE_NEEDS.items():
        if getattr(choices, choice) is not getattr(Choices, choice) and all(s.kind != kind for s in sources):
            raise InputError(f"--{choice} is for a {kind.label}, and no source is one")
    draft, ordered = Draft(choices), sorted(sources, key=lambda found: found.kind)
    for found in (found for found in ordered if found.kind < Kind.table_of_chains):
        found.read(draft, found.source)
    check_mapped(draft)
    scenario_source.name_functions(draft)
    for found in (found for found in ordered if found.kind >= Kind.table_of_chains):
        found.read(draft, found.source)
    add_demands(draft)
    return finish(draft)


def open_source(name: str, encoding: str | None = None) -> Recognised:
    """A file, else a bundled scenario, else a TopoHub name."""
    path = bundled.scenario_path(name) if "/" not in name else Path(name)
    if os.path.exists(path):
        return recognise(Source(str(path), read_text(path, encoding)))
    known = node_link.topohub_files()
    if not (key := same_word(name, known)):
        group = [key for key in known if folded(key).startswith(folded(name.partition("/")[0]) + "/")]
        alike = group or [key for key in known if folded(key.rpartition("/")[2]) == folded(name)]
        raise InputError(f"{name}: there is no such file or TopoHub network{suggestion(name, alike)}")
    return recognise(Source(key, read_text(known[key])))


def open_custom(scripts: Sequence[str], topo: str | None) -> Recognised:
    """The source that `mn`'s `--custom` and `--topo` name."""
    for script in scripts:
        read_text(Path(script))
    source = Source(",".join(scripts) or f"--topo {topo}", "")
    return Recognised(Kind.Mininet_script, source, partial(mininet_script.read_custom, scripts=scripts))


def importable_as(name: str) -> str | None:
    """The kind of source that this is, if `import` reads it and it is no scenario.

    Raises InputError for what is plainly another tool's format, and one that nothing here reads.
    """
    if os.path.exists(name) and not os.path.isfile(name):
        # A pipe can't be read again.
        return None
    try:
        kind, source, _ = open_source(name)
    except _OtherFormat as error:
        raise InputError(str(error)) from None
    except InputError:
        return None
    # A scenario with a mistake in it may look like something else.
    is_scenario = kind == Kind.scenario or re.search(r"""\b(switches|npops)["']?\s*:\s""", source.text)
    return None if is_scenario and kind != Kind.Mininet_script else kind.label


def recognise(source: Source) -> Recognised:
    text, start = source.text, source.text.lstrip()[:100]
    if not start:
        raise InputError(f"{source.origin}: the file is empty")
    if start.startswith("```"):
        raise InputError(f"{source.origin}:1: remove the Markdown code fence")
    if start.startswith("<"):
        return _by_root(source)
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]|//|/\*', start) or source.origin.lower().endswith(".json"):
        plain = Source(source.origin, prototype.without_comments(text))
        return _by_keys(plain, parse_json(plain.text, source.origin))
    if mininet_topo.is_mininet_script(text):
        return Recognised(Kind.Mininet_script, source, mininet_script.read_mininet_script)
    if generator := _generator(text):
        raise _unrecognised(source, f"it looks like {generator}'s output")
    if sndlib.is_sndlib(text):
        return Recognised(Kind.SNDlib_network, source, sndlib.read_native)
    if section := repetita.first_section(text):
        if section == "DEMANDS":
            return Recognised(Kind.Repetita_demands, source, repetita.read_demands)
        return Recognised(Kind.Repetita_graph, source, repetita.read_graph)
    if topology_text.is_topology_text(text):
        return Recognised(Kind.topology_text, source, topology_text.read_topology_text)
    if start.startswith("{") or _YAML_SECTION.search(text):
        try:
            return _by_keys(source, parse_yaml(text, source.origin))
        except InputError:
            # A table's title may read "Chains: May".
            if not (chain_table.is_chain_table(text) or link_table.is_link_table(text)):
                raise
    if gml.is_gml(text):
        return Recognised(Kind.GML, source, gml.read_gml)
    return _by_rows(source)


def _by_rows(source: Source) -> Recognised:
    shape = vnf_op.vnf_op_kind(source.text)
    if shape != "traffic" and link_table.is_link_table(source.text):
        return Recognised(Kind.table_of_links, source, link_table.read_link_table)
    if shape != "traffic" and chain_table.is_chain_table(source.text):
        return Recognised(Kind.table_of_chains, source, chain_table.read_chain_table)
    # A VNF-OP topology with no links is the one that has two numbers on every line.
    may_be_edges = shape is None or (
        shape == "topology" and not re.match(r"\s*1\W+0\s+0\W+\d+\s*$", source.text)
    )
    if may_be_edges and link_table.is_edge_list(source, strictly=bool(shape)):
        return Recognised(Kind.edge_list, source, link_table.read_edge_list)
    if shape:
        return Recognised(_VNF_OP[shape][0], source, _VNF_OP[shape][1])
    raise _unrecognised(source)


def _generator(text: str) -> str | None:
    """Two topology generators whose files could be mistaken for tables that we read."""
    if re.match(r"\s*Topology: *\( *\d+ +Nodes", text):
        return "BRITE"
    rows = [cells for line in text[:20_000].split("\n")[:50] if (cells := line.split())]
    is_counted = len(rows) > 2 and len(rows[0]) == 2 and all(len(cells) == 3 for cells in rows[1:])
    if not (is_counted and all(map(str.isdigit, rows[0])) and rows[1][0] == "0"):
        return None
    # An edge list may begin with its counts too, but no list of nodes follows them.
    return None if link_table.is_edge_list(Source("", text), strictly=True) else "Inet"


def _by_root(source: Source) -> Recognised:
    root = parse_xml(source.text, source.origin)
    if root.tag == "graphml":
        return Recognised(Kind.GraphML, source, partial(graphml.read_graphml, root=root))
    if root.tag == "network" and root.all("networkstructure"):
        return Recognised(Kind.SNDlib_network, source, partial(sndlib.read_xml, root=root))
    raise _unrecognised(source, f"it is XML, but <{root.tag:.40}> and not <graphml> or SNDlib's <network>")


def _by_keys(source: Source, data: Any) -> Recognised:
    keys, first = _keys(data), _keys(data[0] if isinstance(data, list) and data else None)
    read: Callable[..., None]
    if first & {"type", "instances"}:
        kind, read = Kind.prototype_catalogue, prototype.read_catalogue
    elif "sfc" in keys:
        kind, read = Kind.prototype_placement, read_placement
    elif "nodes" in keys and keys & {"edges", "graph", "directed"}:
        kind, read = Kind.node_link_topology, node_link.read_node_link
    elif "nodes" in keys and "switches" not in keys:
        kind, read = Kind.prototype_infrastructure, prototype.read_infrastructure
    elif "instances" in keys:
        raise InputError(f"{source.origin}: is a placement, which `nfvpear solve --previous` takes as it is")
    elif keys & set(_SECTIONS):
        kind, read = Kind.scenario, scenario_source.read_scenario
    else:
        raise _unrecognised(source)
    return Recognised(kind, source, partial(read, data=data))


def _keys(data: object) -> set[str]:
    return {folded(str(key)) for key in data} if isinstance(data, dict) else set()


def _unrecognised(source: Source, what: str = "") -> InputError:
    start = source.text.lstrip()[:40]
    cause = (
        f"format not recognised: {what}"
        if what
        else f"is in no format that is recognised; it starts {start!r}"
    )
    return (_OtherFormat if what else InputError)(
        f"{source.origin}: {cause}. `import` reads GraphML, GML, node-link JSON, SNDlib, Repetita, VNF-OP, "
        "Mininet scripts, the NFV-PEAR prototype's files, edge lists, and tables of links or chains whose "
        "header has 'from' and 'to'."
    )
