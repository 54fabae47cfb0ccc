"""Fits chains onto links that are nearly full, by negotiated congestion.

All chains are let onto the links, and pay for overloading them. An arc that stays overloaded gets dearer,
until those that can best go another way do.
"""

import numpy as np

from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.search.admission import Admission
from nfvpear.optimizer.search.destroy import Removal
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.topology import Array

PRICE = 0.3
"""Of a unit of the objective, for an overload of one typical chain on an arc of weight 1."""
POWER = 0.5
"""Under 1, so that overloads gather on few arcs. Many small ones are far harder to get rid of."""
MOST_WEIGHT = 100
"""An arc that is still overloaded at this price takes more than one chain's move to relieve."""
MEMORY, HEAT = 0.97, 0.1
MOVES_AN_ARC, MOST_MOVES = 4, 100
"""Between two changes of the weights."""


class Negotiation:
    def __init__(self) -> None:
        self._weights: Array | float = 1
        """For each arc. They last from run to run."""
        self._leap = 0.4

    def run(self, search: Search, effort: int, loosening: int = 0) -> bool:
        """Drops chains if the effort is not enough. False if even that leaves no valid solution.

        The `loosening` effort goes first into lowering the cost, with the links' limits as mere prices.
        """
        solution, inserter, links = search.solution, search.inserter, search.solution.links
        requests, end = search.best.problem.possible(), inserter.work + effort + loosening
        rate = float(np.mean([request.first.links[0].rate for request in requests])) or 1
        limits = solution.topology.bandwidths * min(1, links.most_peak)
        # Where hops are free, the room that they take must still count.
        inserter.router.detour = search.best.unit / rate if search.best.costs.peak else 0
        inserter.unit, links.overbooking = search.best.unit, True

        def reprice() -> None:
            mbps = rate / self._weights ** (1 / POWER)
            links.penalise(PRICE * search.best.unit, mbps, POWER, limits, replies=links.most_peak >= 1)

        with search.best.problem.clock.part(0.9):
            if loosening:
                self._weights = np.sqrt(self._weights)
            reprice()
            self._insert_waiting(search)
            # These are kept out by something else, which is easier to settle while the links give way.
            Admission(search).run(effort // 2, weighted=True)
            search.improve(requests, loosening, 0.5)
            search.scale = search.best.unit
            while inserter.work < end and (overloaded := links.overloads() > 0).any():
                self._weights = np.where(overloaded, self._weights + 1, 1 + (self._weights - 1) * MEMORY)
                if self._weights.max() > MOST_WEIGHT:
                    self._weights = np.sqrt(self._weights)
                    break
                reprice()
                arcs = np.flatnonzero(overloaded).tolist()
                for arc in search.operators.sample(arcs * MOVES_AN_ARC, MOST_MOVES):
                    if links.overloads()[arc] > 0:
                        search.attempt(Removal(search.operators.sample(_users(search, arc), 1)), HEAT)
        solution.rollback()
        if not self._drop_excess(search):
            return False
        links.overbooking = False
        links.penalise(0)
        search.best.offer(solution)
        self._insert_waiting(search)
        search.best.offer(solution)
        return True

    def lower_peak(self, search: Search, effort: int) -> None:
        """Fits the chains to links that count as full somewhere between the bound and the best peak."""
        best, links = search.best, search.solution.links
        while effort > 0 and not best.optimal:
            before, work, ceiling = best.value, search.inserter.work, links.most_peak
            links.most_peak = (before - self._leap * (before - max(best.bound, 0))) / best.costs.peak
            self.run(search, effort)
            links.most_peak, effort = ceiling, effort - (search.inserter.work - work) - 1
            if best.value >= before:
                self._leap = max(self._leap / 2, 0.05)
                return

    def _insert_waiting(self, search: Search) -> None:
        waiting = [request for request in search.solution.left_out if not request.obstacle]
        for request in sorted(waiting, key=lambda r: (r.rank, -r.first.links[0].rate), reverse=True):
            search.best.problem.clock.check()
            search.inserter.insert(request)
            search.solution.commit()

    def _drop_excess(self, search: Search) -> bool:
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
        is_valid = solution.complete()
        solution.commit()
        return is_valid


def _users(search: Search, arc: int) -> list[Request]:
    users = search.solution.links.users
    return [link.request for link in (*users[arc], *[each for each in users[arc ^ 1] if each.symmetric])]
