"""A configuration's text while it is being edited."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .. import stock
from ..deployment import IN, OUT
from ..errors import ConfigError
from ..language.flatten import Graph, read_graph
from ..language.parser import Parser
from ..language.syntax import Span

UNSET = "\x03"
"""Stands in for a variable that has no value."""


class Draft:
    """Text that can't be read is left as it is, for the check before deployment to report."""

    def __init__(self, text: str, parameters: Mapping[str, str]) -> None:
        self.text = text
        self.parameters = {**parameters, "IN": IN, "OUT": OUT}
        self.notes: list[str] = []
        self.faults: list[ConfigError] = []

    def parsed(self) -> Parser:
        parser = Parser(self.text, stock.CLASSES)
        try:
            parser.parse()
        except ConfigError:
            return Parser("", ())
        return parser

    def graph(self, more: Mapping[str, str] | None = None) -> Graph:
        try:
            return read_graph(self.text, {**self.parameters, **(more or {})}, stock.CLASSES, UNSET)
        except ConfigError:
            return Graph([], [], [], [], [], True)

    def replace(self, edits: Iterable[tuple[Span, str]]) -> None:
        """Each takes up as many lines as what it replaces."""
        pieces, done = [], 0
        for (start, end), new in sorted(dict(edits).items()):
            lost = self.text.count("\n", start, end) - new.count("\n")
            pieces += [self.text[done:start], new, "\n" * lost]
            done = end
        self.text = "".join(pieces) + self.text[done:]
