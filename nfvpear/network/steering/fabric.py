"""Switches and instances on paper. They hold rules, which may change while packets are on their way."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from nfvpear.model.placement import Instance, Placement
from nfvpear.model.scenario import Host, NPop, Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.functions import Functions
from nfvpear.network.steering.headers import Flow, Header, flow_of, mirrored, mismatch
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import (
    IN_PORT,
    IS_REPLY,
    TRACKED,
    CopyField,
    Group,
    HashFlow,
    Output,
    Recall,
    Remember,
    Role,
    Rule,
    RuleSet,
    SetField,
    ToGroup,
    digest,
)

Outcome = Literal["delivered", "dropped", "loop"]


@dataclass(frozen=True)
class Visit:
    """A packet's stay at one switch, and at the instance that the switch handed it to."""

    switch: str
    in_port: int
    arrived: Header
    rule: Rule | None = None
    out_port: int | None = None
    group: Group | None = None
    instance: Instance | None = None
    side: int = 0
    """Which of the instance's interfaces took it."""


@dataclass(frozen=True)
class Flight:
    """A packet that is about to enter a switch, or, once it has an outcome, where it ended."""

    switch: str
    port: int
    header: Header
    server: str | None = None
    """The host that a load balancer is to pick."""
    visits: tuple[Visit, ...] = ()
    outcome: Outcome | None = None
    host: Host | None = None
    cause: str = ""

    @staticmethod
    def leaving(host: Host, header: Header, server: str | None = None) -> "Flight":
        return Flight(host.switch, known(host.port), header, server)

    @property
    def switches(self) -> list[str]:
        return [visit.switch for visit in self.visits]

    @property
    def instances(self) -> list[Instance]:
        return [visit.instance for visit in self.visits if visit.instance]

    def reply(self) -> "Flight":
        """What the host that got it would answer."""
        host = known(self.host)
        return Flight.leaving(host, mirrored(self.header) | {"eth_src": known(host.mac)})


@dataclass
class _Switch:
    shelves: defaultdict[object, dict[object, Rule]] = field(default_factory=lambda: defaultdict(dict))
    """Rules by the tag that they match, if they match one, and then by slot."""
    groups: dict[int, Group] = field(default_factory=dict)
    labels: dict[Flow, int] = field(default_factory=dict)
    """Of the connections that it remembers, by their replies."""

    def shelf(self, rule: Rule) -> dict[object, Rule]:
        is_tagged = rule.role == Role.TRANSIT and isinstance(rule.match[1][1], str)
        return self.shelves[rule.match[1] if is_tagged else None]

    def matching(self, header: Header) -> Iterator[Rule]:
        for key in (("eth_src", header["eth_src"]), ("eth_dst", header["eth_dst"]), None):
            yield from (r for r in self.shelves.get(key, {}).values() if not mismatch(r.match, header))


