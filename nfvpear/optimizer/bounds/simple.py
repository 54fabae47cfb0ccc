"""Simple lower bounds: each chain as if it were alone, and each function as if it ran in one place."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from nfvpear.model.scenario import Size
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.sizing import SizeTable

FEW_ORDERS = 6


def bound_all(problem: Problem, costs: Costs) -> float:
    """No placement of every chain without an obstacle costs less.

    Costs may give back for cpu, resources or Mbit/s only what they have charged for the N-PoP or the link.
    """
    requests, chains = problem.possible(), 0.0
    for number, request in enumerate(requests):
        if not number % 64:
            problem.clock.check()
        chains += chain_bound(problem, costs, request)
    return (
        chains
        + instances_bound(problem, costs, requests)
        + (costs.peak and costs.peak * peak_bound(problem, requests))
    )


def chain_bound(problem: Problem, costs: Costs, request: Request) -> float:
    """No embedding of the chain costs less."""
    variant, topology = request.first, problem.topology
    gain, kept = 0.0, tuple[int, ...]()
    if request.old_route:
        kept = sum([link.old for link in variant.links], ())
        gain = costs.kept_step * sum([step.old_npop >= 0 for step in variant.steps])
        gain += max(0, costs.kept_hop - costs.hop) * len(kept)
    steps = variant.lines[0].steps
    a_hop = max(0, costs.hop + costs.mbps_hop * least_rate(problem, request))
    if not (a_hop or costs.link_ms) or (
        kept and costs.kept_hop >= a_hop > 0 and _is_intact(problem, request)
    ):
        return -request.weight * gain
    price = max(0.0, 1 - costs.kept_hop / a_hop) if a_hop else 1.0
    groups = {variant.steps[k].npops for k in steps}
    if groups <= {None} and len(problem.room) >= topology.size and not costs.link_ms:
        return request.weight * (
            a_hop * topology.discounted(request.source, kept, price)[variant.target] - gain
        )
    lengths = np.zeros(topology.size)
    if a_hop:
        lengths += topology.discounted(request.source, kept, price)
        lengths += topology.discounted(variant.target, kept, price, inbound=True)
        lengths *= a_hop
    if costs.link_ms:
        lengths += costs.link_ms * np.add(topology.fastest(request.source), topology.fastest(variant.target))
    by_npop, least = lengths[topology.npop_switches], float(lengths[variant.target])
    for npops in groups:
        if len(allowed := problem.array_of(npops)):
            least = max(least, float((by_npop if npops is None else by_npop[allowed]).min()))
    return request.weight * (least - gain)


def _is_intact(problem: Problem, request: Request) -> bool:
    variant, topology = request.first, problem.topology
    npops = [step.old_npop for step in variant.steps]
    if not variant.as_before or any(npop < 0 or problem.room[npop] < 1e-3 for npop in npops):
        return False
    return all(
        topology.joins(link.old, *variant.ends(link, npops, topology.switch_of)) for link in variant.links
    )


def least_rate(problem: Problem, request: Request) -> float:
    """On any path of its main line, in any order."""
    variant = request.first
    if not request.flexible:
        return min([variant.links[k].rate for k in variant.lines[0].paths])
    share = 1 if len(variant.lines) == 1 else 0
    return share * variant.links[0].rate * math.prod(min(1, f.ratio) for f in variant.shape.functions)


def least_loads(problem: Problem, request: Request) -> dict[int, tuple[float, float]]:
    """By function, the cpu and Mbit/s that the chain puts on it in any order."""
    varies = request.flexible and any(function.ratio != 1 for function in request.first.shape.functions)
    if varies and len(problem.orders(request)) > FEW_ORDERS:
        return dict.fromkeys([step.function for step in request.first.steps], (0.0, 0.0))
    least: dict[int, tuple[float, float]] = {}
    for variant in problem.variants(request) if varies else (request.first,):
        own: dict[int, tuple[float, float]] = {}
        for step in variant.steps:
            cpu, mbps = own.get(step.function, (0, 0))
            own[step.function] = cpu + step.cpu, mbps + step.mbps
        least = {f: (min(c, least[f][0]), min(m, least[f][1])) for f, (c, m) in own.items()} if least else own
    return least


def instances_bound(problem: Problem, costs: Costs, requests: Sequence[Request]) -> float:
    """No instances that carry all these chains cost less."""
    if costs.new_instances_can_pay or not problem.room or not costs.prices_instances:
        return 0
    loads: dict[int, list[float]] = {}
    for request in requests:
        for function, (cpu, mbps) in least_loads(problem, request).items():
            total = loads.setdefault(function, [0, 0])
            total[0] += cpu
            total[1] += mbps
    price = sum([_function_bound(problem, costs, f, loads.get(f)) for f in range(len(problem.functions))])
    if costs.npop and loads:
        cpu = sum(
            [_function_bound(problem, Costs(cpu=1), function, load) for function, load in loads.items()]
        )
        rooms = accumulate(sorted(problem.room, reverse=True))
        price += sum(sorted(costs.npop)[: 1 + sum(room < cpu for room in rooms)])
    return price


def _function_bound(problem: Problem, costs: Costs, index: int, load: Sequence[float] | None) -> float:
    function, table = problem.functions[index], SizeTable(problem, index)
    old = [
        (costs.of_instance(npop, function, Size(each.cpu), kept=True), table.limits(each.cpu))
        for (npop, kind), instances in problem.old_instances.items()
        if kind == index
        for each in instances
    ]
    gain = sum([min(0, price) for price, _ in old])
    if load is None:
        return gain
    npop = (
        min(range(len(problem.room)), key=lambda n: (problem.room[n] < 1e-3, costs.of_cpu(n)))
        if costs.cpu_at
        else 0
    )
    kept_prices = list(accumulate(sorted([max(0, price) for price, _ in old]), initial=0.0))
    offers = [
        (costs.of_instance(npop, function, size, kept=False), table.limits(size.cpu))
        for size in function.sizes
    ]

    def new(rest: float, side: int, at_least: int) -> float:
        if not offers:
            cpu = max(at_least, math.ceil(rest / problem.stretch - 1e-9) if side == 0 else 0)
            count = max(at_least, math.ceil(cpu / max(max(problem.room), 1) - 1e-9))
            fixed = costs.of_instance(npop, function, Size(0), kept=False)
            return count * fixed + cpu * costs.of_cpu(npop) if cpu > 0 else 0
        count = max(at_least, 0, math.ceil(rest / max(room[side] for _, room in offers) - 1e-9))
        return max(count * min(offers)[0], max(rest, 0) * min(price / room[side] for price, room in offers))

    def by(side: int) -> float:
        carried = accumulate(
            sorted([min(room[side], load[side]) for _, room in old], reverse=True), initial=0.0
        )
        return min(
            paid + new(load[side] - room, side, max(problem.least_npops[index], 1) - kept)
            for kept, (paid, room) in enumerate(zip(kept_prices, carried, strict=True))
        )

    return gain + max(by(0), by(1))


def peak_bound(problem: Problem, requests: Sequence[Request]) -> float:
    """What starts or ends at a switch must cross its links."""
    crossing: defaultdict[tuple[int, bool], list[float]] = defaultdict(list)
    for request in requests:
        if request.first.target != request.source:
            crossing[request.source, True].append(rate := least_rate(problem, request))
            crossing[request.first.target, False].append(rate)
    peak, topology = 0.0, problem.topology
    for (switch, _), rates in crossing.items():
        if bandwidths := [topology.bandwidth[arc] for _, arc in topology.neighbours[switch]]:
            peak = max(peak, sum(rates) / sum(bandwidths), max(rates) / max(bandwidths))
    return peak


def no_more_fit(problem: Problem, admitted: Sequence[int]) -> bool:
    """Whether the N-PoPs' total cpu, or a function's licences, rule out one more chain of any rank."""
    limits = [problem.stretch * sum(problem.room)]
    for index, (function, hosts) in enumerate(zip(problem.functions, problem.hosts, strict=True)):
        largest = max([size.cpu for size in function.sizes] or problem.room, default=0)
        room = sum(problem.room if hosts is None else [problem.room[npop] for npop in hosts])
        limits.append(problem.stretch * min(room, problem.most_instances[index] * largest if largest else 0))
    loads = defaultdict(list)
    for request in problem.possible():
        row = [0.0] * len(limits)
        for index, (cpu, _) in least_loads(problem, request).items():
            row[0], row[1 + index] = row[0] + cpu, cpu
        loads[request.rank].append(row)
    taken = np.zeros(len(limits))
    for rank, quota in zip(problem.ranks, admitted, strict=True):
        smallest = np.sort(np.reshape(loads[rank], (-1, len(limits))), axis=0)
        if quota < len(smallest) and (taken + smallest[: quota + 1].sum(axis=0) <= limits).all():
            return False
        taken += smallest[:quota].sum(axis=0)
    return True
