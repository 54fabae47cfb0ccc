"""The differences between the running and a proposed placement."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from nfvpear.controller.planner.identities import instances_of
from nfvpear.controller.planner.state import State
from nfvpear.model.placement import Instance, Placement, Route


@dataclass(frozen=True)
class Change:
    action: str
    """Of an instance: start, resize, stop. Of a chain: admit, withdraw, reassign, reroute, transfer, reset.
    Of a switch: rewrite."""
    subject: str
    detail: str = ""


class Move(NamedTuple):
    """A chain goes on through a stateful function, but leaves the instance that knows its connections."""

    chain: str
    source: Instance
    target: Instance


Fate = Callable[[Move], Change]
"""What becomes of the connections: a `transfer` or a `reset`."""


def as_graph(route: Route) -> nx.DiGraph:
    """Steps have edges to their instances, and paths are their links."""
    graph = nx.DiGraph()
    for k, step in enumerate(route.all_steps):
        for key, share in step.instances.items():
            graph.add_edge(("step", k), key, share=round(share, 3))
    for k, path in enumerate(route.all_paths):
        graph.add_edges_from(pairwise(("path", k, switch) for switch in path))
    return graph


def diff(running: Placement, proposed: Placement) -> list[Change]:
    """One change for each instance, chain, step and path that differs."""
    had, has = running.instance_named, proposed.instance_named
    changes = [Change("start", key, _describe(i)) for key, i in has.items() if key not in had]
    changes += [
        Change("resize", key, f"{had[key].cpu:g} => {i.cpu:g} cpu on {i.npop}")
        for key, i in has.items()
        if key in had and had[key] != i
    ]
    changes += [Change("admit", route.id) for route in proposed.chains if route.id not in running.route_of]
    for old, new in _changed_routes(running, proposed):
        edges = set(as_graph(old).edges(data="share")) ^ set(as_graph(new).edges(data="share"))
        for part, k in sorted({tail[:2] for tail, _, _ in edges}):
            detail = f"{part} {k}: {_describe_part(old, part, k)} => {_describe_part(new, part, k)}"
            changes.append(Change("reassign" if part == "step" else "reroute", new.id, detail))
    changes += [Change("withdraw", route.id) for route in running.chains if route.id not in proposed.route_of]
    return changes + [Change("stop", key, _describe(i)) for key, i in had.items() if key not in has]


def moves(running: State, proposed: State, functions: Collection[str]) -> list[Move]:
    """Where a pool's flows are dealt anew, any of its instances may get some from any other."""
    found = []
    for new in proposed.placement.chains if functions else ():
        old, is_rehashed = running.placement.route_of.get(new.id), _salt(running, new) != _salt(proposed, new)
        if not old or (not is_rehashed and (old is new or old == new)):
            continue
        before, after = _pools(running.placement, old), _pools(proposed.placement, new)
        for function in sorted(before.keys() & after.keys() & set(functions)):
            # A chain may cross a function twice.
            for had, has in zip(before[function], after[function], strict=False):
                if is_rehashed or had != has:
                    sources = [running.placement.instance_named[key] for key in sorted(had)]
                    targets = [proposed.placement.instance_named[key] for key in sorted(has)]
                    found += [Move(new.id, s, t) for s in sources for t in targets if s.id != t.id]
    return found


def _salt(state: State, route: Route) -> int:
    return state.salts.get(route.id, 0)


def _pools(placement: Placement, route: Route) -> dict[str, list[Mapping[str, float]]]:
    """The shares of each step, by function."""
    pools: dict[str, list[Mapping[str, float]]] = {}
    for step in route.all_steps:
        for key in list(step.instances)[:1]:
            pools.setdefault(placement.instance_named[key].function, []).append(step.instances)
    return pools


def restart_resets(placement: Placement, restarted: Iterable[str], stateful: Collection[str]) -> list[Change]:
    lost = {key for key in restarted if placement.instance_named[key].function in stateful}
    routes = placement.chains if lost else ()
    return [_reset(route.id, key) for route in routes for key in sorted(instances_of(route) & lost)]


def is_worthwhile(changes: list[Change], min_changes: int) -> bool:
    """For a plan that mends no violation: `min_changes` discards it if all it does is save cost."""
    admits = any(change.action == "admit" for change in changes)
    return bool(changes) and (admits or len(changes) >= min_changes)


def transfer(move: Move) -> Change:
    return Change("transfer", move.chain, f"its connections move from {move.source.id} to {move.target.id}")


def reset(move: Move, after_s: float = 0) -> Change:
    if not after_s:
        return _reset(move.chain, move.source.id)
    detail = f"the state in {move.source.id} can't move: old connections may finish there, and are reset"
    return Change("reset", move.chain, f"{detail} after {after_s:g} s")


def _reset(chain: str, instance: str) -> Change:
    return Change("reset", chain, f"its connections are reset: their state is in {instance}")


def _changed_routes(running: Placement, proposed: Placement) -> Iterator[tuple[Route, Route]]:
    for new in proposed.chains:
        if (old := running.route_of.get(new.id)) and old is not new and old != new:
            yield old, new


def _describe(instance: Instance) -> str:
    return f"{instance.function} of {instance.cpu:g} cpu on {instance.npop}"


def _describe_part(route: Route, part: str, k: int) -> str:
    if part == "path":
        return "-".join(route.all_paths[k]) if k < len(route.all_paths) else "none"
    shares = route.all_steps[k].instances if k < len(route.all_steps) else {}
    return ", ".join(key if len(shares) == 1 else f"{key} ({shares[key]:.0%})" for key in shares) or "none"
