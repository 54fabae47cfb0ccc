"""`frozen`: a running chain keeps its order, instances, shares and paths, or is rejected."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.problem import Problem

from nfvpear.model.frozen import frozen_routes


class Frozen(Constraint):
    keys = ("chain.frozen",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._routes = frozen_routes(problem.scenario, problem.previous)

    def narrow(self, variant: Variant) -> None:
        request = variant.request
        for step in variant.steps if request.chain.frozen else ():
            step.settles = True
        if request.old_route and request.chain.id in self._routes:
            request.flexible = False
            for step in variant.steps:
                step.fix()
            for link in variant.links:
                link.fixed = link.old
