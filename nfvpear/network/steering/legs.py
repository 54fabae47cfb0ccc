"""The legs of one version of a chain.

A leg leads from a host or a step to the next, and has a tag of its own. The rule that hands a packet
to an instance already writes the tag of the leg that follows.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from nfvpear.errors import Conflict
from nfvpear.model.placement import Path, Route
from nfvpear.model.scenario import Host
from nfvpear.network.steering import pools
from nfvpear.network.steering.addresses import LEG_BITS, instance_macs, tag
from nfvpear.network.steering.ingress import label_of
from nfvpear.network.steering.network import Network, known
from nfvpear.network.steering.rules import (
    GROUP_OWNER,
    IN_PORT,
    Action,
    Fields,
    Group,
    Output,
    Remember,
    Role,
    Rule,
    SetField,
)
from nfvpear.network.steering.selectors import IS_IP

TRANSIT_PRIORITY = 50_000
Actions = tuple[Action, ...]


class Traffic(NamedTuple):
    """Packets that are treated alike from here to their host."""

    is_reply: bool
    is_remembered: bool = False
    """For requests: the last switch notes their connection."""
    sender: str = ""
    """For replies: the source MAC that they arrive with."""

    @property
    def match(self) -> Fields:
        """A switch tracks connections only in a rule that asks for IP."""
        return IS_IP if self.is_remembered else ()


class ToStep(NamedTuple):
    step: int
    side: int
    """Which of its instances' two interfaces takes the packets."""


class ToHost(NamedTuple):
    host: Host
    sender: str
    """The source MAC that it sees."""


def _output(in_port: int, port: int) -> Output:
    return Output(IN_PORT if port == in_port else port)


class Legs:
    def __init__(self, network: Network, route: Route, salt: int, numbers: Iterator[int]) -> None:
        self._network, self._chain, self._steps, self._salt = network, route.id, route.all_steps, salt
        self._number, self._group_numbers = next(numbers), numbers
        self._tags: dict[object, str] = {}
        self._laid: dict[str, Actions] = {}
        self.rules: dict[object, Rule] = {}
        """By slot."""
        self.groups: list[Group] = []
        self.visits: list[tuple[Traffic, int]] = []
        """Each step that each kind of traffic is handed to."""

    def door(self, step: int) -> tuple[str, int]:
        """The switch and port of its N-PoP."""
        npop = self._network.scenario.npop_named[self._steps[step].npop]
        return npop.switch, known(npop.port)

    def tag(self, traffic: Traffic, start: Host | int, branch: str | None = None) -> str:
        if (name := (traffic, start, branch)) not in self._tags:
            if len(self._tags) == 2**LEG_BITS:
                raise Conflict(f"chain {self._chain} has more than {2**LEG_BITS} legs")
            self._tags[name] = tag(self._number, len(self._tags))
        return self._tags[name]

    def add(
        self, traffic: Traffic, switch: str, role: Role, priority: int, match: Fields, actions: Actions
    ) -> None:
        rule = Rule(switch, role, priority, match, actions, self._chain, traffic.is_reply)
        self.rules.setdefault(rule.slot, rule)

    def lay(
        self, traffic: Traffic, start: Host | int, path: Path, end: ToStep | ToHost, branch: str | None = None
    ) -> Actions:
        """Adds the rules of all switches but the first, once. Returns what the first must do."""
        if (own_tag := self.tag(traffic, start, branch)) not in self._laid:
            port_to = self._network.port_to
            first = known(start.port) if isinstance(start, Host) else self.door(start)[1]
            in_ports = [first, *(port_to[there, here] for here, there in pairwise(path))]
            actions: list[Actions] = [(Output(port_to[arc]),) for arc in pairwise(path)]
            if isinstance(end, ToHost):
                actions.append(self._to_host(traffic, in_ports[-1], *end))
            else:
                actions.append(self._to_step(traffic, in_ports[-1], *end))
            for switch, port, onward in list(zip(path, in_ports, actions, strict=True))[1:]:
                # Matching the port as well keeps a host from skipping a function by forging a tag.
                match: Fields = (("in_port", port), ("eth_src", own_tag), *traffic.match)
                self.add(traffic, switch, Role.TRANSIT, TRANSIT_PRIORITY, match, onward)
            self._laid[own_tag] = (SetField("eth_src", own_tag), *actions[0]) if path[1:] else actions[0]
        return self._laid[own_tag]

    def _to_host(self, traffic: Traffic, in_port: int, host: Host, sender: str) -> Actions:
        restore = SetField("eth_src", sender), SetField("eth_dst", known(host.mac))
        remember = (Remember(label_of(self._chain)),) if traffic.is_remembered else ()
        return *remember, *restore, _output(in_port, known(host.port))

    def _to_step(self, traffic: Traffic, in_port: int, step: int, side: int) -> Actions:
        if (traffic, step) not in self.visits:
            self.visits.append((traffic, step))
        (switch, port), shares = self.door(step), dict(sorted(self._steps[step].instances.items()))
        onward, output = SetField("eth_src", self.tag(traffic, step)), _output(in_port, port)
        deliver: dict[str, Actions] = {
            key: (onward, SetField("eth_dst", instance_macs(key)[side]), output) for key in shares
        }
        if len(deliver) == 1:
            return next(iter(deliver.values()))
        group_id = GROUP_OWNER | next(self._group_numbers)
        actions, group = pools.spread(switch, group_id, shares, deliver, self._salt)
        self.groups.append(group)
        return actions
