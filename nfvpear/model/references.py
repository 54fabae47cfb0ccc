"""Finds names that repeat or lead nowhere, and keys that clash: what single fields' types can't catch."""

import re
from collections.abc import Hashable, Iterable, Iterator
from pathlib import PurePath

from nfvpear.errors import Place, Problem
from nfvpear.model.chain_references import chain_problems
from nfvpear.model.function import IMAGE
from nfvpear.model.names import column, repeats, unknown
from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Function, Host, NPop, Resources, Scenario
from nfvpear.model.scores import missing_inputs
from nfvpear.model.spelling import suggestion

__all__ = ["chain_problems", "placement_problems", "scenario_problems", "suggestion"]


def scenario_problems(scenario: Scenario) -> Iterator[Problem]:
    yield from _repeated_names(scenario)
    yield from _network_problems(scenario)
    for index, function in enumerate(scenario.functions):
        yield from _function_problems(scenario, function, ("functions", index))
    for index, chain in enumerate(scenario.chains):
        yield from chain_problems(scenario, chain, ("chains", index))
    yield from _constraint_problems(scenario)
    if scenario.prices:
        yield from _resource_problems(
            scenario, scenario.prices.per_idle_resource, ("prices", "per_idle_resource")
        )
    yield from missing_inputs(scenario, scenario.control.objective)


def _repeated_names(scenario: Scenario) -> Iterator[Problem]:
    switches = [(("switches", index), name) for index, name in enumerate(scenario.switches)]
    hosts = column("hosts", scenario.hosts, "name")
    npops = column("npops", scenario.npops, "name")
    yield from repeats([*switches, *hosts], "the name")
    yield from (problem for problem in repeats(hosts + npops, "the name") if problem.place[0] == "npops")
    yield from repeats(column("functions", scenario.functions, "name"), "the name")
    yield from repeats(column("chains", scenario.chains, "id"), "the id")
    addresses = column("hosts", scenario.hosts, "ip") + column("functions", scenario.functions, "address")
    yield from repeats(addresses, "the address")
    for key in ("ip6", "mac"):
        yield from repeats(column("hosts", scenario.hosts, key), "the address")
    yield from repeats(((("datapath_ids", s), dpid) for s, dpid in scenario.datapath_ids.items()), "the id")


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
            yield from unknown((*place, end), switch, switches, "switch")
            if link.ports:
                ports.append((("links", index, "ports", end), f"{switch}:{link.ports[end]}"))
    attached: dict[str, Iterable[Host | NPop]] = {"hosts": scenario.hosts, "npops": scenario.npops}
    for section, nodes in attached.items():
        for index, node in enumerate(nodes):
            yield from unknown((section, index, "switch"), node.switch, switches, "switch")
            if node.port:
                ports.append(((section, index, "port"), f"{node.switch}:{node.port}"))
    for index, npop in enumerate(scenario.npops):
        if "cpu" in (npop.resources or ()):
            yield Problem(("npops", index, "resources", "cpu"), "has a key of its own, beside 'resources'")
    for switch in scenario.datapath_ids:
        yield from unknown(("datapath_ids", switch), switch, switches, "switch")
    for switch in scenario.coordinates or ():
        yield from unknown(("coordinates", switch), switch, switches, "switch")
    if len({position.on_earth for position in (scenario.coordinates or {}).values()}) > 1:
        yield Problem(("coordinates",), "must all be 'lat' and 'lon', or all be 'x' and 'y'")
    yield from repeats(links, "the link")
    yield from repeats(ports, "the port")


def _function_problems(scenario: Scenario, function: Function, place: Place) -> Iterator[Problem]:
    for key, npops in (("only_on", function.only_on), ("not_on", function.not_on)):
        for index, npop in enumerate(npops or ()):
            yield from unknown((*place, key, index), npop, scenario.npop_named, "N-PoP")
    yield from _resource_problems(scenario, function.resources, (*place, "resources"))
    for index, size in enumerate(function.sizes):
        yield from _resource_problems(scenario, size.resources, (*place, "sizes", index, "resources"))
    if (least := function.min_npops or 0) > 1:
        if least > (allowed := sum(map(function.allowed_on, scenario.npop_named))):
            yield Problem((*place, "min_npops"), f"is more than the {allowed} N-PoPs that may run it")
        if least > (most := function.max_instances or least):
            yield Problem((*place, "min_npops"), f"needs {least} instances; max_instances is {most}")
    sizes = (((*place, "sizes", index, "cpu"), size.cpu) for index, size in enumerate(function.sizes))
    yield from repeats(sizes, "the size")
    for key in function.params:
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            yield Problem((*place, "params", key), "must be letters, digits and '_'")
    yield from (Problem((*place, key), cause) for key, cause in _program_faults(function))
    names = (((*place, "files", k), PurePath(path).name) for k, path in enumerate(function.files or ()))
    yield from repeats(names, "the file name")


