"""Plans the way from the running scenario to another. Nothing here touches the network."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict, InputError, Problem
from nfvpear.model.differences import differences, parts
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Arc, Host, Link, NPop, Scenario
from nfvpear.model.wiring import datapath_ids, ports_of

MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Edit:
    action: Literal["add", "change", "remove"]
    subject: str
    """Such as `function firewall`, `link s1 - s2` or `control`."""
    differences: list[str]


def edits(old: Scenario, new: Scenario) -> list[Edit]:
    was, now = (parts(s) | {f"chain {c.id}": to_plain(c) for c in s.chains} for s in (old, new))
    found = [Edit("remove", name, []) for name in was if name not in now]
    for name, part in now.items():
        if name not in was:
            found.append(Edit("add", name, []))
        elif part != was[name]:
            found.append(Edit("change", name, list(differences(was[name], part))))
    return found


def planned(planning: Planning, state: State) -> State:
    """The state under the planning's scenario, with its chains. Raises if a chain can't run there."""
    scenario, catalogue = planning.scenario, planning.catalogue
    wanted = replace(within(state, scenario), builtins=())
    for gone in {chain.id for chain in state.chains} - scenario.chain_named.keys():
        wanted = wanted.without_chain(gone).without_route(gone)
    was = {chain.id: chain for chain in state.chains}
    changed = [chain for chain in scenario.chains if was.get(chain.id) != chain]
    for chain in changed:
        wanted = wanted.with_chain(chain)
    # One that has no place now, and is left as it is, may go on waiting.
    needed = {chain.id for chain in changed} | wanted.placement.route_of.keys()
    catalogue.note_disagreements(wanted.chains)
    problems = [
        Problem(("chains", index, *problem.place), problem.cause)
        for index, chain in enumerate(scenario.chains)
        if chain.id in needed
        for problem in catalogue.obstacles(chain)
    ]
    if problems:
        raise InputError(problems=problems[:MOST_PROBLEMS])
    if not changed and not wanted.placement.rejected and not planning.faults(wanted):
        return wanted
    after = planning.replan(wanted, hurry=True)
    for no in after.placement.rejected:
        if no.id in needed:
            raise Conflict(f"chain {no.id} would not fit: {no.reason}; nothing was changed")
    return after


def within(state: State, scenario: Scenario) -> State:
    """Without the drains and outages of parts that the scenario lacks."""

    def links(arcs: Collection[Arc]) -> tuple[Arc, ...]:
        return tuple(link.between for link in scenario.links if {link.between, link.between[::-1]} & {*arcs})

    def npops(names: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name in scenario.npop_named if name in names)

    outages = Outages(links(state.outages.links), npops(state.outages.npops))
    causes = {key: c for key, c in state.outages.causes.items() if key in (*outages.npops, *outages.parts())}
    return replace(
        state,
        drained=tuple(sorted(npops(state.drained))),
        drained_links=links(state.drained_links),
        outages=replace(outages, causes=causes),
    )


def overlap(old: Scenario, new: Scenario, state: State, absent: Collection[str]) -> Scenario:
    """The new scenario, and the parts of the old one that serve until their traffic has moved.

    Raises Conflict where a part that carries traffic would have to be unplugged first.
    """
    old_ids, ids = datapath_ids(old), datapath_ids(new)
    for name, number in old_ids.items():
        if name in absent:
            continue
        if ids.get(name, number) != number:
            raise Conflict(f"switch {name} is connected with the datapath id {number}, so it must keep that")
        if name not in ids and number in ids.values():
            raise Conflict(f"another switch would take the datapath id of {name}; remove {name} first")
        ids[name] = number
    rows: list[Link | Host | NPop] = [*new.links, *new.hosts, *new.npops]
    taken = {port for row in rows for port in ports_of(row)}
    names = {*new.host_named, *new.npop_named}
    for name in sorted(
        old.host_named.keys() & new.npop_named.keys() | old.npop_named.keys() & new.host_named.keys()
    ):
        raise Conflict(f"{name} can't change between host and N-PoP at once; remove it first")
    addresses = {each for host in new.hosts for each in (host.ip, host.ip6, host.mac) if each}

    def has_room(row: Link | Host | NPop) -> bool:
        return all(port not in taken and port[0] in ids for port in ports_of(row))

    links = tuple(link for link in old.links if link.between not in new.link_of and has_room(link))
    npops = tuple(npop for npop in old.npops if npop.name not in names and has_room(npop))
    hosts = tuple(
        host
        for host in old.hosts
        if host.name not in {*names, *ids}
        and has_room(host)
        and not {host.ip, host.ip6, host.mac} & addresses
    )
    both = replace(
        new,
        switches=tuple(ids),
        datapath_ids=new.datapath_ids if len(ids) == len(new.switches) else ids,
        links=new.links + links,
        hosts=new.hosts + hosts,
        npops=new.npops + npops,
        functions=new.functions + tuple(f for f in old.functions if f.name not in new.function_named),
    )
    for part in _unplugged_in_use(old, both, state):
        raise Conflict(f"{part} carries traffic, and would lose its port or interface; drain it first")
    return both


def _unplugged_in_use(old: Scenario, both: Scenario, state: State) -> Iterator[str]:
    for name in {each.npop for each in state.placement.instances} & old.npop_named.keys():
        was, now = old.npop_named[name], both.npop_named.get(name)
        if not now or (ports_of(was), was.interface) != (ports_of(now), now.interface):
            yield f"N-PoP {name}"
    for arc in _arcs_in_use(state):
        link = both.link_of.get(arc)
        if arc in old.link_of and (not link or ports_of(link) != ports_of(old.link_of[arc])):
            yield "link {}-{}".format(*arc)


def _arcs_in_use(state: State) -> set[Arc]:
    paths = [path for route in state.placement.chains for path in route.all_paths]
    paths += [path for each in state.ledger.reply_paths.values() for path in each]
    return {arc for path in paths for arc in pairwise(path)}
