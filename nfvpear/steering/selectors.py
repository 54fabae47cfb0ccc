"""The packets that a chain claims, and which claim wins."""

from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Network
from itertools import product

from nfvpear.model.fields import PROTOCOLS, port_range
from nfvpear.model.scenario import Chain, Match, Scenario
from nfvpear.steering.rules import Fields, Value

ALL_PORTS = (0, 65535)
ETH_IP = 0x0800
_NAME_OF = {number: name for name, number in PROTOCOLS.items()}


def address_value(network: IPv4Network) -> Value:
    return str(network.network_address), str(network.netmask)


def _masked(first: int, last: int) -> Iterator[Value]:
    """Covers a range of ports with aligned blocks, since a rule can only mask bits."""
    while first <= last:
        size = first & -first or 65536
        while size > last - first + 1:
            size //= 2
        yield first if size == 1 else (first, 65536 - size)
        first += size


def _port_fields(field: str, ports: tuple[int, int]) -> list[Fields]:
    return [()] if ports == ALL_PORTS else [((field, value),) for value in _masked(*ports)]


@dataclass(frozen=True)
class Selector:
    protocols: tuple[int, ...]
    """Empty for any."""
    source: IPv4Network
    target: IPv4Network
    source_ports: tuple[int, int]
    target_ports: tuple[int, int]

    @staticmethod
    def of(scenario: Scenario, chain: Chain) -> "Selector":
        match = chain.match or Match()
        protocols: tuple[int, ...] = ()
        if match.protocol is not None:
            protocols = (PROTOCOLS[match.protocol] if isinstance(match.protocol, str) else match.protocol,)
        elif match.src_port is not None or match.dst_port is not None:
            protocols = (PROTOCOLS["tcp"], PROTOCOLS["udp"])
        return Selector(
            protocols,
            IPv4Network(match.src_ip or scenario.host_named[chain.source].ip, strict=False),
            IPv4Network(match.dst_ip or scenario.host_named[chain.target].ip, strict=False),
            ALL_PORTS if match.src_port is None else port_range(match.src_port),
            ALL_PORTS if match.dst_port is None else port_range(match.dst_port),
        )

    def reversed(self) -> "Selector":
        return Selector(self.protocols, self.target, self.source, self.target_ports, self.source_ports)

    @property
    def breadth(self) -> int:
        """How many different flows it takes."""
        ports = [last - first + 1 for first, last in (self.source_ports, self.target_ports)]
        addresses = self.source.num_addresses * self.target.num_addresses
        return (len(self.protocols) or 256) * addresses * ports[0] * ports[1]

    def overlaps(self, other: "Selector") -> bool:
        ranges = ((self.source_ports, other.source_ports), (self.target_ports, other.target_ports))
        return (
            (not self.protocols or not other.protocols or bool(set(self.protocols) & set(other.protocols)))
            and all(mine[0] <= theirs[1] and theirs[0] <= mine[1] for mine, theirs in ranges)
            and self.source.overlaps(other.source)
            and self.target.overlaps(other.target)
        )

    def covers(self, other: "Selector") -> bool:
        ranges = ((self.source_ports, other.source_ports), (self.target_ports, other.target_ports))
        return (
            (not self.protocols or (bool(other.protocols) and set(other.protocols) <= set(self.protocols)))
            and all(mine[0] <= theirs[0] and theirs[1] <= mine[1] for mine, theirs in ranges)
            and other.source.subnet_of(self.source)
            and other.target.subnet_of(self.target)
        )

    def matches(self) -> Iterator[Fields]:
        """Disjoint OpenFlow matches that together take just these packets."""
        networks = (("ipv4_src", self.source), ("ipv4_dst", self.target))
        base: Fields = (
            ("eth_type", ETH_IP),
            *((key, address_value(net)) for key, net in networks if net.prefixlen),
        )
        if not self.protocols:
            yield base
        for protocol in self.protocols:
            sources = _port_fields(f"{_NAME_OF.get(protocol)}_src", self.source_ports)
            targets = _port_fields(f"{_NAME_OF.get(protocol)}_dst", self.target_ports)
            for source, target in product(sources, targets):
                yield (*base, ("ip_proto", protocol), *source, *target)


@dataclass(frozen=True, eq=False)
class Claim:
    """One direction of a chain, as it enters from a host."""

    chain: Chain
    is_reply: bool
    selector: Selector

    @property
    def host(self) -> str:
        return self.chain.target if self.is_reply else self.chain.source


def ranked_claims(scenario: Scenario, chains: list[Chain]) -> dict[str, list[Claim]]:
    """Each host's claims, the winner first: by priority, narrower match, requests over replies, then age."""
    by_host: dict[str, list[Claim]] = {}
    for chain in chains:
        selector = Selector.of(scenario, chain)
        for claim in (Claim(chain, False, selector), Claim(chain, True, selector.reversed())):
            by_host.setdefault(claim.host, []).append(claim)
    for claims in by_host.values():
        claims.sort(key=lambda claim: (-claim.chain.priority, claim.selector.breadth, claim.is_reply))
        # Replies that cross no function must never be a way around another chain's functions.
        for bypass in [claim for claim in reversed(claims) if claim.is_reply and not claim.chain.symmetric]:
            rivals = [
                i for i, c in enumerate(claims) if not c.is_reply and c.selector.overlaps(bypass.selector)
            ]
            if rivals and rivals[-1] > claims.index(bypass):
                claims.remove(bypass)
                claims.insert(rivals[-1], bypass)
    return by_host


def hidden_chains(claims: dict[str, list[Claim]]) -> dict[str, str]:
    """For each chain that can never see a packet, the chain that takes them all."""
    return {
        claim.chain.id: winner.chain.id
        for ranked in claims.values()
        for rank, claim in enumerate(ranked)
        for winner in reversed(ranked[:rank])
        if not claim.is_reply and winner.selector.covers(claim.selector)
    }