def _program_faults(function: Function) -> Iterator[tuple[str, str]]:
    for key in ("setup", "command", "save", "restore"):
        if (words := getattr(function, key)) is not None and not (words and words[0]):
            yield key, "must begin with a program's name"
    if function.image is not None and not re.fullmatch(IMAGE, function.image):
        yield "image", f"{function.image!r:.60} is no name of an image, such as 'localhost/sensor:1'"
    if not function.is_program:
        for key in ("files", "save", "restore"):
            if getattr(function, key):
                yield key, "only a program has this; add `command`, `setup` or `image`"
    elif (function.save is None) != (function.restore is None):
        yield "restore" if function.save is None else "save", "needs both `save` and `restore`"
    elif function.click:
        yield "click", "a function is either Click or a program; drop this, or mode, setup, command and image"
    elif function.mode == "wire" and not (function.command or function.setup or function.image):
        yield "mode", "in wire mode a program must pass the frames; add `command`, `setup` or `image`"
    elif function.rewrites and function.mode == "tap":
        yield "rewrites", "a tap can't change packets; use mode routed or wire"
    elif function.rewrites and not any(
        (function.address, *(k.lower() == "address" for k in function.params))
    ):
        yield "rewrites", "needs `address`, the function's own"


def _resource_problems(scenario: Scenario, asked: Resources | None, place: Place) -> Iterator[Problem]:
    for name in asked or ():
        offered = {key for npop in scenario.npops for key in npop.resources or ()}
        if name not in offered:
            yield Problem((*place, name), f"no N-PoP lists this resource{suggestion(name, offered)}")


def _constraint_problems(scenario: Scenario) -> Iterator[Problem]:
    if not (constraints := scenario.constraints):
        return
    for key, pairs, known, what in (
        ("affinity", constraints.affinity, scenario.function_named, "function"),
        ("anti_affinity", constraints.anti_affinity, scenario.function_named, "function"),
        ("isolation", constraints.isolation, scenario.chain_named, "chain"),
    ):
        for index, pair in enumerate(pairs):
            place = ("constraints", key, index)
            for end, name in enumerate(pair):
                yield from unknown((*place, end), name, known, what)
            if pair[0] == pair[1]:
                yield Problem(place, f"must name two different {what}s")
            elif key == "anti_affinity" and {pair, pair[::-1]} & set(constraints.affinity):
                yield Problem(place, f"{pair[0]} and {pair[1]} have an affinity too")


def placement_problems(placement: Placement) -> Iterator[Problem]:
    """What is wrong with a placement whatever the scenario."""
    yield from repeats(column("instances", placement.instances, "id"), "the id")
    answers = column("chains", placement.chains, "id") + column("rejected", placement.rejected, "id")
    yield from repeats(answers, "the id")
    for index, route in enumerate(placement.chains):
        yield from _route_problems(placement, route, ("chains", index))


def _route_problems(placement: Placement, route: Route, place: Place) -> Iterator[Problem]:
    if route.order is not None and sorted(route.order) != list(range(len(route.steps))):
        yield Problem((*place, "order"), f"must hold each number below {len(route.steps)} once")
    for number, part in enumerate(route.parts):
        within = (*place, "branches", number - 1) if number else place
        if len(part.paths) != len(part.steps) + 1 or not all(part.paths):
            cause = f"needs {len(part.steps) + 1} paths of at least one switch: one more than its steps"
            yield Problem((*within, "paths"), cause)
        for k, step in enumerate(part.steps):
            for key in step.instances:
                yield from unknown(
                    (*within, "steps", k, "instances"), key, placement.instance_named, "instance"
                )
