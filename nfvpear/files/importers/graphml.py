"""GraphML, read with expat itself so that faults have lines and no entity is ever expanded."""

import re
from typing import NoReturn
from xml.parsers import expat

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft, Source
from nfvpear.files.importers.graph import Graph, Item, add_graph
from nfvpear.files.limits import DEEPEST, too_deep
from nfvpear.files.text import refuse_unreadable
from nfvpear.model.spelling import folded, suggestion

_IN_A_GRAPH = ("node", "edge", "data", "desc", "locator")
_WITH_TEXT = ("data", "default", "nodelabel", "edgelabel")


def read_graphml(draft: Draft, source: Source) -> None:
    add_graph(draft, source.origin, _Reader(source).read())


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._graph, self._graphs = source, Graph(), 0
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._item: Item | None = None
        self._name_of_key: dict[str, str] = {}
        self._defaults: list[tuple[str, str, str]] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._entity

    def read(self) -> Graph:
        try:
            # The text is decoded already, whatever its declaration says.
            self._parser.Parse(re.sub(r"\A(\s*)<\?xml\s[^>\n]*\?>", r"\1", self._source.text), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{self._source.at(error.lineno)}: not XML: {cause}") from None
        return self._graph

    @property
    def _place(self) -> str:
        return self._source.at(self._parser.CurrentLineNumber)

    def _entity(self, name: str, *_: object) -> NoReturn:
        raise InputError(f"{self._place}: the XML entity {name!r:.40} is refused: entities are not resolved")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag, parent = _local(qualified), self._open[-1][0] if self._open else None
        if parent is None and tag != "graphml":
            raise InputError(f"{self._place}: is XML, but <{tag:.40}> and not <graphml>")
        if len(self._open) == DEEPEST:
            raise too_deep(self._place)
        self._open.append((tag, attributes))
        if tag in _WITH_TEXT:
            self._text.clear()
        if tag == "key":
            self._name_of_key[attributes.get("id", "")] = attributes.get(
                "attr.name", attributes.get("id", "")
            )
        elif tag == "graph":
            self._graph.directed, self._graphs = attributes.get("edgedefault") == "directed", self._graphs + 1
            if self._graphs > 1:
                raise InputError(f"{self._place}: a second or nested graph; a file may hold one")
        elif parent == "graph" and tag in ("node", "edge"):
            self._start_item(tag, attributes)
        elif parent == "graph" and tag not in _IN_A_GRAPH:
            raise InputError(f"{self._place}: <{tag:.40}> can't be read{suggestion(tag, _IN_A_GRAPH[:2])}")

    def _start_item(self, tag: str, attributes: dict[str, str]) -> None:
        self._item = Item(self._place)
        (self._graph.nodes if tag == "node" else self._graph.edges).append(self._item)
        for owner, name, value in self._defaults:
            if owner in (tag, "all"):
                self._item.set(name, value)
        for name in ("id", "source", "target"):
            self._item.set(name, attributes.get(name, ""))

    def _end(self, _qualified: str) -> None:
        tag, attributes = self._open.pop()
        text = "".join(self._text) if tag in _WITH_TEXT else ""
        parent, parent_attributes = self._open[-1] if self._open else ("", {})
        if tag == "default" and parent == "key":
            name = self._name_of_key[parent_attributes.get("id", "")]
            self._defaults.append((parent_attributes.get("for", "all"), name, text))
        elif parent == "graph":
            self._item = None
        elif self._item and tag == "data" and parent in ("node", "edge"):
            name = self._name_of_key.get(key := attributes.get("key", ""), key)
            if folded(name) not in ("id", "source", "target"):
                self._item.set(name, text)
        elif self._item and tag in ("nodelabel", "edgelabel") and not self._item.text("label"):
            # yEd, in which the Zoo's maps were drawn, keeps labels with the graphics.
            self._item.set("label", text)
        if self._item:
            refuse_unreadable(self._item.text("label"), self._source.origin, self._parser.CurrentLineNumber)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2].lower()
