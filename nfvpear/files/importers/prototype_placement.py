"""The placement JSON of the paper's figure 4: read as pinned chains, and written from a placement."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.chains import function_named
from nfvpear.files.importers.defaults import USUAL_FUNCTIONS, add_npop
from nfvpear.files.importers.draft import Draft, Guess, Source, switch_numbered
from nfvpear.files.importers.prototype import checked
from nfvpear.files.importers.prototype_tree import Sfc, Stop, tree_of
from nfvpear.model.chain import MOST_STEPS
from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Scenario

CHAIN_MBPS = 10


@dataclass(frozen=True)
class Sfcs:
    sfc: tuple[Sfc, ...]


def read_placement(draft: Draft, source: Source, data: Any) -> None:
    sfcs = checked(Sfcs, draft, source, data).sfc
    places = source.places(("sfc",), len(sfcs))
    if not draft.sections["switches"]:
        _add_network(draft, source, sfcs)
    for place, sfc in zip(places, sfcs, strict=True):
        if len(sfc.nodes) > MOST_STEPS + 2:
            raise InputError(f"{place}: the chain has {len(sfc.nodes)} nodes; the most steps is {MOST_STEPS}")
        _ChainReader(draft, place, f"sfc{sfc.id}").read(sfc)


def _add_network(draft: Draft, source: Source, sfcs: tuple[Sfc, ...]) -> None:
    hops = [hop for sfc in sfcs for link in sfc.links for hop in link.position if hop.source != hop.target]
    locations = {node.location for sfc in sfcs for node in sfc.nodes}
    for location in sorted(locations | {end for hop in hops for end in (hop.source, hop.target)}):
        draft.add("switches", source.origin, f"s{location + 1}")
        draft.added["the switches and links that the routes cross"].append(f"s{location + 1}")
    for hop in hops:
        draft.add_link(source.origin, (f"s{hop.source + 1}", f"s{hop.target + 1}"))


class _ChainReader:
    def __init__(self, draft: Draft, place: str, chain_id: str) -> None:
        self.draft, self.place, self.id = draft, place, chain_id
        self.switches = switch_numbered(draft.sections["switches"])

    def read(self, sfc: Sfc) -> None:
        root, mended = tree_of(sfc, self.place)
        for remark in mended:
            self.draft.read_as[remark].append(self.id)
        main = _line_from(root)[1:]
        sides = [
            (after, _line_from(child))
            for after, stop in enumerate([root, *main[:-1]])
            for child in stop.children
            if child is not main[after]
        ]
        if any(after == 0 or side[0].forks() for after, side in sides):
            raise InputError(f"{self.place}: a chain may fan out only at the functions of one main line")
        stops = main + [stop for _, side in sides for stop in side]
        branches = [self._line(side) | {"after": after} for after, side in sides]
        keys = {"from": self._endpoint(root), **self._line(main), "bandwidth_mbps": Guess(CHAIN_MBPS)}
        self.draft.add("chains", self.place, self.id, **keys, branches=branches or None, pin=self._pin(stops))
        if any(stop.node.instance is not None for stop in stops):
            self.draft.left_out["the size that 'instance' names, which the optimiser chooses"].append(self.id)

    def _line(self, stops: list[Stop]) -> dict[str, Any]:
        return {"to": self._endpoint(stops[-1]), "through": [self._function(stop) for stop in stops[:-1]]}

    def _switch(self, location: int) -> str:
        if location not in self.switches:
            raise InputError(
                f"{self.place}: the network has no node {location}; it has {len(self.switches)} nodes"
            )
        return self.switches[location]

    def _endpoint(self, stop: Stop) -> str:
        switch = self._switch(stop.node.location)
        return [*self.draft.on_switch("hosts", switch), switch][0]

    def _function(self, stop: Stop) -> str:
        nfid, described = stop.node.nfid, list(self.draft.sections["functions"])
        if nfid is None:
            raise InputError(f"{self.place}: node {stop.node.id} is a network-function, and has no 'nfid'")
        numbered = self.draft.function_numbered or dict(enumerate(described or USUAL_FUNCTIONS))
        if described and nfid not in numbered:
            raise InputError(f"{self.place}: no function has the id {nfid}; the ids are {list(numbered)}")
        name = numbered.get(nfid, f"nf{nfid}")
        if not self.draft.function_numbered:
            self.draft.read_as["no source numbers the functions"].append(f"nfid {nfid} is {name}")
        return function_named(self.draft, name, self.place)

    def _pin(self, stops: list[Stop]) -> dict[str, Any] | None:
        """As in the prototype, a chain's second function at a node runs on the node's second N-PoP."""
        npops, visits = [], Counter[str]()
        for switch in (self._switch(stop.node.location) for stop in stops if stop.is_function):
            there = self.draft.on_switch("npops", switch) or [
                add_npop(self.draft, switch, "an N-PoP where a function is placed and none was")
            ]
            npops.append(there[visits[switch] % len(there)])
            visits[switch] += 1
        if self.draft.choices.unpinned:
            return None
        paths = [[self._switch(location) for location in stop.path or ()] for stop in stops]
        if all(map(self._is_path, paths)):
            return {"npops": npops, "paths": paths}
        self.draft.left_out["paths that are missing or don't follow the network's links"].append(self.id)
        return {"npops": npops}

    def _is_path(self, path: list[str]) -> bool:
        links = self.draft.sections["links"]
        return 0 < len(path) == len(set(path)) and all(frozenset(hop) in links for hop in pairwise(path))


def _line_from(stop: Stop) -> list[Stop]:
    """Down to an end-point, by the way that forks again if one does."""
    line = [stop]
    while children := line[-1].children:
        line.append(next((child for child in children[1:] if child.forks()), children[0]))
    return line


def prototype_placement(scenario: Scenario, placement: Placement) -> dict[str, Any]:
    """Chains, functions and sizes are numbered from 0, in the scenario's order."""
    location_of = {switch: number for number, switch in switch_numbered(scenario.switches).items()}
    return {
        "sfc": [
            {"id": number, **_written(scenario, placement, placement.route_of[chain.id], location_of)}
            for number, chain in enumerate(scenario.chains)
            if chain.id in placement.route_of
        ]
    }


