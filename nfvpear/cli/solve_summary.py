"""A placement in words, as `nfvpear solve` prints it."""

from collections.abc import Iterator

from nfvpear.model import opex, scores
from nfvpear.model.placement import Instance, PlacedBranch, Placement, Route
from nfvpear.model.scenario import Scenario
from nfvpear.model.usage import Usage


def summary(
    scenario: Scenario, placement: Placement, previous: Placement | None, objective: str
) -> Iterator[str]:
    yield (
        f"{placement.status}: cost {_against_bound(placement.objective or 0, placement.bound)}; "
        f"{len(placement.chains)} of {len(scenario.chains)} chains placed in {placement.seconds:.3f} s"
    )
    for stage in placement.stages or ():
        yield f"  {stage.name} {_against_bound(stage.objective, stage.bound)}"
    usage = Usage(scenario, placement, previous)
    sections = {
        "Scores": list(_scores(usage, objective)) if placement.chains else [],
        "Instances": list(_instances(usage)),
        "Routes": list(_routes(usage)),
        "Changes": [] if previous is None else list(_changes(previous, placement)) or ["none"],
        "Rejected": [f"{rejection.id}: {rejection.reason}" for rejection in placement.rejected],
    }
    for title, lines in sections.items():
        if lines:
            yield f"\n{title}"
            yield from (f"  {line}" for line in lines)


def _against_bound(value: float, bound: float | None) -> str:
    if bound is None:
        return f"{value:.10g}, no bound"
    gap = (value - bound) / (abs(value) or abs(bound) or 1)
    return f"{value:.10g}, bound {bound:.10g}" + (f", gap {100 * gap:.3g}%" if gap > 1e-9 else "")


def _scores(usage: Usage, objective: str) -> Iterator[str]:
    """Each objective that the scenario has the figures for."""
    yield ", ".join(f"{name} {value:.6g}" for name, value in scores.all_scores(usage).items())
    if objective == "opex":
        yield "before weights: " + ", ".join(f"{name} {term(usage):.6g}" for name, term in opex.TERMS.items())
    yield f"consolidation {scores.consolidation(usage):.3g}, aggregation {scores.aggregation(usage):.3g}"


def _instances(usage: Usage) -> Iterator[str]:
    cpu, mbps = usage.instance_loads
    for each in usage.instances:
        size = usage.scenario.function_named[each.function].size(each.cpu)
        limit = f" of {size.mbps:g}" if size and size.mbps else ""
        loads = f"{cpu[each.id]:.4g} of {each.cpu:g} cpu, {mbps[each.id]:.6g}{limit} Mbit/s"
        yield f"{each.id} on {each.npop}: carries {loads}"


def _routes(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        chain, delay = shape.chain, usage.delay(shape, route)
        bound = "" if chain.max_delay_ms is None else f" of {chain.max_delay_ms:g}"
        reordered = ", reordered" if route.order and list(route.order) != sorted(route.order) else ""
        yield f"{route.id}: {_way(route)} ({delay:.6g}{bound} ms{reordered})"
        for branch, placed in zip(chain.branches or (), route.branches or (), strict=True):
            yield f"  after step {chain.fork_of(branch)}, to {branch.target}: {_way(placed)}"


def _way(line: Route | PlacedBranch) -> str:
    """Such as `s1 > s2 [firewall-1 80%, firewall-2 20%] > s3`."""
    text = " > ".join(line.paths[0])
    for step, path in zip(line.steps, line.paths[1:], strict=True):
        shares = [f"{key} {share:.0%}" if share < 1 else key for key, share in step.instances.items()]
        text += " > ".join((f" [{', '.join(shares)}]", *path[1:]))
    return text


def _changes(previous: Placement, placement: Placement) -> Iterator[str]:
    def only_in(one: Placement, other: Placement) -> Iterator[Instance]:
        return (instance for instance in one.instances if other.instance_named.get(instance.id) != instance)

    yield from (f"start {i.id} on {i.npop}, {i.cpu:g} cpu" for i in only_in(placement, previous))
    yield from (f"stop {i.id} on {i.npop}" for i in only_in(previous, placement))
    for route in placement.chains:
        if (old := previous.route_of.get(route.id)) is None:
            yield f"add chain {route.id}"
        elif old != route:
            yield f"move chain {route.id} from {' and '.join(map(_way, old.parts))}"
    yield from (f"remove chain {old.id}" for old in previous.chains if old.id not in placement.route_of)
