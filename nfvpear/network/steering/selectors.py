"""Sets of packets, and the OpenFlow matches that take them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Network, ip_network
from itertools import product

from nfvpear.model.fields import PROTOCOLS, port_range
from nfvpear.model.scenario import Chain, Match, Scenario
from nfvpear.network.steering.families import FAMILIES, FRAGMENT, IPV4, IPV6, Family, Prefix
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import Fields, Value

ALL_PORTS = (0, 65535)
ANYWHERE = IPv4Network("0.0.0.0/0")
WITH_PORTS = ("tcp", "udp", "sctp")
PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


def address_value(network: Prefix) -> Value:
    return str(network.network_address), str(network.netmask)


def _prefix_fields(field: str, network: Prefix) -> Fields:
    return ((field, address_value(network)),) if network.prefixlen else ()


def masked(first: int, last: int) -> Iterator[Value]:
    """Covers a range of 16-bit numbers with aligned blocks, since a rule can only mask bits."""
    while first <= last:
        size = first & -first or 65536
        while size > last - first + 1:
            size //= 2
        yield first if size == 1 else (first, 65536 - size)
        first += size


def _port_fields(field: str, ports: tuple[int, int]) -> list[Fields]:
    return [()] if ports == ALL_PORTS else [((field, value),) for value in masked(*ports)]


@dataclass(frozen=True)
class Selector:
    protocols: tuple[int, ...]
    """Empty for any."""
    source: Prefix
    target: Prefix
    source_ports: tuple[int, int]
    target_ports: tuple[int, int]

    @staticmethod
    def of(scenario: Scenario, chain: Chain, target: str, version: int) -> "Selector":
        """What it takes for one of its endpoints, leaving functions' addresses aside."""
        match, hosts = chain.match or Match(), scenario.host_named
        protocols: tuple[int, ...] = ()
        if match.protocol is not None:
            protocols = (PROTOCOLS[match.protocol] if isinstance(match.protocol, str) else match.protocol,)
        elif match.src_port is not None or match.dst_port is not None:
            protocols = (PROTOCOLS["tcp"], PROTOCOLS["udp"])
        return Selector(
            (FAMILIES[version].icmp,) if protocols == (IPV4.icmp,) else protocols,
            ip_network(match.src_ip or known(hosts[chain.source].address(version)), strict=False),
            ip_network(match.dst_ip or known(hosts[target].address(version)), strict=False),
            ALL_PORTS if match.src_port is None else port_range(match.src_port),
            ALL_PORTS if match.dst_port is None else port_range(match.dst_port),
        )

    def reversed(self) -> "Selector":
        return Selector(self.protocols, self.target, self.source, self.target_ports, self.source_ports)

    @property
    def family(self) -> Family:
        return FAMILIES[self.source.version]

    @property
    def has_ports(self) -> bool:
        return not self.source_ports == self.target_ports == ALL_PORTS

    @property
    def breadth(self) -> int:
        """How many different flows it takes."""
        ports = [last - first + 1 for first, last in (self.source_ports, self.target_ports)]
        addresses = self.source.num_addresses * self.target.num_addresses
        return (len(self.protocols) or 256) * addresses * ports[0] * ports[1]

    @cached_property
    def ranges(self) -> tuple[tuple[int, int], ...]:
        """The first and last of its target ports, source ports, target and source addresses, and version."""
        spans = ((int(net[0]), int(net[-1])) for net in (self.target, self.source))
        return self.target_ports, self.source_ports, *spans, (self.source.version,) * 2

    def overlaps(self, other: "Selector") -> bool:
        for mine, theirs in zip(self.ranges, other.ranges, strict=True):
            if mine[0] > theirs[1] or theirs[0] > mine[1]:
                return False
        return not self.protocols or not other.protocols or bool(set(self.protocols) & set(other.protocols))

    def covers(self, other: "Selector") -> bool:
        for mine, theirs in zip(self.ranges, other.ranges, strict=True):
            if mine[0] > theirs[0] or theirs[1] > mine[1]:
                return False
        return not self.protocols or (bool(other.protocols) and set(other.protocols) <= set(self.protocols))

    def matches(self) -> Iterator[Fields]:
        """Disjoint OpenFlow matches that together take just these packets."""
        base = self._addresses
        if not self.protocols:
            yield base
        for protocol in self.protocols:
            sources = _port_fields(f"{PROTOCOL_NAMES.get(protocol)}_src", self.source_ports)
            targets = _port_fields(f"{PROTOCOL_NAMES.get(protocol)}_dst", self.target_ports)
            for source, target in product(sources, targets):
                yield (*base, ("ip_proto", protocol), *source, *target)

    def fragment_matches(self) -> list[Fields]:
        """Take the fragments that may be of these packets, where `matches` can't tell.

        A rule sees no ports in a fragment, and no protocol in most of IPv6's.
        """
        if self.family is IPV6:
            return [(*self._addresses, FRAGMENT)] if self.protocols else []
        return [(*self._addresses, ("ip_proto", p), FRAGMENT) for p in self.protocols if self.has_ports]

    def error_matches(self) -> list[Fields]:
        """Take the ICMP errors that go where these packets go. Any router may have sent one."""
        return [(*error, *_prefix_fields(self.family.target, self.target)) for error in self.family.errors]

    def loose_matches(self) -> list[Fields]:
        """For packets whose chain is known already: these, their fragments, and errors."""
        return [*self.matches(), *self.fragment_matches(), *self.error_matches()]

    @cached_property
    def _addresses(self) -> Fields:
        family = self.family
        sources = _prefix_fields(family.source, self.source)
        return *family.match, *sources, *_prefix_fields(family.target, self.target)
