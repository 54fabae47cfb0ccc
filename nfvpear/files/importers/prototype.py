"""The NFV-PEAR prototype's infrastructure and catalogue JSON."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import Field

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft, Source, refuse_repeat
from nfvpear.files.importers.topology_text import host_address
from nfvpear.files.tidy import tidy
from nfvpear.files.typed import build
from nfvpear.model.builtins import built_in_named
from nfvpear.model.fields import Count, Name, NonNegative, Positive

T = TypeVar("T")
MOST_NPOPS_A_NODE = 100
# The paper's own figure repeats this key, and has bare quotes and line breaks in its text.
_COMMENT = re.compile(r'"_comment"\s*:\s*".{0,2000}?"(?=\s*(?:,\s*"[\w-]+"\s*:|\}))', re.DOTALL)


@dataclass(frozen=True)
class Node:
    id: Count
    cpu: NonNegative | None = None
    memory: NonNegative | None = None
    pops: Annotated[Count, Field(le=MOST_NPOPS_A_NODE)] | None = None


@dataclass(frozen=True)
class Capacity:
    forward: Annotated[Positive, Field(alias="s-t")]
    back: Annotated[Positive, Field(alias="t-s")]


@dataclass(frozen=True)
class Link:
    source: Count
    target: Count
    delay: NonNegative | None = None
    capacity: Capacity | None = None


@dataclass(frozen=True)
class Infrastructure:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Size:
    capacity: Positive
    instance_id: Count | None = None
    memory: NonNegative | None = None


@dataclass(frozen=True)
class Function:
    id: Count
    type: Name
    instances: tuple[Size, ...] = ()


def without_comments(text: str) -> str:
    """Each becomes a key of its own that starts with '_', on as many lines."""
    return _COMMENT.sub(lambda found: f'"_{found.start()}": 0' + "\n" * found[0].count("\n"), text)


def checked(kind: type[T], draft: Draft, source: Source, data: object) -> T:
    """The prototype ignored keys that it did not know, so these are reported and not refused."""
    with source.locating():
        value = build(kind, data)
    for key in tidy(kind, data)[1].unread_keys:
        if not key.startswith("_"):
            draft.left_out[f"keys of {source.origin} that mean nothing here"].append(key)
    return value


def read_infrastructure(draft: Draft, source: Source, data: Any) -> None:
    network = checked(Infrastructure, draft, source, data)
    everywhere = all(node.pops is None for node in network.nodes) and draft.choices.npops is None
    seen: dict[Any, str] = {}
    for place, node in zip(source.places(("nodes",), len(network.nodes)), network.nodes, strict=True):
        refuse_repeat(seen, f"node {node.id}", place)
        _add_node(draft, place, node, 1 if everywhere else node.pops or 0)
    for place, link in zip(source.places(("links",), len(network.links)), network.links, strict=True):
        for end in (link.source, link.target):
            if f"node {end}" not in seen:
                raise InputError(f"{place}: a link leads to node {end}, which is not among the nodes")
        between = f"s{link.source + 1}", f"s{link.target + 1}"
        refuse_repeat(seen, f"link {link.source} - {link.target}", place)
        rates = {link.capacity.forward, link.capacity.back} if link.capacity else set()
        if len(rates) > 1:
            draft.left_out["the higher of a link's two capacities"].append(" - ".join(between))
        draft.add_link(place, between, bandwidth_mbps=min(rates, default=None), delay_ms=link.delay)


def _add_node(draft: Draft, place: str, node: Node, npops: int) -> None:
    """Named as the prototype names them: node 1 is s2, with the host h2 and the N-PoPs p21, p22..."""
    switch, host = f"s{node.id + 1}", f"h{node.id + 1}"
    draft.add("switches", place, switch)
    draft.add("hosts", place, host, switch=switch, ip=host_address(host))
    draft.added["a host at every node"].append(host)
    resources = None if node.memory is None else {"memory": node.memory}
    draft.servers[switch] = {"cpu": node.cpu, "resources": resources}
    for name in _npop_names(draft, switch, npops):
        draft.add("npops", place, name, switch=switch, **draft.servers[switch])
    if npops > 1:
        draft.read_as["each N-PoP of a node has that node's whole cpu and memory"].append(switch)
    if npops and node.pops is None:
        draft.added["an N-PoP at every node, since none has 'pops'"].append(switch)


def _npop_names(draft: Draft, switch: str, count: int) -> Iterator[str]:
    for number in range(1, count + 1):
        # The 11th of s1 and the first of s11 would both be p111.
        taken = draft.sections["npops"].get(name := f"p{switch[1:]}{number}")
        yield draft.new_name(name) if taken and taken["switch"] != switch else name


def read_catalogue(draft: Draft, source: Source, data: Any) -> None:
    catalogue = checked(tuple[Function, ...], draft, source, data)
    seen: dict[Any, str] = {}
    for place, function in zip(source.places((), len(catalogue)), catalogue, strict=True):
        name = built_in_named(function.type) or function.type
        refuse_repeat(seen, name, place)
        if draft.function_numbered.setdefault(function.id, name) != name:
            raise InputError(
                f"{place}: the id {function.id} is already {draft.function_numbered[function.id]}'s"
            )
        sizes: dict[float, dict[str, Any]] = {}
        for size in function.instances:
            if size.capacity in sizes:
                draft.left_out["an instance with the capacity of an earlier one"].append(name)
            memory = {} if size.memory is None else {"resources": {"memory": size.memory}}
            sizes.setdefault(size.capacity, {"cpu": size.capacity, **memory})
        draft.add("functions", place, name, sizes=list(sizes.values()) or None)
        if name != function.type:
            draft.read_as["types that are built-in functions"].append(f"{function.type} is {name}")
