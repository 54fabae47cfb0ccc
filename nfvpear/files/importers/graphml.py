"""GraphML. networkx's reader gives no lines, and refuses some of the Topology Zoo's files."""

from collections.abc import Mapping

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import Item
from nfvpear.files.importers.draft import Draft, Source
from nfvpear.files.importers.graph import Graph, add_graph
from nfvpear.files.text import refuse_unreadable
from nfvpear.files.xml_text import Element
from nfvpear.model.spelling import folded, suggestion

_IN_A_GRAPH = ("node", "edge", "data", "desc", "locator")
_OWN = ("id", "source", "target")


def read_graphml(draft: Draft, source: Source, root: Element) -> None:
    graphs = [element for element in root.descendants() if element.tag == "graph"]
    if len(graphs) > 1:
        raise InputError(f"{source.at(graphs[1].line)}: a second or nested graph; a file may hold one")
    keys = {key.attributes.get("id", ""): key for key in root.all("key")}
    name_of = {key_id: key.attributes.get("attr.name", key_id) for key_id, key in keys.items()}
    defaults = [
        (key.attributes.get("for", "all"), name_of[key_id], text)
        for key_id, key in keys.items()
        if (text := key.text_at("default"))
    ]
    graph = Graph(directed=any(found.attributes.get("edgedefault") == "directed" for found in graphs))
    for element in graphs[0].children if graphs else ():
        place, tag = source.at(element.line), element.tag
        if tag not in _IN_A_GRAPH:
            raise InputError(f"{place}: <{tag:.40}> can't be read{suggestion(tag, _IN_A_GRAPH[:2])}")
        if tag == "data":
            graph.about.append(_name(element, name_of))
        elif tag in ("node", "edge"):
            item = Item(place)
            for owner, name, value in defaults:
                if owner in (tag, "all"):
                    item.set(name, value)
            _fill(item, element, name_of)
            refuse_unreadable(item.attributes.get("label", ""), source.origin, element.line)
            (graph.nodes if tag == "node" else graph.edges).append(item)
    add_graph(draft, source.origin, graph)


def _name(data: Element, name_of: Mapping[str, str]) -> str:
    return name_of.get(key := data.attributes.get("key", ""), key)


def _fill(item: Item, element: Element, name_of: Mapping[str, str]) -> None:
    for name in _OWN:
        item.set(name, element.attributes.get(name, ""))
    for data in element.all("data"):
        if folded(name := _name(data, name_of)) not in _OWN:
            item.set(name, data.text)
    # yEd, in which the Zoo's maps were drawn, keeps labels and positions with the graphics.
    for part in element.descendants():
        if part.tag in ("nodelabel", "edgelabel") and "label" not in item.attributes:
            item.set("label", part.text)
        elif part.tag == "geometry":
            for axis in "xy":
                item.set(f"graphics.{axis}", part.attributes.get(axis, ""))
