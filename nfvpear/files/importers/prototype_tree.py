"""One `sfc` of the paper's figure 4, as a tree of nodes with the switches on the way to each."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from nfvpear.errors import InputError
from nfvpear.model.fields import Count, Name


@dataclass(frozen=True)
class Hop:
    source: Count
    target: Count


@dataclass(frozen=True)
class Link(Hop):
    position: tuple[Hop, ...] = ()

    @property
    def walk(self) -> list[int] | None:
        """Its locations in order, unless the hops don't join up."""
        if any(a.target != b.source for a, b in pairwise(self.position)):
            return None
        hops = [hop for hop in self.position if hop.source != hop.target]
        return [*(hop.source for hop in hops[:1]), *(hop.target for hop in hops)]


@dataclass(frozen=True)
class Node:
    id: Count
    type: Literal["end-point", "network-function"]
    location: Count
    nfid: Count | None = None
    instance: Count | None = None
    server1: Count | None = None
    server2: Count | None = None


@dataclass(frozen=True)
class Sfc:
    id: Name
    nodes: tuple[Node, ...]
    links: tuple[Link, ...] = ()


@dataclass(eq=False)
class Stop:
    node: Node
    parent: "Stop | None" = None
    link: Link | None = None
    children: "list[Stop]" = field(default_factory=list)
    path: list[int] | None = None
    """The locations from its parent's to its own, where the file tells."""

    @property
    def is_function(self) -> bool:
        return self.node.type == "network-function"

    def forks(self) -> bool:
        return len(self.children) > 1 or any(child.forks() for child in self.children)


def tree_of(sfc: Sfc, place: str) -> tuple[Stop, list[str]]:
    """The source, and what had to be mended. The prototype read nodes in order and links loosely."""
    stops, mended = [Stop(node) for node in sfc.nodes], []
    with_id = {stop.node.id: stop for stop in reversed(stops)}
    if len(with_id) < len(stops):
        mended.append("two nodes share an id, and links mean the first")
    for link in sorted(sfc.links, key=lambda link: link.target not in with_id):
        target = with_id.get(link.target)
        if target is None and link.walk:
            # It can only mean a node that nothing leads to, at the place where it ends.
            unreached = [s for s in stops[1:] if not s.parent and s.node.location == link.walk[-1]]
            if len(unreached) == 1:
                target = unreached[0]
                mended.append(
                    f"a link leads to node {link.target}, which is not defined; took node {target.node.id}"
                )
        if target is None or link.source not in with_id:
            missing = link.target if target is None else link.source
            raise InputError(f"{place}: a link names node {missing}, which is not defined")
        if target.parent:
            raise InputError(f"{place}: two links lead to node {target.node.id}; a chain's ways can't rejoin")
        target.parent, target.link = with_id[link.source], link
        target.parent.children.append(target)
    root = last = next((stop for stop in stops if not stop.parent and not stop.is_function), None)
    if root is None or last is None:
        raise InputError(f"{place}: no end-point is free of incoming links, so the chain has no start")
    for stop in stops:
        if stop is not root and not stop.parent:
            stop.parent = last
            last.children.append(stop)
            mended.append("nodes that no link leads to follow in the order of the list")
        last = stop if stop.is_function else last
    if _trace(root, [], place) < len(stops):
        raise InputError(f"{place}: the links form a loop")
    return root, mended


def _trace(stop: Stop, onward: list[int], place: str) -> int:
    """Finds the paths below a stop, and counts the stops. A link may run on past its own target."""
    if bool(stop.children) != (stop.is_function or not stop.parent):
        cause = "is an end-point in the middle of the chain" if stop.children else "leads nowhere"
        raise InputError(f"{place}: node {stop.node.id} {cause}")
    count, start = 1, stop.node.location
    for child in stop.children:
        walk, end = (child.link.walk if child.link else onward) or [start], child.node.location
        if walk[0] == start and end in walk:
            child.path = walk[: walk.index(end) + 1]
        count += _trace(child, walk[len(child.path) - 1 :] if child.path else [], place)
    return count
