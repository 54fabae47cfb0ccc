"""Fits chains onto links that are nearly full, by negotiated congestion.

All chains are let onto the links, and pay for overloading them. An arc that stays overloaded gets dearer, until
those that can best go another way do. This is an augmented Lagrangian: its multiplier lowers the load that is free.
"""

import numpy as np

from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.destroy import Removal
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.topology import Array

WEIGHT = 0.3
"""Of a unit of the objective, for an overload of one typical chain."""
STEP, LEAST = 0.5, 0.2
"""A margin moves by this part of the overload, which counts as at least this part of a typical chain."""
HEAT, MOVES = 0.1, 3


class Negotiation:
    def __init__(self) -> None:
        self._margins: Array | float = 0
        """By how many Mbit/s each arc's free load is under what it may carry. They last from run to run."""

    def run(self, search: Search, effort: int) -> None:
        """Ends with a valid solution, from which chains are dropped if the effort was not enough."""
        solution, inserter, links = search.solution, search.inserter, search.solution.links
        requests, end = search.best.problem.possible(), inserter.work + effort
        rate = float(np.mean([request.first.links[0].rate for request in requests])) or 1
        limits = solution.topology.bandwidths * min(1, links.most_peak)
        search.scale, inserter.router.detour, links.overbooking = search.best.unit, 0, True

        def reprice() -> None:
            links.penalise(
                WEIGHT * search.best.unit, rate, 2, limits - self._margins, replies=links.most_peak >= 1
            )

        reprice()
        self._insert_waiting(search)
        while inserter.work < end and len(overloaded := np.flatnonzero((overloads := links.overloads()) > 0)):
            steps = np.where(overloads > 0, np.maximum(overloads, LEAST * rate), overloads)
            self._margins = np.maximum(self._margins + STEP * steps.clip(-rate, rate), 0)
            reprice()
            for arc in search.operators.sample(overloaded.tolist() * MOVES, 100):
                if links.overloads()[arc] > 0:
                    self._relieve(search, arc)
        self._drop_excess(search)
        links.overbooking = False
        links.penalise(0)
        self._insert_waiting(search)
        search.best.offer(solution)

    def _relieve(self, search: Search, arc: int) -> None:
        operators, rng = search.operators, search.best.problem.rng
        requests = operators.sample(_users(search, arc), 1)
        if rng.random() < 0.2:
            requests += operators.some(operators.on_npop(operators.attractive_npop(requests[0])), 1)
        search.attempt(Removal(requests), HEAT)

    def _insert_waiting(self, search: Search) -> None:
        waiting = [request for request in search.solution.left_out if not request.obstacle]
        for request in sorted(waiting, key=lambda r: (r.rank, -r.first.links[0].rate), reverse=True):
            search.best.problem.clock.check()
            search.inserter.insert(request, Bias())
            search.solution.commit()

    def _drop_excess(self, search: Search) -> None:
        solution, links = search.solution, search.solution.links
        while (overloads := links.overloads()).max() > 0:
            search.best.problem.clock.check()

            def relief(request: Request, overloads: Array = overloads) -> float:
                variant, _, _, paths = solution.embeddings[request.index] or (request.first, [], [], [])
                return sum(
                    min(link.rate, max(overloads[arc], 0))
                    for link, path in zip(variant.links, paths, strict=True)
                    for arc in path
                )

            solution.remove(
                [min(_users(search, int(overloads.argmax())), key=lambda r: (r.rank, -relief(r)))]
            )
        solution.complete()
        solution.commit()


def _users(search: Search, arc: int) -> list[Request]:
    users = search.solution.links.users
    return [link.request for link in (*users[arc], *[each for each in users[arc ^ 1] if each.symmetric])]
