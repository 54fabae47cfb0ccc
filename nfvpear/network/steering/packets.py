"""A packet as a user describes it, and the header that the description stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network
from typing import Annotated

from pydantic import Field

from nfvpear.errors import InputError, Problem
from nfvpear.model.fields import PROTOCOLS, Address, Flag, Mac, Name, Protocol, Strict
from nfvpear.model.names import unknown
from nfvpear.model.scenario import Host
from nfvpear.network.steering.fabric import Flight
from nfvpear.network.steering.headers import Header
from nfvpear.network.steering.network import Network, known
from nfvpear.network.steering.selectors import ETH_IP, PROTOCOL_NAMES
from nfvpear.network.steering.ways import Way, ways_of

Port = Annotated[int, Field(strict=True, ge=0, le=65535)]
WITH_PORTS = ("tcp", "udp", "sctp")
_USUAL: Header = {"eth_type": ETH_IP, "ip_proto": PROTOCOLS["tcp"], "src_port": 40_000, "dst_port": 80}
_NOBODY = "02:00:00:00:00:00"


@dataclass(frozen=True)
class Packet(Strict):
    """Give `from` with `to` or `dst_ip`, or give `chain`. What is left open is TCP to port 80."""

    source: Annotated[Name | None, Field(alias="from")] = None
    target: Annotated[Name | None, Field(alias="to")] = None
    """A host, or a function with an address. Behind a load balancer, the host that it picks."""
    chain: Name | None = None
    """Fills what is left open so that the packet fits this chain's match."""
    protocol: Protocol | None = None
    src_ip: Address | None = None
    dst_ip: Address | None = None
    src_port: Port | None = None
    dst_port: Port | None = None
    src_mac: Mac | None = None
    dst_mac: Mac | None = None
    arp: Flag = False
    """It is an ARP request for the destination's address."""
    reply: Flag = False
    """Follow the answer too."""


def sample(source: Host, way: Way) -> Header:
    """A packet that the way's chain asks for, and that takes this way if any does."""
    wanted = way.seen[0]
    virtual = [each.address for each in way.rewriters("destination")][:1]
    protocol = (*wanted[0].protocols, PROTOCOLS["tcp"])[0]
    ports = {"src_port": wanted[0].source_ports, "dst_port": wanted[0].target_ports}
    return _USUAL | {
        "eth_src": known(source.mac),
        "eth_dst": known(way.target.mac),
        "ip_proto": protocol,
        "ipv4_src": _within([wanted[0].source], [source.ip]),
        "ipv4_dst": _within([each.target for each in wanted], [*virtual, way.target.ip]),
        **{key: first for key, (first, last) in ports.items() if not first <= int(_USUAL[key]) <= last},
    }


def _within(networks: list[IPv4Network], preferred: Iterable[str | None]) -> str:
    fitting = (ip for ip in preferred if ip and any(IPv4Address(ip) in network for network in networks))
    return next(fitting, str(networks[0][networks[0].num_addresses > 2]))


def flight_of(network: Network, packet: Packet) -> Flight:
    hosts = network.scenario.host_named
    addresses = {name: habits.address for name, habits in network.habits.items() if habits.address}
    addresses |= {name: known(host.ip) for name, host in hosts.items()}
    if problems := list(_problems(network, packet, addresses)):
        raise InputError(problems=problems)
    if packet.chain:
        chain = network.scenario.chain_named[packet.chain]
        source, ways = hosts[packet.source or chain.source], ways_of(network, chain, None)
        way = next((way for way in ways if way.target.name == packet.target), ways[0])
        header, is_open = sample(source, way), packet.target not in chain.targets
    else:
        source, is_open = hosts[known(packet.source)], True
        header = _USUAL | {"eth_src": known(source.mac), "eth_dst": _NOBODY, "ipv4_src": known(source.ip)}
    if packet.target and is_open:
        header["ipv4_dst"] = addresses[packet.target]
    given = {
        "eth_src": packet.src_mac,
        "eth_dst": packet.dst_mac or (far.mac if (far := hosts.get(packet.target or "")) else None),
        "ip_proto": PROTOCOLS.get(str(packet.protocol), packet.protocol),
        "ipv4_src": packet.src_ip,
        "ipv4_dst": packet.dst_ip,
        "src_port": packet.src_port,
        "dst_port": packet.dst_port,
    }
    header |= {key: value for key, value in given.items() if value is not None}
    if PROTOCOL_NAMES.get(int(header["ip_proto"])) not in WITH_PORTS:
        for key in ("src_port", "dst_port"):
            if given[key] is not None:
                raise InputError(problems=[Problem((key,), f"only {', '.join(WITH_PORTS)} have ports")])
    return Flight.leaving(source, _arp_request(header) if packet.arp else header, packet.target)


def _problems(network: Network, packet: Packet, addresses: Iterable[str]) -> Iterable[Problem]:
    scenario = network.scenario
    if packet.source:
        yield from unknown(("from",), packet.source, scenario.host_named, "host")
    if packet.target:
        yield from unknown(("to",), packet.target, set(addresses), "host, or function with an address,")
    if packet.chain:
        yield from unknown(("chain",), packet.chain, scenario.chain_named, "chain")
        if (chain := scenario.chain_named.get(packet.chain)) and not network.joins_hosts(chain):
            yield Problem(("chain",), f"{chain.id} starts or ends at a switch; packets need hosts")
        return
    if not packet.source:
        yield Problem(("from",), "is required, unless a chain is named")
    if not packet.target and not packet.dst_ip:
        yield Problem(("to",), "is required, unless a chain or a destination address is named")


def _arp_request(header: Header) -> Header:
    return {
        "eth_type": 0x0806,
        "eth_src": header["eth_src"],
        "eth_dst": "ff:ff:ff:ff:ff:ff",
        "arp_op": 1,
        "arp_sha": header["eth_src"],
        "arp_spa": header["ipv4_src"],
        "arp_tha": "00:00:00:00:00:00",
        "arp_tpa": header["ipv4_dst"],
    }
