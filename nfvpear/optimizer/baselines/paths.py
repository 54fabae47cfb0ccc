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

    def tree(
        self, lengths: Array, root: int, *, inbound: bool = False
    ) -> tuple[Sequence[float], Sequence[int]]:
        """Each switch's distance from the root, or to it, and its neighbour on that way."""
        topology = self._topology
        if not self._out:
            found = (
                topology.toward(lengths, root) if inbound else topology.shortest(lengths, root, trees=True)
            )
            return found[0].tolist(), found[1].tolist()
        length, queue = lengths.tolist(), [(0.0, root)]
        distances, parents = [math.inf] * topology.size, [-1] * topology.size
        distances[root] = 0.0
        while queue:
            so_far, here = heapq.heappop(queue)
            for there, arc in self._out[here] if so_far == distances[here] else ():
                if (further := so_far + length[arc ^ inbound]) < distances[there]:
                    distances[there], parents[there] = further, here
                    heapq.heappush(queue, (further, there))
        return distances, parents
