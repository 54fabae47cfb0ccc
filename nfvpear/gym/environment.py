"""Chains arrive and leave, and each action picks the N-PoP of one step."""

import heapq
import math
import operator
import os
import random
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from numbers import Integral, Real
from statistics import fmean
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.utils import seeding

from nfvpear._session import Session, as_scenario, placer_of
from nfvpear.errors import InputError, Problem
from nfvpear.files.loading import load_scenario
from nfvpear.gym.observation import Mask, Observation, Observer, act, observation_size
from nfvpear.model.requests import Requests
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.stepwise import StepwiseChain

Info = dict[str, Any]
REWARDS: Mapping[str, Callable[[Info], float]] = {
    "acceptance": lambda info: info["accepted"],
    "revenue": lambda info: info["revenue"],
    "revenue-over-cost": lambda info: info["revenue"] / info["cost"] if info["cost"] else info["accepted"],
}
SAMPLED = 200


class Arrival(NamedTuple):
    chain: Chain
    arrives: float
    leaves: float


class PlacementEnv(gymnasium.Env[Observation, int]):
    """See docs/learning.md. `session` and `chain` are there to be read, as by a wrapper."""

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Scenario | Mapping[str, Any] = "abilene",
        *,
        reward: str | Callable[[Info], float] = "acceptance",
        requests: Mapping[str, Any] | None = None,
        arrivals: int = 500,
        arrival_rate: float = 1,
        lifetime: float | None = None,
        may_reject: bool = False,
        render_mode: None = None,
    ) -> None:
        self.scenario = (
            load_scenario(scenario) if isinstance(scenario, str | os.PathLike) else as_scenario(scenario)
        )
        ranges = {} if requests is None else requests
        if problems := list(_problems(self.scenario, reward, ranges, arrivals, arrival_rate, lifetime)):
            raise InputError(problems=problems)
        self._requests = Requests.from_dict(ranges, self.scenario, ("requests",))
        self._reward = REWARDS[reward] if isinstance(reward, str) else reward
        self._count, self._rate, self._may_reject = arrivals, arrival_rate, may_reject
        sample = list(islice(self._requests.chains(self.scenario, random.Random(0)), SAMPLED))
        if not any(chain.through for chain in sample):
            raise InputError("requests.length: must be from 1 up, as a chain of no steps leaves no choice")
        self.lifetime = lifetime or min(_chains_that_fit(self.scenario, sample), arrivals / 2) / arrival_rate

        npops = len(self.scenario.npops)
        self.action_space = gymnasium.spaces.Discrete(npops + 1)  # type: ignore[assignment]
        self.observation_space = gymnasium.spaces.Box(0, 1, (observation_size(npops),), np.float32)
        self._mask: Mask = np.arange(npops + 1) == npops
        self._placing: StepwiseChain | None = None
        self.session = self._empty_session()

    @property
    def chain(self) -> Chain:
        """The one that the next action is for."""
        return self._arrival.chain

    def arrivals(self, seed: int) -> list[Arrival]:
        """Those of the episode that `reset(seed=seed)` begins, to give another algorithm the same."""
        return list(islice(self._draw(seeding.np_random(seed)[0]), self._count))

    def action_masks(self) -> Mask:
        return self._mask.copy()

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        self.session = self._empty_session()
        self._placer, self._stream = placer_of(self.session), self._draw(self.np_random)
        self._observer = Observer(self._placer.solution, self._may_reject)
        self._departures: list[tuple[float, str]] = []
        self._decided = self._accepted = 0
        return self._look(self._next_chain()), {}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, Info]:
        if not (chain := self._placing):
            raise gymnasium.error.ResetNeeded("call reset before step")
        if not 0 <= operator.index(action) < len(self._mask):
            raise InputError(f"action: must be from 0 to {len(self._mask) - 1}, not {action}")
        act(chain, int(action), self._mask)
        if chain.accepted is None:
            return self._look(chain), 0.0, False, False, {}
        if chain.accepted:
            heapq.heappush(self._departures, (self._arrival.leaves, self.chain.id))
        self._decided, self._accepted = self._decided + 1, self._accepted + chain.accepted
        info = _outcome(chain) | {"acceptance": self._accepted / self._decided}
        reward = float(self._reward(info))
        # The arrivals would go on, so the episode is truncated and never terminated.
        return self._look(self._next_chain()), reward, False, self._decided >= self._count, info

    def _empty_session(self) -> Session:
        session = Session(self.scenario)
        for chain in self.scenario.chains:
            session.remove(chain.id)
        return session

    def _draw(self, generator: np.random.Generator) -> Iterator[Arrival]:
        rng, now = random.Random(int(generator.integers(2**63))), 0.0
        for chain in self._requests.chains(self.scenario, rng):
            if not chain.through:
                continue
            now += rng.expovariate(self._rate)
            yield Arrival(chain, now, now + self.lifetime * rng.expovariate(1))

    def _next_chain(self) -> StepwiseChain:
        self._arrival = next(self._stream)
        while self._departures and self._departures[0][0] <= self._arrival.arrives:
            self._placer.remove(heapq.heappop(self._departures)[1], shrink=True)
        self._placing = StepwiseChain(self._placer, self._arrival.chain)
        return self._placing

    def _look(self, chain: StepwiseChain) -> Observation:
        observation, self._mask = self._observer.look(chain)
        return observation


