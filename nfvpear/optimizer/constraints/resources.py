"""`resources`: memory and whatever else instances take of an N-PoP besides cpu."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.tolerance import TOLERANCE

if TYPE_CHECKING:
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Pool, Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution

from collections.abc import Mapping


class Resources(Constraint):
    keys = ("function.resources", "size.resources", "npop.resources")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._taken: dict[tuple[int, tuple[float, ...]], Mapping[str, float]] = {}

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        totals: defaultdict[str, float] = defaultdict(float)
        for pool, sizes in solution.pools.sizes_on(npop, resizing):
            for name, amount in self._takes(pool, sizes).items() if sizes else ():
                totals[name] += amount
        for name, amount in totals.items():
            if amount > self._has(npop, name):
                self.obstacle = f"there is not enough {name} (resources) for another instance"
                return False
        return True

    def constrain(self, model: Formulation) -> None:
        taken = defaultdict(list)
        for (npop, _), pool in model.pools.items():
            for slot in pool.slots:
                for name, amount in pool.table.function.takes(pool.table.size(slot.size)).items():
                    taken[npop, name].append((slot.running, amount))
        for (npop, name), terms in taken.items():
            model.program.at_most(terms, self._has(npop, name))

    def _takes(self, pool: Pool, sizes: tuple[float, ...]) -> Mapping[str, float]:
        if (pool.function, sizes) not in self._taken:
            totals = self._taken[pool.function, sizes] = defaultdict[str, float](float)
            for size in sizes:
                for name, amount in pool.table.function.takes(pool.table.size(size)).items():
                    totals[name] += amount
        return self._taken[pool.function, sizes]

    def _has(self, npop: int, name: str) -> float:
        return (self.problem.scenario.npops[npop].resources or {}).get(name, 0) + TOLERANCE
