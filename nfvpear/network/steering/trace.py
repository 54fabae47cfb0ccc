"""Follows a described packet through compiled rules, and tells what became of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.fabric import Fabric, Flight, Outcome, Visit
from nfvpear.network.steering.headers import Header, mismatch
from nfvpear.network.steering.network import Network
from nfvpear.network.steering.packets import WITH_PORTS, Packet, flight_of
from nfvpear.network.steering.rules import Role, Rule, RuleSet, SetField
from nfvpear.network.steering.selectors import PROTOCOL_NAMES

_MATCH_KEYS = {"ip_proto": "protocol", "ipv4_src": "src_ip", "ipv4_dst": "dst_ip"}
_MOST_HINTS = 3


@dataclass(frozen=True)
class Hop:
    """One switch, or one instance of a function."""

    kind: Literal["switch", "function"]
    name: str
    in_port: int | None = None
    out_port: int | None = None
    cookie: str | None = None
    """Of the rule that matched, as `ovs-ofctl dump-flows` shows it."""
    priority: int | None = None
    tag: str | None = None
    """The source MAC that the rule matched."""
    function: str | None = None
    npop: str | None = None
    pool: tuple[str, ...] | None = None
    """The instances among which the switch picks by a hash. A real one may pick another."""
    becomes: str | None = None
    """The packet as it leaves a function that rewrote it."""


@dataclass(frozen=True, kw_only=True)
class Journey:
    packet: str
    sender: str
    outcome: Outcome
    receiver: str | None = None
    reason: str | None = None
    """Why it was not delivered."""
    chain: str | None = None
    """The one that took it."""
    is_reply: bool = False
    """It was taken as one of that chain's replies."""
    hops: tuple[Hop, ...]
    arrives_as: str | None = None


@dataclass(frozen=True, kw_only=True)
class Trace(Journey):
    reply: Journey | None = None


def trace(scenario: Scenario, placement: Placement, rules: RuleSet, packet: Packet) -> Trace:
    """`scenario` is wired, and has the wanted chains and the working links. No packet is sent."""
    fabric, narrator = Fabric(scenario, placement, rules), _Narrator(scenario, placement, rules)
    there = fabric.follow(flight_of(Network(scenario, rules.habits), packet))
    is_answered = packet.reply and there.host and not packet.arp
    reply = narrator.journey(fabric.follow(there.reply())) if is_answered else None
    return Trace(**vars(narrator.journey(there)), reply=reply)


def in_words(header: Header) -> str:
    if "arp_op" in header:
        asks = f"arp: who has {header['arp_tpa']}?"
        return asks if header["arp_op"] == 1 else f"arp: {header['arp_spa']} is at {header['arp_sha']}"
    protocol = PROTOCOL_NAMES.get(int(header["ip_proto"]), f"protocol {header['ip_proto']}")
    ends = (
        f"{header[f'ipv4_{end}']}:{header[f'{end}_port']}"
        if protocol in WITH_PORTS
        else header[f"ipv4_{end}"]
        for end in ("src", "dst")
    )
    return f"{protocol} {' > '.join(map(str, ends))}"


@dataclass(frozen=True)
class _Narrator:
    scenario: Scenario
    placement: Placement
    rules: RuleSet

    def journey(self, flight: Flight) -> Journey:
        first = flight.visits[0]
        after = [*(visit.arrived for visit in flight.visits[1:]), flight.header]
        return Journey(
            packet=in_words(first.arrived),
            sender=next(
                h.name for h in self.scenario.hosts if (h.switch, h.port) == (first.switch, first.in_port)
            ),
            outcome=flight.outcome or "dropped",
            receiver=flight.host.name if flight.host else None,
            reason=None if flight.host else self._reason(flight),
            chain=first.rule.chain if first.rule else None,
            is_reply=bool(first.rule and first.rule.is_reply),
            hops=tuple(hop for pair in zip(flight.visits, after, strict=True) for hop in self._hops(*pair)),
            arrives_as=in_words(flight.header) if flight.host else None,
        )

    def _hops(self, visit: Visit, after: Header) -> Iterator[Hop]:
        rule = visit.rule
        cookie, priority = (f"{rule.cookie:#x}", rule.priority) if rule else (None, None)
        tag = str(visit.arrived["eth_src"]) if rule and rule.role == Role.TRANSIT else None
        yield Hop("switch", visit.switch, visit.in_port, visit.out_port, cookie, priority, tag)
        if instance := visit.instance:
            becomes = in_words(after) if in_words(after) != in_words(visit.arrived) else None
            yield Hop(
                "function",
                instance.id,
                function=instance.function,
                npop=instance.npop,
                pool=self._pool(visit),
                becomes=becomes,
            )

    def _pool(self, visit: Visit) -> tuple[str, ...] | None:
        if not visit.group:
            return None
        actions = {action for bucket in visit.group.buckets for action in bucket.actions}
        keys = self.placement.instance_named
        return tuple(key for key in keys if SetField("eth_dst", instance_macs(key)[visit.side]) in actions)

    def _reason(self, flight: Flight) -> str:
        last = flight.visits[-1]
        if last.out_port is not None or len(flight.visits) > 1:
            return flight.cause
        if "arp_op" in last.arrived:
            return (
                "it asks for the sender's own address"
                if last.rule
                else "no host or function has that address"
            )
        if last.rule and last.rule.chain:
            return self._why_it_drops(last.rule.chain)
        return "; ".join(("it matches no chain", *self._near_misses(last)))

    def _why_it_drops(self, chain_id: str) -> str:
        for rejection in self.placement.rejected:
            if rejection.id == chain_id:
                return f"chain {chain_id} takes it, and is not placed: {rejection.reason}"
        chain = self.scenario.chain_named.get(chain_id)
        if chain and chain.paused:
            return f"chain {chain_id} takes it, and is paused"
        state = "no working links lead back" if chain_id in self.placement.route_of else "is not placed"
        return f"chain {chain_id} takes it, and {state}"

    def _near_misses(self, visit: Visit) -> list[str]:
        """The chains from this host that differ from the packet in the fewest fields."""
        fields = visit.arrived | {"in_port": visit.in_port}

        def differences(rule: Rule) -> list[str]:
            names = (mismatch((pair,), fields) for pair in rule.match)
            return [_MATCH_KEYS.get(name, name) for name in names if name]

        candidates = (
            (differences(rule), rule)
            for rule in self.rules.rules
            if rule.role == Role.INGRESS and rule.chain and rule.switch == visit.switch
        )
        hints: dict[str | None, str] = {}
        for names, rule in sorted(candidates, key=lambda pair: (len(pair[0]), pair[1].is_reply)):
            if "in_port" not in names and "ct_state" not in names:
                who = f"the replies of {rule.chain} have" if rule.is_reply else f"{rule.chain} has"
                hints.setdefault(rule.chain, f"{who} another {' and '.join(names)}")
        return list(hints.values())[:_MOST_HINTS]
