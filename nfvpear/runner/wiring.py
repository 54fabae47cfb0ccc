"""Checks a graph's ports, and decides which connections push and which pull."""

from __future__ import annotations

from collections.abc import Mapping

from .elements.base import AGNOSTIC, PULL, PUSH, Element, Ports
from .errors import ConfigError
from .language.flatten import Node
from .language.syntax import Connection, Port


def count_ports(node: Node, side: str, ports: Ports, used: set[int]) -> int:
    """How many inputs or outputs the element has. Each of them must be connected."""
    count = max(used, default=-1) + 1
    if ports.most is not None and count > ports.most:
        raise ConfigError(f"'{node}' has no {side} {count - 1}", node.line)
    for number in range(max(count, ports.least)):
        if number not in used:
            raise ConfigError(f"'{node}' {side} {number} is not connected", node.line)
    return count


def connect(elements: Mapping[str, Element], connections: list[Connection]) -> None:
    _settle_agnostic_elements(elements, connections)
    taken: set[tuple[str, Port]] = set()
    for link in connections:
        source, target = elements[link.source.element], elements[link.target.element]
        leaving, arriving = _modes(elements, link)
        output = f"'{source.node}' {leaving} output {link.source.number}"
        input_ = f"'{target.node}' {arriving} input {link.target.number}"
        if {leaving, arriving} == {PUSH, PULL}:
            remedy = "a Queue" if leaving == PUSH else "an Unqueue"
            raise ConfigError(f"{output} is connected to {input_}; put {remedy} between them", link.line)

        pulls = PULL in (leaving, arriving)
        driver = (PULL, link.target) if pulls else (PUSH, link.source)
        if driver in taken:
            raise ConfigError(f"{input_ if pulls else output} is connected more than once", link.line)
        taken.add(driver)
        if pulls:
            target.inputs[link.target.number] = source.puller(link.source.number)
        else:
            source.outputs[link.source.number] = target.pusher(link.target.number)


def _settle_agnostic_elements(elements: Mapping[str, Element], connections: list[Connection]) -> None:
    """An agnostic element takes the mode of its neighbours, and pushes if none of them has one."""
    changed = True
    while changed:
        changed = False
        for link in connections:
            leaving, arriving = _modes(elements, link)
            for port, own, other in ((link.source, leaving, arriving), (link.target, arriving, leaving)):
                element = elements[port.element]
                if own == AGNOSTIC and other != AGNOSTIC and element.ports_share_mode:
                    element.mode = other
                    changed = True
    for element in elements.values():
        if element.mode == AGNOSTIC and element.ports_share_mode:
            element.mode = PUSH


def _modes(elements: Mapping[str, Element], link: Connection) -> tuple[str, str]:
    source, target = elements[link.source.element], elements[link.target.element]
    return (
        source.output_ports.mode_of(link.source.number, source.mode),
        target.input_ports.mode_of(link.target.number, target.mode),
    )
