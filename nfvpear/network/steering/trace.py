"""Follows a described packet through compiled rules, and tells what became of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.fabric import Fabric, Flight, Outcome, Visit
from nfvpear.network.steering.families import IPV6
from nfvpear.network.steering.headers import Header, family_in, mismatch
from nfvpear.network.steering.neighbours import SOLICITATION
from nfvpear.network.steering.network import Network
from nfvpear.network.steering.packets import Packet, flight_of
from nfvpear.network.steering.rules import Role, Rule, RuleSet, SetField, Table
from nfvpear.network.steering.selectors import PROTOCOL_NAMES, WITH_PORTS

_OTHER_VERSION = "version of IP"
_MATCH_KEYS = {"eth_type": _OTHER_VERSION, "ip_proto": "protocol"}
_MATCH_KEYS |= {f"ipv{version}_{end}": f"{end}_ip" for version in (4, 6) for end in ("src", "dst")}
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
    if target := header.get("ipv6_nd_target"):
        is_question = header["icmpv6_type"] == SOLICITATION
        return f"nd: who has {target}?" if is_question else f"nd: {target} is at {header['eth_src']}"
    family, number = family_in(header), int(header["ip_proto"])
    protocol = "icmp" if number == family.icmp else PROTOCOL_NAMES.get(number, f"protocol {number}")
    form = "{}" if protocol not in WITH_PORTS else "[{}]:{}" if family is IPV6 else "{}:{}"
    ends = ((family.source, "src_port"), (family.target, "dst_port"))
    return f"{protocol} {' > '.join(form.format(header[ip], header[port]) for ip, port in ends)}"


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
        actions = {action for rule in visit.pool for action in rule.actions}
        keys = self.placement.instance_named
        pool = tuple(key for key in keys if SetField("eth_dst", instance_macs(key)[visit.side]) in actions)
        return pool if len(pool) > 1 else None

    def _reason(self, flight: Flight) -> str:
        last = flight.visits[-1]
        if last.out_port is not None or len(flight.visits) > 1:
            return flight.cause
        if "arp_op" in last.arrived or "ipv6_nd_target" in last.arrived:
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
            found = [_MATCH_KEYS.get(name, name) for name in names if name]
            return found[: found.index(_OTHER_VERSION) + 1] if _OTHER_VERSION in found else found

        candidates = (
            (differences(rule), rule)
            for rule in self.rules.rules
            if rule.role == Role.INGRESS
            and rule.chain
            and (rule.switch, rule.table) == (visit.switch, Table.MAIN)
        )
        hints: dict[str | None, str] = {}
        for names, rule in sorted(candidates, key=lambda pair: (len(pair[0]), pair[1].is_reply)):
            if "in_port" not in names:
                who = f"the replies of {rule.chain} have" if rule.is_reply else f"{rule.chain} has"
                hints.setdefault(rule.chain, f"{who} another {' and '.join(names)}")
        return list(hints.values())[:_MOST_HINTS]
