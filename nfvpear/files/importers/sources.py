"""Recognises each source by its content, and reads them in the order in which they need each other."""

import os
import re
from collections.abc import Callable, Sequence
from enum import IntEnum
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
    mininet_topo,
    node_link,
    prototype,
    scenario_source,
    topology_text,
    vnf_op,
)
from nfvpear.files.importers.draft import NOUNS, Choices, Draft, Source
from nfvpear.files.importers.prototype_placement import read_placement
from nfvpear.files.importers.result import Imported, finish
from nfvpear.files.text import read_text
from nfvpear.files.yaml_text import parse_yaml
from nfvpear.model.spelling import folded, same_word, suggestion

_SECTIONS = ("format", *NOUNS, "weights", "control", "prices", "constraints")
_YAML_SECTION = re.compile(rf"""^ ?["']?({"|".join(_SECTIONS)})["']?\s?:""", re.MULTILINE | re.IGNORECASE)


class Kind(IntEnum):
    """In reading order: networks, then catalogues, then chains."""

    scenario = 1
    prototype_infrastructure = 2
    VNF_OP_topology = 3
    node_link_topology = 4
    GraphML = 5
    GML = 6
    Mininet_script = 7
    topology_text = 8
    prototype_catalogue = 9
    VNF_OP_middleboxes = 10
    table_of_chains = 11
    VNF_OP_traffic = 12
    prototype_placement = 13

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").replace("VNF OP", "VNF-OP").replace("node link", "node-link")


class Recognised(NamedTuple):
    kind: Kind
    source: Source
    read: Callable[[Draft, Source], None]


_VNF_OP = {
    "topology": (Kind.VNF_OP_topology, vnf_op.read_topology),
    "middleboxes": (Kind.VNF_OP_middleboxes, vnf_op.read_middleboxes),
    "traffic": (Kind.VNF_OP_traffic, vnf_op.read_traffic),
}
_CHOICE_NEEDS = {
    "batch": Kind.VNF_OP_traffic,
    "unpinned": Kind.prototype_placement,
    "topo": Kind.Mininet_script,
}


def import_sources(sources: Sequence[Recognised], choices: Choices) -> Imported:
    for choice, kind in _CHOICE_NEEDS.items():
        if getattr(choices, choice) is not getattr(Choices, choice) and all(s.kind != kind for s in sources):
            raise InputError(f"--{choice} is for a {kind.label}, and no source is one")
    draft, ordered = Draft(choices), sorted(sources, key=lambda found: found.kind)
    for found in (found for found in ordered if found.kind < Kind.table_of_chains):
        found.read(draft, found.source)
    if choices.demands and not draft.demands:
        raise InputError("--demands: no source has demands; TopoHub's sndlib networks do")
    scenario_source.name_functions(draft)
    for found in (found for found in ordered if found.kind >= Kind.table_of_chains):
        found.read(draft, found.source)
    node_link.add_demands(draft)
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


def recognise(source: Source) -> Recognised:
    text, start = source.text, source.text.lstrip()[:100]
    if not start:
        raise InputError(f"{source.origin}: the file is empty")
    if start.startswith("```"):
        raise InputError(f"{source.origin}:1: remove the Markdown code fence")
    if start.startswith("<"):
        return Recognised(Kind.GraphML, source, graphml.read_graphml)
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]|//|/\*', start) or source.origin.lower().endswith(".json"):
        plain = Source(source.origin, prototype.without_comments(text))
        return _by_keys(plain, parse_json(plain.text, source.origin))
    if mininet_topo.is_mininet_script(text):
        return Recognised(Kind.Mininet_script, source, mininet_topo.read_mininet_script)
    if topology_text.is_topology_text(text):
        return Recognised(Kind.topology_text, source, topology_text.read_topology_text)
    if start.startswith("{") or _YAML_SECTION.search(text):
        try:
            return _by_keys(source, parse_yaml(text, source.origin))
        except InputError:
            # A table's title may read "Chains: May".
            if not chain_table.is_chain_table(text):
                raise
    if gml.is_gml(text):
        return Recognised(Kind.GML, source, gml.read_gml)
    if (shape := vnf_op.vnf_op_kind(text)) != "traffic" and chain_table.is_chain_table(text):
        return Recognised(Kind.table_of_chains, source, chain_table.read_chain_table)
    if shape:
        return Recognised(_VNF_OP[shape][0], source, _VNF_OP[shape][1])
    raise _unrecognised(source)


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


def _unrecognised(source: Source) -> InputError:
    return InputError(
        f"{source.origin}: is in no format that is recognised; it starts {source.text.lstrip()[:40]!r}. "
        "`nfvpear import --help` lists the formats; a table of chains needs a header with 'from' and 'to'."
    )
