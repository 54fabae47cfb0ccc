"""A packet as a user describes it, and the header that the description stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Annotated

from pydantic import Field

from nfvpear.errors import InputError, Problem
from nfvpear.model.fields import PROTOCOLS, AnyAddress, Flag, Mac, Name, Protocol, Strict
from nfvpear.model.names import unknown
from nfvpear.model.scenario import Host
from nfvpear.network.steering.fabric import Flight
from nfvpear.network.steering.families import IPV4, IPV6, Family, Prefix, family_of
from nfvpear.network.steering.headers import Header, family_in
from nfvpear.network.steering.neighbours import SOLICITATION
from nfvpear.network.steering.network import Network, known
from nfvpear.network.steering.selectors import PROTOCOL_NAMES, WITH_PORTS
from nfvpear.network.steering.ways import Way, ways_of

Port = Annotated[int, Field(strict=True, ge=0, le=65535)]
_USUAL: Header = {"ip_proto": PROTOCOLS["tcp"], "src_port": 40_000, "dst_port": 80}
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
    src_ip: AnyAddress | None = None
    dst_ip: AnyAddress | None = None
    src_port: Port | None = None
    dst_port: Port | None = None
    src_mac: Mac | None = None
    dst_mac: Mac | None = None
    arp: Flag = False
    """It is an ARP request, or a neighbour solicitation, for the destination's address."""
    reply: Flag = False
    """Follow the answer too."""
    ipv6: Flag = False
    """It is also IPv6 if one of its addresses is, or if its chain carries nothing else."""


def sample(source: Host, way: Way, family: Family) -> Header:
    """A packet that the way's chain asks for, and that takes this way if any does."""
    wanted = [each for each in way.seen[0] if each.family is family]
    virtual = [each.address for each in way.rewriters("destination")][:1]
    protocol = (*wanted[0].protocols, PROTOCOLS["tcp"])[0]
    ports = {"src_port": wanted[0].source_ports, "dst_port": wanted[0].target_ports}
    return _USUAL | {
        "eth_src": known(source.mac),
        "eth_dst": known(way.target.mac),
        "ip_proto": protocol,
        "eth_type": family.eth_type,
        family.source: _within([wanted[0].source], [source.ip, source.ip6]),
        family.target: _within([each.target for each in wanted], [*virtual, way.target.ip, way.target.ip6]),
        **{key: first for key, (first, last) in ports.items() if not first <= int(_USUAL[key]) <= last},
    }


def _within(networks: list[Prefix], preferred: Iterable[str | None]) -> str:
    fitting = (ip for ip in preferred if ip and any(ip_address(ip) in network for network in networks))
    return next(fitting, str(networks[0][networks[0].num_addresses > 2]))


def flight_of(network: Network, packet: Packet) -> Flight:
    hosts = network.scenario.host_named
    addresses = {name: habits.address for name, habits in network.habits.items() if habits.address}
    if problems := list(_problems(network, packet, {*addresses, *hosts})):
        raise InputError(problems=problems)
    if packet.chain:
        chain = network.scenario.chain_named[packet.chain]
        source, ways = hosts[packet.source or chain.source], ways_of(network, chain, None)
        way = next((way for way in ways if way.target.name == packet.target), ways[0])
        family = next(iter(_families(packet)), way.families[0])
        if family not in way.families:
            raise InputError(problems=[Problem(("chain",), f"{chain.id} carries no IPv{family.version}")])
        header, is_open = sample(source, way, family), packet.target not in chain.targets
    else:
        source, is_open, family = hosts[known(packet.source)], True, next(iter(_families(packet)), IPV4)
        header = _USUAL | {"eth_type": family.eth_type, "eth_src": known(source.mac), "eth_dst": _NOBODY}
        header[family.source] = source.address(family.version) or ""
    if packet.target and is_open:
        own = addresses.get(packet.target) if family is IPV4 else None
        header[family.target] = (
            hosts[packet.target].address(family.version) if packet.target in hosts else own
        ) or ""
    protocol = PROTOCOLS.get(str(packet.protocol), packet.protocol)
    given = {
        "eth_src": packet.src_mac,
        "eth_dst": packet.dst_mac or (far.mac if (far := hosts.get(packet.target or "")) else None),
        "ip_proto": family.icmp if protocol == IPV4.icmp else protocol,
        family.source: packet.src_ip,
        family.target: packet.dst_ip,
        "src_port": packet.src_port,
        "dst_port": packet.dst_port,
    }
    header |= {key: value for key, value in given.items() if value is not None}
    for key, field, name in (("from", family.source, source.name), ("to", family.target, packet.target)):
        if not header[field]:
            raise InputError(problems=[Problem((key,), f"{name} has no IPv6 address")])
    if PROTOCOL_NAMES.get(int(header["ip_proto"])) not in WITH_PORTS:
        for key in ("src_port", "dst_port"):
            if given[key] is not None:
                raise InputError(problems=[Problem((key,), f"only {', '.join(WITH_PORTS)} have ports")])
    return Flight.leaving(source, _question(header) if packet.arp else header, packet.target)


def _families(packet: Packet) -> set[Family]:
    return {*map(family_of, filter(None, (packet.src_ip, packet.dst_ip))), *[IPV6] * packet.ipv6}


def _problems(network: Network, packet: Packet, addresses: Iterable[str]) -> Iterable[Problem]:
    scenario = network.scenario
    if len(_families(packet)) > 1:
        yield Problem(("dst_ip" if packet.dst_ip else "src_ip",), "a packet is either IPv4 or IPv6")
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


def _question(header: Header) -> Header:
    if family_in(header) is IPV6:
        asked: Header = {
            "ip_proto": IPV6.icmp,
            "icmpv6_type": SOLICITATION,
            "ipv6_nd_target": header["ipv6_dst"],
        }
        return header | asked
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
