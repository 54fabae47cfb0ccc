"""`switching_cpu_per_mbps`: the traffic through a switch takes cpu of the N-PoPs on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Request, Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Embedding, Solution
    from nfvpear.optimizer.topology import Path


class SwitchingLoad(Constraint):
    keys = ("npop.switching_cpu_per_mbps",)
    obstacle = "an N-PoP would have too little cpu to switch the traffic (switching_cpu_per_mbps)"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        topology = problem.topology
        self._cpu_per_mbps: dict[int, float] = {}
        self._npops_at: defaultdict[int, list[int]] = defaultdict(list)
        self._arcs: dict[int, list[int]] = {}
        for index, npop in enumerate(problem.scenario.npops):
            if npop.switching_cpu_per_mbps and npop.cpu:
                self._cpu_per_mbps[index], switch = npop.switching_cpu_per_mbps, topology.switch_of[index]
                self._npops_at[switch].append(index)
                self._arcs[index] = [arc ^ way for _, arc in topology.neighbours[switch] for way in (0, 1)]

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        more = sum([option.cpu - pool.option.cpu for pool, option in resizing])
        return npop not in self._arcs or more + self._load(solution, npop) <= solution.pools.free[npop]

    def bars(
        self, solution: Solution, variant: Variant, paths: Sequence[Path], switch: int, passing: bool
    ) -> bool:
        if switch not in self._npops_at:
            return False
        link = variant.links[len(paths)]
        mbps = link.rate * (1 + passing) * (1 + link.symmetric)
        return any(
            self._load(solution, npop) + self._cpu_per_mbps[npop] * mbps > solution.pools.reach(npop)
            for npop in self._npops_at[switch]
        )

    def accepts(self, solution: Solution, embedding: Embedding) -> bool:
        head, pools = self.problem.topology.head, solution.pools
        for switch in {
            embedding.variant.request.source,
            *[head[arc] for path in embedding.paths for arc in path],
        }:
            for npop in self._npops_at.get(switch, ()):
                if self._load(solution, npop) > pools.free[npop]:
                    # Smaller instances may leave enough.
                    pool = pools.of[0][npop] if self.problem.functions else None
                    if not (
                        pool
                        and pools.resize(pool, pool.need)
                        and self._load(solution, npop) <= pools.free[npop]
                    ):
                        return False
        return True

    def blockers(self, solution: Solution, step: Step, npop: int) -> Iterable[Request]:
        """Its ends are where a chain can't go round."""
        found, request, rng = [], step.request, self.problem.rng
        for switch in (request.source, request.first.target):
            for index in self._npops_at.get(switch, ()):
                needed = self._load(solution, index) + 2 * self._cpu_per_mbps[index] * step.mbps
                if needed > solution.pools.reach(index):
                    users = [link for arc in self._arcs[index] for link in solution.links.users[arc]]
                    found += [rng.choice(users).request] if users else []
        return found

    def constrain(self, model: Formulation) -> None:
        for npop, each in self._cpu_per_mbps.items():
            switched = [(flow, each * rate) for arc in self._arcs[npop] for flow, rate in model.reserved[arc]]
            model.program.at_most([*switched, *model.cpu[npop]], self.problem.room[npop])

    def _load(self, solution: Solution, npop: int) -> float:
        return self._cpu_per_mbps[npop] * sum(map(solution.links.reserved, self._arcs[npop]))
