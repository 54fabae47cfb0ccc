"""`only_on` and `not_on`: the N-PoPs that may run a function."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.problem import Problem


class AllowedNPops(Constraint):
    keys = ("function.only_on", "function.not_on")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        index = problem.npop_index
        for number, function in enumerate(problem.functions):
            allowed = index.keys() if function.only_on is None else set(function.only_on) & index.keys()
            npops = frozenset(map(index.__getitem__, allowed - set(function.not_on or ())))
            if len(npops) < len(index):
                problem.hosts[number] = npops

    def narrow(self, variant: Variant) -> None:
        for step, function in zip(variant.steps, variant.shape.functions, strict=True):
            if self.problem.hosts[step.function] == frozenset():
                cause = "only_on and not_on leave none" if function.not_on else "its only_on is empty"
                variant.request.obstacle = f"there is no N-PoP for {function.name}: {cause}"
