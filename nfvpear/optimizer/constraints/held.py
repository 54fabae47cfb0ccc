"""`Options.held`: a step stays on the running instance that has its connections, or its chain is rejected."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.problem import Problem

from collections import Counter
from collections.abc import Collection

from nfvpear.model import placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.soundness import form_flaw
from nfvpear.model.tolerance import SLACK


class Held(Constraint):
    keys = ("options.held",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._steps = held_steps(problem.scenario, problem.previous, problem.options.held)

    def narrow(self, variant: Variant) -> None:
        for index in self._steps.get(variant.request.chain.id, ()) if variant.request.old_route else ():
            variant.steps[index].fix()


def held_steps(
    scenario: Scenario, previous: placement.Placement | None, held: Collection[str]
) -> dict[str, dict[int, placement.Instance]]:
    """By chain, and by position in its previous route's `all_steps`, the instance that a step keeps.

    Such a chain keeps its order too, unless it is rejected. Its paths may change. A step that was split
    is not held, and nor is an instance that the scenario no longer has room for.
    """
    if not held or previous is None:
        return {}
    staying = _staying(scenario, [each for each in previous.instances if each.id in held])
    found: defaultdict[str, dict[int, placement.Instance]] = defaultdict(dict)
    for route in previous.chains:
        if not (chain := scenario.chain_named.get(route.id)):
            continue
        steps = chain.all_steps
        if chain.branches or route.branches or route.order:
            if form_flaw(scenario, chain, route):
                continue
            steps = (*(steps[position] for position in route.order or ()), *steps[len(route.order or ()) :])
        for k, (asked, step) in enumerate(zip(steps, route.all_steps, strict=False)):
            instance = staying.get(next(iter(step.instances))) if len(step.instances) == 1 else None
            if instance and (instance.function, instance.npop) == (asked.function, step.npop):
                found[route.id][k] = instance
    return dict(found)


def _staying(scenario: Scenario, instances: list[placement.Instance]) -> dict[str, placement.Instance]:
    staying: dict[str, placement.Instance] = {}
    cpu: defaultdict[str, float] = defaultdict(float)
    running: Counter[str] = Counter()
    for each in instances:
        if not scenario.can_run(each.function, each.npop, each.cpu):
            continue
        fits = cpu[each.npop] + each.cpu <= scenario.npop_named[each.npop].cpu + SLACK
        if fits and running[each.function] != scenario.function_named[each.function].max_instances:
            staying[each.id] = each
            cpu[each.npop] += each.cpu
            running[each.function] += 1
    return staying
