"""A configuration as it is written: bodies of declarations and connections, nested by compounds."""

from __future__ import annotations

from typing import NamedTuple

INPUT = "input"
OUTPUT = "output"
UNKNOWN = "?"  # the class of an element that could not be understood

Span = tuple[int, int]  # where something starts and ends in the text


class Port(NamedTuple):
    element: str
    number: int


class Connection(NamedTuple):
    source: Port
    target: Port
    line: int


class Formal(NamedTuple):
    """A compound's parameter: `$rate` is given by position, `RATE $rate` by keyword."""

    keyword: str | None
    variable: str


class ElementClass(NamedTuple):
    name: str
    overloads: tuple[Body, ...] = ()  # none for a built-in class
    extended: ElementClass | None = None  # what `...` falls back to


class Declaration(NamedTuple):
    element_class: ElementClass
    config: str
    line: int
    span: Span  # of the class and its arguments


class Body:
    """The whole file, or the inside of one compound."""

    def __init__(self, parent: Body | None) -> None:
        self.parent = parent
        self.formals: list[Formal] = []
        self.defines: dict[str, str] = {}
        self.classes: dict[str, ElementClass] = {}
        self.declarations: dict[str, Declaration] = {}
        self.connections: list[Connection] = []
        self._inputs: dict[str, set[int]] = {}
        self._outputs: dict[str, set[int]] = {}

    def connect(self, link: Connection) -> None:
        self.connections.append(link)
        self._outputs.setdefault(link.source.element, set()).add(link.source.number)
        self._inputs.setdefault(link.target.element, set()).add(link.target.number)

    def inputs_used(self, element: str) -> set[int]:
        return self._inputs.get(element, set())

    def outputs_used(self, element: str) -> set[int]:
        return self._outputs.get(element, set())
