"""A scenario: the network, the functions on offer and the chains wanted. See docs/scenario.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from nfvpear.model.chain import Branch, Chain, Match, Pin, Step, Steps
from nfvpear.model.fields import FORMAT, Name, Strict, Version, to_plain
from nfvpear.model.function import DelayPiece, Function, Size
from nfvpear.model.network import Arc, Host, Link, NPop, Position, Resources, SshLogin
from nfvpear.model.settings import Constraints, Control, Forecast, Prices, Weights
from nfvpear.model.shape import Shape, shape_of
from nfvpear.model.tolerance import SLACK

if TYPE_CHECKING:
    import networkx

__all__ = [
    "Arc",
    "Branch",
    "Chain",
    "Constraints",
    "Control",
    "DelayPiece",
    "Forecast",
    "Function",
    "Host",
    "Link",
    "Match",
    "NPop",
    "Pin",
    "Position",
    "Prices",
    "Resources",
    "Scenario",
    "Size",
    "SshLogin",
    "Step",
    "Steps",
    "Weights",
]


@dataclass(frozen=True, kw_only=True)
class Scenario(Strict):
    format: Version = FORMAT
    switches: tuple[Name, ...]
    datapath_ids: Mapping[Name, Annotated[int, Field(strict=True, ge=1, lt=2**64)]] = field(
        default_factory=dict, hash=False
    )
    links: tuple[Link, ...]
    hosts: tuple[Host, ...] = ()
    npops: tuple[NPop, ...]
    functions: tuple[Function, ...] = ()
    chains: tuple[Chain, ...] = ()
    weights: Weights = field(default_factory=Weights)
    control: Control = field(default_factory=Control)
    prices: Prices | None = None
    constraints: Constraints | None = None
    coordinates: Mapping[Name, Position] | None = field(default=None, hash=False)
    """Where to draw each switch, by name. Planning ignores it."""

    @cached_property
    def host_named(self) -> Mapping[str, Host]:
        return {host.name: host for host in self.hosts}

    @cached_property
    def npop_named(self) -> Mapping[str, NPop]:
        return {npop.name: npop for npop in self.npops}

    @cached_property
    def function_named(self) -> Mapping[str, Function]:
        return {function.name: function for function in self.functions}

    @cached_property
    def chain_named(self) -> Mapping[str, Chain]:
        return {chain.id: chain for chain in self.chains}

    @cached_property
    def link_of(self) -> Mapping[Arc, Link]:
        forward = {link.between: link for link in self.links}
        return forward | {(v, u): link for (u, v), link in forward.items()}

    @cached_property
    def endpoints(self) -> Mapping[str, str]:
        """The switch of each name that a chain may start or end at."""
        return {switch: switch for switch in self.switches} | {host.name: host.switch for host in self.hosts}

    def is_path(self, path: Sequence[str], first: str, last: str) -> bool:
        """Whether it follows links from `first` to `last`, with no switch twice."""
        if not path or path[0] != first or path[-1] != last:
            return False
        return len(path) == 1 or (len(set(path)) == len(path) and all(map(self.link_of.get, pairwise(path))))

    def can_run(self, function: str, npop: str, cpu: float) -> bool:
        """Whether such an instance is on offer and allowed there, and would fit on its own."""
        kind, place = self.function_named.get(function), self.npop_named.get(npop)
        return bool(kind and place and cpu <= place.cpu + SLACK and kind.allowed_on(npop) and kind.size(cpu))

    def shape(self, chain: Chain, order: Sequence[int] | None = None) -> Shape:
        """The chain's steps and paths with their loads. For a placed chain, pass its route's `order`."""
        return shape_of(chain, self.function_named, order)

    def rates(self, chain: Chain, order: Sequence[int] | None = None) -> list[float]:
        """Mbit/s on each of the chain's paths, numbered as `Route.all_paths`."""
        return self.shape(chain, order).rates

    def graph(self) -> "networkx.Graph":
        """A new undirected graph of the switches, which the caller may change.

        A node has the names of its `hosts` and `npops`, and the `cpu` of those N-PoPs in all. One with
        coordinates has `pos`, as networkx draws it. An edge has `bandwidth_mbps` and `delay_ms`.
        """
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from((switch, {"hosts": [], "npops": [], "cpu": 0}) for switch in self.switches)
        for host in self.hosts:
            graph.nodes[host.switch]["hosts"].append(host.name)
        for npop in self.npops:
            graph.nodes[npop.switch]["npops"].append(npop.name)
            graph.nodes[npop.switch]["cpu"] += npop.cpu
        for switch, position in (self.coordinates or {}).items():
            graph.nodes[switch]["pos"] = position.point
        for link in self.links:
            graph.add_edge(*link.between, bandwidth_mbps=link.bandwidth_mbps, delay_ms=link.delay_ms)
        return graph

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Scenario":
        """Reads the scenario format. Raises InputError, naming each bad field."""
        from nfvpear.files.typed import build_scenario

        return build_scenario(data)

    def to_dict(self) -> dict[str, Any]:
        """The scenario format."""
        plain: dict[str, Any] = to_plain(self)
        return plain
