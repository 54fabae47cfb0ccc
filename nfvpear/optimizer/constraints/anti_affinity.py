"""`anti_affinity`: no N-PoP runs both functions of a pair."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Pool, Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution


class AntiAffinity(Constraint):
    keys = ("constraints.anti_affinity",)
    obstacle = "it would share an N-PoP with a function that anti_affinity keeps it from"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.scenario.constraints
        self._rivals: list[set[int]] = [set() for _ in problem.functions]
        for pair in problem.scenario.constraints.anti_affinity:
            a, b = (problem.function_index[name] for name in pair)
            self._rivals[a].add(b)
            self._rivals[b].add(a)

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        rivals = self._rivals[variant.steps[len(npops)].function]
        return not rivals or not any(
            at == npop and step.function in rivals for step, at in zip(variant.steps, npops, strict=False)
        )

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        for pool, option in resizing:
            if option.sizes and not pool.option.sizes and (rivals := self._rivals[pool.function]):
                after = solution.pools.sizes_on(npop, resizing)
                if any(sizes and other.function in rivals for other, sizes in after):
                    return False
        return True

    def blockers(self, solution: Solution, step: Step, npop: int) -> Iterable[Pool]:
        return [
            pool for pool in solution.pools.on.get(npop, ()) if pool.function in self._rivals[step.function]
        ]

    def constrain(self, model: Formulation) -> None:
        for (npop, function), pool in model.pools.items():
            for rival in sorted(self._rivals[function]):
                if function < rival and (other := model.pools.get((npop, rival))):
                    model.program.at_most([(pool.present, 1), (other.present, 1)], 1)
