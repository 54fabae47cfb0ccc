"""`delay_pieces`: an instance gets slower as its traffic grows, for every chain that is on it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.model.scenario import Function
    from nfvpear.optimizer.chains import Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.exact.pools import PoolModel
    from nfvpear.optimizer.pools import Instance
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution


class StandardDelay(Constraint):
    keys = ("function.delay_pieces",)
    obstacle = "its traffic would slow the instance, and put another chain over its max_delay_ms"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._slowing: set[int] = set()
        timed = {
            s.function for c in problem.scenario.chains if c.max_delay_ms is not None for s in c.all_steps
        }
        for index, function in enumerate(problem.functions):
            most = max(
                [problem.stretch * (size.mbps or math.inf) for size in function.sizes], default=math.inf
            )
            if function.delay_at(min(most, 1e18)) > function.delay_at(0):
                self._slowing.add(index)
                if function.name in timed:
                    problem.told_apart.add(index)

    def narrow(self, variant: Variant) -> None:
        for step, function in zip(variant.steps, variant.shape.functions, strict=True):
            if function.delay_pieces:
                # A frozen step may have been split before its function became stateful.
                step.delay = function.delay_at(0 if step.may_split or len(step.old_shares) > 1 else step.mbps)
                step.may_wait = (
                    step.function in self._slowing and variant.request.chain.max_delay_ms is not None
                )
                if step.may_wait:
                    self.problem.told_apart.add(step.function)
                step.may_pool &= (
                    step.function not in self._slowing or step.function not in self.problem.told_apart
                )

    def allows_share(self, solution: Solution, step: Step, instance: Instance, share: float) -> bool:
        if step.function not in self._slowing:
            return True
        before = instance.mbps
        instance.mbps += share * step.mbps
        try:
            for other in instance.shares:
                most, embedding = other.request.max_delay, solution.embeddings[other.request.index]
                if embedding and most < math.inf and solution.delay(embedding) > most:
                    return False
            return True
        finally:
            instance.mbps = before

    def constrain(self, model: Formulation) -> None:
        for (_, index), pool in model.pools.items():
            if index in self._slowing and pool.detailed:
                self._slow_each_instance(model, pool)
            if index in self._slowing and not self.problem.may_split[index]:
                self._count_instances(model, pool)

    def _slow_each_instance(self, model: Formulation, pool: PoolModel) -> None:
        program, function = model.program, pool.table.function
        for slot in pool.slots:
            most = min(sum(step.mbps for step in slot.shares), pool.table.limits(slot.size)[1])
            if all(step.request.max_delay < math.inf for step in slot.shares):
                most = min(
                    most, max([_most_mbps(function, s.request.max_delay) for s in slot.shares], default=0)
                )
            slowest = function.delay_at(most)
            mbps, delay = program.amount(most), program.amount(slowest)
            program.at_most([*((share, step.mbps) for step, share in slot.shares.items()), (mbps, -1)], 0)
            for piece in function.delay_pieces or ():
                program.at_most([(mbps, piece.ms_per_mbps), (slot.running, piece.base_ms), (delay, -1)], 0)
            for step in slot.shares:
                wait = model.route_of[step].waits.get(step.index)
                if wait is not None and (reach := slowest - step.delay) > 0:
                    program.at_most([(delay, 1), (pool.uses(slot, step), reach), (wait, -1)], slowest)

    def _count_instances(self, model: Formulation, pool: PoolModel) -> None:
        """No instance carries more than the chain on it that has the least time to spare can bear."""
        parts = []
        for step, here in pool.steps.items():
            if step.mbps and not step.fixed and step.request.max_delay < math.inf:
                ms = step.delay + model.route_of[step].spare_ms(step, pool.npop)
                parts.append((here, step.mbps / max(_most_mbps(pool.table.function, ms), step.mbps)))
        model.program.at_most([*parts, *((variable, -1) for variable, _ in pool.count())], 1e-6)


def _most_mbps(function: Function, ms: float) -> float:
    rising = [piece for piece in function.delay_pieces or () if piece.ms_per_mbps]
    return max(0, min([(ms - piece.base_ms) / piece.ms_per_mbps for piece in rising], default=math.inf))
