"""Which instances a pool may have for a given load, and what they cost.

A *pool* is the instances of one function on one N-PoP. Its *fleet* is those of them that carry its pooled
steps, which share them in proportion. Answers are cached by load, in units of which all sizes are multiples.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from nfvpear.model.scenario import Size
from nfvpear.optimizer.costs import Costs, common_unit
from nfvpear.optimizer.problem import Problem

Sizes = tuple[float, ...]
"""The cpu of each instance, largest first."""
Need = tuple[Sizes, int, int]
"""The instances beside the fleet; and the pooled cpu and Mbit/s, in units."""
NO_NEED: Need = ((), 0, 0)

MOST_FLEETS, MOST_OPTIONS, MOST_CACHED = 60, 8, 50_000
MOST_INSTANCES = 10_000
"""In one pool."""
FINEST_UNIT = 1e-9


class Option(NamedTuple):
    """All the instances of a pool. Of two options, the lower is the better."""

    cost: float
    tie: float
    cpu: float
    sizes: Sizes
    fleet: Sizes
    cpu_limit: float
    mbps_limit: float
    """What the fleet carries in all."""


class Options:
    """Best first. Each later one takes less cpu, or fewer instances."""

    __slots__ = ("all", "least_cpu")

    def __init__(self, options: Sequence[Option]) -> None:
        self.all, self.least_cpu = options, min([each.cpu for each in options], default=math.inf)


class SizeTable:
    """The sizes of one function."""

    def __init__(self, problem: Problem, function: int) -> None:
        self.function, self.stretch = problem.functions[function], problem.stretch
        self._mbps = {size.cpu: size.mbps or math.inf for size in self.function.sizes}
        self.on_offer = sorted(self._mbps)
        """Empty where any whole cpu will do."""
        limits = [mbps for mbps in self._mbps.values() if mbps < math.inf]
        self.cpu_unit = common_unit(self.on_offer) or FINEST_UNIT
        self.mbps_unit = (common_unit(limits) or FINEST_UNIT) if limits else math.inf

    def size(self, cpu: float) -> Size:
        return self.function.size(cpu) or Size(cpu)

    def mbps(self, cpu: float) -> float:
        return self._mbps.get(cpu, math.inf)

    def limits(self, cpu: float) -> tuple[float, float]:
        """The cpu and the Mbit/s that an instance of that size can carry."""
        return self.stretch * cpu, self.stretch * self._mbps.get(cpu, math.inf)

    def least_cpu(self, load: float) -> float:
        """No instances that carry so much cpu take less of an N-PoP."""
        units = math.ceil(load / self.stretch / self.cpu_unit - 1e-9)
        return max(self.on_offer[0] if self.on_offer else 1, units * self.cpu_unit) * (1 - 1e-12)

    def holding(self, cpu: float, mbps: float) -> list[float]:
        """Smallest first. Of free sizes, only the least."""
        stretch = self.stretch
        if self.on_offer:
            return [s for s in self.on_offer if cpu <= stretch * s and mbps <= stretch * self._mbps[s]]
        return [float(max(1, math.ceil(cpu / stretch)))]


class Sizer(dict[Need, Options]):
    """For all pools that have the same function, prices and previous instances."""

    def __init__(self, problem: Problem, table: SizeTable, npop: int, function: int, costs: Sequence[Costs]):
        self.table, self._npop, (self._costs, self._ties) = table, npop, costs
        self.old = Counter(problem.old_sizes(npop, function))
        self._prices: dict[float, tuple[float, float, float, float]] = {}
        self._options: dict[tuple[Sizes, Sizes], Option] = {}

    def __missing__(self, need: Need) -> Options:
        if len(self) > MOST_CACHED:
            self.clear()
            self._options.clear()
        own, cpu, mbps = need
        spare = self.old - Counter(own) if own and self.old else self.old
        fleets = list(islice(self._fleets(spare, cpu, mbps), MOST_FLEETS)) if cpu else [()]
        if any(self._price(size)[0] < 0 for size in spare):
            fleets += [larger for fleet in fleets for larger in self._with_idle(fleet, spare)]
        kept: list[Option] = []
        for option in sorted({self.option(own, fleet) for fleet in fleets}):
            if not any(o.cpu <= option.cpu and len(o.sizes) <= len(option.sizes) for o in kept):
                kept.append(option)
        if len(kept) > MOST_OPTIONS:
            kept[MOST_OPTIONS - 1 :] = [min(kept, key=lambda option: option.cpu)]
        options = self[need] = Options(kept)
        return options

    def option(self, own: Sizes, fleet: Sizes) -> Option:
        if (known := self._options.get((own, fleet))) is not None:
            return known
        sizes = tuple(sorted(own + fleet, reverse=True)) if own and fleet else own or fleet
        cost = tie = 0.0
        for size in dict.fromkeys(sizes):
            kept_cost, new_cost, kept_tie, new_tie = self._price(size)
            count = sizes.count(size)
            kept = min(count, self.old.get(size, 0))
            cost += kept * kept_cost + (count - kept) * new_cost
            tie += kept * kept_tie + (count - kept) * new_tie
        stretch = self.table.stretch
        limits = (stretch * sum(fleet), stretch * sum(map(self.table.mbps, fleet))) if fleet else (-1.0, -1.0)
        # Sums in different orders must come out equal, or ties would not be seen.
        option = self._options[own, fleet] = Option(
            float(f"{cost:.14g}"), tie, sum(sizes), sizes, fleet, *limits
        )
        return option

    def _price(self, cpu: float) -> tuple[float, float, float, float]:
        if cpu not in self._prices:
            function, size = self.table.function, self.table.size(cpu)
            a, b, c, d = (
                costs.of_instance(self._npop, function, size, kept=kept)
                for costs in (self._costs, self._ties)
                for kept in (True, False)
            )
            self._prices[cpu] = a, b, c, d
        return self._prices[cpu]

    def _fleets(self, spare: Counter[float], cpu_units: int, mbps_units: int) -> Iterator[Sizes]:
        """Some fleets that carry the load: of each size, about as many as needed, as before, or none."""
        table = self.table
        cpu, mbps = cpu_units * table.cpu_unit, mbps_units and mbps_units * table.mbps_unit
        kinds = table.on_offer[::-1] or sorted(spare, reverse=True)
        parts = [min(size / cpu, table.mbps(size) / mbps if mbps else math.inf) for size in kinds]

        def completions(k: int, rest: float) -> Iterator[Sizes]:
            if rest <= 1e-12:
                yield ()
            elif k == len(kinds):
                if not table.on_offer:
                    yield (float(max(1, math.ceil(rest * cpu - 1e-9))),)
            else:
                enough, old = math.ceil(rest / parts[k] - 1e-12), spare.get(kinds[k], 0)
                if not table.on_offer:
                    enough = min(enough, old)
                counts = (
                    (min(old, enough), enough, enough - 1, enough - 2, 0) if old else (enough, enough - 1, 0)
                )
                for count in dict.fromkeys(counts):
                    if 0 <= count <= MOST_INSTANCES:
                        for others in completions(k + 1, rest - count * parts[k]):
                            yield (kinds[k],) * count + others

        # Each size alone comes first, so that the cap on fleets never hides the cheapest or the smallest.
        for size, part in zip(kinds, parts, strict=True) if table.on_offer else ():
            if (count := math.ceil(1 / part - 1e-12)) <= MOST_INSTANCES:
                yield (size,) * count
        if not table.on_offer:
            yield (float(cpu),)
        for fleet in completions(0, 1):
            yield fleet if table.on_offer else tuple(sorted(fleet, reverse=True))

    def _with_idle(self, fleet: Sizes, spare: Counter[float]) -> Iterator[Sizes]:
        for size in sorted((spare - Counter(fleet)).elements()):
            if self._price(size)[0] < 0:
                yield (fleet := tuple(sorted((*fleet, size), reverse=True)))


def combinations(choices: Sequence[Options], room: float) -> list[tuple[Option, ...]]:
    """One option for each pool, within the cpu.

    Best first; each later one takes less cpu or fewer instances.
    """
    front: list[tuple[float, float, float, int, tuple[Option, ...]]] = [(0, 0, 0, 0, ())]
    room -= sum([options.least_cpu for options in choices])
    for options in choices:
        room += options.least_cpu
        grown = sorted(
            [
                (
                    round(cost + each.cost, 12),
                    tie + each.tie,
                    cpu + each.cpu,
                    n + len(each.sizes),
                    (*rest, each),
                )
                for cost, tie, cpu, n, rest in front
                for each in options.all
                if cpu + each.cpu <= room
            ]
        )
        front, least_cpu, fewest = [], math.inf, math.inf
        for entry in grown:
            if entry[2] < least_cpu or entry[3] < fewest:
                front.append(entry)
                least_cpu, fewest = min(least_cpu, entry[2]), min(fewest, entry[3])
    return [entry[4] for entry in front]
