"""`max_per_npop`: how many instances of a function one N-PoP may run."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Request, Step
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution


class CopiesPerNPop(Constraint):
    keys = ("function.max_per_npop",)
    obstacle = "another instance would be over its function's max_per_npop"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.most_in_pool = [
            math.inf if f.max_per_npop is None else f.max_per_npop for f in problem.functions
        ]

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        return all(len(option.sizes) <= self.problem.most_in_pool[pool.function] for pool, option in resizing)

    def blockers(self, solution: Solution, step: Step, npop: int) -> Iterable[Request]:
        pool = solution.pools.of[step.function][npop]
        is_full = pool.steps and len(pool.option.sizes) >= self.problem.most_in_pool[step.function]
        return [self.problem.rng.choice(list(pool.steps)).request] if is_full else ()

    def constrain(self, model: Formulation) -> None:
        for (_, function), pool in model.pools.items():
            model.program.at_most(pool.count(), self.problem.most_in_pool[function])
