"""What a live network needs beyond a plan: datapath ids, ports and addresses."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import count
from typing import TypeVar

from nfvpear.errors import Problem
from nfvpear.model.scenario import Chain, Host, Link, Match, NPop, Scenario

T = TypeVar("T")
Port = tuple[str, int | None]
FIRST_ADDRESS = IPv4Address("10.0.0.1")


def _unused(candidates: Iterable[T], taken: Collection[object]) -> Iterator[T]:
    return (candidate for candidate in candidates if candidate not in taken)


def datapath_ids(scenario: Scenario) -> dict[str, int]:
    """Switches that name no id count up from 1, in the scenario's order."""
    free = _unused(count(1), set(scenario.datapath_ids.values()))
    return {switch: scenario.datapath_ids.get(switch) or next(free) for switch in scenario.switches}


def ports_of(row: Link | Host | NPop) -> frozenset[Port]:
    """Where it is plugged in."""
    if isinstance(row, Link):
        return frozenset(zip(row.between, row.ports or (None, None), strict=True))
    return frozenset([(row.switch, row.port)])


def _all_ports(*scenarios: Scenario) -> set[Port]:
    rows: list[Link | Host | NPop] = [
        r for s in scenarios for rows in (s.links, s.hosts, s.npops) for r in rows
    ]
    return {port for row in rows for port in ports_of(row)}


def wired(scenario: Scenario, *others: Scenario) -> Scenario:
    """Chooses each port and address that the scenario leaves open, and none that the others use."""
    taken: defaultdict[str, set[int | None]] = defaultdict(set)
    for switch, port in _all_ports(scenario, *others):
        taken[switch].add(port)
    ports = {switch: _unused(count(1), taken[switch]) for switch in scenario.switches}
    hosts = [host for each in (scenario, *others) for host in each.hosts]
    addresses = {host.ip for host in hosts} | {function.address for function in scenario.functions}
    ips = _unused((str(FIRST_ADDRESS + n) for n in count()), addresses)
    macs = _unused(("02:00:" + n.to_bytes(4).hex(":") for n in count(1)), {h.mac for h in hosts})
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


def wired_like(scenario: Scenario, running: Scenario, chooses: bool) -> Scenario:
    """What it leaves open is as it runs. If it `chooses`, new parts get ports and addresses that are free."""
    named = _all_ports(scenario)
    addresses = {each for host in scenario.hosts for each in (host.ip, host.mac)}

    def port(row: Host | NPop, was: Host | NPop) -> int | None:
        return row.port or (was.port if was.switch == row.switch and not ports_of(was) & named else None)

    def host(row: Host) -> Host:
        if not (was := running.host_named.get(row.name)):
            return row
        ip, mac = (None if each in addresses else each for each in (was.ip, was.mac))
        return replace(row, port=port(row, was), ip=row.ip or ip, mac=row.mac or mac)

    def npop(row: NPop) -> NPop:
        was = running.npop_named.get(row.name)
        return replace(row, port=port(row, was), ssh=row.ssh or was.ssh) if was else row

    def link(row: Link) -> Link:
        was = running.link_of.get(row.between)
        if row.ports or not was or not was.ports or ports_of(was) & named:
            return row
        return replace(row, ports=was.ports if was.between == row.between else was.ports[::-1])

    had, given = datapath_ids(running), scenario.datapath_ids
    ids = {name: had[name] for name in scenario.switches if name in had and had[name] not in given.values()}
    free = _unused(count(1), {*had.values(), *given.values()})
    ids = {name: given.get(name) or ids.get(name) or next(free) for name in scenario.switches}
    kept = replace(
        scenario,
        datapath_ids=given if ids == datapath_ids(scenario) else ids,
        hosts=tuple(map(host, scenario.hosts)),
        npops=tuple(map(npop, scenario.npops)),
        links=tuple(map(link, scenario.links)),
    )
    return wired(kept, running) if chooses else kept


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
