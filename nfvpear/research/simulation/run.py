"""One run: the controller's own operations, called at the times when its loop would call them."""

import heapq
import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from nfvpear.controller.journal import Event, Journal
from nfvpear.controller.network import NoStore
from nfvpear.controller.operations import Operations
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.state import State
from nfvpear.controller.reconciler import Reconciler
from nfvpear.controller.scaling.scaler import Scaler
from nfvpear.errors import Conflict
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.algorithms import Algorithm, AlgorithmError
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.simulation.demand import Curve, Daily
from nfvpear.research.simulation.meter import Meter
from nfvpear.research.simulation.script import Arrival, Failure
from nfvpear.research.simulation.world import World

NOTICE_S = 0.5
"""From a failure, or its end, until the loop knows."""
ASSUMED_IDLE_W, ASSUMED_PEAK_W = 100, 200
FAULT, SAMPLE, REQUEST = range(3)
"""Their order, when they are due together."""
FLAT = Daily(1, 1)


@dataclass(frozen=True)
class Script:
    """A step of the run is the scenario's `control.interval_s`."""

    duration_s: float
    curve: Curve = FLAT
    noise: float = 0
    """The standard deviation of each chain's demand in each step, as a share of it."""
    arrivals: Sequence[Arrival] = ()
    failures: Sequence[Failure] = ()
    boot_s: float = 1
    time_limit_s: float = 1
    """Of each solve, in real time. Solving takes no simulated time."""
    seed: int = 0

    def offered(self, chain: Chain, step: int, step_s: float) -> float:
        jitter = random.Random(f"{self.seed} {chain.id} {step}").gauss(1, self.noise) if self.noise else 1
        return self.curve.factor(chain, step * step_s) * max(0, jitter)


class Run:
    def __init__(self, scenario: Scenario, script: Script, algorithm: str | Algorithm | None = None) -> None:
        """`algorithm` is called in place of the one that the scenario names."""
        self.scenario, self.script = scenario, script
        self._algorithm = scenario.control.algorithm if algorithm is None else algorithm
        self._failure: AlgorithmError | None = None
        self.events: list[Event] = []
        self.requested, self.accepted = {chain.id for chain in scenario.chains}, set[str]()
        self.solves = self.solves_cut_short = 0
        self._step_s, metered = scenario.control.interval_s, _with_watts(scenario)
        self.meter = Meter(metered, script.duration_s)
        self._world = World(
            metered, self.meter, partial(script.offered, step_s=self._step_s), script.failures
        )
        planning = Planning(scenario, Catalogue(scenario, live=False), self._solve)
        self._reconciler = Reconciler(planning, self._world, State(), NoStore(), Journal(self._note))
        self._operations = Operations(planning, self._reconciler, Scaler(planning))
        self._agenda: list[tuple[float, int, int, Callable[[], None]]] = []
        self._numbers, self._adapted_at = count(), -math.inf

    def play(self, on_progress: Callable[[float], None] = lambda share: None) -> "Run":
        """It begins with the scenario's chains already running. Raises AlgorithmError if a user's fails."""
        script, world = self.script, self._world
        self._reconciler.start(Outages())
        world.boot_s = script.boot_s
        self._schedule(self._step_s, SAMPLE, partial(self._sample, 0))
        for arrival in script.arrivals:
            self._schedule(arrival.at, REQUEST, partial(self._arrive, arrival))
        for failure in script.failures:
            for at in (failure.at, failure.at + failure.lasts_s):
                self._schedule(at + NOTICE_S, FAULT, self._mend)
        while self._agenda and world.now < script.duration_s:
            at, _, _, work = heapq.heappop(self._agenda)
            world.advance(at)
            # A change to an N-PoP that has just failed is rolled back, and its event says so.
            with suppress(Conflict):
                work()
            # The live loop carries on, but figures from here on would not be the algorithm's.
            if self._failure:
                raise self._failure
            on_progress(min(1, world.now / script.duration_s))
        world.advance(script.duration_s)
        return self

    def _schedule(self, at: float, rank: int, work: Callable[[], None]) -> None:
        if at < self.script.duration_s:
            heapq.heappush(self._agenda, (at, rank, next(self._numbers), work))

    def _sample(self, step: int) -> None:
        began, ended, world = step * self._step_s, (step + 1) * self._step_s, self._world
        self._schedule((step + 2) * self._step_s, SAMPLE, partial(self._sample, step + 1))
        # As in the live loop, a sample that spans a change is dropped, and a busy loop sees only the latest.
        if began > self._adapted_at and world.now < ended + self._step_s:
            if self._operations.adapt(world.traffic.sample(began)):
                self._adapted_at = world.now
            if self._operations.state.degraded:
                self._operations.retry_degraded()

    def _arrive(self, arrival: Arrival) -> None:
        self.requested.add(arrival.chain.id)
        try:
            self._operations.add_chain(arrival.chain)
        except Conflict as refusal:
            self._reconciler.journal.record("request", "reject", str(refusal))
        else:
            self._schedule(arrival.at + arrival.lifetime_s, REQUEST, partial(self._depart, arrival.chain.id))

    def _depart(self, chain_id: str) -> None:
        try:
            self._operations.remove_chain(chain_id)
        except Conflict:
            self._schedule(self._world.now + self._step_s, REQUEST, partial(self._depart, chain_id))

    def _mend(self) -> None:
        if (outages := self._world.outages) != self._operations.state.outages:
            self._operations.heal(outages)
        if self._world.dead:
            self._reconciler.repair()

    def _note(self, event: Event) -> None:
        self.accepted |= {change["subject"] for change in event["changes"] if change["action"] == "admit"}
        kept = {key: event[key] for key in ("kind", "trigger", "reason", "changes")}
        self.events.append({"time_s": self._world.now} | kept)

    def _solve(self, problem: Scenario, previous: Placement, options: Options) -> Placement:
        """With no patience of its own, so that the machine's speed matters only when time runs out."""
        limit, seed = self.script.time_limit_s, self.script.seed
        options = replace(options, algorithm=self._algorithm, time_limit=limit, patience=None, seed=seed)
        try:
            found = optimize(problem, previous, options)
        except AlgorithmError as error:
            self._failure = self._failure or AlgorithmError(f"{self._world.now:g} s into the run: {error}")
            raise self._failure from None
        self.solves += 1
        self.solves_cut_short += found.status != "optimal" and found.seconds >= 0.8 * limit
        return found


def _with_watts(scenario: Scenario) -> Scenario:
    npops = (
        npop
        if npop.idle_w is not None or npop.peak_w is not None
        else replace(npop, idle_w=ASSUMED_IDLE_W, peak_w=ASSUMED_PEAK_W)
        for npop in scenario.npops
    )
    return replace(scenario, npops=tuple(npops))
