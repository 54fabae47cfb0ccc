"""Builds a whole first answer cheaply: keeps what runs, and inserts the other chains one by one."""

from collections.abc import Sequence

import numpy as np

from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.incumbent import LEFT_OUT_SAVES
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.lns import REWARD, Search
from nfvpear.optimizer.solution import Solution
from nfvpear.optimizer.topology import FAR

CHAINS_AN_OFFER, ROOMY = 256, 0.65
FIRST_DISCOUNT, CHAINS_TO_FILL = 0.3, 4
"""An instance seems cheap while so many chains for each N-PoP are still to come, and would fill it."""
MOST_PRICED_CELLS, PRICING_ROUNDS = 300_000, 60


def keep_running(solution: Solution) -> list[Request]:
    """Enters the running chains as they were, where they still fit. Returns the chains still to be placed."""
    running = [request for request in solution.problem.requests if request.old_route]
    running.sort(key=lambda r: (r.rank, r.is_tied, -r.cpu, -r.first.links[0].rate), reverse=True)
    for request in running:
        solution.keep(request)
    if not solution.complete():
        # There is no room for some stand-by, which is nothing to the chains that need none.
        solution.rollback()
        for request in running:
            if not any(solution.problem.least_npops[step.function] for step in request.first.steps):
                solution.keep(request)
    solution.commit()
    return [request for request in solution.left_out if not request.obstacle]


def construct(
    search: Search, requests: Sequence[Request], *, small_first: bool = False, first: Sequence[Request] = ()
) -> None:
    """Large chains are the hardest to fit, so they go first; but where not all fit, more do the other way."""
    solution, inserter, best, problem = search.solution, search.inserter, search.best, search.best.problem
    sign = -1 if small_first else 1
    by_rate = best.costs.peak or best.costs.mbps_hop or inserter.links_bind
    # With room to spare, chains with short routes go first: they have the fewest N-PoPs on their way.
    is_roomy = not (by_rate or small_first) and len(requests) < CHAINS_TO_FILL * len(problem.room)
    is_roomy = is_roomy and sum([request.cpu for request in problem.requests]) < ROOMY * sum(problem.room)

    def urgency(request: Request) -> tuple[object, ...]:
        rate, slack = request.first.links[0].rate, request.max_delay
        if is_roomy:
            return request.rank, request.is_tied, -search.bound(request)
        return request.rank, request.is_tied, sign * (rate if by_rate else request.cpu), -slack

    order = list(dict.fromkeys((*first, *sorted(requests, key=urgency, reverse=True))))
    inserter.candidates.scarcity = scarcity(search, requests)
    reward, failures = REWARD if best.costs.prices_instances else 0, 0
    try:
        for number, request in enumerate(order, 1):
            problem.clock.check()
            to_come = (len(order) - number) / max(len(problem.room), 1)
            bias = Bias(max(FIRST_DISCOUNT, 1 - to_come / CHAINS_TO_FILL), 0, reward)
            if inserter.insert(request, bias, care=2 if failures < 20 + number // 20 else 0):
                problem.clock.note_improvement()
                problem.clock.keep_back(len(problem.requests) - LEFT_OUT_SAVES * len(solution.left_out))
            else:
                failures += 1
            solution.commit()
            if not number % CHAINS_AN_OFFER:
                best.offer(solution)
    finally:
        inserter.candidates.scarcity = None
        solution.rollback()
        best.offer(solution)


def scarcity(search: Search, requests: Sequence[Request]) -> list[float] | None:
    """Prices for the N-PoPs' cpu at which these chains, each whole on one N-PoP, would about fit.

    They are the multipliers of a smoothed transport problem, found by Sinkhorn's scaling. None where all are
    0.
    """
    problem: Problem = search.best.problem
    router, topology, pools = search.inserter.router, problem.topology, search.solution.pools
    movable = [request for request in requests if request.cpu and not request.is_tied]
    if not 0 < 5 * len(problem.room) <= len(movable) or len(movable) * len(problem.room) > MOST_PRICED_CELLS:
        return None
    used = np.zeros(len(problem.room))
    for by_npop in pools.of:
        for npop, pool in by_npop.items():
            used[npop] += pool.all_cpu
    cpu = np.array([request.cpu for request in movable])
    room = np.maximum(problem.stretch * np.array(problem.room) - used, 0) + 1e-9
    # Instances never fill an N-PoP exactly, so only part of the spare room is counted on.
    room *= min(1.0, 0.5 + 0.5 * cpu.sum() / room.sum()) if room.sum() > cpu.sum() else cpu.sum() / room.sum()
    lengths = []
    for request in movable:
        problem.clock.check()
        lengths.append(np.add(router.distances(request.source), router.distances(request.first.target)))
    units = np.array([router.unit(request.first.links[0]) for request in movable])
    prices = np.minimum(np.array(lengths)[:, topology.npop_switches], FAR) * units[:, None]
    prices -= prices.min(axis=1, keepdims=True)
    smooth = 0.15 * float(np.median(units * (topology.delays.mean() if search.best.costs.link_ms else 1)))
    if not smooth > 0:
        return None
    multipliers = np.zeros(len(room))
    for _ in range(PRICING_ROUNDS):
        problem.clock.check()
        totals = prices + cpu[:, None] * multipliers
        weights = np.exp((totals.min(axis=1, keepdims=True) - totals) / smooth)
        loads = np.einsum("c,cn->n", cpu / weights.sum(axis=1), weights)
        multipliers = np.maximum(
            multipliers + smooth / cpu.mean() * np.log((loads + 1e-9) / room).clip(-1, 2), 0
        )
    return multipliers.tolist() if multipliers.any() else None