class Fabric:
    def __init__(self, scenario: Scenario, placement: Placement, rules: RuleSet) -> None:
        """`scenario` is wired. A link that it lacks is down."""
        self.functions = Functions(scenario, rules.habits)
        self.instances: Mapping[str, Instance] = placement.instance_named
        self.break_tie: Callable[[Sequence[Rule]], Rule] = lambda rules: rules[0]
        """OpenFlow leaves open which of several rules of one priority wins."""
        self._switches = {name: _Switch() for name in scenario.switches}
        self._far_end: dict[tuple[str, int | None], Host | NPop | tuple[str, int]] = {}
        for nodes in (scenario.hosts, scenario.npops):
            self._far_end |= {(node.switch, node.port): node for node in nodes}
        for link in scenario.links:
            one, other = zip(link.between, known(link.ports), strict=True)
            self._far_end |= {one: other, other: one}
        for group in rules.groups:
            self.add(group)
        for rule in rules.rules:
            self.add(rule)

    def add(self, item: Rule | Group) -> None:
        switch = self._switches[item.switch]
        if isinstance(item, Group):
            switch.groups[item.id] = item
        else:
            switch.shelf(item)[item.priority, item.match] = item

    def remove(self, item: Rule | Group) -> None:
        """Leaves a rule that has taken this one's slot, as a deletion by cookie does."""
        switch = self._switches[item.switch]
        if isinstance(item, Group):
            switch.groups.pop(item.id, None)
        elif switch.shelf(item).get((item.priority, item.match)) == item:
            del switch.shelf(item)[item.priority, item.match]

    def follow(self, flight: Flight) -> Flight:
        """To its end."""
        while not flight.outcome:
            flight = self.advance(flight)
        return flight

    def advance(self, flight: Flight) -> Flight:
        """Through one switch, and through the instance that it leads to."""
        place = flight.switch, flight.port, flight.header
        if any((visit.switch, visit.in_port, visit.arrived) == place for visit in flight.visits):
            return replace(
                flight, outcome="loop", cause=f"it enters {flight.switch} a second time, unchanged"
            )
        visit, header = self._switch(flight)
        flight = replace(flight, header=header, visits=(*flight.visits, visit))
        match self._far_end.get((visit.switch, visit.out_port)):
            case (switch, port):
                return replace(flight, switch=switch, port=port)
            case Host() as host:
                return replace(flight, outcome="delivered", host=host)
            case NPop() as npop:
                return self._cross(flight, npop)
        if visit.out_port is not None:
            cause = f"the link on port {visit.out_port} of {visit.switch} is down"
        else:
            cause = f"{'a rule drops' if visit.rule else 'no rule matches'} it at {visit.switch}"
        return replace(flight, outcome="dropped", cause=cause)

    def _switch(self, flight: Flight) -> tuple[Visit, Header]:
        switch, group, out_port = self._switches[flight.switch], None, None
        fields = flight.header | {"in_port": flight.port, "ct_state": 0}
        rule, flow_hash = self._look_up(switch, fields), 0
        actions = list(rule.actions if rule else ())
        while actions:
            match actions.pop(0):
                case SetField(name, value):
                    fields[name] = value
                case CopyField(source, target, _):
                    fields[target] = fields[source]
                case HashFlow(_, salt):
                    flow_hash = digest((sorted(map(str, flow_of(fields))), salt), 16)
                case Remember(label):
                    switch.labels[flow_of(mirrored(fields))] = label
                case Recall():
                    found = switch.labels.get(flow_of(fields))
                    fields |= {"ct_state": TRACKED | IS_REPLY * (found is not None), "ct_label": found or 0}
                    rule = self._look_up(switch, fields)
                    actions = list(rule.actions if rule else ())
                case ToGroup(group_id) if group := switch.groups.get(group_id):
                    actions = list(group.buckets[flow_hash % len(group.buckets)].actions)
                case Output(port) if port != flight.port:
                    out_port = flight.port if port == IN_PORT else port
        header = {name: fields[name] for name in flight.header}
        return Visit(flight.switch, flight.port, flight.header, rule, out_port, group), header

    def _look_up(self, switch: _Switch, fields: Header) -> Rule | None:
        found = list(switch.matching(fields))
        top = max((rule.priority for rule in found), default=0)
        return self.break_tie([rule for rule in found if rule.priority == top]) if found else None

    def _cross(self, flight: Flight, npop: NPop) -> Flight:
        *earlier, visit = flight.visits
        mac = str(flight.header["eth_dst"])
        here = (each for each in self.instances.values() if each.npop == npop.name)
        if not (instance := next((each for each in here if mac in instance_macs(each.id)), None)):
            return replace(flight, outcome="dropped", cause=f"no instance on {npop.name} has the MAC {mac}")
        visit = replace(visit, instance=instance, side=instance_macs(instance.id).index(mac))
        flight = replace(flight, port=known(npop.port), visits=(*earlier, visit))
        if header := self.functions.cross(
            instance, visit.side, known(visit.rule), flight.header, flight.server
        ):
            return replace(flight, header=header)
        return replace(
            flight, outcome="dropped", cause=f"{instance.id} knows no connection that it is a reply of"
        )
