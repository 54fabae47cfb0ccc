"""What all baselines share: running chains stay where they can, and a policy places the others in turn."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol

from nfvpear.optimizer.chains import Request, Step, Variant
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.solution import Embedding, Solution

MOST_ORDERS = 24
FIRST_TRY_S = 0.005
"""Even when keeping the running chains used up the time, one more chain deserves a try."""
LEAST_CPU, FEWEST_INSTANCES = Costs(cpu=1), Costs(instance=1)
"""How a baseline sizes instances, whatever the objective."""


class Segment(NamedTuple):
    """The main line or a branch: a row of steps between two switches that are known."""

    line: int
    steps: range
    links: range
    start: int
    end: int


class Policy(Protocol):
    def place(self, embedding: Embedding, segment: Segment) -> bool:
        """Adds the segment's steps and paths, within the chain's delay bound."""


class Placer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.topology = problem, problem.topology
        self.solution = Solution(problem, LEAST_CPU, FEWEST_INSTANCES, pooling=False)
        self._router = Router(problem.topology, Costs(link_ms=1), self.solution.links)
        self._alone = False
        self.tried: set[Request] = set()

    def place_all(self, policy: Policy) -> None:
        solution = self.solution
        requests = sorted(self.problem.possible(), key=lambda r: (-r.chain.priority, not r.is_tied))
        running = [request for request in requests if request.old_route]
        self._place_each(running, policy)
        lost = self._lost(running)
        if lost and lost[0] > running[-1].chain.priority:
            # A chain that had to move found its room taken by chains of lower priority that stayed.
            mark = solution.mark()
            try:
                solution.remove(running)
                for _, equals in groupby(running, lambda request: request.chain.priority):
                    self._place_each(list(equals), policy)
            finally:
                if self._lost(running) >= lost or not solution.complete():
                    solution.rollback(mark)
        self._place_each([request for request in requests if not request.old_route], policy)

    def keep(self, requests: Sequence[Request]) -> list[Request]:
        """Returns those that no longer fit as they were."""
        solution, mark = self.solution, self.solution.mark()
        waiting = [request for request in requests if not solution.keep(request)]
        for instance in list(solution.pools.sizes):
            if not instance.pool.table.on_offer:
                solution.assigner.trim(instance)
        if solution.complete():
            return waiting
        solution.rollback(mark)
        return list(requests)

    def keep_npops(self, request: Request) -> bool:
        """Puts a running chain where it was, on other instances or paths if need be."""
        npops = [step.old_npop for step in request.first.steps]
        return request.first.as_before and min(npops, default=0) >= 0 and self.put_on(request.first, npops)

    def put_on(self, variant: Variant, npops: Sequence[int]) -> bool:
        """Its old paths come first, unless they are too slow. Otherwise nothing changes."""

        def build(embedding: Embedding, as_before: bool) -> bool:
            return all(self.add_step(embedding, npop) for npop in npops) and self.add_paths(
                embedding, len(variant.links), as_before=as_before
            )

        return self._attempt(variant, lambda e: build(e, True)) or self._attempt(
            variant, lambda e: build(e, False)
        )

    def add_step(self, embedding: Embedding, npop: int) -> bool:
        step = embedding.variant.steps[len(embedding.npops)]
        return self.has_cpu(step, npop) and self.solution.add_step(embedding, npop, alone=self._alone)

    def has_cpu(self, step: Step, npop: int) -> bool:
        """A full N-PoP is ruled out here in a tenth of the time that a quote takes."""
        pools = self.solution.pools
        pool = pools.of[step.function][npop]
        return step.cpu + pool.all_cpu <= self.problem.stretch * (pools.reach(npop) + pool.option.cpu)

    def add_paths(self, embedding: Embedding, up_to: int, *, as_before: bool = False) -> bool:
        """The fastest over the links that have room."""
        solution, variant = self.solution, embedding.variant
        for link in variant.links[len(embedding.paths) : up_to]:
            ends = variant.ends(link, embedding.npops, self.topology.switch_of)
            if not (
                as_before and self.topology.joins(link.old, *ends) and solution.add_path(embedding, link.old)
            ):
                path = self._router.path(link, *ends, bars=solution.barring(embedding))
                if path is None or not solution.add_path(embedding, path):
                    return False
        return True

    def time_left(self, embedding: Embedding, line: int) -> float:
        """To that endpoint. Paths that are still to come count as 0, and such steps as on idle instances."""
        variant, _, shares, paths = embedding
        steps, links = variant.lines[line]
        delay = sum([self.topology.delay_of(paths[k]) for k in links if k < len(paths)])
        delay += sum(
            [
                self.solution.processing(variant.steps[k], shares[k] if k < len(shares) else None)
                for k in steps
            ]
        )
        return variant.request.max_delay - delay

    def trying(self, embedding: Embedding, segment: Segment, build: Callable[[], bool]) -> bool:
        """Whether `build` placed the segment in time. If not, it is taken back."""
        mark = self.solution.mark()
        if build() and self.time_left(embedding, segment.line) >= 0:
            return True
        self.solution.rollback(mark)
        del embedding.npops[segment.steps.start :], embedding.shares[segment.steps.start :]
        del embedding.paths[segment.links.start :]
        return False

    def _lost(self, running: Sequence[Request]) -> list[int]:
        """The priorities of the chains left out, from the highest down."""
        return [request.chain.priority for request in running if request in self.solution.left_out]

    def _place_each(self, requests: Sequence[Request], policy: Policy) -> None:
        waiting = self.keep(requests)
        if len(waiting) == 1 and not self.tried:
            self.problem.clock.allow(FIRST_TRY_S)
        for request in waiting:
            self.problem.clock.check()
            self._place(request, policy)
            self.tried.add(request)

    def _place(self, request: Request, policy: Policy) -> bool:
        first = request.first
        if self.keep_npops(request):
            return True
        if first.steps and all(step.npops is not None and len(step.npops) == 1 for step in first.steps):
            return self.put_on(first, [min(step.npops or ()) for step in first.steps])

        def build(embedding: Embedding) -> bool:
            return all(policy.place(embedding, segment) for segment in self._segments(embedding))

        for order in self.problem.orders(request)[:MOST_ORDERS]:
            # Where sharing an instance costs time, it is last tried on instances of its own.
            variant = self.problem.variant(request, order)
            for alone in (False, True) if any(step.may_wait for step in variant.steps) else (False,):
                if self._attempt(variant, build, alone=alone):
                    return True
        return False

    def _attempt(self, variant: Variant, build: Callable[[Embedding], bool], *, alone: bool = False) -> bool:
        solution, embedding, mark = self.solution, Embedding(variant, [], [], []), self.solution.mark()
        placed, self._alone = False, alone
        try:
            placed = build(embedding) and solution.finish(embedding) and solution.complete()
        finally:
            if not placed:
                solution.rollback(mark)
        return placed

    def _segments(self, embedding: Embedding) -> Iterator[Segment]:
        """Each must be placed before the next is asked for."""
        variant = embedding.variant
        for number, (_, links) in enumerate(variant.lines):
            own = range(len(embedding.paths), links[-1] + 1)
            first = variant.links[own.start]
            steps = range(len(embedding.npops), len(embedding.npops) + len(own) - 1)
            yield Segment(number, steps, own, self.solution.switch_of(embedding, first.start), first.target)
