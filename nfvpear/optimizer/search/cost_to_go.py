"""What the rest of a chain costs from each candidate N-PoP, by dynamic programming over its tree."""

import math
from collections.abc import Sequence
from operator import add

from nfvpear.optimizer.chains import ENDPOINT, Variant, VirtualLink
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.search.live_paths import LivePaths
from nfvpear.optimizer.solution import Solution

Table = list[list[float]]
"""By the candidate that a virtual link starts on, and the one that it ends on.

An endpoint is the only one.
"""


class CostToGo:
    def __init__(
        self,
        solution: Solution,
        router: Router,
        variant: Variant,
        npops: list[int],
        live: LivePaths | None,
        *,
        timed: bool,
    ) -> None:
        """`timed` rules out what would be too slow."""
        self.variant, self.npops, self._solution, self._router = variant, npops, solution, router
        self._topology = topology = solution.topology
        self.switches = [topology.switch_of[npop] for npop in npops]
        self.live = live
        self.paths = live.tables(self.switches) if live else self._prices()
        """For each virtual link."""
        self.timed, self.total = timed, math.inf
        self.to_go: list[list[float]] = []
        """By step and candidate: its own price, and all that follows."""
        self.ms_to_go: list[list[float]] = []
        self.prices: list[list[float]] = []
        """By step and candidate: what its instances would truly add, were it alone."""

    def solve(self, prices: list[list[float]], waking: Sequence[float] | None) -> None:
        """`waking` is the price of switching each candidate on, which steps in a row pay only once."""
        links, self.to_go = self.variant.links, [row.copy() for row in prices]
        if self.timed:
            self._rule_out_slow(prices)
        for link in reversed(links):
            table = self.paths[link.index]
            if link.end == ENDPOINT:
                rest = [row[0] for row in table]
            else:
                if waking:
                    table = self.paths[link.index] = [list(map(add, row, waking)) for row in table]
                    for j in range(len(table) * (link.start != ENDPOINT)):
                        table[j][j] -= waking[j]
                after = self.to_go[link.end]
                rest = [min(map(add, row, after)) for row in table]
            if link.start == ENDPOINT:
                self.total = rest[0]
            else:
                self.to_go[link.start] = list(map(add, self.to_go[link.start], rest))

    def _prices(self) -> list[Table]:
        distances, switches, tables = self._router.distances, self.switches, []
        shared: dict[float, Table] = {}
        for link in self.variant.links:
            unit, old = self._router.unit(link), link.old
            if link.end == ENDPOINT:
                row = distances(link.target, old, inbound=True)
                table = [[unit * row[start]] for start in self._starts(link)]
            elif link.start == ENDPOINT or old or not (table := shared.get(unit, [])):
                rows = [distances(start, old) for start in self._starts(link)]
                table = [[unit * row[end] for end in switches] for row in rows]
                if link.start != ENDPOINT and not old:
                    shared[unit] = table
            tables.append(table)
        return tables

    def _starts(self, link: VirtualLink) -> list[int]:
        return [self.variant.request.source] if link.start == ENDPOINT else self.switches

    def _rule_out_slow(self, prices: list[list[float]]) -> None:
        variant, fastest, switches = self.variant, self._topology.fastest, self.switches
        out, most = fastest(variant.request.source), variant.request.max_delay
        between = [[row[end] for end in switches] for row in map(fastest, switches)]
        self.ms_to_go = [[0.0 if price < math.inf else math.inf for price in row] for row in prices]
        spent = [0.0] * len(variant.steps)
        for link in variant.links:
            if link.end != ENDPOINT:
                spent[link.end] = variant.steps[link.end].delay + (
                    link.start != ENDPOINT and spent[link.start]
                )
        for link in reversed(variant.links):
            if link.end == ENDPOINT:
                home = fastest(link.target)
                delays, after = [[home[start]] for start in self._starts(link)], [0.0]
            else:
                delays = [[out[end] for end in switches]] if link.start == ENDPOINT else between
                after = self.ms_to_go[link.end] = [
                    ms + variant.steps[link.end].delay for ms in self.ms_to_go[link.end]
                ]
            if link.max_delay < math.inf:
                delays = [[ms if ms <= link.max_delay else math.inf for ms in row] for row in delays]
            table = []
            for j, (start, row) in enumerate(zip(self._starts(link), delays, strict=True)):
                totals = list(map(add, row, after))
                spare = min(most, 1e300) - out[start] - (link.start != ENDPOINT and spent[link.start])
                own = self.paths[link.index][j]
                table.append(
                    own
                    if max(totals) <= spare
                    else [p if ms <= spare else math.inf for p, ms in zip(own, totals, strict=True)]
                )
                if link.start != ENDPOINT:
                    self.ms_to_go[link.start][j] = max(self.ms_to_go[link.start][j], min(totals))
            self.paths[link.index] = table
