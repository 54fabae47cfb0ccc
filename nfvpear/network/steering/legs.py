"""The legs of one version of a chain.

A leg leads from a host or a step to the next, and has a tag of its own. The rule that hands a packet
to an instance already writes the tag of the leg that follows.
"""

from itertools import pairwise
from typing import NamedTuple

from nfvpear.errors import Conflict
from nfvpear.model.placement import Path, Route
from nfvpear.model.scenario import Host
from nfvpear.network.steering import pools
from nfvpear.network.steering.addresses import LEG_BITS, TAG_MASK, instance_macs, tag
from nfvpear.network.steering.families import IPV4
from nfvpear.network.steering.ingress import label_of
from nfvpear.network.steering.network import Network, known
from nfvpear.network.steering.pipeline import Purpose, for_purpose
from nfvpear.network.steering.rules import (
    IN_PORT,
    Actions,
    Commit,
    Fields,
    Output,
    Resubmit,
    Role,
    Rule,
    SetField,
    SetTag,
    Table,
)

TRANSIT_PRIORITY = 50_000


class Traffic(NamedTuple):
    """Packets that are treated alike from here to their host."""

    is_reply: bool
    is_labelled: bool = False
    """For requests: the last switch notes their chain with their connection."""
    sender: str = ""
    """For replies: the source MAC that they arrive with."""

    @property
    def match(self) -> Fields:
        """A switch tracks connections only in a rule that asks for IP."""
        return IPV4.match if self.is_labelled else ()


class ToStep(NamedTuple):
    step: int
    side: int
    """Which of its instances' two interfaces takes the packets."""
    reframes: bool


class ToHost(NamedTuple):
    host: Host
    sender: str
    """The source MAC that it sees."""


def _output(in_port: int, port: int) -> Output:
    return Output(IN_PORT if port == in_port else port)


class Legs:
    def __init__(self, network: Network, route: Route, salt: int, number: int) -> None:
        self._network, self._chain, self._steps, self._salt = network, route.id, route.all_steps, salt
        self._number = number
        self._tags: dict[object, str] = {}
        self._laid: dict[str, Actions] = {}
        self.rules: dict[object, Rule] = {}
        """By slot."""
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

    def add(self, rule: Rule) -> None:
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
                match: Fields = (("in_port", port), ("eth_src", (own_tag, TAG_MASK)), *traffic.match)
                self._add_transit(traffic, switch, match, onward, Table.MAIN)
            self._laid[own_tag] = (SetTag(own_tag), *actions[0]) if path[1:] else actions[0]
        return self._laid[own_tag]

    def _add_transit(
        self, traffic: Traffic, switch: str, match: Fields, actions: Actions, table: Table
    ) -> None:
        owner = self._chain, traffic.is_reply
        self.add(Rule(switch, Role.TRANSIT, TRANSIT_PRIORITY, match, actions, *owner, table=table))

    def _to_host(self, traffic: Traffic, in_port: int, host: Host, sender: str) -> Actions:
        restore = (
            Resubmit(Table.RESTORE_VLAN),
            SetField("eth_src", sender),
            SetField("eth_dst", known(host.mac)),
        )
        # The host's errors are then known as this flow's. It comes last, so a full tracker loses no packet.
        commit: Actions = (Resubmit(Table.COMMIT),)
        if traffic.is_labelled:
            label = SetField("ct_label", label_of(self._chain))
            commit = for_purpose(Purpose.DONE), Commit((label,), comes_back=True)
        return *restore, _output(in_port, known(host.port)), *commit

    def _to_step(self, traffic: Traffic, in_port: int, step: int, side: int, reframes: bool) -> Actions:
        if (traffic, step) not in self.visits:
            self.visits.append((traffic, step))
        (switch, port), shares, onward = self.door(step), self._steps[step].instances, self.tag(traffic, step)

        def deliver(key: str) -> Actions:
            return SetField("eth_dst", instance_macs(key)[side]), _output(in_port, port)

        # A step that loses the tag goes the way of a pool, since its switch too must know the flows.
        if len(shares) == 1 and not reframes:
            return SetTag(onward), *deliver(next(iter(shares)))
        for value, key in pools.hashes(shares):
            match: Fields = (("in_port", in_port), ("eth_src", (onward, TAG_MASK)), ("flow_hash", value))
            self._add_transit(traffic, switch, match, (*deliver(key), Resubmit(Table.COMMIT)), Table.POOL)
        return SetTag(onward), *pools.pick(traffic.is_reply, self._salt)
