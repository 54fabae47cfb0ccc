"""Tells from its connections whether a configuration could pass an IPv6 frame."""

from __future__ import annotations

import re
from collections import defaultdict

from . import stock
from .deployment import IN, OUT
from .errors import ConfigError
from .language.flatten import Node, read_graph

_OTHER_ETHER_TYPE = re.compile(r"(?<![!\w])12/(?!86dd)[0-9a-f]{4}(?![\w%?])", re.IGNORECASE)


def may_pass_ipv6(text: str) -> bool:
    """False only if every way between its devices takes IPv4 alone."""
    try:
        graph = read_graph(text, {"IN": IN, "OUT": OUT}, stock.CLASSES, unset="0")
    except ConfigError:
        return True
    nodes, onward = {node.name: node for node in graph.nodes}, defaultdict(set)
    for (source, output), (target, _), _ in graph.connections:
        if source in nodes and not _excludes_ipv6(nodes[source], output):
            onward[source].add(target)
    reached = {name for name, node in nodes.items() if node.class_name == "FromDevice"}
    waiting = list(reached)
    while waiting:
        found = onward[waiting.pop()] - reached
        reached |= found
        waiting += found
    return bool(graph.faults) or any(nodes[name].class_name == "ToDevice" for name in reached)


def _excludes_ipv6(node: Node, output: int) -> bool:
    if node.class_name == "Classifier":
        return output < len(node.arguments) and bool(_OTHER_ETHER_TYPE.search(node.arguments[output]))
    return node.class_name in ("CheckIPHeader", "CheckIPHeader2") and output == 0
