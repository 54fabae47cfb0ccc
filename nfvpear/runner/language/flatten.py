"""Expands variables and compounds, leaving a graph of built-in elements."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from .. import limits
from ..errors import ConfigError, Faults, LimitError, PortError
from .parser import Parser
from .syntax import INPUT, OUTPUT, UNKNOWN, Connection, Declaration, ElementClass, Formal, Port, Span
from .text import split_arguments, split_keyword, unquote
from .variables import Scope

_REST = "__REST__"


class Node(NamedTuple):
    name: str
    class_name: str
    arguments: list[str]
    line: int
    written: str = ""  # the arguments as they stand in the file
    span: Span = (0, 0)

    def line_of(self, argument: str) -> int:
        """The line that an argument starts on, unless it came from a variable."""
        place = self.written.find(argument.partition("\n")[0].strip())
        return self.line + self.written.count("\n", 0, max(place, 0))

    def __str__(self) -> str:
        return f"{self.name} :: {self.class_name}"

    @property
    def is_device(self) -> bool:
        return self.class_name in ("FromDevice", "ToDevice")

    def devices(self) -> list[str]:
        """Every interface that a FromDevice or ToDevice could take its arguments to name."""
        if not self.is_device:
            return []
        split = [split_keyword(argument) for argument in self.arguments]
        named = [
            value for n, (keyword, value) in enumerate(split) if keyword == "DEVNAME" or not (keyword or n)
        ]
        return [unquote(value) for value in named]


class Graph(NamedTuple):
    nodes: list[Node]
    connections: list[Connection]
    unused_parameters: list[str]
    compound_calls: list[Node]
    faults: list[ConfigError]  # each element at fault is among the nodes, with the class UNKNOWN
    incomplete: bool  # some text was not understood, so connections may be missing


def read_graph(
    text: str, parameters: Mapping[str, str], classes: Collection[str], unset: str | None = None
) -> Graph:
    """Raises only past a limit; other faults are listed.

    `parameters` override the file's own `define`s. `unset` stands in for any variable that has no value.
    """
    parser, flattener = Parser(text, classes), _Flattener()
    try:
        if len(text) > limits.TEXT_BYTES:
            raise LimitError(f"the configuration is larger than {limits.TEXT_BYTES >> 20} MiB", 1)
        file = parser.parse()
        scope = Scope(file, {**file.defines, **parameters}, flattener.spend, unset)
        flattener.add_body(scope, prefix="", depth=0)
        links = flattener.direct_connections()
    except LimitError as error:
        raise Faults([*parser.faults, error]) from None
    unused = [name for name in parameters if name not in scope.used]
    faults = parser.faults + flattener.faults
    return Graph(list(flattener.nodes.values()), links, unused, flattener.calls, faults, parser.skipped_text)


class _Flattener:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.calls: list[Node] = []
        self.faults: list[ConfigError] = []
        self._leaving: dict[Port, list[Connection]] = {}
        self._bytes = self._links = 0

    def spend(self, size: int) -> None:
        self._bytes += size
        if self._bytes > limits.EXPANDED_BYTES:
            raise LimitError(f"the arguments expand to more than {limits.EXPANDED_BYTES >> 20} MiB")

    def _count_link(self, link: Connection) -> None:
        self._links += 1
        if self._links > limits.CONNECTIONS:
            raise LimitError(f"the compounds expand to more than {limits.CONNECTIONS} connections", link.line)

    def add_body(self, scope: Scope, prefix: str, depth: int) -> None:
        for name, declaration in scope.body.declarations.items():
            try:
                self._add_element(scope, prefix, name, declaration, depth)
            except ConfigError as error:
                error.line = error.line or declaration.line
                if isinstance(error, LimitError):
                    raise
                self.faults.append(error)
                self.nodes[prefix + name] = Node(prefix + name, UNKNOWN, [], declaration.line)

        def placed(port: Port, doorway: str) -> Port:
            name = prefix + port.element
            is_compound = port.element in scope.body.declarations and name not in self.nodes
            return Port(f"{name}/{doorway}" if is_compound else name, port.number)

        for source, target, line in scope.body.connections:
            link = Connection(placed(source, OUTPUT), placed(target, INPUT), line)
            self._count_link(link)
            self._leaving.setdefault(link.source, []).append(link)

    def _add_element(
        self, scope: Scope, prefix: str, name: str, declaration: Declaration, depth: int
    ) -> None:
        if len(self.nodes) + len(self.calls) >= limits.ELEMENTS:
            raise LimitError(f"the compounds expand to more than {limits.ELEMENTS} elements")
        self.spend(len(prefix))
        config = scope.expand(declaration.config)
        node = Node(
            prefix + name,
            declaration.element_class.name,
            split_arguments(config),
            declaration.line,
            declaration.config,
            declaration.span,
        )
        if node.name in self.nodes:
            raise ConfigError(f"redeclaration of element '{node.name}'")

        ports = scope.body.inputs_used(name), scope.body.outputs_used(name)
        offered = []
        element_class: ElementClass | None = declaration.element_class
        while element_class is not None:
            if not element_class.overloads:
                self.nodes[node.name] = node._replace(class_name=element_class.name)
                return
            for body in element_class.overloads:
                self.spend(len(body.formals) + len(node.arguments) + 1)
                if body.inputs_used(INPUT) or body.outputs_used(OUTPUT):
                    raise ConfigError(
                        f"in '{node.class_name}', packets can only leave 'input' and enter 'output'"
                    )
                values, doors = (
                    _bind(body.formals, node.arguments),
                    (body.outputs_used(INPUT), body.inputs_used(OUTPUT)),
                )
                if values is not None and ports == doors:
                    if depth >= limits.NESTING:
                        raise LimitError(f"compounds nest more than {limits.NESTING} deep")
                    self.calls.append(node)
                    inner = scope.inner(body, values)
                    self.add_body(inner, f"{node.name}/", depth + 1)
                    return
                offered.append(_signature(len(body.formals), *doors))
            element_class = element_class.extended
        used = _signature(len(node.arguments), *ports)
        raise PortError(f"no match for '{node.class_name}' with {used}; it takes {' or '.join(offered[:9])}")

    def direct_connections(self) -> list[Connection]:
        """Joins real elements, skipping the `input` and `output` doorways of compounds and groups."""
        self._links = 0
        direct: dict[tuple[Port, Port], Connection] = {}
        for source in self._leaving:
            if source.element in self.nodes:
                for link in self._arrivals(source):
                    direct.setdefault((source, link.target), link._replace(source=source))
        return list(direct.values())

    def _arrivals(self, source: Port) -> Iterator[Connection]:
        waiting, passed = [source], {source}
        while waiting:
            for link in self._leaving.get(waiting.pop(), []):
                self._count_link(link)
                if link.target.element in self.nodes:
                    yield link
                elif link.target not in passed:
                    passed.add(link.target)
                    waiting.append(link.target)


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
