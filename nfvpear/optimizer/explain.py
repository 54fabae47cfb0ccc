"""Says why a chain is rejected, in terms that an operator can act on."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from nfvpear.model.shape import Line
from nfvpear.optimizer.chains import Request, Step, Variant, VirtualLink
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.sizing import SizeTable
from nfvpear.optimizer.solution import Solution
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import Array

FEW_ORDERS = 24


def needs(request: Request) -> str:
    return f"{request.cpu:g} cpu and {max(link.rate for link in request.first.links):g} Mbit/s"


def proven_obstacle(problem: Problem, request: Request) -> str | None:
    """What rules the chain out even on an empty network, if a quick test finds that."""
    if len(problem.orders(request)) > FEW_ORDERS:
        return None
    found = []
    for variant in problem.variants(request):
        if not (obstacle := _alone(problem, variant)):
            return None
        found.append(obstacle)
    return found[0]


def obstacle_in(solution: Solution, request: Request, insert: Callable[[Request], bool] | None = None) -> str:
    """What is in its way in the solution. `insert` is tried where each step and path fits alone."""
    problem, variant, hosts = solution.problem, request.first, []
    for step in variant.steps:
        solution.refusals.clear()
        hosts.append(_with_room(solution, step))
        if not hosts[-1]:
            return f"{_needs(problem, step)}, and {_no_room(solution, step)}"
    reserved = problem.topology.bandwidths * STRETCH - solution.links.rooms
    if obstacle := _on_links(problem, variant, hosts, reserved):
        return obstacle
    solution.refusals.clear()
    mark = solution.mark()
    fits = insert and insert(request)
    solution.rollback(mark)
    if fits:
        return f"there is room for its {needs(request)}"
    causes = [each.obstacle for each in solution.refusals if each.obstacle]
    if not causes and (obstacle := _together(solution, variant, hosts, reserved)):
        return obstacle
    if request.max_delay < math.inf and not any("its max_delay_ms" in cause for cause in causes):
        causes.append(f"it would be over its max_delay_ms of {request.chain.max_delay_ms:g}")
    causes = causes or ["its steps and paths would be in each other's way"]
    return f"wherever there is room for its {needs(request)}, {' or '.join(causes)}"


def _alone(problem: Problem, variant: Variant) -> str | None:
    hosts, least = [], dict[int, float]()
    for step in variant.steps:
        cpu = _least_cpu(problem, step)
        hosts.append([npop for npop in problem.npops_of(step) if problem.room[npop] >= cpu])
        if not hosts[-1]:
            return _no_npop_alone(problem, step)
        least[step.function] = least.get(step.function, 0) + step.cpu
    anywhere = sorted(set().union(*hosts))
    needed = sum(SizeTable(problem, function).least_cpu(cpu) for function, cpu in least.items())
    if needed > sum(problem.room[npop] for npop in anywhere):
        names = [problem.scenario.npops[npop].name for npop in anywhere]
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
        total = sum(problem.scenario.npops[npop].cpu for npop in anywhere)
        return f"its instances need {needed:g} cpu in all, and N-PoP {listed} can hold {total:g}"
    return _on_links(problem, variant, hosts, None)


def _least_cpu(problem: Problem, step: Step) -> float:
    """No instances that carry the step take less. Infinite where none can."""
    table = SizeTable(problem, step.function)
    most = min(problem.most_instances[step.function], problem.most_in_pool[step.function])
    if step.fixed:
        sizes = {key: problem.previous.instance_named[key].cpu for key in step.old_shares}
        for key, share in step.old_shares.items():
            cpu, mbps = table.limits(sizes[key])
            if share * step.cpu > cpu or share * step.mbps > mbps:
                return math.inf
        return sum(sizes.values())
    if not step.may_split or most <= 1:
        return min(table.holding(step.cpu, step.mbps) if most else (), default=math.inf)
    limits = [table.limits(size) for size in table.on_offer]
    if limits and (step.cpu > most * max(limits)[0] or step.mbps > most * max(mbps for _, mbps in limits)):
        return math.inf
    by_mbps = min([step.mbps / mbps * cpu for cpu, mbps in limits], default=0)
    return table.least_cpu(max(step.cpu, by_mbps))


def _no_npop_alone(problem: Problem, step: Step) -> str:
    function, allowed = problem.functions[step.function], problem.npops_of(step)
    if not problem.room:
        return f"there is no N-PoP for {function.name}: the scenario has none"
    if not allowed:
        return f"{_needs(problem, step)}, and no N-PoP is open to it"
    if step.fixed:
        return f"{_needs(problem, step)}, which is more than that can carry"
    if not problem.most_instances[step.function]:
        return f"{function.name} has no licences: max_instances is 0"
    largest = problem.scenario.npops[max(allowed, key=problem.room.__getitem__)]
    if len(allowed) == 1 and step.request.chain.pin and not largest.cpu:
        return f"{_needs(problem, step)}, and N-PoP {largest.name} has no cpu, or is drained"
    limits = [f"the largest N-PoP that may run it, {largest.name}, has {largest.cpu:g} cpu"]
    if function.sizes:
        sizes = (f"{s.cpu:g} cpu" + (f" for {s.mbps:g} Mbit/s" if s.mbps else "") for s in function.sizes)
        limits.append(f"its sizes are {', '.join(sizes)}")
    if problem.scenario.weights.phi != 1:
        limits.append(f"phi is {problem.scenario.weights.phi:g}")
    if not step.may_split:
        limits.append("it may not be split")
    if (most := problem.most_instances[step.function]) < math.inf:
        limits.append(f"its licences (max_instances) are {most}")
    if (most := problem.most_in_pool[step.function]) < math.inf:
        limits.append(f"its max_per_npop is {most}")
    return f"{_needs(problem, step)}; {'; '.join(limits)}"


def _needs(problem: Problem, step: Step) -> str:
    function, pin = problem.functions[step.function], step.request.chain.pin
    traffic = f" and {step.mbps:g} Mbit/s" if any(size.mbps for size in function.sizes) else ""
    tied = f" on {pin.npops[step.index]}, to which it is pinned" if pin and pin.npops[step.index] else ""
    if step.fixed:
        why = "where it must stay" if step.request.chain.frozen else "which holds its connections"
        tied = f" on {', '.join(step.old_shares)}, {why}"
    return f"step {step.index} needs {step.cpu:g} cpu{traffic} of {function.name}{tied}"


def _with_room(solution: Solution, step: Step) -> list[int]:
    npops, found = list(solution.problem.npops_of(step)), []
    for first in range(0, len(npops), 128):
        solution.problem.clock.check()
        part = npops[first : first + 128]
        found += [
            n for n, price in zip(part, solution.assigner.prices(step, part), strict=True) if price < math.inf
        ]
    return found


def _no_room(solution: Solution, step: Step) -> str:
    pools, allowed = solution.pools, solution.problem.npops_of(step)
    if causes := [each.obstacle for each in solution.refusals if each.obstacle]:
        return f"where there is cpu for it, {' or '.join(causes)}"
    if not allowed:
        return "no N-PoP is open to it"

    def free(npop: int) -> float:
        pool = pools.of[step.function][npop]
        return solution.problem.stretch * (pools.free[npop] + pool.option.cpu) - pool.all_cpu

    return f"the most room is on {_fullness(solution, max(allowed, key=free), step.function)}"


def _fullness(solution: Solution, npop: int, function: int) -> str:
    place, pool = solution.problem.scenario.npops[npop], solution.pools.of[function][npop]
    taken = sum(each.option.cpu for each in solution.pools.on[npop])
    text = f"N-PoP {place.name}, where instances take {taken:g} of {place.cpu:g} cpu"
    if pool.steps:
        text += f" and {pool.table.function.name} carries {pool.all_cpu:g} cpu and {pool.all_mbps:g} Mbit/s"
    return text


def _together(
    solution: Solution, variant: Variant, hosts: Sequence[Sequence[int]], reserved: Array
) -> str | None:
    """Each step and each path fits alone, so they are in each other's way: shown on the nearest N-PoPs."""
    problem, topology = solution.problem, solution.topology
    delays = np.add(topology.fastest(variant.request.source), topology.fastest(variant.target))
    npops = [min(choices, key=lambda npop: delays[topology.switch_of[npop]]) for choices in hosts]
    mark, failed = solution.mark(), None
    for step, npop in zip(variant.steps, npops, strict=True):
        pool = solution.pools.of[step.function][npop]
        if not (quote := solution.assigner.quote(step, pool)):
            failed = step
            break
        solution.assigner.take(step, pool, quote)
    solution.rollback(mark)
    if failed:
        together = [step for step in variant.steps if npops[step.index] == npops[failed.index]]
        where = _fullness(solution, npops[failed.index], failed.function)
        return f"{len(together)} of its steps need {sum(step.cpu for step in together):g} cpu on {where}"
    wanted = np.zeros(len(reserved))
    for line in variant.lines[:1]:
        for link, arc in _fastest_route(problem, variant, line, [[npop] for npop in npops], None)[1]:
            wanted[arc] += link.rate
            wanted[arc ^ 1] += link.rate * link.symmetric
    for arc in np.flatnonzero(wanted + reserved > topology.bandwidths * STRETCH)[:1]:
        return _short_link(problem, arc, wanted[arc], reserved[arc])
    return None


