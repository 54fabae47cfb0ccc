"""`max_instances`: how many instances of a function may run in all."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Request, Step
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Pool, Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution


class Licences(Constraint):
    keys = ("function.max_instances",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.most_instances = [
            math.inf if f.max_instances is None else f.max_instances for f in problem.functions
        ]

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        for pool, option in resizing:
            used, most = solution.pools.count_of[pool.function], self.problem.most_instances[pool.function]
            if used + len(option.sizes) - len(pool.option.sizes) > most:
                name = self.problem.functions[pool.function].name
                # `used` counts what this chain's earlier steps took, which an operator will see nowhere.
                if used >= most and any(solution.embeddings):
                    lack = f"has {used} of its {most} licences in use"
                else:
                    lack = "would need more instances than it has licences"
                self.obstacle = f"{name} {lack} (max_instances is {most})"
                return False
        return True

    def blockers(self, solution: Solution, step: Step, npop: int) -> Iterable[Pool | Request]:
        """Room in the pool that is there, or else the licence of a pool that carries little."""
        pools, rng = solution.pools, self.problem.rng
        if pools.count_of[step.function] < self.problem.most_instances[step.function]:
            return ()
        if here := list(pools.of[step.function][npop].steps):
            return [rng.choice(here).request]
        running = list(pools.running[step.function])
        return [min(rng.choices(running, k=3), key=lambda pool: len(pool.steps))] if running else ()

    def constrain(self, model: Formulation) -> None:
        for function, most in enumerate(self.problem.most_instances):
            model.program.at_most([term for pool in model.pools_of(function) for term in pool.count()], most)
