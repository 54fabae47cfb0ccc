"""Makes an algorithm of a policy."""

import inspect
import operator
import time
from typing import Any

from nfvpear._session import Session, placer_of
from nfvpear.errors import InputError
from nfvpear.gym.observation import Mask, Observation, Observer, act
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.algorithms import Algorithm, name_of
from nfvpear.optimizer.stepwise import StepwiseChain


def as_algorithm(policy: Any, *, may_reject: bool = False) -> Algorithm:
    """The policy is a function of an observation and a mask, or a model with Stable-Baselines3's `predict`.

    The algorithm keeps the running chains that still fit, and asks the policy about the others.
    """
    if not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(f"a policy is a function, or has a method `predict`; {policy!r:.60} is neither")
    return _PolicyAlgorithm(policy, may_reject)


class _PolicyAlgorithm:
    """A class, so that it can be pickled for another process."""

    def __init__(self, policy: Any, may_reject: bool) -> None:
        self.__name__, self._policy, self._may_reject = name_of(policy), policy, may_reject
        self._options = (
            inspect.signature(policy.predict).parameters.keys() & {"action_masks"}
            if hasattr(policy, "predict")
            else None
        )

    def __call__(self, scenario: Scenario, previous: Placement | None, time_limit: float) -> Placement:
        deadline, session = time.perf_counter() + time_limit, Session(scenario, previous, strict=False)
        placer = placer_of(session)
        observer = Observer(placer.solution, self._may_reject)
        for wanted in session.unplaced:
            if time.perf_counter() > deadline:
                break
            chain = StepwiseChain(placer, wanted)
            while chain.accepted is None:
                observation, mask = observer.look(chain)
                act(chain, self._action(observation, mask) if mask[:-1].any() else len(mask) - 1, mask)
        return session.placement

    def _action(self, observation: Observation, mask: Mask) -> int:
        if self._options is None:
            action = self._policy(observation, mask)
        else:
            action = self._policy.predict(
                observation, deterministic=True, **dict.fromkeys(self._options, mask)
            )[0]
        if not 0 <= operator.index(action) < len(mask):
            raise InputError(f"the policy chose action {action}; this network's are 0 to {len(mask) - 1}")
        return int(action)
