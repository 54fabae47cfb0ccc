"""Smaller models of one chain, which leave its routing out. They reserve no bandwidth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from nfvpear.optimizer.exact.chain import ChainModel
from nfvpear.optimizer.exact.program import Program, Terms
from nfvpear.optimizer.plan import is_late, walk_cost
from nfvpear.optimizer.problem import Demand, Problem, Walk


class ColumnChain(ChainModel):
    """A choice among walks, each the cheapest by its sites."""

    def __init__(self, program: Program, problem: Problem, demand: Demand, walks: Sequence[Walk]) -> None:
        super().__init__(program, demand)
        self._problem = problem
        self._walks = {program.variable(): walk for walk in walks}
        program.balance(list(self._walks), [self.admitted])
        self.at = [self._sites_of(program, task.position) for task in demand.tasks]

    def cost(self) -> Terms:
        return [
            (variable, walk_cost(self._problem, self.demand, walk)) for variable, walk in self._walks.items()
        ]

    def lateness(self) -> Terms:
        return [(v, 1) for v, walk in self._walks.items() if is_late(self._problem, self.demand, walk)]

    def pairs(self) -> Iterator[tuple[int, int, int]]:
        for variable, walk in self._walks.items():
            for position, (site, following) in enumerate(pairwise(walk.sites)):
                if site == following:
                    yield position, site, variable

    def read(self, values: Sequence[int]) -> Walk | None:
        return next((walk for variable, walk in self._walks.items() if values[variable]), None)

    def _sites_of(self, program: Program, position: int) -> dict[int, int]:
        columns: defaultdict[int, list[int]] = defaultdict(list)
        for variable, walk in self._walks.items():
            columns[walk.sites[position]].append(variable)
        at = {}
        for site, variables in columns.items():
            at[site] = variables[0] if len(variables) == 1 else program.variable()
            if len(variables) > 1:
                program.balance(variables, [at[site]])
        return at


class LooseChain(ChainModel):
    """Any site for each task, at no cost: enough to ask what fits. Its walks have no legs yet."""

    def __init__(self, program: Program, demand: Demand, sites: Sequence[Iterable[int]]) -> None:
        super().__init__(program, demand)
        self._place_each_task_once(sites)

    def read(self, values: Sequence[int]) -> Walk | None:
        return Walk(self._sites(values), ()) if values[self.admitted] else None
