"""`stateful`: a step is never split anew, since changing shares would part connections from their state."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.problem import Problem


class Stateful(Constraint):
    keys = ("function.stateful",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        for index, function in enumerate(problem.functions):
            problem.may_split[index] &= not function.stateful
