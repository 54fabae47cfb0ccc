"""Turns a placement into every rule and group that the switches should hold."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import networkx as nx

from nfvpear.errors import NfvpearError
from nfvpear.model.placement import Path, PlacedStep, Placement
from nfvpear.model.scenario import Host, Scenario
from nfvpear.steering import pools
from nfvpear.steering.addresses import instance_macs, tag
from nfvpear.steering.arp import arp_rules
from nfvpear.steering.rules import (
    IN_PORT,
    Action,
    Fields,
    Group,
    Output,
    Role,
    Rule,
    RuleSet,
    SetField,
    digest,
)
from nfvpear.steering.selectors import Claim, hidden_chains, ranked_claims

T = TypeVar("T")
TRANSIT_PRIORITY, TOP_INGRESS_PRIORITY = 50_000, 40_000


@dataclass(frozen=True)
class _Hop:
    """What one switch does with a route's packets, between two of its steps."""

    switch: str
    steps_done: int
    in_port: int
    out_port: int
    instances: tuple[tuple[str, float], ...] = ()
    """The id and share of each, when `out_port` leads to an N-PoP."""
    side: int = 0
    """Which of their two interfaces takes the packets."""
    restore: tuple[str, str] | None = None
    """The true source and destination MACs, when `out_port` leads to the far host."""


class Compiler:
    def __init__(self, scenario: Scenario, two_way: Collection[str]) -> None:
        """`scenario` is wired. `two_way` names the functions that take replies on their second interface."""
        self._scenario, self._two_way = scenario, two_way
        self._port_to: dict[tuple[str, str], int] = {}
        self._graph = nx.Graph()
        self._graph.add_nodes_from(scenario.switches)
        all_delay = 1 + sum(link.delay_ms for link in scenario.links)
        for link in scenario.links:
            (u, v), (u_port, v_port) = link.between, _known(link.ports)
            self._port_to |= {(u, v): u_port, (v, u): v_port}
            self._graph.add_edge(u, v, weight=1 + link.delay_ms / all_delay)

    def compile(self, scenario: Scenario, placement: Placement, salts: Mapping[str, int]) -> RuleSet:
        """`scenario` supplies the chains. A chain's salt decides which flows meet which instance."""
        claims = ranked_claims(
            scenario, [chain for chain in scenario.chains if chain.id in placement.route_of]
        )
        made: list[Rule | Group] = list(arp_rules(scenario, claims))
        for host_claims in claims.values():
            for rank, claim in enumerate(host_claims):
                hops = tuple(self._hops(claim, placement))
                made += _route(claim, hops, TOP_INGRESS_PRIORITY - rank, salts.get(claim.chain.id, 0))
        rules = tuple(item for item in made if isinstance(item, Rule))
        groups = tuple(item for item in made if isinstance(item, Group))
        slots = {(rule.switch, rule.priority, rule.match) for rule in rules}
        if len(slots) < len(rules) or len({(group.switch, group.id) for group in groups}) < len(groups):
            raise NfvpearError("the tags of two routes collide; give one of their chains another id")
        return RuleSet(rules, groups, hidden_chains(claims))

    def _hops(self, claim: Claim, placement: Placement) -> Iterator[_Hop]:
        chain, route = claim.chain, placement.route_of[claim.chain.id]
        source, target = (self._scenario.host_named[name] for name in (chain.source, chain.target))
        if not claim.is_reply:
            return self._walk(source, target, route.paths, [(step, 0) for step in route.steps])
        if not chain.symmetric:
            shortest = nx.shortest_path(self._graph, target.switch, source.switch, weight="weight")
            return self._walk(target, source, (tuple(shortest),), [])
        sides = [int(step.function in self._two_way) for step in chain.through]
        steps = list(zip(route.steps, sides, strict=True))
        return self._walk(target, source, tuple(path[::-1] for path in route.paths[::-1]), steps[::-1])

    def _walk(
        self, entry: Host, leave: Host, paths: tuple[Path, ...], steps: list[tuple[PlacedStep, int]]
    ) -> Iterator[_Hop]:
        in_port = _known(entry.port)
        for done, path in enumerate(paths):
            for here, there in pairwise(path):
                yield _Hop(here, done, in_port, self._port_to[here, there])
                in_port = self._port_to[there, here]
            if done == len(steps):
                macs = _known(entry.mac), _known(leave.mac)
                yield _Hop(path[-1], done, in_port, _known(leave.port), restore=macs)
            else:
                step, side = steps[done]
                trunk = _known(self._scenario.npop_named[step.npop].port)
                yield _Hop(path[-1], done, in_port, trunk, tuple(sorted(step.instances.items())), side)
                in_port = trunk


def _known(value: T | None) -> T:
    assert value is not None, "the scenario is not wired"
    return value


def _route(claim: Claim, hops: tuple[_Hop, ...], priority: int, salt: int) -> Iterator[Rule | Group]:
    # Any change to the route gives it a new tag, so that both versions can be in the switches at once.
    version = digest((claim.chain.id, claim.is_reply, hops, salt), 64)
    for hop in hops:
        actions, group = _actions(hop, version, salt, is_first=hop is hops[0])
        if group:
            yield group
        # Matching the port as well keeps a host from skipping a function by forging a tag.
        port: Fields = (("in_port", hop.in_port),)
        label = claim.chain.id, claim.is_reply
        if hop is hops[0]:
            for match in claim.selector.matches():
                yield Rule(hop.switch, Role.INGRESS, priority, (*port, *match), actions, *label)
        else:
            match = (*port, ("eth_src", tag(version, hop.steps_done)))
            yield Rule(hop.switch, Role.TRANSIT, TRANSIT_PRIORITY, match, actions, *label)


def _actions(hop: _Hop, version: int, salt: int, is_first: bool) -> tuple[tuple[Action, ...], Group | None]:
    output = Output(IN_PORT if hop.out_port == hop.in_port else hop.out_port)
    if hop.restore:
        return (SetField("eth_src", hop.restore[0]), SetField("eth_dst", hop.restore[1]), output), None
    if not hop.instances:
        return ((SetField("eth_src", tag(version, 0)), output) if is_first else (output,)), None
    onward = SetField("eth_src", tag(version, hop.steps_done + 1))
    deliver: dict[str, tuple[Action, ...]] = {
        key: (onward, SetField("eth_dst", instance_macs(key)[hop.side]), output) for key, _ in hop.instances
    }
    if len(deliver) == 1:
        return deliver[hop.instances[0][0]], None
    return pools.spread(hop.switch, dict(hop.instances), deliver, salt)
