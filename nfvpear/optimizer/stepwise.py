"""Places one chain of a session step by step: the caller picks each N-PoP, and the rest follows."""

import heapq
import math

from nfvpear.model.scenario import Chain
from nfvpear.optimizer.chains import ENDPOINT, Step, VirtualLink
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.session import OnlinePlacer
from nfvpear.optimizer.solution import Embedding
from nfvpear.optimizer.topology import Row


class StepwiseChain:
    """Until `accepted` is set, the session holds the steps so far, and takes no other change."""

    def __init__(self, placer: OnlinePlacer, chain: Chain) -> None:
        self._placer, self.solution, self._topology = placer, placer.solution, placer.solution.topology
        self.request = placer.begin(chain)
        self.embedding = Embedding(self.request.first, [], [], [])
        self.accepted: bool | None = None
        self.reason = ""
        self._least_room = 0.0
        self._left_at: list[float] = []
        """For each step so far, the delay up to its end."""
        if self.request.obstacle and not self.request.first.steps:
            self.reject(self.request.obstacle)
        else:
            self._go_on()

    @property
    def step(self) -> Step:
        """The next."""
        return self.request.first.steps[len(self.embedding.npops)]

    @property
    def link(self) -> VirtualLink:
        """The one that leads to the next step."""
        return self.request.first.links[len(self.embedding.paths)]

    @property
    def switch(self) -> int:
        """Where the chain has got to."""
        return self.solution.switch_of(self.embedding, self.link.start)

    @property
    def delay(self) -> float:
        """Up to there."""
        return 0.0 if self.link.start == ENDPOINT else self._left_at[self.link.start]

    def candidates(self) -> list[int]:
        """The N-PoPs that have room for the next step, and lie on a way with enough bandwidth and time."""
        if self.request.obstacle:
            return []
        solution, step, link = self.solution, self.step, self.link
        self._least_room = min(solution.links.room, default=math.inf)
        there, onward = (
            self._delays(link, self.switch),
            self._delays(self._narrowest_onward(), link.target, 1),
        )
        spare = min(self.request.max_delay - self.delay - self._processing_left(), 1e300)
        switch_of, most = self._topology.switch_of, link.max_delay
        npops = [
            n
            for n in solution.problem.npops_of(step)
            if there[s := switch_of[n]] + onward[s] <= spare and there[s] <= most
        ]
        if solution.problem.using(Constraint.allows_npop):
            npops = [n for n in npops if solution.allows_npop(self.request.first, self.embedding.npops, n)]
        return self._with_room(step, npops)

    def put(self, npop: int) -> None:
        """Rejects the chain if the next step doesn't fit there."""
        solution, step, end = self.solution, self.step, self._topology.switch_of[npop]
        onward = self._processing_left() + self._topology.fastest(self.link.target)[end]
        if not solution.add_step(self.embedding, npop):
            self.reject(f"step {step.index} does not fit on {solution.problem.scenario.npops[npop].name}")
        elif (arrives := self._route(end, onward)) is not None:
            self._left_at.append(arrives + solution.processing(step, self.embedding.shares[-1]))
            self._go_on()

    def reject(self, reason: str) -> None:
        self.accepted, self.reason = False, reason
        self._placer.abandon(self.request, reason)

    def _go_on(self) -> None:
        """Takes the paths that end at an endpoint, up to the next step or to the chain's end."""
        while len(self.embedding.paths) < len(self.request.first.links):
            if self.link.end != ENDPOINT or self._route(self.link.target, 0) is None:
                return
        if self.solution.finish(self.embedding) and self.solution.complete():
            self.accepted = True
            self._placer.accept(self.request)
        else:
            self.reject("on those N-PoPs it breaks one of the scenario's constraints")

    def _route(self, end: int, onward_ms: float) -> float | None:
        """Returns the delay up to that switch, or else rejects the chain."""
        solution, link, start, so_far = self.solution, self.link, self.switch, self.delay
        spare = self.request.max_delay - so_far - onward_ms if onward_ms < math.inf else -1
        path = None
        if spare >= 0 and start == end:
            path = ()
        elif spare >= 0:
            path = self._placer.router.path(link, start, end, spare, solution.barring(self.embedding))
        if path is not None and solution.add_path(self.embedding, path):
            return so_far + self._topology.delay_of(path)
        names = self._topology.names
        self.reject(
            f"no path from {names[start]} to {names[end]} has {link.rate:g} Mbit/s left, and is in time"
        )
        return None

    def _processing_left(self) -> float:
        """On the next step's line, that step included."""
        variant, delay = self.request.first, 0.0
        for link in variant.links[self.link.index :]:
            if link.end == ENDPOINT:
                break
            delay += variant.steps[link.end].delay
        return delay

    def _narrowest_onward(self) -> VirtualLink:
        return min(self.request.first.links[self.link.index + 1 :], key=lambda link: link.rate)

    def _delays(self, link: VirtualLink, switch: int, inbound: int = 0) -> Row:
        """From the switch, or with 1 to it, over the arcs that have room for the virtual link."""
        topology, room, rate = self._topology, self.solution.links.room, link.rate
        if rate <= self._least_room:
            return topology.fastest(switch)
        delay, neighbours, both_ways = topology.delay, topology.neighbours, link.symmetric
        found, queue = [math.inf] * topology.size, [(0.0, switch)]
        found[switch] = 0.0
        while queue:
            ms, here = heapq.heappop(queue)
            for there, arc in neighbours[here] if ms == found[here] else ():
                if (
                    (later := ms + delay[arc]) < found[there]
                    and rate <= room[arc ^ inbound]
                    and (not both_ways or rate <= room[arc ^ inbound ^ 1])
                ):
                    found[there] = later
                    heapq.heappush(queue, (later, there))
        return found

    def _with_room(self, step: Step, npops: list[int]) -> list[int]:
        """A quote is asked for only where neither free cpu nor a running instance settles it."""
        solution, problem, pools = self.solution, self.solution.problem, self.solution.pools
        sizes = pools.tables[step.function].holding(step.cpu, step.mbps)
        is_plain = not (
            step.fixed or problem.using(Constraint.allows_sizes) or problem.using(Constraint.allows_share)
        )
        enough = sizes[0] if sizes and is_plain else math.inf
        free, of, found = pools.free, pools.of[step.function], []
        for n in npops:
            if free[n] >= enough:
                found.append(n)
                continue
            pool = of[n]
            for each in pool.instances if is_plain else ():
                if each.cpu + step.cpu <= each.cpu_limit and each.mbps + step.mbps <= each.mbps_limit:
                    found.append(n)
                    break
            else:
                could_fit = step.cpu + pool.all_cpu <= problem.stretch * (pools.reach(n) + pool.option.cpu)
                if could_fit and solution.assigner.quote(step, pool):
                    found.append(n)
        return found
