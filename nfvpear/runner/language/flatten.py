"""Expands variables and compounds, leaving a graph of built-in elements."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..errors import ConfigError
from .syntax import INPUT, OUTPUT, Body, Connection, Declaration, Formal, Port
from .text import expand, split_arguments, split_keyword

_REST = "__REST__"


class Node(NamedTuple):
    name: str
    class_name: str
    arguments: list[str]
    line: int

    def __str__(self) -> str:
        return f"{self.name} :: {self.class_name}"


class Graph(NamedTuple):
    nodes: list[Node]
    connections: list[Connection]
    unused_parameters: list[str]


class _Scope:
    """The variables of one instance of a body."""

    def __init__(self, body: Body, given: Mapping[str, str], parent: _Scope | None) -> None:
        self.body = body
        self.parent = parent
        self.used: set[str] = set()
        self._given = given
        self._expanding: set[str] = set()

    def lookup(self, name: str) -> str | None:
        self.used.add(name)
        if name in self._given:
            return self._given[name]
        if name not in self.body.defines:
            return self.parent.lookup(name) if self.parent else None
        if name in self._expanding:
            raise ConfigError(f"${name} is defined in terms of itself")
        self._expanding.add(name)
        value = expand(self.body.defines[name], self.lookup)
        self._expanding.remove(name)
        return value

    def enclosing(self, compound: Body) -> _Scope:
        """A compound sees the variables of the place where it was written, not where it is used."""
        scope = self
        while scope.body is not compound.parent and scope.parent is not None:
            scope = scope.parent
        return scope


def flatten(file: Body, parameters: Mapping[str, str]) -> Graph:
    """`parameters` come from the command line and override the file's own `define`s."""
    flattener = _Flattener()
    scope = _Scope(file, parameters, None)
    flattener.add_body(scope, prefix="")
    unused = [name for name in parameters if name not in scope.used]
    return Graph(list(flattener.nodes.values()), flattener.direct_connections(), unused)


class _Flattener:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self._leaving: dict[Port, list[Connection]] = {}

    def add_body(self, scope: _Scope, prefix: str) -> None:
        body = scope.body
        for name, declaration in body.declarations.items():
            try:
                self._add_element(scope, prefix, name, declaration)
            except ConfigError as error:
                error.line = error.line or declaration.line
                raise

        def placed(port: Port, doorway: str) -> Port:
            declaration = body.declarations.get(port.element)
            is_compound = declaration is not None and declaration.element_class.overloads
            return Port(prefix + port.element + (f"/{doorway}" if is_compound else ""), port.number)

        for source, target, line in body.connections:
            link = Connection(placed(source, OUTPUT), placed(target, INPUT), line)
            self._leaving.setdefault(link.source, []).append(link)

    def _add_element(self, scope: _Scope, prefix: str, name: str, declaration: Declaration) -> None:
        element_class = declaration.element_class
        arguments = split_arguments(expand(declaration.config, scope.lookup))
        if not element_class.overloads:
            if prefix + name in self.nodes:
                raise ConfigError(f"redeclaration of element '{prefix + name}'")
            self.nodes[prefix + name] = Node(prefix + name, element_class.name, arguments, declaration.line)
            return

        inputs, outputs = scope.body.inputs_used(name), scope.body.outputs_used(name)
        for body in element_class.overloads:
            if body.inputs_used(INPUT) or body.outputs_used(OUTPUT):
                raise ConfigError(
                    f"in '{element_class.name}', packets can only leave 'input' and enter 'output'"
                )
            values = _bind(body.formals, arguments)
            if values is not None and (inputs, outputs) == (
                body.outputs_used(INPUT),
                body.inputs_used(OUTPUT),
            ):
                self.add_body(_Scope(body, values, scope.enclosing(body)), f"{prefix}{name}/")
                return
        offered = " or ".join(
            _signature(len(body.formals), body.outputs_used(INPUT), body.inputs_used(OUTPUT))
            for body in element_class.overloads
        )
        used = _signature(len(arguments), inputs, outputs)
        raise ConfigError(f"no match for '{element_class.name}' with {used}; it takes {offered}")

    def direct_connections(self) -> list[Connection]:
        """Joins real elements, skipping the `input` and `output` doorways of compounds."""
        direct: dict[tuple[Port, Port], Connection] = {}
        for source in self._leaving:
            if source.element in self.nodes:
                for link in self._arrivals(source, frozenset()):
                    direct.setdefault((source, link.target), link._replace(source=source))
        return list(direct.values())

    def _arrivals(self, port: Port, passed: frozenset[Port]) -> Iterator[Connection]:
        for link in self._leaving.get(port, []):
            if link.target.element in self.nodes:
                yield link
            elif link.target not in passed:
                yield from self._arrivals(link.target, passed | {link.target})


def _bind(formals: list[Formal], arguments: list[str]) -> dict[str, str] | None:
    """The value of each formal, or None if the arguments don't fit."""
    positional = [formal.variable for formal in formals if formal.keyword is None]
    by_keyword = {formal.keyword: formal.variable for formal in formals if formal.keyword is not None}
    values = dict(zip(positional, arguments))
    rest = []
    for argument in arguments[len(positional) :]:
        keyword, value = split_keyword(argument)
        if keyword in by_keyword:
            values[by_keyword[keyword]] = value
        else:
            rest.append(argument)
    if _REST in by_keyword:
        values[by_keyword[_REST]] = ", ".join(rest)
    elif rest:
        return None
    return values if len(values) == len(formals) else None


def _signature(arguments: int, inputs: set[int], outputs: set[int]) -> str:
    return f"{arguments} argument(s), inputs {sorted(inputs)} and outputs {sorted(outputs)}"
