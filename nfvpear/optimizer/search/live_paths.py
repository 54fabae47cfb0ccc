"""One chain's cheapest paths at the links' present prices, over those that have room."""

import numpy as np

from nfvpear.optimizer.chains import ENDPOINT, Variant
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.topology import Array, Path, Topology

LIVE_WORK = 6000
"""Arcs times N-PoPs, up to which the paths between N-PoPs are worth finding too. Beyond, they are guessed."""


class LivePaths:
    """Prices are for the first virtual link. The others' are in proportion to their rates."""

    def __init__(self, router: Router, topology: Topology, variant: Variant) -> None:
        self._router, self._topology, self._variant, self._source = (
            router,
            topology,
            variant,
            variant.request.source,
        )
        self._lengths = router.arc_prices(variant.links[0], min([link.rate for link in variant.links]))
        self._from: dict[int, tuple[Array, Array]] = {}
        self._to: dict[int, tuple[Array, Array]] = {}

    def detours(self, target: int) -> Array:
        """From the source to the target, by way of each N-PoP."""
        switches = self._topology.switch_of
        if len(self._lengths) * len(switches) <= LIVE_WORK / 2:
            # One call for all costs less than three, as most of each is scipy's checks.
            self._search_from([self._source, *switches])
            onward = np.array([self._from[switch][0][target] for switch in switches])
        else:
            self._search_from([self._source])
            onward = self._toward(target)[self._topology.npop_switches]
        return np.asarray(self._from[self._source][0][self._topology.npop_switches] + onward)

    def tables(self, switches: list[int]) -> list[list[list[float]]]:
        """For `CostToGo.paths`."""
        links, hops, tables = self._variant.links, self._topology.hops, []
        is_exact = len(self._lengths) * len(switches) <= LIVE_WORK
        self._search_from([self._source, *switches] if is_exact else [self._source])
        out = self._from[self._source][0]
        if is_exact:
            rows = np.array([out, *[self._from[switch][0] for switch in switches]])
            between = rows[:, switches]
        else:
            ahead = np.minimum(out[switches], 1e300)
            a_hop = np.median(ahead / np.maximum([hops(self._source)[switch] for switch in switches], 1))
            guess = a_hop * np.array([[hops(a)[b] for b in switches] for a in switches])
            between = np.vstack((out[switches], np.maximum(guess, ahead - ahead[:, None])))
        for link in links:
            if link.end != ENDPOINT:
                table = between
            else:
                table = (
                    rows[:, link.target] if is_exact else self._toward(link.target)[[self._source, *switches]]
                )[:, None]
            if link.rate != links[0].rate and links[0].rate:
                table = table * max(link.rate / links[0].rate, 1e-3)
            tables.append((table[:1] if link.start == ENDPOINT else table[1:]).tolist())
        return tables

    def path(self, start: int, end: int) -> Path | None:
        """The one that a price was for."""
        if start in self._from:
            return self._topology.tree_path(self._from[start][1], start, end)
        return self._topology.path_toward(self._to[end][1], start, end) if end in self._to else None

    def _search_from(self, switches: list[int]) -> None:
        if missing := [switch for switch in switches if switch not in self._from]:
            found = self._topology.shortest(self._lengths, missing, trees=True)
            self._from.update(zip(missing, zip(*found, strict=True), strict=True))

    def _toward(self, target: int) -> Array:
        if target not in self._to:
            self._to[target] = self._topology.toward(self._lengths, target)
        return self._to[target][0]
