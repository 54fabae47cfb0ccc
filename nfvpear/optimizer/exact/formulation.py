"""Joins chains and pools into one program: what they share (equations 1 and 3), and the objectives."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.exact.pools import PoolModel
from nfvpear.optimizer.exact.program import Program, Terms
from nfvpear.optimizer.plan import Plan
from nfvpear.optimizer.problem import STRETCH, TOLERANCE, Demand, Pool, Problem, Rank, Task, Walk


class ChainModel(Protocol):
    demand: Demand
    admitted: int
    at: list[dict[int, int]]
    """For each task, the variable that puts it on each site."""

    def cost(self) -> Terms: ...

    def arc_loads(self) -> Iterator[tuple[int, int, float]]: ...

    def read(self, values: Sequence[int]) -> Walk | None: ...


class Formulation:
    def __init__(
        self,
        program: Program,
        problem: Problem,
        chains: Sequence[ChainModel],
        one_by_one: Callable[[Pool], bool],
        clock: Clock,
    ) -> None:
        self.program, self.problem, self.chains = program, problem, chains
        self.pools: dict[Pool, PoolModel] = {}
        for pool, tasks in self._candidates().items():
            clock.check()
            self.pools[pool] = PoolModel(program, problem, pool, tasks, one_by_one=one_by_one(pool))

        self._limit_site_cpu()
        self._limit_licences()
        self._limit_bandwidth(clock)

    def admit_at_least(self, quotas: Mapping[Rank, int]) -> None:
        for rank, quota in quotas.items():
            admitted = [chain.admitted for chain in self.chains if chain.demand.rank == rank]
            if quota == len(admitted):
                for variable in admitted:
                    self.program.balance([variable], constant=1)
            else:
                self.program.at_most([], admitted, -quota)

    def admissions(self, rank: Rank) -> Terms:
        """To be minimised, so each admitted chain counts as -1."""
        return [(chain.admitted, -1) for chain in self.chains if chain.demand.rank == rank]

    def cost(self) -> Terms:
        routes = [term for chain in self.chains for term in chain.cost()]
        return routes + [term for pool in self.pools.values() for term in pool.cost()]

    def instances(self) -> Terms:
        return [(group.running, 1) for pool in self.pools.values() for group in pool.groups]

    def cpu(self) -> Terms:
        return [term for pool in self.pools.values() for term in pool.cpu()]

    def read(self, values: Sequence[int]) -> Plan:
        walks: list[Walk | None] = [None] * len(self.problem.demands)
        for chain in self.chains:
            walks[chain.demand.index] = chain.read(values)
        fleets = {pool: model.read(values) for pool, model in self.pools.items()}
        return Plan(walks, {pool: fleet for pool, fleet in fleets.items() if fleet.sizes})

    def _candidates(self) -> dict[Pool, dict[Task, int]]:
        tasks: defaultdict[Pool, dict[Task, int]] = defaultdict(dict)
        if self.problem.weights.alpha > 1:
            # Keeping an instance pays, even where no task can reach it.
            tasks.update({pool: {} for pool in self.problem.old_sizes})
        for chain in self.chains:
            for task, at in zip(chain.demand.tasks, chain.at, strict=True):
                for site, variable in at.items():
                    tasks[site, task.function][task] = variable
        return tasks

    def _limit_site_cpu(self) -> None:
        taken: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for (site, _), pool in self.pools.items():
            taken[site] += pool.cpu()
        for site, terms in taken.items():
            self.program.limit(terms, self.problem.site_cpu[site] + TOLERANCE)

    def _limit_licences(self) -> None:
        running: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for (_, function), pool in self.pools.items():
            running[function] += [(group.running, 1) for group in pool.groups]
        for function, terms in running.items():
            self.program.limit(terms, self.problem.licences[function])

    def _limit_bandwidth(self, clock: Clock) -> None:
        loads: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for chain in self.chains:
            clock.check()
            for arc, variable, rate in chain.arc_loads():
                loads[arc].append((variable, rate))
        for arc, terms in loads.items():
            self.program.limit(terms, self.problem.bandwidth[arc] * STRETCH)
