"""`tap-vnf` and the three fits: Algorithm 1 of the TAP-VNF paper, with a rule for the N-PoP on a path."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice, pairwise

import networkx as nx

from nfvpear.optimizer.baselines.placer import Placer, Segment
from nfvpear.optimizer.chains import Step, VirtualLink
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.solution import Embedding
from nfvpear.optimizer.topology import Path

MOST_PATHS = 16
A_HOP_MS = 1e-7
"""So that of two paths with the same delay, the one with fewer hops comes first."""
Rule = Callable[[Placer, Step, list[int]], Iterable[int]]
"""Orders a path's N-PoPs for a step. The first that has room takes it."""


def first_fit(placer: Placer, step: Step, npops: list[int]) -> Iterable[int]:
    return npops


def best_fit(placer: Placer, step: Step, npops: list[int]) -> Iterable[int]:
    free = placer.solution.pools.free
    return sorted(npops, key=lambda npop: round(free[npop], 9))


def worst_fit(placer: Placer, step: Step, npops: list[int]) -> Iterable[int]:
    free = placer.solution.pools.free
    return sorted(npops, key=lambda npop: -round(free[npop], 9))


def running_else_most_room(placer: Placer, step: Step, npops: list[int]) -> Iterable[int]:
    pools = placer.solution.pools.of[step.function]
    for npop in npops:
        if not ((pool := pools.get(npop)) and pool.instances):
            continue
        may_grow = len(pool.table.on_offer) != 1
        if placer.has_cpu(step, npop) if may_grow else placer.could_share(step, pool):
            quote = placer.solution.assigner.quote(step, pool)
            if quote and all(instance.size for instance, _, _ in quote.offer or ()):
                yield npop
    yield from worst_fit(placer, step, npops)


class PathWalk:
    def __init__(self, rule: Rule, placer: Placer, costs: Costs) -> None:
        """The rule is the same under any objective."""
        self._rule, self._placer = rule, placer
        self._solution, self._topology = placer.solution, placer.topology
        self._trees: dict[int, Sequence[int]] = {}
        self._npops_at: defaultdict[int, list[int]] = defaultdict(list)
        for npop, switch in enumerate(placer.topology.switch_of):
            self._npops_at[switch].append(npop)

    @cached_property
    def _graph(self) -> nx.DiGraph:
        graph = nx.empty_graph(self._topology.size, nx.DiGraph)
        graph.add_edges_from(self._topology.arc_between)
        return graph

    def place(self, embedding: Embedding, segment: Segment) -> bool:
        placer, links = self._placer, embedding.variant.links
        narrowest = min((links[k] for k in segment.links), key=lambda link: link.rate)
        time_left = placer.time_left(embedding, segment.line)
        steps = [embedding.variant.steps[k] for k in segment.steps]
        for number, path in enumerate(
            islice(self.shortest_first(narrowest, segment.start, segment.end), MOST_PATHS)
        ):
            if self._topology.delay_of(path) > time_left:
                break
            # Going back and forth may take too long or fill a link. Then the steps follow the path's order.
            for in_order in (False, True):
                if placer.trying(embedding, segment, partial(self._fill, embedding, segment, path, in_order)):
                    return True
            if not number and not all(map(self._fits_somewhere, steps)):
                break
            placer.problem.clock.check()
        return False

    def shortest_first(self, link: VirtualLink, start: int, end: int) -> Iterator[Path]:
        """All simple paths over the links that have room, by delay."""
        topology, links = self._topology, self._solution.links
        # Most chains take the first, which needs no search of its own.
        if start not in self._trees:
            self._trees[start] = self._placer.paths.tree(topology.delays + A_HOP_MS, start)[1]
        if (first := topology.tree_path(self._trees[start], start, end)) is None:
            return
        if links.fits(link, first):
            yield first
        arc_between, delay = topology.arc_between, topology.delay

        def length(u: int, v: int, _: object) -> float | None:
            return delay[arc] + A_HOP_MS if links.has_room(link, arc := arc_between[u, v]) else None

        with suppress(nx.NetworkXNoPath):
            for switches in nx.shortest_simple_paths(self._graph, start, end, length):
                if (path := tuple([arc_between[ends] for ends in pairwise(switches)])) != first:
                    yield path

    def _fits_somewhere(self, step: Step) -> bool:
        placer, prices = self._placer, self._solution.assigner.prices
        npops = placer.problem.npops_of(step)
        return any(placer.has_cpu(step, npop) and prices(step, (npop,))[0] < math.inf for npop in npops)

    def _fill(self, embedding: Embedding, segment: Segment, path: Path, in_order: bool) -> bool:
        switches = [segment.start, *[self._topology.head[arc] for arc in path]]
        position = {npop: at for at, switch in enumerate(switches) for npop in self._npops_at.get(switch, ())}
        stops = [0]
        for k in segment.steps:
            npops = [npop for npop in position if not in_order or position[npop] >= stops[-1]]
            ranked = self._rule(self._placer, embedding.variant.steps[k], npops)
            if not any(self._placer.add_step(embedding, npop) for npop in ranked):
                return False
            stops.append(position[embedding.npops[-1]])
        return all(
            self._solution.add_path(
                embedding, path[a:b] if a <= b else tuple(arc ^ 1 for arc in path[b:a][::-1])
            )
            for a, b in pairwise([*stops, len(path)])
        )
