"""The rules on each chain's route."""

from collections import Counter
from collections.abc import Iterator

from nfvpear.model.checker.rule import rule
from nfvpear.model.frozen import frozen_routes
from nfvpear.model.placement import PlacedStep
from nfvpear.model.soundness import content_flaws
from nfvpear.model.tolerance import SHARE_SLACK, SLACK
from nfvpear.model.usage import Usage


@rule()
def answers(usage: Usage) -> Iterator[str]:
    placement, asked = usage.placement, usage.scenario.chain_named
    given = Counter([route.id for route in placement.chains] + [no.id for no in placement.rejected])
    for name in asked:
        if given[name] != 1:
            yield f"chain {name}: must be placed or rejected exactly once, not {given[name]} times"
    yield from (f"chain {name}: is not in the scenario" for name in given if name not in asked)


@rule()
def soundness(usage: Usage) -> Iterator[str]:
    """Steps, branches, order, shares and paths."""
    yield from (f"chain {name}: {flaw}" for name, flaw in usage.misshapen.items())
    for shape, route in usage.routes:
        for flaw in content_flaws(usage.scenario, usage.placement, shape, route, usage.follows_links(route)):
            yield f"chain {route.id}: {flaw}"


@rule("chain.max_delay_ms", "function.delay_pieces")
def delay_bounds(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        bound = shape.chain.hard_delay_bound
        if bound is not None and (delay := usage.delay(shape, route)) > bound + SLACK:
            yield f"chain {route.id}: takes {delay:g} ms; max_delay_ms is {bound:g}"


@rule("step.max_delay_ms")
def step_delay_bounds(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        for leg, delay in zip(shape.legs, usage.path_delays(route), strict=True):
            bound = None if leg.end is None else shape.steps[leg.end].max_delay_ms
            if bound is not None and delay > bound + SLACK:
                takes = f"takes {delay:g} ms to step {leg.end}"
                yield f"chain {route.id}: {takes}, whose max_delay_ms is {bound:g}"


@rule("function.stateful")
def whole_stateful_steps(usage: Usage) -> Iterator[str]:
    """Stored placements may have split such a step, so only a re-plan that splits one anew is at fault."""
    if usage.previous is None:
        return
    for shape, route in usage.routes:
        for k, step in enumerate(route.all_steps):
            if len(step.instances) > 1 and shape.functions[k].stateful and shape.functions[k].split:
                old = usage.previous.route_of.get(route.id)
                if not old or step not in old.all_steps:
                    yield f"chain {route.id}: step {k} is split, and {shape.functions[k].name} is stateful"


@rule("chain.simple_route")
def simple_routes(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        for line in shape.lines if shape.chain.simple_route else ():
            passed = Counter(route.paths[0][:1])
            passed.update(switch for k in line.paths for switch in route.all_paths[k][1:])
            if twice := [switch for switch, times in passed.items() if times > 1]:
                yield f"chain {route.id}: passes {twice[0]} twice, which simple_route does not allow"
                break


@rule("chain.pin")
def pins(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        if (pin := shape.chain.pin) and not route.follows(pin):
            yield f"chain {route.id}: does not follow its pin"


@rule("chain.frozen")
def frozen(usage: Usage) -> Iterator[str]:
    fixed = frozen_routes(usage.scenario, usage.previous)
    for _, route in usage.routes:
        if old := fixed.get(route.id):
            same_steps = all(_same(usage, *pair) for pair in zip(route.all_steps, old.all_steps, strict=True))
            written = tuple(range(len(route.steps)))
            same_order = (route.order or written) == (old.order or written)
            if not (same_steps and same_order and route.all_paths == old.all_paths):
                yield f"chain {route.id}: is frozen, and has moved"


def _same(usage: Usage, step: PlacedStep, old: PlacedStep) -> bool:
    now, before = usage.placement.instance_named, usage.previous.instance_named if usage.previous else {}
    return step.instances.keys() == old.instances.keys() and all(
        abs(share - old.instances[key]) <= SHARE_SLACK and now.get(key) == before[key]
        for key, share in step.instances.items()
    )
