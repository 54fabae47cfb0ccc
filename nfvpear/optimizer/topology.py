"""The network as a numbered graph, with its hops and delays.

Distances are computed on first use: a small change to a large network needs few of them.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from nfvpear.model.scenario import Arc, Scenario
from nfvpear.optimizer.clock import Clock

Array = NDArray[Any]
Row = Sequence[float]
"""A number for each switch, quick to index from Python."""
Path = tuple[int, ...]
"""Arcs in order. Arc `2 * i` is link `i` as written, and `arc ^ 1` is an arc's reverse."""

FAR = 2**14
"""The hops between switches that nothing joins."""
FEW_SWITCHES = 100
"""So few that distances from all cost little more than from one."""
SOURCES_AT_ONCE = 256
MOST_CACHED_NUMBERS = 10_000_000


class Topology:
    def __init__(self, scenario: Scenario, clock: Clock) -> None:
        self.clock, self.names, self.size = clock, scenario.switches, len(scenario.switches)
        self.index = index = {name: number for number, name in enumerate(scenario.switches)}
        self._links = links = scenario.links
        self.tail = [index[name] for link in links for name in link.between]
        self.head, self.bandwidth, self.delay = (
            self.tail.copy(),
            [0.0] * len(self.tail),
            [0.0] * len(self.tail),
        )
        self.head[::2], self.head[1::2] = self.tail[1::2], self.tail[::2]
        self.bandwidth[::2] = self.bandwidth[1::2] = [link.bandwidth_mbps for link in links]
        self.delay[::2] = self.delay[1::2] = [link.delay_ms for link in links]
        self.switch_of = [index[npop.switch] for npop in scenario.npops]
        """For each N-PoP."""
        self._hops: dict[int, Row] = {}
        self._fastest: dict[int, Row] = {}
        self._discounted: dict[tuple[int, Path, float], Row] = {}

    @cached_property
    def arc_index(self) -> dict[Arc, int]:
        forward = {link.between: 2 * number for number, link in enumerate(self._links)}
        return forward | {(v, u): arc + 1 for (u, v), arc in forward.items()}

    @cached_property
    def arc_between(self) -> dict[tuple[int, int], int]:
        return {ends: arc for arc, ends in enumerate(zip(self.tail, self.head, strict=True))}

    @cached_property
    def neighbours(self) -> list[list[tuple[int, int]]]:
        """For each switch, the switches one hop away and the arcs to them, fastest first."""
        order = np.lexsort((self.delays, self.tails))
        pairs = list(zip(self.heads[order].tolist(), order.tolist(), strict=True))
        ends = np.bincount(self.tails, minlength=self.size).cumsum().tolist()
        return [pairs[start:end] for start, end in pairwise((0, *ends))]

    @cached_property
    def tails(self) -> Array:
        return np.array(self.tail, dtype=np.int32)

    @cached_property
    def heads(self) -> Array:
        return np.array(self.head, dtype=np.int32)

    @cached_property
    def delays(self) -> Array:
        return np.array(self.delay, dtype=float)

    @cached_property
    def bandwidths(self) -> Array:
        return np.array(self.bandwidth, dtype=float)

    @cached_property
    def npop_switches(self) -> Array:
        return np.array(self.switch_of, dtype=np.intp)

    def arcs_of(self, path: Sequence[str]) -> Path:
        """Those of the path's arcs that exist."""
        if len(path) < 2:
            return ()
        return tuple([arc for arc in map(self.arc_index.get, pairwise(path)) if arc is not None])

    def joins(self, path: Path, start: int, end: int) -> bool:
        """Whether the arcs are a simple path between the two switches."""
        seen = [start]
        for arc in path:
            if self.tail[arc] != seen[-1] or self.head[arc] in seen:
                return False
            seen.append(self.head[arc])
        return seen[-1] == end

    def delay_of(self, path: Path) -> float:
        return sum(map(self.delay.__getitem__, path))

    def name_of(self, arc: int) -> str:
        return f"{self.names[self.tail[arc]]}->{self.names[self.head[arc]]}"

    @cached_property
    def _sparse(self) -> tuple[csr_array, Array]:
        order = np.argsort(self.tails, kind="stable")
        starts = np.concatenate(([0], np.cumsum(np.bincount(self.tails, minlength=self.size))))
        layout = (np.ones(len(order)), self.heads[order], starts.astype(np.int32))
        return csr_array(layout, (self.size, self.size)), order

    def shortest(self, lengths: Array, sources: Any = None, *, trees: bool = False) -> Any:
        """Dijkstra's algorithm, with a length for each arc. `trees` adds each switch's predecessor."""
        graph, order = self._sparse
        graph.data = lengths[order]
        return dijkstra(graph, indices=sources, return_predecessors=trees)

    def toward(self, lengths: Array, end: int) -> tuple[Array, Array]:
        """Like `shortest`, from each switch to this one. The tree has each switch's successor."""
        distances, successors = self.shortest(lengths[self._reverse], end, trees=True)
        return distances, successors

    @cached_property
    def _reverse(self) -> Array:
        return np.arange(len(self.tail)) ^ 1

    def tree_path(self, parents: Sequence[int] | Array, start: int, end: int) -> Path | None:
        """The path in one of `shortest`'s trees."""
        path = []
        while end != start:
            if (parent := int(parents[end])) < 0:
                return None
            path.append(self.arc_between[parent, end])
            end = parent
        return tuple(path[::-1])

    def path_toward(self, successors: Array, start: int, end: int) -> Path | None:
        back = self.tree_path(successors, end, start)
        return back and tuple([arc ^ 1 for arc in back[::-1]])

    def nearest_delay(self, switches: Array) -> Array:
        """For each switch, the least delay from any of these."""
        graph, order = self._sparse
        graph.data = self.delays[order]
        return np.asarray(dijkstra(graph, indices=switches, min_only=True))

    @cached_property
    def all_fastest(self) -> Array:
        return np.asarray(self.shortest(self.delays))

    @cached_property
    def _even_delay(self) -> float | None:
        return self.delay[0] if len(set(self.delay)) == 1 else None

    @property
    def delays_are_cheap(self) -> bool:
        return self.size <= 4 * FEW_SWITCHES or self._even_delay is not None

    def fastest(self, switch: int) -> Row:
        """The least delay between this switch and each other."""
        if (row := self._fastest.get(switch)) is None:
            if self.size <= FEW_SWITCHES:
                found = self.all_fastest[switch]
            elif self._even_delay is not None:
                hops = np.asarray(self.hops(switch))
                found = np.where(hops < FAR, hops * float(self._even_delay), math.inf)
            else:
                found = self.shortest(self.delays, switch)
            row = self._remember(self._fastest, switch, found)
        return row

    def hops(self, switch: int) -> Row:
        """The fewest hops between this switch and each other."""
        if (row := self._hops.get(switch)) is None:
            # One row costs about as much as fifty do when all are searched at once.
            if "all_hops" in self.__dict__ or len(self._hops) >= self.size // 50:
                found = self.all_hops[switch]
            else:
                found = np.minimum(self.shortest(np.ones(len(self.tail)), switch), FAR).astype(np.uint16)
            row = self._hops[switch] = found.data
        return row

    @cached_property
    def all_hops(self) -> Array:
        hops = np.empty((self.size, self.size), dtype=np.uint16)
        everyone = np.arange(self.size)
        tails = np.concatenate((self.tails, everyone))
        neighbours = np.concatenate((self.heads, everyone))[np.argsort(tails, kind="stable")]
        starts = np.concatenate(([0], np.cumsum(np.bincount(tails))[:-1]))
        for first in range(0, self.size, SOURCES_AT_ONCE):
            sources = everyone[first : first + SOURCES_AT_ONCE]
            hops[first : first + len(sources)] = self._breadth_first(sources, neighbours, starts)
        return hops

    def discounted(self, switch: int, kept: Path, price: float, *, inbound: bool = False) -> Row:
        """Like `hops`, from the switch or inbound, where each `kept` arc counts as `price`."""
        if not kept or price == 1:
            return self.hops(switch)
        key = (~switch if inbound else switch, kept, price)
        if (known := self._discounted.get(key)) is not None:
            return known
        found = np.array(self.hops(switch), dtype=float)
        row, arcs, improved = found.data, [arc ^ 1 for arc in kept[::-1]] if inbound else kept, True
        while improved:
            improved = False
            for arc in arcs:
                if (length := row[self.tail[arc]] + price) < row[self.head[arc]] - 1e-12:
                    np.minimum(found, np.add(self.hops(self.head[arc]), length), out=found)
                    improved = True
        return self._remember(self._discounted, key, found)

    def _remember(self, cache: dict[Any, Row], key: object, found: Array) -> Row:
        if len(cache) * (self.size + 50) > MOST_CACHED_NUMBERS:
            cache.clear()
        row = cache[key] = found.data
        return row

    def _breadth_first(self, sources: Array, neighbours: Array, starts: Array) -> Array:
        """Searches from many sources at once, with one bit for each. Hops are kept digit by binary digit."""
        bits = np.arange(len(sources), dtype=np.uint64)
        seen = np.zeros((-(-len(sources) // 64), self.size), dtype="<u8")
        seen[bits >> 6, sources] = np.uint64(1) << (bits & 63)
        digits: list[Array] = []
        for level in range(1, self.size):
            if self.size > FEW_SWITCHES:
                self.clock.check()
            found = np.bitwise_or.reduceat(seen.take(neighbours, axis=1), starts, axis=1) & ~seen
            if not found.any():
                break
            seen |= found
            if level >> len(digits):
                digits.append(np.zeros_like(seen))
            for place, digit in enumerate(digits):
                if level >> place & 1:
                    digit |= found

        def unpacked(words: Array) -> Array:
            return np.unpackbits(words.T.copy().view(np.uint8), axis=1, count=len(sources), bitorder="little")

        hops = np.zeros((self.size, len(sources)), dtype=np.uint8 if len(digits) <= 8 else np.uint16)
        for digit in reversed(digits):
            hops += hops
            hops += unpacked(digit)
        reached = unpacked(seen)
        return (hops if reached.all() else np.where(reached, hops, np.uint16(FAR))).T
