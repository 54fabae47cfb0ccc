"""Plain lower bounds: each chain as if it were alone, and each function as if it ran in one place."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np

from nfvpear.optimizer.capacity import CPU, MBPS, common_unit, mbps_of, measure
from nfvpear.optimizer.distances import Distances
from nfvpear.optimizer.plan import walk_delay
from nfvpear.optimizer.problem import NOWHERE, STRETCH, Demand, Problem, Task, Walk


def intact_walk(problem: Problem, demand: Demand) -> Walk | None:
    """The chain's previous walk, if that is still valid for it alone, capacities aside."""
    old = demand.old
    if not demand.rank[0]:
        return None
    for task, site in zip(demand.tasks, old.sites, strict=True):
        if site not in problem.allowed[task.function]:
            return None
    for leg, (start, end) in zip(old.legs, pairwise(problem.stops(demand, old.sites)), strict=True):
        if not (problem.joins(leg, start, end) if leg else start == end):
            return None
    return old if walk_delay(problem, old) <= demand.delay_limit else None


def chain_floor(problem: Problem, distances: Distances, demand: Demand, *, intact: bool) -> float:
    """No walk of the chain costs less."""
    weights, old = problem.weights, demand.old
    kept = sum(old.legs, ())
    gain = weights.gamma * (len(old.sites) - old.sites.count(NOWHERE)) + max(0, weights.beta - 1) * len(kept)
    if intact and weights.beta >= 1:
        return -demand.weight * gain
    outward = distances.prices(demand.source, kept)
    price = outward[demand.target]
    for function in {task.function for task in demand.tasks}:
        sites = problem.allowed[function]
        if sites and (len(sites) < distances.size or not intact):
            by_switch = np.add(outward, distances.prices(demand.target, kept, inbound=True), dtype=float)
            price = max(price, float(by_switch[distances.site_switch[list(sites)]].min()))
    return demand.weight * (price - gain)


def instance_floor(problem: Problem, demands: Iterable[Demand]) -> float:
    """No instances that carry all these chains cost less."""
    tasks: defaultdict[int, list[Task]] = defaultdict(list)
    for demand in demands:
        for task in demand.tasks:
            tasks[task.function].append(task)
    old: defaultdict[int, list[float]] = defaultdict(list)
    for (_, function), sizes in problem.old_sizes.items():
        old[function] += sizes
    return sum(
        max(_function_floor(problem, f, tasks[f], old[f], ratio) for ratio in (CPU, MBPS))
        for f in range(len(problem.functions))
    )


def _function_floor(problem: Problem, index: int, tasks: list[Task], old: list[float], ratio: float) -> float:
    function, weights = problem.functions[index], problem.weights
    if not tasks:
        return min(0, 1 - weights.alpha) * len(old)
    total = sum([task.cpu if ratio == CPU else task.mbps for task in tasks]) / (weights.phi * STRETCH)
    sizes = [size.cpu for size in function.sizes] or [max(problem.site_cpu) + 1]
    carried = {cpu: min(measure(ratio, cpu, mbps_of(function, cpu)), total) for cpu in {*sizes, *old}}
    largest = max(carried.values()) or 1
    kept_capacity = accumulate(sorted([carried[cpu] for cpu in old], reverse=True), initial=0)
    return min(
        kept * (1 - weights.alpha) + max(math.ceil((total - capacity) / largest - 1e-9), 0 if kept else 1)
        for kept, capacity in enumerate(kept_capacity)
    )


def cost_grain(problem: Problem) -> float:
    """Every plan's cost is a whole multiple of this; 0 if there is no such number."""
    weights = problem.weights
    amounts = {1.0, weights.alpha} if problem.old_sizes else {1.0}
    for weight, running in {(demand.weight, demand.rank[0]) for demand in problem.demands}:
        amounts |= {weight, weight * weights.beta, weight * weights.gamma} if running else {weight}
    return common_unit(amounts) or 0
