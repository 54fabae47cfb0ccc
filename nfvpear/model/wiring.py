"""What a live network needs beyond a plan: datapath ids, ports and addresses."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import count
from typing import TypeVar

from nfvpear.errors import Problem
from nfvpear.model.scenario import Chain, Match, Scenario

T = TypeVar("T")
FIRST_ADDRESS = IPv4Address("10.0.0.1")


def _unused(candidates: Iterable[T], taken: Collection[object]) -> Iterator[T]:
    return (candidate for candidate in candidates if candidate not in taken)


def datapath_ids(scenario: Scenario) -> dict[str, int]:
    """Switches that name no id count up from 1, in the scenario's order."""
    free = _unused(count(1), set(scenario.datapath_ids.values()))
    return {switch: scenario.datapath_ids.get(switch) or next(free) for switch in scenario.switches}


def wired(scenario: Scenario) -> Scenario:
    """Chooses each port and address that the scenario leaves open."""
    taken: defaultdict[str, set[int | None]] = defaultdict(set)
    for host in scenario.hosts:
        taken[host.switch].add(host.port)
    for npop in scenario.npops:
        taken[npop.switch].add(npop.port)
    for link in scenario.links:
        for switch, port in zip(link.between, link.ports or (), strict=False):
            taken[switch].add(port)
    ports = {switch: _unused(count(1), taken[switch]) for switch in scenario.switches}
    addresses = {host.ip for host in scenario.hosts} | {function.address for function in scenario.functions}
    ips = _unused((str(FIRST_ADDRESS + n) for n in count()), addresses)
    macs = _unused(("02:00:" + n.to_bytes(4).hex(":") for n in count(1)), {h.mac for h in scenario.hosts})
    return replace(
        scenario,
        hosts=tuple(
            replace(h, port=h.port or next(ports[h.switch]), ip=h.ip or next(ips), mac=h.mac or next(macs))
            for h in scenario.hosts
        ),
        npops=tuple(replace(p, port=p.port or next(ports[p.switch])) for p in scenario.npops),
        links=tuple(
            replace(link, ports=link.ports or (next(ports[link.between[0]]), next(ports[link.between[1]])))
            for link in scenario.links
        ),
    )


def ip_versions(scenario: Scenario, chain: Chain, target: str) -> tuple[int, ...]:
    """What the chain carries to one of its endpoints. Both ends are hosts."""
    match, hosts = chain.match or Match(), scenario.host_named
    has_ipv6 = (match.src_ip or hosts[chain.source].ip6) and (match.dst_ip or hosts[target].ip6)
    named = match.ip_versions or {4, 6}
    return tuple(version for version in ((4, 6) if has_ipv6 else (4,)) if version in named)


def wiring_gaps(scenario: Scenario) -> Iterator[Problem]:
    """What the scenario must still say before it describes a real network."""
    needed = {"links": ["ports"], "hosts": ["port", "ip", "mac"], "npops": ["port", "ssh"]}
    for section, keys in needed.items():
        for index, row in enumerate(getattr(scenario, section)):
            for key in keys:
                if getattr(row, key) is None:
                    yield Problem((section, index, key), "is required on a real network")
