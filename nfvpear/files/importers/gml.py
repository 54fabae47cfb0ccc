"""GML. networkx refuses the Topology Zoo's files for their repeated labels and edges."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nfvpear.errors import InputError
from nfvpear.files.importers.attributes import Item
from nfvpear.files.importers.draft import Draft, Source, refuse_repeat
from nfvpear.files.importers.graph import Graph, add_graph
from nfvpear.files.limits import DEEPEST, MOST_VALUES, too_deep, too_many
from nfvpear.files.text import refuse_unreadable
from nfvpear.model.spelling import near_miss, suggestion

_TOKEN = re.compile(r'\s+|#[^\n]*|(?P<token>"[^"]*"?|\[|\]|[^\s\[\]"]+)')
_GRAPH = re.compile(r"(?:^|\s)graph\s*\[", re.IGNORECASE)


class _Pair(NamedTuple):
    key: str
    value: "str | list[_Pair]"
    line: int
    typed: str


def is_gml(text: str) -> bool:
    return bool(_GRAPH.search(text, 0, 10_000))


def read_gml(draft: Draft, source: Source) -> None:
    graphs = [pair.value for pair in _parse(source) if pair.key == "graph" and isinstance(pair.value, list)]
    if len(graphs) != 1:
        raise InputError(f"{source.origin}: holds {len(graphs)} graphs, not one")
    graph = Graph()
    items_of = {"node": graph.nodes, "edge": graph.edges}
    for key, value, line, typed in graphs[0]:
        if key in ("directed", "multigraph"):
            graph.directed |= (key, value) == ("directed", "1")
        elif isinstance(value, list) and key in items_of:
            items_of[key].append(_item(source, value, line))
        elif isinstance(value, list) and near_miss(key, items_of, 0.75):
            raise InputError(f"{source.at(line)}: {key!r} is no known key{suggestion(key, items_of)}")
        else:
            graph.about.append(typed)
    add_graph(draft, source.origin, graph)


def _item(source: Source, pairs: list[_Pair], line: int) -> Item:
    item, seen = Item(source.at(line)), dict[str, str]()
    values: defaultdict[str, list[str]] = defaultdict(list)
    for key, value, line, typed in pairs:
        if key in ("source", "target", "label", "latitude", "longitude", "linkspeedraw"):
            refuse_repeat(seen, key, source.at(line))
        if key == "label" and isinstance(value, str):
            refuse_unreadable(value, source.origin, line)
        if isinstance(value, list):
            for inner in value:
                item.set(f"{typed}.{inner.typed}", inner.value if isinstance(inner.value, str) else "[...]")
        elif value != "_networkx_list_start":
            values[typed].append(value)
    # networkx writes a list, such as a position, by repeating its key.
    for typed, texts in values.items():
        item.set(
            typed,
            texts[-1]
            if typed.lower() == "id"
            else "; ".join(dict.fromkeys(texts) if typed != "pos" else texts),
        )
    return item


def _parse(source: Source) -> list[_Pair]:
    pairs: list[_Pair] = []
    around: list[list[_Pair]] = []
    tokens = _tokens(source)
    for key, line in tokens:
        if key == "]" and around:
            pairs = around.pop()
            continue
        value, _ = next(tokens, ("]", line))
        if not re.fullmatch(r"[A-Za-z_][\w.-]*", key) or value == "]":
            raise InputError(f"{source.at(line)}: not GML: expected a key and its value, at {key!r:.40}")
        if value != "[":
            text = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]), value.strip('"'))
            pairs.append(_Pair(key.lower(), text, line, key))
        elif len(around) < DEEPEST:
            around.append(pairs)
            inner: list[_Pair] = []
            pairs.append(_Pair(key.lower(), inner, line, key))
            pairs = inner
        else:
            raise too_deep(source.at(line))
    if around:
        key, _, line, _ = around[-1][-1]
        raise InputError(f"{source.at(line)}: not GML: the '[' of {key} is never closed")
    return pairs


def _tokens(source: Source) -> Iterator[tuple[str, int]]:
    line = 1
    for count, found in enumerate(_TOKEN.finditer(source.text)):
        if count > 2 * MOST_VALUES:
            raise too_many(source.origin)
        if token := found["token"]:
            if token.count('"') == 1:
                raise InputError(f"{source.at(line)}: not GML: a quotation mark is never closed")
            yield token, line
        line += found[0].count("\n")