def _written(
    scenario: Scenario, placement: Placement, route: Route, location_of: dict[str, int]
) -> dict[str, Any]:
    shape, steps = scenario.shape(scenario.chain_named[route.id], route.order), route.all_steps
    nodes: list[dict[str, Any]] = [{"id": 0, "type": "end-point", "location": location_of[route.paths[0][0]]}]
    for function, step in zip(shape.functions, steps, strict=True):
        busiest = placement.instance_named[max(step.instances, key=step.instances.__getitem__)]
        nodes.append(
            {
                "id": len(nodes),
                "instance": next((n for n, size in enumerate(function.sizes) if size.cpu == busiest.cpu), 0),
                "nfid": scenario.functions.index(function),
                "type": "network-function",
                "location": location_of[scenario.npop_named[step.npop].switch],
            }
        )
    ends = [location_of[scenario.endpoints[target]] for target in shape.chain.targets]
    nodes += [{"id": len(nodes) + n, "type": "end-point", "location": end} for n, end in enumerate(ends)]
    for fork in {shape.chain.fork_of(branch) for branch in shape.chain.branches or ()}:
        served = [end for end, line in zip(ends, shape.lines, strict=True) if fork - 1 in line.steps]
        nodes[fork] |= {f"server{n}": end for n, end in enumerate(served, 1)}
    links = [
        {
            "source": 0 if leg.start is None else leg.start + 1,
            "target": len(steps) + 1 + leg.line if leg.end is None else leg.end + 1,
            "position": [{"source": location_of[a], "target": location_of[b]} for a, b in pairwise(path)],
        }
        for leg, path in zip(shape.legs, route.all_paths, strict=True)
    ]
    return {"nodes": nodes, "links": links}
