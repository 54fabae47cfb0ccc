"""What discovery has seen."""

from collections import Counter
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address

from nfvpear.model.scenario import SshLogin
from nfvpear.network.discovery.frames import ARP, Sender

MOST_ADDRESSES = 16
"""Kept for a port, and for a machine. A router sends from all the world's."""

Port = tuple[int, int]
"""A datapath id, and a port's number."""


@dataclass(frozen=True)
class Switch:
    bridge: str
    mbps: dict[int, float]
    """Of each port that is up. 0 where it doesn't say."""


@dataclass
class Machine:
    sightings: Counter[tuple[bool, IPv4Address | IPv6Address]] = field(default_factory=Counter)
    """The frames from each address, by whether they were ARP."""

    @property
    def has_sent_arp(self) -> bool:
        return any(is_arp for is_arp, _ in self.sightings)

    def addresses(self, version: int) -> list[str]:
        """The likeliest first. A router forwards others' packets, but sends ARP in its own name."""
        seen = {key: count for key, count in self.sightings.items() if key[1].version == version}
        by_arp = {key: count for key, count in seen.items() if key[0]}
        return [str(key[1]) for key, _ in Counter(by_arp or seen).most_common()]


@dataclass
class Server:
    """A machine that is to be an N-PoP."""

    name: str
    login: SshLogin
    cores: int = 1
    interfaces: dict[str, bool] = field(default_factory=dict)
    """Those that are up, and whether each has an address."""
    down: list[str] = field(default_factory=list)
    ports: dict[str, Port] = field(default_factory=dict)
    """Where each interface's frames arrived."""


@dataclass
class Findings:
    switches: dict[int, Switch] = field(default_factory=dict)
    cables: set[tuple[Port, Port]] = field(default_factory=set)
    """From where an LLDP frame left to where it arrived."""
    machines: dict[Port, dict[str, Machine]] = field(default_factory=dict)
    """By port and MAC address."""
    servers: list[Server] = field(default_factory=list)

    def saw(self, port: Port, sender: Sender) -> None:
        here = self.machines.setdefault(port, {})
        if sender.mac not in here and len(here) >= MOST_ADDRESSES:
            return
        sightings, is_arp = here.setdefault(sender.mac, Machine()).sightings, sender.kind == ARP
        if address := sender.address:
            alike = [key for key in sightings if (key[0], key[1].version) == (is_arp, address.version)]
            if (is_arp, address) in sightings or len(alike) < MOST_ADDRESSES:
                sightings[is_arp, address] += 1

    def inner_ports(self) -> set[Port]:
        """Those that lead to a switch or to an N-PoP."""
        ends = {end for cable in self.cables for end in cable}
        return ends.union(*(server.ports.values() for server in self.servers))

    def hosts(self) -> list[tuple[Port, str, Machine]]:
        """The machines with an IPv4 address on all other ports.

        A function that still runs sends on what a host sent. Only the host has that address in its ARP.
        """
        inner = self.inner_ports()
        outer = ((port, here) for port, here in sorted(self.machines.items()) if port not in inner)
        seen = [(port, mac, each) for port, here in outer for mac, each in here.items() if each.addresses(4)]
        owned = {ip for _, _, each in seen if each.has_sent_arp for ip in each.addresses(4)}
        return [row for row in seen if row[2].has_sent_arp or row[2].addresses(4)[0] not in owned]
