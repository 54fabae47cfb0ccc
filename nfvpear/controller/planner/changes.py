"""The differences between the running and a proposed placement."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx

from nfvpear.controller.planner.identities import instances_of
from nfvpear.model.placement import Instance, Placement, Route


@dataclass(frozen=True)
class Change:
    action: str
    """Of an instance: start, resize, stop. Of a chain: admit, withdraw, reassign, reroute, reset. Of a
    switch: rewrite."""
    subject: str
    detail: str = ""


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


def resets(running: Placement, proposed: Placement, stateful: Collection[str]) -> list[Change]:
    """Chains that go on through a stateful function, but leave the instance that knew their connections."""
    changes = []
    for old, new in _changed_routes(running, proposed):
        still_crossed = {proposed.instance_named[key].function for key in instances_of(new)}
        for key in sorted(instances_of(old) - instances_of(new)):
            if (function := running.instance_named[key].function) in stateful and function in still_crossed:
                changes.append(_reset(new.id, key))
    return changes


def restart_resets(placement: Placement, restarted: Iterable[str], stateful: Collection[str]) -> list[Change]:
    lost = {key for key in restarted if placement.instance_named[key].function in stateful}
    routes = placement.chains if lost else ()
    return [_reset(route.id, key) for route in routes for key in sorted(instances_of(route) & lost)]


def is_worthwhile(changes: list[Change], min_changes: int) -> bool:
    """For a plan that mends no violation: `min_changes` discards it if all it does is save cost."""
    admits = any(change.action == "admit" for change in changes)
    return bool(changes) and (admits or len(changes) >= min_changes)


def _reset(chain: str, instance: str) -> Change:
    return Change("reset", chain, f"its connections were reset: their state was in {instance}")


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
