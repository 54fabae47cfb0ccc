"""Pairs the counters that should agree: what a chain sends into each link, and what comes out of it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Host, Link, Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import IN_PORT, Output, Role, Rule, RuleSet, SetField, Table

Port = tuple[str, int]
Counter = Hashable
"""A rule's cookie, or a name that `Hops.readings` gives."""


@dataclass(frozen=True)
class Hop:
    chain: str
    place: str
    where: str
    """Completes "packets vanish ..."."""
    sent: tuple[Counter, ...]
    arrived: tuple[Counter, ...]
    """These may count other packets too."""
    at_most: tuple[Counter, ...] = ()
    """Of those sent, a function passed on no more than these count."""
    delay_s: float = 0
    host: Host | None = None
    """The one that it leads to."""


def in_port(rule: Rule) -> Port | None:
    port = next((value for field, value in rule.match if field == "in_port"), None)
    return (rule.switch, port) if isinstance(port, int) else None


class Hops:
    """Of one set of rules."""

    def __init__(self, scenario: Scenario, placement: Placement, rules: RuleSet) -> None:
        self.rules, self._scenario = rules, scenario
        self._instance_with = {mac: i.id for i in placement.instances for mac in instance_macs(i.id)}
        self._entering: defaultdict[tuple[str, Port], list[int]] = defaultdict(list)
        leaving: defaultdict[tuple[str, Port, frozenset[str]], list[int]] = defaultdict(list)
        by_port: defaultdict[Port, list[int]] = defaultdict(list)
        for rule in rules.rules:
            if not (entry := in_port(rule)):
                continue
            # Each packet is counted once, though it may meet several tables.
            if rule.table != Table.POOL and (rule.chain or rule.role != Role.INGRESS):
                by_port[entry].append(rule.cookie)
                if rule.chain:
                    self._entering[rule.chain, entry].append(rule.cookie)
            if rule.chain:
                actions = rule.actions
                macs = (a.value for a in actions if isinstance(a, SetField) and a.field == "eth_dst")
                pool = frozenset(self._instance_with[mac] for mac in macs if mac in self._instance_with)
                for port in {action.port for action in actions if isinstance(action, Output)}:
                    leaving[rule.chain, entry if port == IN_PORT else (rule.switch, port), pool].append(
                        rule.cookie
                    )
        self.entries = {port for _, port in self._entering}
        """The ports by which chains enter a switch."""
        ports = ((npop.switch, known(npop.port)) for npop in scenario.npops)
        # A sum over other rules is another counter, so its name has their hash.
        self._returning = {port: (("back", hash(tuple(by_port[port]))), by_port[port]) for port in ports}
        self.all = list(self._hops(leaving))

    def peer(self, hop: Hop) -> Host | None:
        """Another host of that chain."""
        hosts = (host for host in self._scenario.hosts if host != hop.host)
        return next((h for h in hosts if (hop.chain, (h.switch, h.port)) in self._entering), None)

    def readings(
        self,
        rule_packets: Mapping[str, Mapping[int, int]],
        port_packets: Mapping[Port, int],
        instance_packets: Mapping[str, tuple[int, int]],
    ) -> dict[Counter, int]:
        """From the packets of each switch's rules, out of each port, and in and out of each instance."""
        readings: dict[Counter, int] = {("port", *port): count for port, count in port_packets.items()}
        for counts in rule_packets.values():
            readings.update(counts.items())
        for key, (taken, sent) in instance_packets.items():
            readings["in", key], readings["out", key] = taken, sent
        for (switch, _), (name, cookies) in self._returning.items():
            # While an old route drains, its rules take some of what an instance sends.
            held = rule_packets.get(switch, {}).keys()
            if held <= self.rules.by_cookie.keys() and held >= set(cookies):
                readings[name] = sum(readings[cookie] for cookie in cookies)
        return readings

    def _hops(self, leaving: Mapping[tuple[str, Port, frozenset[str]], Iterable[int]]) -> Iterator[Hop]:
        scenario = self._scenario
        hosts = {(host.switch, host.port): host for host in scenario.hosts}
        npops = {(npop.switch, npop.port): npop for npop in scenario.npops}
        links: dict[Port, tuple[Port, Link]] = {}
        for link in scenario.links:
            one, other = zip(link.between, known(link.ports), strict=True)
            links |= {one: (other, link), other: (one, link)}
        for (chain, port, pool), cookies in leaving.items():
            sent, switch = tuple(cookies), f"port {port[1]} of switch {port[0]}"
            if port in links:
                far_end, link = links[port]
                where, arrived = (
                    f"on the link from {port[0]} to {far_end[0]}",
                    self._entering.get((chain, far_end)),
                )
                if arrived:
                    place = "link {}-{}".format(*link.between)
                    yield Hop(chain, place, where, sent, tuple(arrived), delay_s=link.delay_ms / 1000)
            elif host := hosts.get(port):
                where = f"at {switch}, toward host {host.name}"
                yield Hop(chain, f"host {host.name}", where, sent, (("port", *port),), host=host)
            elif (npop := npops.get(port)) and pool:
                place, ids = f"N-PoP {npop.name}", sorted(pool)
                taken, passed = (tuple((way, key) for key in ids) for way in ("in", "out"))
                instances = f"{', '.join(ids)} on {place}"
                yield Hop(chain, place, f"on the way from {switch} to {instances}", sent, taken)
                back = (self._returning[port][0],)
                yield Hop(chain, place, f"on the way from {instances} to {switch}", sent, back, passed)
