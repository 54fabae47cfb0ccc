"""The model of the network: what runs, what has failed, and the clock. The reconciler drives it."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from nfvpear.controller.network import Deployment, Outcome
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict
from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.research.simulation.meter import Meter
from nfvpear.research.simulation.script import Failure
from nfvpear.research.simulation.traffic import Traffic

Offered = Callable[[Chain, int], float]
"""A chain's demand during the step of that number, as a multiple of what it declares."""


class World:
    """Time passes only in `advance`. Demand and failures go on then, whatever the loop is waiting for."""

    def __init__(
        self, scenario: Scenario, meter: Meter, offered: Offered, failures: Iterable[Failure]
    ) -> None:
        self._scenario, self._meter, self._offered = scenario, meter, offered
        self.now, self.boot_s = 0.0, 0.0
        self._step, self._step_s = 0, scenario.control.interval_s
        self._serving, self._alive = State(), dict[str, Instance]()
        self._failures = list(failures)
        self._turns = [(f.at, 1, n) for n, f in enumerate(self._failures)]
        """When each failure begins (1) or ends (-1)."""
        heapq.heapify(self._turns)
        self._down: Counter[tuple[str, str]] = Counter()
        self._traffic: Traffic | None = None

    @property
    def outages(self) -> Outages:
        links, npops = self._scenario.links, self._scenario.npops
        return Outages(
            tuple(link.between for link in links if self._down["link", "/".join(link.between)]),
            tuple(npop.name for npop in npops if self._down["npop", npop.name]),
        )

    @property
    def dead(self) -> set[str]:
        """Instances that traffic is sent to, and that don't run."""
        return self._serving.placement.instance_named.keys() - self._alive.keys()

    @property
    def traffic(self) -> Traffic:
        if not self._traffic:
            state = self._serving
            factors = {c.id: 0 if c.paused else self._offered(c, self._step) for c in state.chains}
            cut = {arc for u, v in self.outages.links for arc in ((u, v), (v, u))} if +self._down else ()
            scenario = replace(self._scenario, chains=state.chains)
            self._traffic = Traffic(scenario, state.placement, factors, self.dead, cut)
        return self._traffic

    def advance(self, until: float) -> None:
        """What is due at `until` itself has yet to happen."""
        while self.now < until:
            if self.now >= (self._step + 1) * self._step_s:
                self._step, self._traffic = self._step + 1, None
            while self._turns and self._turns[0][0] <= self.now:
                self._turn(*heapq.heappop(self._turns)[1:])
            end = min(until, (self._step + 1) * self._step_s, self._turns[0][0] if self._turns else math.inf)
            self._meter.add(self._step, self.now, end, self.traffic, self._serving.degraded)
            self.now = end

    def _turn(self, sign: int, number: int) -> None:
        failure, self._traffic = self._failures[number], None
        if failure.kind == "instance":
            if victim := next((key for key, i in self._alive.items() if i.function == failure.name), None):
                del self._alive[victim]
            return
        self._down[failure.kind, failure.name] += sign
        self._alive = {key: i for key, i in self._alive.items() if not self._down["npop", i.npop]}
        if sign > 0:
            heapq.heappush(self._turns, (failure.at + failure.lasts_s, -1, number))

    def outdated(self, state: State) -> set[str]:
        return set()

    def design(self, problem: Scenario, state: State, running: Deployment) -> Deployment:
        return Deployment(state)

    def switch_to(self, wanted: Deployment, essential: Collection[str], whole: bool) -> Outcome:
        """Traffic stays on its old routes while instances start."""
        instances = wanted.state.placement.instances
        if missing := [i for i in instances if i.id not in self._alive]:
            self.advance(self.now + self.boot_s)
        down = {i.id: f"N-PoP {i.npop} does not answer" for i in missing if self._down["npop", i.npop]}
        for key in sorted(down.keys() & essential):
            raise Conflict(down[key])
        started = [i for i in missing if i.id not in down]
        self._alive |= {i.id: i for i in started}
        self._meter.charge_starts(started)
        self._serving, self._traffic = wanted.state, None
        return Outcome([Change("start", i.id, "it had died") for i in started], down)

    def retire(self, wanted: Deployment, interrupted: Callable[[], bool]) -> list[Change]:
        kept = wanted.state.placement.instance_named
        stopped = [Change("stop", key) for key in self._alive if key not in kept]
        self._alive = {key: instance for key, instance in self._alive.items() if key in kept}
        return stopped
