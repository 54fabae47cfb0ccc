"""Builds the elements of a configuration and takes them through their life cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

from .arguments import Arguments
from .elements import ELEMENTS
from .elements.base import Element
from .errors import ConfigError
from .language.flatten import Node, flatten
from .language.parser import parse
from .scheduler import Scheduler
from .wiring import connect, count_ports


class Router:
    """Building a router validates everything and touches no device or file."""

    def __init__(self, text: str, parameters: Mapping[str, str]) -> None:
        graph = flatten(parse(text, ELEMENTS), parameters)
        if not graph.nodes:
            raise ConfigError("the configuration has no elements", 1)
        self.unused_parameters = graph.unused_parameters
        self.elements: dict[str, Element] = {}
        for node in graph.nodes:
            kind = ELEMENTS[node.class_name]
            inputs = {link.target.number for link in graph.connections if link.target.element == node.name}
            outputs = {link.source.number for link in graph.connections if link.source.element == node.name}
            element = self.elements[node.name] = kind(
                node,
                count_ports(node, "input", kind.input_ports, inputs),
                count_ports(node, "output", kind.output_ports, outputs),
            )
            with _blaming(node):
                arguments = Arguments(node.arguments, kind.positional)
                element.configure(arguments)
                arguments.finish()
        connect(self.elements, graph.connections)
        for element in self.elements.values():
            with _blaming(element.node):
                element.check(self.elements.values())

    def handler(self, path: str) -> Callable[[], object]:
        """Finds `element.handler`, a value to read when the router has stopped."""
        name, _, handler = path.rpartition(".")
        element = self.elements.get(name)
        if element is None or handler not in element.handlers:
            raise ConfigError(f"no handler '{path}'")
        return lambda: getattr(element, handler)

    def run(self) -> None:
        """Moves packets until a signal or an element stops the router."""
        scheduler = Scheduler()
        with scheduler.stopping_on_signals(), ExitStack() as resources:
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
