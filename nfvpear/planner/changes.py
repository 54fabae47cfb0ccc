"""The differences between the running and a proposed placement."""

from dataclasses import dataclass, replace
from itertools import pairwise

import networkx as nx

from nfvpear.model.placement import Instance, PlacedStep, Placement


@dataclass(frozen=True)
class Change:
    action: str
    """start, stop, admit, withdraw, reassign or reroute."""
    subject: str
    """An instance's id for start and stop, else a chain's."""
    detail: str = ""


def as_graph(placement: Placement) -> nx.DiGraph:
    """Instances and chains are nodes. Steps have edges to their instances, and paths are their links."""
    graph = nx.DiGraph()
    graph.add_nodes_from(placement.instances)
    for route in placement.chains:
        graph.add_node(route.id)
        for k, step in enumerate(route.steps):
            for key, share in step.instances.items():
                graph.add_edge((route.id, "step", k), placement.instance_named[key], share=round(share, 3))
        for k, path in enumerate(route.paths):
            graph.add_edges_from(pairwise((route.id, "path", k, switch) for switch in path))
    return graph


def diff(running: Placement, proposed: Placement) -> list[Change]:
    """One change for each instance, chain, step and path that differs."""
    old, new = as_graph(running), as_graph(proposed)
    changes = [Change("start", i.id, _describe(i)) for i in proposed.instances if i not in old]
    changes += [Change("admit", route.id) for route in proposed.chains if route.id not in old]
    edges = set(old.edges(data="share")) ^ set(new.edges(data="share"))
    for chain, part, k in sorted({tail[:3] for tail, _, _ in edges}):
        if chain in old and chain in new:
            before, after = (_describe_part(side, chain, part, k) for side in (running, proposed))
            changes.append(
                Change("reassign" if part == "step" else "reroute", chain, f"{part} {k}: {before} => {after}")
            )
    changes += [Change("withdraw", route.id) for route in running.chains if route.id not in new]
    return changes + [Change("stop", i.id, _describe(i)) for i in running.instances if i not in new]


def is_worthwhile(changes: list[Change], min_changes: int) -> bool:
    """For a plan that mends no violation: `min_changes` discards it if all it does is save cost."""
    admits = any(change.action == "admit" for change in changes)
    return bool(changes) and (admits or len(changes) >= min_changes)


def with_fresh_ids(running: Placement, proposed: Placement, number: int) -> tuple[Placement, int]:
    """Numbers new instances from `number`, so that no id ever means two instances. Returns the next one."""
    ids = {}
    for instance in proposed.instances:
        if running.instance_named.get(instance.id) == instance:
            ids[instance.id] = instance.id
        else:
            ids[instance.id], number = f"{instance.function}-{number}", number + 1

    def renamed(step: PlacedStep) -> PlacedStep:
        return replace(step, instances={ids[key]: share for key, share in step.instances.items()})

    instances = tuple(replace(instance, id=ids[instance.id]) for instance in proposed.instances)
    routes = tuple(replace(route, steps=tuple(map(renamed, route.steps))) for route in proposed.chains)
    return replace(proposed, instances=instances, chains=routes), number


def _describe(instance: Instance) -> str:
    return f"{instance.function} of {instance.cpu:g} cpu on {instance.npop}"


def _describe_part(placement: Placement, chain: str, part: str, k: int) -> str:
    route = placement.route_of[chain]
    if part == "path":
        return "-".join(route.paths[k]) if k < len(route.paths) else "none"
    shares = route.steps[k].instances if k < len(route.steps) else {}
    return ", ".join(key if len(shares) == 1 else f"{key} ({shares[key]:.0%})" for key in shares) or "none"
