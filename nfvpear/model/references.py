"""Finds names that repeat or lead nowhere: what the types of single fields can't catch."""

import difflib
import re
from collections.abc import Collection, Hashable, Iterable, Iterator

from nfvpear.errors import Place, Problem
from nfvpear.model.fields import PROTOCOLS
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Function, Host, NPop, Scenario

MOST_STEPS = 250
"""The steering tag has one byte for the step."""
PROTOCOLS_WITH_PORTS = {PROTOCOLS[name] for name in ("tcp", "udp", "sctp")}


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def _unknown(place: Place, name: str, known: Collection[str], what: str) -> Iterator[Problem]:
    if name not in known:
        yield Problem(place, f"there is no {what} named {name!r}{suggestion(name, known)}")


def _repeats(entries: Iterable[tuple[Place, Hashable]], what: str) -> Iterator[Problem]:
    first: dict[Hashable, Place] = {}
    for place, value in entries:
        if value is not None and first.setdefault(value, place) != place:
            yield Problem(place, f"{what} {value!r} is already taken by {Problem(first[value], '').field}")


def _column(section: str, rows: Iterable[object], key: str) -> list[tuple[Place, Hashable]]:
    return [((section, index, key), getattr(row, key)) for index, row in enumerate(rows)]


def scenario_problems(scenario: Scenario) -> Iterator[Problem]:
    yield from _repeated_names(scenario)
    yield from _network_problems(scenario)
    for index, function in enumerate(scenario.functions):
        yield from _function_problems(scenario, function, ("functions", index))
    for index, chain in enumerate(scenario.chains):
        yield from chain_problems(scenario, chain, ("chains", index))


def _repeated_names(scenario: Scenario) -> Iterator[Problem]:
    switches = [(("switches", index), name) for index, name in enumerate(scenario.switches)]
    hosts = _column("hosts", scenario.hosts, "name")
    npops = _column("npops", scenario.npops, "name")
    yield from _repeats([*switches, *hosts], "the name")
    yield from (problem for problem in _repeats(hosts + npops, "the name") if problem.place[0] == "npops")
    yield from _repeats(_column("functions", scenario.functions, "name"), "the name")
    yield from _repeats(_column("chains", scenario.chains, "id"), "the id")
    yield from _repeats(_column("hosts", scenario.hosts, "ip"), "the address")
    yield from _repeats(_column("hosts", scenario.hosts, "mac"), "the address")
    yield from _repeats(((("datapath_ids", s), dpid) for s, dpid in scenario.datapath_ids.items()), "the id")


def _network_problems(scenario: Scenario) -> Iterator[Problem]:
    switches = set(scenario.switches)
    links: list[tuple[Place, Hashable]] = []
    ports: list[tuple[Place, Hashable]] = []
    for index, link in enumerate(scenario.links):
        place = ("links", index, "between")
        links.append((place, " - ".join(sorted(link.between))))
        if link.between[0] == link.between[1]:
            yield Problem(place, "a link joins two different switches")
        for end, switch in enumerate(link.between):
            yield from _unknown((*place, end), switch, switches, "switch")
            if link.ports:
                ports.append((("links", index, "ports", end), f"{switch}:{link.ports[end]}"))
    attached: dict[str, Iterable[Host | NPop]] = {"hosts": scenario.hosts, "npops": scenario.npops}
    for section, nodes in attached.items():
        for index, node in enumerate(nodes):
            yield from _unknown((section, index, "switch"), node.switch, switches, "switch")
            if node.port:
                ports.append(((section, index, "port"), f"{node.switch}:{node.port}"))
    for switch in scenario.datapath_ids:
        yield from _unknown(("datapath_ids", switch), switch, switches, "switch")
    yield from _repeats(links, "the link")
    yield from _repeats(ports, "the port")


def _function_problems(scenario: Scenario, function: Function, place: Place) -> Iterator[Problem]:
    for index, npop in enumerate(function.only_on or ()):
        yield from _unknown((*place, "only_on", index), npop, scenario.npop_named, "N-PoP")
    sizes = (((*place, "sizes", index, "cpu"), size.cpu) for index, size in enumerate(function.sizes))
    yield from _repeats(sizes, "the size")
    for key in function.params:
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) or key.upper() in ("IN", "OUT"):
            yield Problem((*place, "params", key), "must be letters, digits and '_', and neither IN nor OUT")


def chain_problems(scenario: Scenario, chain: Chain, place: Place = ()) -> Iterator[Problem]:
    yield from _unknown((*place, "from"), chain.source, scenario.endpoints, "host or switch")
    yield from _unknown((*place, "to"), chain.target, scenario.endpoints, "host or switch")
    if len(chain.through) > MOST_STEPS:
        yield Problem((*place, "through"), f"has {len(chain.through)} steps; the most is {MOST_STEPS}")
    for index, step in enumerate(chain.through):
        yield from _unknown((*place, "through", index), step.function, scenario.function_named, "function")
    if chain.penalty_per_ms is not None and chain.max_delay_ms is None:
        yield Problem((*place, "penalty_per_ms"), "needs a max_delay_ms to be late against")
    match = chain.match
    if match and match.protocol is not None:
        has_ports = PROTOCOLS.get(str(match.protocol), match.protocol) in PROTOCOLS_WITH_PORTS
        for key in ("src_port", "dst_port"):
            if getattr(match, key) is not None and not has_ports:
                yield Problem((*place, "match", key), f"protocol {match.protocol} has no ports")


def placement_problems(placement: Placement) -> Iterator[Problem]:
    """What is wrong with a placement whatever the scenario."""
    yield from _repeats(_column("instances", placement.instances, "id"), "the id")
    answers = _column("chains", placement.chains, "id") + _column("rejected", placement.rejected, "id")
    yield from _repeats(answers, "the id")
    for index, route in enumerate(placement.chains):
        if len(route.paths) != len(route.steps) + 1 or not all(route.paths):
            cause = f"needs {len(route.steps) + 1} paths of at least one switch: one more than its steps"
            yield Problem(("chains", index, "paths"), cause)
        for k, step in enumerate(route.steps):
            for key in step.instances:
                place = ("chains", index, "steps", k, "instances")
                yield from _unknown(place, key, placement.instance_named, "instance")
