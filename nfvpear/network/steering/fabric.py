"""Switches and instances on paper. They hold rules, which may change while packets are on their way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from nfvpear.model.placement import Instance, Placement
from nfvpear.model.scenario import Host, NPop, Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.functions import Functions
from nfvpear.network.steering.headers import Header, mirrored
from nfvpear.network.steering.network import known
from nfvpear.network.steering.paper_switch import PaperSwitch
from nfvpear.network.steering.rules import Rule, RuleSet

Outcome = Literal["delivered", "dropped", "loop"]


@dataclass(frozen=True)
class Visit:
    """A packet's stay at one switch, and at the instance that the switch handed it to."""

    switch: str
    in_port: int
    arrived: Header
    rule: Rule | None = None
    out_port: int | None = None
    pool: tuple[Rule, ...] = ()
    """The rules among which its hash chose."""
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


class Fabric:
    def __init__(self, scenario: Scenario, placement: Placement, rules: RuleSet) -> None:
        """`scenario` is wired. A link that it lacks is down."""
        self.functions = Functions(scenario, rules.habits)
        self.instances: Mapping[str, Instance] = placement.instance_named
        self.break_tie: Callable[[Sequence[Rule]], Rule] = lambda rules: rules[0]
        """OpenFlow leaves open which of several rules of one priority wins."""
        self._switches = {name: PaperSwitch(lambda tied: self.break_tie(tied)) for name in scenario.switches}
        self._far_end: dict[tuple[str, int | None], Host | NPop | tuple[str, int]] = {}
        for nodes in (scenario.hosts, scenario.npops):
            self._far_end |= {(node.switch, node.port): node for node in nodes}
        for link in scenario.links:
            one, other = zip(link.between, known(link.ports), strict=True)
            self._far_end |= {one: other, other: one}
        for rule in rules.rules:
            self.add(rule)

    def add(self, rule: Rule) -> None:
        self._switches[rule.switch].add(rule)

    def remove(self, rule: Rule) -> None:
        self._switches[rule.switch].remove(rule)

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
        passage = self._switches[flight.switch].take(flight.port, flight.header)
        visit = Visit(flight.switch, flight.port, flight.header, passage.rule, passage.out_port, passage.pool)
        return visit, {name: passage.fields[name] for name in flight.header}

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
