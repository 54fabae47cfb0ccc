"""A function's `min_npops`: if it runs at all it runs on so many N-PoPs, if need be as idle stand-bys."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Solution

MOST_COMPARED = 30


class FunctionSpread(Constraint):
    keys = ("function.min_npops",)
    obstacle = "a function would run on fewer N-PoPs than its min_npops"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.least_npops = [n if (n := f.min_npops or 0) > 1 else 0 for f in problem.functions]
        self._hosts: dict[int, int] = {}

    def narrow(self, variant: Variant) -> None:
        problem, request = self.problem, variant.request
        for function in [step.function for step in variant.steps if problem.least_npops[step.function]]:
            if function not in self._hosts:
                usable = [n for n, npop in enumerate(problem.scenario.npops) if npop.cpu]
                self._hosts[function] = sum([problem.may_host(npop, function) for npop in usable])
            hosts, least = self._hosts[function], problem.least_npops[function]
            if hosts < least and not request.obstacle:
                name = problem.functions[function].name
                request.obstacle = f"{name} has a min_npops of {least}, and only {hosts} can run it"

    def complete(self, solution: Solution) -> bool:
        return all(
            self._spread(solution, f, least) for f, least in enumerate(self.problem.least_npops) if least
        )

    def _spread(self, solution: Solution, function: int, least: int) -> bool:
        pools, running = solution.pools, solution.pools.running[function]
        for pool in [pool for pool in running if pool.standby and (pool.steps or pool.instances)]:
            pools.set_standby(pool, False)
        standbys = [pool for pool in running if pool.standby]
        wanted = max(0, least - len(running) + len(standbys)) if len(running) > len(standbys) else 0
        for pool in sorted(standbys, key=lambda pool: (pool.option.cost, pool.option.tie))[wanted:]:
            pools.set_standby(pool, False)
        return all(self._start_cheapest(solution, function) for _ in range(wanted - len(standbys)))

    def _start_cheapest(self, solution: Solution, function: int) -> bool:
        problem, pools = self.problem, solution.pools
        old = [npop for npop, other in problem.old_instances if other == function]
        prices: list[tuple[float, float, int]] = []
        for npop in dict.fromkeys((*old, *pools.on, *range(len(problem.room)))):
            if problem.may_host(npop, function) and not (pool := pools.of[function][npop]).option.sizes:
                mark, cost, tie = solution.mark(), pools.cost, pools.tie
                if pools.set_standby(pool, True):
                    prices.append((round(pools.cost - cost, 9), round(pools.tie - tie, 9), npop))
                solution.rollback(mark)
                if len(prices) >= MOST_COMPARED:
                    break
        return bool(prices) and pools.set_standby(pools.of[function][min(prices)[2]], True)

    def constrain(self, model: Formulation) -> None:
        for function, least in enumerate(self.problem.least_npops):
            if least and (pools := model.pools_of(function)):
                runs = model.program.whole()
                for pool in pools:
                    model.program.at_most([(pool.present, 1), (runs, -1)], 0)
                model.program.at_most([(runs, least), *((pool.present, -1) for pool in pools)], 0)
