"""The instances on every N-PoP, and the steps that they carry.

A step is either *pooled*, when only its pool's total load is tracked, or has its own shares of particular
instances. Pooling is quicker and packs perfectly, so the search uses it wherever a step may be spread freely.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from nfvpear.model import placement
from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.sizing import NO_NEED, Need, Option, Options, Sizer, Sizes, SizeTable, combinations

if TYPE_CHECKING:
    from nfvpear.optimizer.solution import Solution

MOST_CACHED = 100_000


class Instance:
    """One that is not in a fleet. It keeps its origin's id while it has its origin's size."""

    __slots__ = ("cpu", "cpu_limit", "mbps", "mbps_limit", "origin", "pool", "shares", "size")

    def __init__(self, pool: Pool, origin: placement.Instance | None = None) -> None:
        self.pool, self.origin = pool, origin
        self.size = self.cpu = self.mbps = 0.0
        """It runs while it has a size."""
        self.cpu_limit = self.mbps_limit = -1.0
        self.shares: dict[Step, float] = {}

    @property
    def fullness(self) -> float:
        return max(self.cpu / self.cpu_limit, self.mbps / self.mbps_limit)


Shares = Mapping[Instance, float]
Offer = Sequence[tuple[Instance, float, float]]
"""A way to carry a step: instances, the size that each is to have, and the step's share of it."""
Resizing = Sequence[tuple["Pool", Option]]


class Pool:
    __slots__ = (
        *("cpu", "function", "instances", "mbps", "need", "npop", "option", "options", "origins"),
        *(
            "per_cpu",
            "per_mbps",
            "pooled",
            "price",
            "reward",
            "sizer",
            "standby",
            "steps",
            "table",
            "all_cpu",
            "all_mbps",
        ),
    )

    def __init__(self, npop: int, function: int, table: SizeTable, sizer: Sizer, room: float) -> None:
        self.npop, self.function, self.table, self.sizer = npop, function, table, sizer
        self.steps: dict[Step, None] = {}
        self.cpu = self.mbps = 0.0
        self.pooled = 0
        """The load and number of the pooled steps."""
        self.instances: list[Instance] = []
        self.origins: dict[str, Instance] = {}
        """The previous instances, running or not."""
        self.standby = False
        """Whether it must run an instance even with no step."""
        self.need, self.options, self.option = NO_NEED, sizer[NO_NEED], sizer.option((), ())

        largest = max([size for size in table.on_offer if size <= room] or [max(room, 1)])
        self.per_cpu, self.per_mbps = (1 / limit for limit in table.limits(largest))
        self.price = max(0.0, sizer.option((), (largest,) * (sizer.old[largest] + 1)).cost)
        self.price -= max(0.0, sizer.option((), (largest,) * sizer.old[largest]).cost)
        """Of one more instance of the largest size."""
        self.all_cpu = self.all_mbps = self.reward = 0.0
        """The load of all its steps, and its part of `Pools.consolidation`."""

    @property
    def work(self) -> float:
        """Its load, in instances of the largest size."""
        return max(self.all_cpu * self.per_cpu, self.all_mbps * self.per_mbps)

    def reward_with(self, cpu: float, mbps: float) -> float:
        """With so much more load."""
        by_cpu, by_mbps = (self.all_cpu + cpu) * self.per_cpu, (self.all_mbps + mbps) * self.per_mbps
        spare = (1e-9 - (by_cpu if by_cpu > by_mbps else by_mbps)) % 1
        return self.price * spare * (spare - 1)


class _ByNPop(dict[int, Pool]):
    """Makes pools when they are first asked for: most of a large network's never are."""

    def __init__(self, pools: Pools, function: int) -> None:
        self._pools, self._function = pools, function

    def __missing__(self, npop: int) -> Pool:
        pool = self[npop] = self._pools.create(npop, self._function)
        return pool


