"""Sets of packets, and the OpenFlow matches that take them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Network
from itertools import product

from nfvpear.model.fields import PROTOCOLS, port_range
from nfvpear.model.scenario import Chain, Match, Scenario
from nfvpear.network.steering.rules import Fields, Value

ALL_PORTS = (0, 65535)
ANYWHERE = IPv4Network("0.0.0.0/0")
ETH_IP = 0x0800
IS_IP: Fields = (("eth_type", ETH_IP),)
PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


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

    @cached_property
    def ranges(self) -> tuple[tuple[int, int], ...]:
        """The first and last of its target ports, source ports, target addresses and source addresses."""
        spans = ((int(net[0]), int(net[-1])) for net in (self.target, self.source))
        return self.target_ports, self.source_ports, *spans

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
        networks = (("ipv4_src", self.source), ("ipv4_dst", self.target))
        base: Fields = (
            *IS_IP,
            *((key, address_value(net)) for key, net in networks if net.prefixlen),
        )
        if not self.protocols:
            yield base
        for protocol in self.protocols:
            sources = _port_fields(f"{PROTOCOL_NAMES.get(protocol)}_src", self.source_ports)
            targets = _port_fields(f"{PROTOCOL_NAMES.get(protocol)}_dst", self.target_ports)
            for source, target in product(sources, targets):
                yield (*base, ("ip_proto", protocol), *source, *target)
