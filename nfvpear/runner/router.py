"""Builds the elements of a configuration and takes them through their life cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from . import NAME, stock
from .arguments import Arguments
from .elements import ELEMENTS, element_class
from .elements.base import Element, Unknown
from .errors import ConfigError, Faults, PortError
from .language.flatten import Graph, Node, read_graph
from .language.syntax import UNKNOWN
from .names import ELEMENT, Names, Table
from .scheduler import Scheduler
from .wiring import connect, port_faults


class Router:
    """Building a router validates everything, touches no device or file, and raises all faults at once."""

    def __init__(self, text: str, parameters: Mapping[str, str]) -> None:
        graph = read_graph(text, parameters, stock.CLASSES)
        if not graph.nodes and not graph.faults:
            raise ConfigError("the configuration has no elements", 1)
        self.unused_parameters = graph.unused_parameters
        self.elements: dict[str, Element] = {}
        self._faults = list(graph.faults)
        self._create(graph)
        self._configure(graph)
        self._faults += connect(self.elements, graph.connections)
        if not self._faults:
            for element in self.elements.values():
                with self._noting(element.node):
                    element.check(self.elements.values())
        if self._faults:
            certain = [
                fault for fault in self._faults if not (graph.incomplete and isinstance(fault, PortError))
            ]
            raise Faults(certain)

    def _create(self, graph: Graph) -> None:
        inputs: dict[str, set[int]] = {node.name: set() for node in graph.nodes}
        outputs: dict[str, set[int]] = {node.name: set() for node in graph.nodes}
        for link in graph.connections:
            outputs[link.source.element].add(link.source.number)
            inputs[link.target.element].add(link.target.number)
        for node in graph.nodes:
            kind = element_class(node.class_name) if node.class_name in ELEMENTS else Unknown
            if kind is Unknown and node.class_name != UNKNOWN:
                cause = f"{node.class_name} needs real Click; {NAME} lacks it"
                if node.class_name in stock.REACHING_OUT:
                    cause = f"{NAME} lacks {node.class_name}"
                self._faults.append(ConfigError(cause, node.line))
            elif kind is not Unknown:
                self._faults += port_faults(node, "input", kind.input_ports, inputs[node.name])
                self._faults += port_faults(node, "output", kind.output_ports, outputs[node.name])
            counts = (max(used[node.name], default=-1) + 1 for used in (inputs, outputs))
            self.elements[node.name] = kind(node, *counts)

    def _configure(self, graph: Graph) -> None:
        table: Table = {(ELEMENT, name): element for name, element in self.elements.items()}
        devices = {name for node in graph.nodes for name in node.devices()}
        for element in sorted(self.elements.values(), key=lambda element: element.phase):
            node = element.node
            with self._noting(node):
                arguments = Arguments(node.arguments, element.positional, Names(table, node.name, devices))
                element.configure(arguments)
                arguments.finish()

    @contextmanager
    def _noting(self, node: Node) -> Iterator[None]:
        try:
            yield
        except ConfigError as error:
            for fault in error.each():
                self._faults.append(type(fault)(f"{node}: {fault.cause}", fault.line or node.line))

    def handler(self, path: str) -> Callable[[], object]:
        """Finds `element.handler`, a value to read."""
        name, _, handler = path.rpartition(".")
        element = self.elements.get(name)
        if element is None or handler not in element.handlers:
            raise ConfigError(f"no handler '{path}'")
        return lambda: getattr(element, handler)

    def run(self, control_socket: str | None = None) -> None:
        """Moves packets until a signal or an element stops the router."""
        scheduler = Scheduler()
        with scheduler.stopping_on_signals(), ExitStack() as resources:
            if control_socket:
                from .control import serve
                from .moving import Mover

                commands = Mover(self.elements.values(), scheduler).commands
                serve(control_socket, self.handler, commands, scheduler, resources)
            for element in self.elements.values():
                with _blaming(element.node):
                    element.open(scheduler, resources)
            # The platform takes a bound socket as "ready", so whatever can fail comes before this.
            for element in self.elements.values():
                with _blaming(element.node):
                    element.start()
            scheduler.run()


@contextmanager
def _blaming(node: Node) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{node}: {error.cause}", node.line) from None
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        raise ConfigError(f"{node}: {subject}{error.strerror or error}", node.line) from None
