"""Shortest paths from one switch. On a small network, a call to scipy takes longer than the search."""

import heapq
import math
from collections.abc import Sequence

from nfvpear.optimizer.topology import Array, Topology

FEW_ARCS = 200


class Paths:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._out: list[list[tuple[int, int]]] = []
        if len(topology.tail) <= FEW_ARCS:
            self._out = [[] for _ in range(topology.size)]
            for arc, (tail, head) in enumerate(zip(topology.tail, topology.head, strict=True)):
                self._out[tail].append((head, arc))

    def distances(self, lengths: Array, root: int, *, inbound: bool = False) -> Sequence[float]:
        """Of each switch from the root, or to it."""
        if self._out:
            return self._search(lengths, root, inbound)[0]
        found = self._topology.toward(lengths, root)[0] if inbound else self._topology.shortest(lengths, root)
        return list(found.tolist())

    def tree(self, lengths: Array, root: int) -> Sequence[int]:
        """Each switch's predecessor. Ties are left to scipy, so that they fall alike at every size."""
        if self._out and (parents := self._search(lengths, root, False)[1]):
            return parents
        return list(self._topology.shortest(lengths, root, trees=True)[1].tolist())

    def _search(self, lengths: Array, root: int, inbound: bool) -> tuple[list[float], list[int] | None]:
        length, queue, is_tied = lengths.tolist(), [(0.0, root)], False
        distances, parents = [math.inf] * len(self._out), [-1] * len(self._out)
        distances[root] = 0.0
        while queue:
            so_far, here = heapq.heappop(queue)
            for there, arc in self._out[here] if so_far == distances[here] else ():
                if (further := so_far + length[arc ^ inbound]) < distances[there]:
                    distances[there], parents[there] = further, here
                    heapq.heappush(queue, (further, there))
                elif further == distances[there] < math.inf:
                    is_tied = True
        return distances, None if is_tied else parents