class Pools:
    """A method that returns None or False has changed nothing.

    Every change goes into the solution's journal.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._journal, self._problem = (
            solution,
            solution.journal,
            (problem := solution.problem),
        )
        functions, npops = range(len(problem.functions)), len(problem.room)
        self.tables = [SizeTable(problem, function) for function in functions]
        self.of = [_ByNPop(self, function) for function in functions]
        """By function, then N-PoP."""
        self.on: dict[int, list[Pool]] = {}
        """By N-PoP, those that have been asked for."""
        self.running: list[dict[Pool, Sizes]] = [{} for _ in functions]
        """By function, those that have an instance, with their fleets."""
        self.sizes: dict[Instance, float] = {}
        self.free = problem.room.copy()
        self.count_on, self.count_of = [0] * npops, [0] * len(functions)
        self.cpu = self.cost = self.tie = 0.0
        self.consolidation = 0.0
        """Grows as spare room gathers in few pools, which is how an instance is saved later."""
        self.most_cpu = math.inf
        self._least = [0.0] * npops
        """The least cpu that each N-PoP's pools could do with."""
        self._squeezed = [0] * npops
        """How many of them have not got their best option."""
        self._sizers: dict[Any, Sizer] = {}
        self._combinations: dict[Any, list[tuple[Option, ...]]] = {}
        self._constraints = problem.using(Constraint.allows_sizes)

    def create(self, npop: int, function: int) -> Pool:
        problem, solution = self._problem, self._solution
        kind = (function, solution.costs.of_cpu(npop), problem.old_sizes(npop, function))
        if kind not in self._sizers:
            costs = solution.costs, solution.ties
            self._sizers[kind] = Sizer(problem, self.tables[function], npop, function, costs)
        pool = Pool(npop, function, self.tables[function], self._sizers[kind], problem.room[npop])
        for origin in problem.old_instances.get((npop, function), ()):
            pool.origins[origin.id] = Instance(pool, origin)
        if not solution.pooling or pool.options.all[0] is not pool.option:
            pool.options = Options([pool.option])
        self.on.setdefault(npop, []).append(pool)
        return pool

    def need_of(self, pool: Pool, own: Sizes, cpu: float, mbps: float, pooled: int) -> Need:
        if not pooled:
            return own, int(pool.standby and not own), 0
        table = pool.table
        return (
            own,
            math.ceil(cpu / (table.stretch * table.cpu_unit)) or 1,
            math.ceil(mbps / (table.stretch * table.mbps_unit)),
        )

    def options_for(self, pool: Pool, need: Need) -> Options:
        options = pool.sizer[need]
        if need[1] or self._solution.pooling or not options.all or not options.all[0].fleet:
            return options
        return Options([pool.sizer.option(need[0], ())])

    def growth(self, pool: Pool, cpu: float, mbps: float) -> float:
        """What so much more pooled load costs. Infinite if it doesn't fit."""
        options = pool.sizer[self.need_of(pool, (), pool.cpu + cpu, pool.mbps + mbps, 1)]
        if (resizing := self.resizing(pool, options)) is None:
            return math.inf
        price = 0.0
        for each, option in resizing:
            price += option.cost - each.option.cost
        return price

    def reach(self, npop: int) -> float:
        """The most cpu that could be freed on the N-PoP without moving a step."""
        return self._problem.room[npop] - self._least[npop] + 1e-9

    def resizing(self, pool: Pool, options: Options) -> Resizing | None:
        """The best way to give the pool one of these options. Others on its N-PoP may have to make room."""
        if not options.all:
            return None
        npop, best = pool.npop, options.all[0]
        if not self._squeezed[npop] and best.cpu - pool.option.cpu <= self.free[npop]:
            resizing = ((pool, best),)
            if best is pool.option or self._allows(npop, resizing):
                return resizing
        room = self._problem.room[npop]
        if self._least[npop] - pool.options.least_cpu + options.least_cpu > room:
            return None
        pools, choices = [pool], [options]
        for other in self.on[npop]:
            if other is pool:
                continue
            if len(other.options.all) > 1:
                pools.append(other)
                choices.append(other.options)
            else:
                room -= other.option.cpu
        key = (room, *choices)
        if (found := self._combinations.get(key)) is None:
            if len(self._combinations) > MOST_CACHED:
                self._combinations.clear()
            found = self._combinations[key] = combinations(choices, room)
        for combination in found:
            if self._allows(npop, changes := list(zip(pools, combination, strict=True))):
                return changes
        return None

    def _allows(self, npop: int, resizing: Resizing) -> bool:
        if self.most_cpu < math.inf:
            more = sum([option.cpu - pool.option.cpu for pool, option in resizing])
            if more > 0 and self.cpu + more > self.most_cpu:
                return False
        for constraint in self._constraints:
            if not constraint.allows_sizes(self._solution, npop, resizing):
                return self._solution.refused(constraint)
        return True

    def resize(self, pool: Pool, need: Need, *, shrinking: bool = False) -> bool:
        """Gives the pool the best instances for that need.

        One that is `shrinking` can always keep its fleet.
        """
        options = self.options_for(pool, need)
        if (resizing := self.resizing(pool, options)) is None:
            if not shrinking:
                return False
            options = Options([pool.sizer.option(need[0], pool.option.fleet if need[1] else ())])
            resizing = ((pool, options.all[0]),)
        self.apply(pool, need, options, resizing)
        return True

    def force(self, pool: Pool, fleet: Sizes) -> None:
        """Gives it that fleet beside its own instances, whatever it costs."""
        own = tuple(sorted([each.size for each in pool.instances], reverse=True))
        option = pool.sizer.option(own, fleet)
        need = self.need_of(pool, own, pool.cpu, pool.mbps, pool.pooled)
        self.apply(pool, need, Options([option]), ((pool, option),))

    def apply(self, pool: Pool, need: Need, options: Options, resizing: Resizing) -> None:
        for each, option in resizing:
            if each is pool or option is not each.option:
                self._journal.append((self._set, (each, each.need, each.options, each.option)))
                self._set(each, *((need, options) if each is pool else (each.need, each.options)), option)

    def _set(self, pool: Pool, need: Need, options: Options, option: Option) -> None:
        npop, old = pool.npop, pool.option
        self._squeezed[npop] += (option is not options.all[0]) - (old is not pool.options.all[0])
        self._least[npop] += options.least_cpu - pool.options.least_cpu
        pool.need, pool.options, pool.option = need, options, option
        if option is old:
            return
        self.cost += option.cost - old.cost
        self.tie += option.tie - old.tie
        self.cpu += option.cpu - old.cpu
        self.free[npop] -= option.cpu - old.cpu
        if more := len(option.sizes) - len(old.sizes):
            self.count_of[pool.function] += more
            self.count_on[npop] = count = self.count_on[npop] + more
            if count in (0, more):
                self.cost += math.copysign(1, more) * self._solution.costs.of_npop(npop)
        if option.sizes:
            self.running[pool.function][pool] = option.fleet
        else:
            self.running[pool.function].pop(pool, None)

    def set_size(self, instance: Instance, size: float) -> None:
        """Starts, changes or stops it. The pool's need must follow."""
        self._journal.append((self._set_size, (instance, instance.size)))
        self._set_size(instance, size)

    def _set_size(self, instance: Instance, size: float) -> None:
        if not instance.size:
            instance.pool.instances.append(instance)
        instance.size = self.sizes[instance] = size
        instance.cpu_limit, instance.mbps_limit = instance.pool.table.limits(size) if size else (-1, -1)
        if not size:
            instance.pool.instances.remove(instance)
            del self.sizes[instance]

    def load(self, pool: Pool, step: Step, shares: Shares | None, sign: int) -> None:
        """Puts the step's load on, or with -1 takes it off. The instances stay as they are."""
        self._journal.append((self._load, (pool, step, shares, -sign)))
        self._load(pool, step, shares, sign)

    def _load(self, pool: Pool, step: Step, shares: Shares | None, sign: int) -> None:
        cpu, mbps = sign * step.cpu, sign * step.mbps
        if sign > 0:
            pool.steps[step] = None
        else:
            del pool.steps[step]
        if shares is None:
            pool.pooled += sign
            pool.cpu, pool.mbps = (pool.cpu + cpu, pool.mbps + mbps) if pool.pooled else (0.0, 0.0)
        else:
            for each, share in shares.items():
                if sign > 0:
                    each.shares[step] = share
                else:
                    del each.shares[step]
                each.cpu = each.cpu + share * cpu if each.shares else 0.0
                each.mbps = each.mbps + share * mbps if each.shares else 0.0
        pool.all_cpu, pool.all_mbps = (pool.all_cpu + cpu, pool.all_mbps + mbps) if pool.steps else (0.0, 0.0)
        if pool.price:
            self.consolidation += (reward := pool.reward_with(0, 0)) - pool.reward
            pool.reward = reward

    def set_standby(self, pool: Pool, standby: bool) -> bool:
        mark = len(self._journal)
        self._journal.append((setattr, (pool, "standby", pool.standby)))
        pool.standby = standby
        need = self.need_of(pool, pool.need[0], pool.cpu, pool.mbps, pool.pooled)
        if not (resized := self.resize(pool, need, shrinking=not standby)):
            self._solution.rollback(mark)
        return resized

    def steps_on(self, npop: int) -> list[Step]:
        return [step for pool in self.on.get(npop, ()) for step in pool.steps]

    def sizes_on(self, npop: int, resizing: Resizing = ()) -> Iterable[tuple[Pool, Sizes]]:
        """As they would be after the resizing."""
        changed = dict(resizing)
        return [(pool, changed.get(pool, pool.option).sizes) for pool in self.on.get(npop, ())]
