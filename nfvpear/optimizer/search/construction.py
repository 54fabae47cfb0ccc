"""Builds a whole first answer cheaply: keeps what runs, and inserts the other chains one by one."""

from collections.abc import Sequence

from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.incumbent import LEFT_OUT_SAVES
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.lns import REWARD, Search
from nfvpear.optimizer.solution import Solution

CHAINS_AN_OFFER, ROOMY = 256, 0.65
FIRST_DISCOUNT, CHAINS_TO_FILL = 0.3, 4
"""An instance seems cheap while so many chains for each N-PoP are still to come, and would fill it."""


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
        solution.rollback()
        best.offer(solution)
