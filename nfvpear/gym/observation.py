"""What a policy sees and may do. Training and planning share it, so a policy meets the same in both."""

import numpy as np
from numpy.typing import NDArray

from nfvpear.optimizer.solution import Solution
from nfvpear.optimizer.stepwise import StepwiseChain
from nfvpear.optimizer.topology import FAR

Observation, Mask = NDArray[np.float32], NDArray[np.bool_]
NPOP_FEATURES = (
    *("allowed", "free_cpu", "spare_cpu", "free_mbps"),
    *("hops_there", "hops_onward", "delay_there", "delay_onward"),
)
STEP_FEATURES = ("cpu", "mbps", "steps_left", "time_left")


def observation_size(npops: int) -> int:
    return npops * len(NPOP_FEATURES) + len(STEP_FEATURES)


class Observer:
    """No feature is a link's own, so that the size stays the same when a link fails."""

    def __init__(self, solution: Solution, may_reject: bool) -> None:
        self._solution, self._may_reject = solution, may_reject
        self._topology = topology = solution.topology
        self._count = len(topology.switch_of)
        self._most_cpu = max([npop.cpu for npop in solution.problem.scenario.npops], default=0) or 1
        self._most_mbps = max(topology.bandwidth, default=1)
        self._attached = np.maximum(self._at_npops(topology.bandwidths), 1e-9)
        hops, delays = (
            topology.all_hops[:, topology.npop_switches],
            topology.all_fastest[:, topology.npop_switches],
        )
        self._most_ms = float(delays[hops < FAR].max(initial=0)) or 1
        self._hops = np.minimum(hops / (hops[hops < FAR].max(initial=0) or 1), 1).astype(np.float32)
        self._delays = np.minimum(delays / self._most_ms, 1).astype(np.float32)

    def look(self, chain: StepwiseChain) -> tuple[Observation, Mask]:
        """At the chain's next step. The last action rejects the chain."""
        count, pools, step, link = self._count, self._solution.pools, chain.step, chain.link
        candidates, mask = chain.candidates(), np.zeros(count + 1, np.bool_)
        mask[candidates] = True
        mask[count] = self._may_reject or not candidates

        stretch, spare = self._solution.problem.stretch, [0.0] * count
        for pool in pools.running[step.function]:
            spare[pool.npop] = stretch * pool.option.cpu - pool.all_cpu
        seen = np.empty(observation_size(count), np.float32)
        rows = seen[: -len(STEP_FEATURES)].reshape(count, len(NPOP_FEATURES)).T
        rows[0], rows[1], rows[2] = mask[:count], pools.free, spare
        rows[1:3] /= self._most_cpu
        rows[3] = self._at_npops(self._solution.links.rooms) / self._attached
        switch = chain.switch
        rows[4], rows[5] = self._hops[switch], self._hops[link.target]
        rows[6], rows[7] = self._delays[switch], self._delays[link.target]
        seen[-len(STEP_FEATURES) :] = (
            step.cpu / self._most_cpu,
            link.rate / self._most_mbps,
            1 - 1 / (len(chain.request.first.steps) - step.index),
            min(
                (min(chain.request.max_delay, chain.request.soft_delay) - chain.delay) / (2 * self._most_ms),
                1,
            ),
        )
        np.minimum(seen, 1, out=seen)
        return np.maximum(seen, 0, out=seen), mask

    def _at_npops(self, of_arcs: NDArray[np.float64]) -> NDArray[np.float64]:
        """Summed over the arcs that leave each N-PoP's switch."""
        topology = self._topology
        return np.asarray(np.bincount(topology.tails, of_arcs, topology.size)[topology.npop_switches])


def act(chain: StepwiseChain, action: int, mask: Mask) -> None:
    """An action that the mask rules out rejects the chain."""
    if action < len(mask) - 1 and mask[action]:
        chain.put(action)
    elif not mask[:-1].any():
        full = f"no N-PoP within its bandwidth and delay has room for step {chain.step.index}"
        chain.reject(chain.request.obstacle or full)
    elif action == len(mask) - 1:
        chain.reject("the policy rejected it")
    else:
        name = chain.solution.problem.scenario.npops[action].name
        chain.reject(f"the policy chose {name}, which cannot take step {chain.step.index}")
