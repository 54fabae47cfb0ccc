"""`affinity`: a chain that crosses both functions of a pair has all its steps of the two on one N-PoP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.problem import Problem


class Affinity(Constraint):
    keys = ("constraints.affinity",)
    obstacle = "two functions with an affinity would be on different N-PoPs"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert problem.scenario.constraints
        index = problem.function_index
        self._pairs = [{index[a], index[b]} for a, b in problem.scenario.constraints.affinity]

    def narrow(self, variant: Variant) -> None:
        for group in self._groups(variant):
            for npops in [step.npops for step in group if step.npops is not None]:
                for step in group:
                    step.restrict(npops)
            if group[0].npops == frozenset() and not variant.request.obstacle:
                names = " and ".join(sorted({self.problem.functions[step.function].name for step in group}))
                variant.request.obstacle = f"{names} have an affinity, and no N-PoP is open to both"

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        step = variant.steps[len(npops)]
        return all(npops[first.index] == npop for first, *others in self._groups(variant) if step in others)

    def constrain(self, model: Formulation) -> None:
        for route in model.routes:
            for first, *others in self._groups(route.variant):
                for step in others:
                    for npop, here in route.at[first.index].items():
                        beside = route.at[step.index].get(npop)
                        model.program.at_most([(here, 1), *([] if beside is None else [(beside, -1)])], 0)

    def _groups(self, variant: Variant) -> list[list[Step]]:
        crossed = {step.function for step in variant.steps}
        return [[s for s in variant.steps if s.function in pair] for pair in self._pairs if pair <= crossed]