def _on_links(
    problem: Problem, variant: Variant, hosts: Sequence[Sequence[int]], reserved: Array | None
) -> str | None:
    """Why no route by those N-PoPs has the bandwidth, path by path, and keeps the delay bounds."""
    topology = problem.topology
    taken = np.zeros(len(topology.tail)) if reserved is None else reserved
    if variant.request.chain.symmetric:
        taken = np.maximum(taken, taken[np.arange(len(taken)) ^ 1])
    free = topology.bandwidths * STRETCH - taken
    for link in variant.links:
        for arc in link.fixed or ():
            if link.rate > free[arc]:
                return f"{_short_link(problem, arc, link.rate, taken[arc])}, on a fixed path"
    able = "can run" if reserved is None else "have room for"
    by_npops = f" by N-PoPs that {able} its steps" if hosts else ""
    obstacles = (_on_line(problem, variant, line, hosts, (free, taken), by_npops) for line in variant.lines)
    return next(filter(None, obstacles), None) or _too_far(problem, variant, hosts, able)


def _on_line(
    problem: Problem,
    variant: Variant,
    line: Line,
    hosts: Sequence[Sequence[int]],
    loads: tuple[Array, Array],
    by_npops: str,
) -> str | None:
    request, names, (free, taken) = variant.request, problem.topology.names, loads
    processing = sum(variant.steps[k].delay for k in line.steps)
    delay = _fastest_route(problem, variant, line, hosts, free)[0] + processing
    if delay < math.inf and delay <= request.max_delay:
        return None
    regardless, route = _fastest_route(problem, variant, line, hosts, None)
    if regardless == math.inf:
        target = variant.links[line.paths[-1]].target
        return f"no links lead from {names[request.source]} to {names[target]}{by_npops}"
    bound = f"max_delay_ms is {request.chain.max_delay_ms or 0:g}"
    if regardless + processing > request.max_delay:
        return f"its shortest route{by_npops} takes {regardless + processing:g} ms; {bound}"
    link, arc = min(route, key=lambda hop: free[hop[1]] - hop[0].rate)
    detour = "there is no way round" if delay == math.inf else f"the way round takes {delay:g} ms; {bound}"
    return f"{_short_link(problem, arc, link.rate, taken[arc])}, and {detour}"