def _outcome(chain: StepwiseChain) -> Info:
    """Revenue and cost are those of `model/requests.py`, for this chain alone."""
    (variant, _, _, paths), name = chain.embedding, chain.request.chain.id
    if not chain.accepted:
        nothing = {"revenue": 0.0, "cost": 0.0, "hops": 0, "delay_ms": 0.0}
        return {"chain": name, "accepted": False, "reason": chain.reason, **nothing}
    cpu, rates = sum(variant.shape.cpu), variant.shape.rates
    return {
        "chain": name,
        "accepted": True,
        "reason": "",
        "revenue": float(cpu + sum(rates)),
        "cost": float(cpu + sum(map(operator.mul, rates, map(len, paths)))),
        "hops": sum(map(len, paths)),
        "delay_ms": float(chain.solution.delay(chain.embedding)),
    }


def _chains_that_fit(scenario: Scenario, sample: list[Chain]) -> float:
    """Roughly: as many as take all the cpu, or all the bandwidth at six hops each."""
    cpu = fmean(sum(scenario.shape(chain).cpu) for chain in sample)
    mbps = 6 * fmean(chain.bandwidth_mbps for chain in sample) if scenario.links else 0
    by_cpu = sum(npop.cpu for npop in scenario.npops) / cpu if cpu else math.inf
    return min(by_cpu, 2 * sum(link.bandwidth_mbps for link in scenario.links) / mbps if mbps else math.inf)


def _problems(
    scenario: Scenario, reward: object, ranges: object, arrivals: object, rate: object, lifetime: object
) -> Iterator[Problem]:
    if not scenario.npops:
        yield Problem(("scenario",), "has no N-PoP to choose")
    if not callable(reward) and reward not in list(REWARDS):
        yield Problem(("reward",), f"must be {', '.join(REWARDS)} or a function, not {reward!r:.60}")
    if not isinstance(ranges, Mapping):
        yield Problem(("requests",), f"must be a dict of ranges, not {ranges!r:.60}")
    if not (isinstance(arrivals, Integral) and int(arrivals) > 0):
        yield Problem(("arrivals",), f"must be a whole number from 1 up, not {arrivals!r:.60}")
    if not (isinstance(rate, Real) and 0 < float(rate) < math.inf):
        yield Problem(("arrival_rate",), f"must be a positive number, not {rate!r:.60}")
    if lifetime is not None and not (isinstance(lifetime, Real) and float(lifetime) > 0):
        yield Problem(("lifetime",), f"must be a positive number, not {lifetime!r:.60}")
