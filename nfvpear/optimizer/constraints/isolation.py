"""`isolation`: the two chains of a pair share no instance."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Instance
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution


class Isolation(Constraint):
    keys = ("constraints.isolation",)
    obstacle = "it would share an instance with a chain that isolation keeps it from"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.scenario.constraints
        chains = problem.scenario.chain_named
        self._strangers: defaultdict[str, set[str]] = defaultdict(set)
        self._unpooled: set[tuple[str, int]] = set()
        """A chain and a function. Pooled steps share no instance with others, so one of each pair will do."""
        for a, b in problem.scenario.constraints.isolation:
            self._strangers[a].add(b)
            self._strangers[b].add(a)
            if a in chains and b in chains:
                for name in {s.function for s in chains[a].all_steps} & {
                    s.function for s in chains[b].all_steps
                }:
                    problem.told_apart.add(function := problem.function_index[name])
                    if (b, function) not in self._unpooled:
                        self._unpooled.add((a, function))

    def narrow(self, variant: Variant) -> None:
        if (name := variant.request.chain.id) in self._strangers:
            for step in variant.steps:
                step.may_pool &= (name, step.function) not in self._unpooled

    def allows_share(self, solution: Solution, step: Step, instance: Instance, share: float) -> bool:
        strangers = self._strangers.get(step.request.chain.id)
        return not strangers or not any(other.request.chain.id in strangers for other in instance.shares)

    def constrain(self, model: Formulation) -> None:
        for pool in model.pools.values():
            for a, b in combinations([s for s in pool.steps if s.request.chain.id in self._strangers], 2):
                if b.request.chain.id not in self._strangers[a.request.chain.id]:
                    continue
                running = [(variable, -1) for variable, _ in pool.count()]
                model.program.at_most([(pool.steps[a], 1), (pool.steps[b], 1), *running], 0)
                for slot in pool.slots:
                    if a in slot.shares and b in slot.shares:
                        both = [(pool.uses(slot, a), 1), (pool.uses(slot, b), 1)]
                        model.program.at_most([*both, (slot.running, -1)], 0)