def _too_far(problem: Problem, variant: Variant, hosts: Sequence[Sequence[int]], able: str) -> str | None:
    """The first step that is beyond its own delay bound from wherever the stop before it can be."""
    topology, reached = problem.topology, {-1: np.array([variant.request.source])}
    for link in variant.links if any(link.max_delay < math.inf for link in variant.links) else ():
        if link.end >= 0:
            switches = np.unique(topology.npop_switches[list(hosts[link.end])])
            delays = topology.nearest_delay(reached[link.start])[switches]
            reached[link.end] = switches[delays <= link.max_delay]
            if not len(reached[link.end]):
                bound = variant.shape.steps[link.end].max_delay_ms
                return (
                    f"the nearest N-PoP that {able.replace('have', 'has')} step {link.end} is "
                    f"{delays.min():g} ms from the stop before it; the step's max_delay_ms is {bound:g}"
                )
    return None


def _short_link(problem: Problem, arc: int, needed: float, taken: float) -> str:
    bandwidth = problem.topology.bandwidth[arc]
    has = (
        f"{max(0, round(bandwidth - taken, 6)):g} of {bandwidth:g} free" if taken > 1e-7 else f"{bandwidth:g}"
    )
    return f"it needs {needed:g} Mbit/s on link {problem.topology.name_of(arc)}, which has {has}"


def _fastest_route(
    problem: Problem, variant: Variant, line: Line, hosts: Sequence[Iterable[int]], free: Array | None
) -> tuple[float, list[tuple[VirtualLink, int]]]:
    """The least link delay, and that route's arcs: a search in one copy of the network for each path."""
    problem.clock.check()
    topology, size = problem.topology, problem.topology.size
    links, tails, heads, delays = [variant.links[k] for k in line.paths], [], [], []
    for layer, link in enumerate(links):
        usable = np.ones(len(topology.tail), dtype=bool) if free is None else free >= link.rate
        if link.fixed is not None:
            usable &= np.isin(np.arange(len(usable)), link.fixed)
        hosting = np.unique(topology.npop_switches[list(hosts[link.end] if link.end >= 0 else ())])
        tails += [topology.tails[usable] + layer * size, hosting + layer * size]
        heads += [topology.heads[usable] + layer * size, hosting + (layer + 1) * size]
        delays += [topology.delays[usable], np.zeros(len(hosting))]
    ends = (np.concatenate(tails).astype(np.int32), np.concatenate(heads).astype(np.int32))
    layers = csr_array((np.concatenate(delays), ends), (size * len(links),) * 2)
    lengths, parents = dijkstra(layers, indices=variant.request.source, return_predecessors=True)
    node = (len(links) - 1) * size + links[-1].target
    delay, route = float(lengths[node]), []
    while (parent := parents[node]) >= 0:
        if parent // size == node // size:
            route.append((links[node // size], dict(topology.neighbours[parent % size])[node % size]))
        node = parent
    return delay, route[::-1]
