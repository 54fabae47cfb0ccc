"""`simple_route`: no line of a chain passes a switch twice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.solution import Solution
    from nfvpear.optimizer.topology import Path


class SimpleRoute(Constraint):
    keys = ("chain.simple_route",)
    obstacle = "its route would pass a switch twice (simple_route)"

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        """No stop of a line may come back to a switch that an earlier one has left."""
        k, switch_of = len(npops), self.problem.topology.switch_of
        for steps, links in variant.lines if variant.request.chain.simple_route else ():
            if k in steps:
                earlier = [switch_of[npops[step]] for step in steps if step < k]
                stops = [variant.request.source, *earlier, switch_of[npop], variant.links[links[-1]].target]
                moves = [stop for n, stop in enumerate(stops) if not n or stop != stops[n - 1]]
                if len(set(moves)) < len(moves):
                    return False
        return True

    def bars(
        self, solution: Solution, variant: Variant, paths: Sequence[Path], switch: int, passing: bool
    ) -> bool:
        if not variant.request.chain.simple_route:
            return False
        k, head = len(paths), self.problem.topology.head
        lines = [links for _, links in variant.lines if k in links]
        if passing and any(variant.links[links[-1]].target == switch for links in lines):
            return True
        before = (arc for n in lines[0] if n < k for arc in paths[n])
        return switch == variant.request.source or any(head[arc] == switch for arc in before)

    def constrain(self, model: Formulation) -> None:
        for route in model.routes:
            request = route.variant.request
            for line in route.variant.lines if request.chain.simple_route else ():
                entering = defaultdict(list)
                for k in line.paths:
                    for arc, variable in route.flows[k]:
                        entering[self.problem.topology.head[arc]].append((variable, 1))
                for switch, flows in entering.items():
                    model.program.at_most([*flows, (route.taken, -(switch != request.source))], 0)
