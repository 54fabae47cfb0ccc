"""Copies the state of connections to the instances that traffic is about to move to.

The bulk is copied while the old instance serves. The new one then holds back what it can't serve yet, the
switches change over, the old route empties, and what has changed since is copied.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from nfvpear.controller.fleet import Fleet
from nfvpear.controller.planner.changes import Move
from nfvpear.model.placement import Instance
from nfvpear.platform.driver import Driver, PlatformError, Restoring

log = logging.getLogger(__name__)
LONGEST_HOLD_S = 5
"""An instance lets go by itself after this long, in case the controller never tells it to."""
SHORT_ROUND_S, MOST_ROUNDS = 0.1, 4
OVERLAP_S = 0.05
"""Each round also takes what changed this long before the last began: requests take time to arrive."""


class StateTransfer:
    """For one change of routes."""

    def __init__(
        self, fleet: Fleet, moves: Iterable[Move], siblings: Iterable[list[Instance]], insists: bool
    ) -> None:
        """Each group of `siblings` gives out the ports of one address. Only if it `insists`, it raises."""
        self._fleet, self._insists = fleet, insists
        self._sources: defaultdict[Instance, set[Instance]] = defaultdict(set)
        for _, source, target in moves:
            self._sources[target].add(source)
        self._moving = {target: set(sources) for target, sources in self._sources.items()}
        self._shares = {each: (k, len(group)) for group in siblings for k, each in enumerate(group)}
        for group in siblings:
            # Each must avoid the ports that any of them gave out under the old shares.
            known = {*group, *(source for each in group for source in self._moving.get(each, ()))}
            for each in group:
                self._sources[each] |= known - {each}
        self._involved = {*self._moving, *(each for sources in self._moving.values() for each in sources)}
        self._copied_at: float | None = None
        self.failures: dict[Instance, PlatformError] = {}

    def copy_bulk(self) -> None:
        self._restore({each: Restoring(share=share) for each, share in self._shares.items()})
        for _ in range(MOST_ROUNDS):
            if self._copy(self._sources, is_final=False) < SHORT_ROUND_S:
                return

    def hold(self) -> None:
        self._restore(dict.fromkeys(self._moving, Restoring(hold_s=LONGEST_HOLD_S)))

    def finish(self) -> None:
        self._copy(self._moving, is_final=True)

    def abandon(self) -> None:
        self._insists = False
        self._restore(dict.fromkeys(self._moving, Restoring(hold_s=0)))

    def _copy(self, sources: Mapping[Instance, Collection[Instance]], is_final: bool) -> float:
        """Returns the seconds that it took."""
        began = time.monotonic()
        within_s = None if self._copied_at is None else began - self._copied_at + OVERLAP_S
        self._copied_at = began

        def save(platform: Driver, instance: Instance) -> bytes:
            return platform.save_state(instance.npop, instance.id, within_s, is_final)

        asked = {each for group in sources.values() for each in group} - self.failures.keys()
        states = self._checked(self._fleet.ask_each(asked, save))
        self._restore(
            {
                target: Restoring(tuple(states[s] for s in group if s in states), 0 if is_final else None)
                for target, group in sources.items()
                if group
            }
        )
        return time.monotonic() - began

    def _restore(self, wanted: Mapping[Instance, Restoring]) -> None:
        self._checked(self._fleet.ask_each(wanted.keys() - self.failures, partial(_restore, wanted)))

    def _checked(self, answers: Mapping[Instance, bytes | PlatformError]) -> dict[Instance, bytes]:
        for instance, answer in answers.items():
            if isinstance(answer, PlatformError):
                failure = PlatformError(f"the state of {instance.id} could not be moved: {answer}")
                self.failures[instance] = failure
                if self._insists and instance in self._involved:
                    raise failure
                log.warning("%s", failure)
        return {instance: answer for instance, answer in answers.items() if isinstance(answer, bytes)}


def _restore(wanted: Mapping[Instance, Restoring], platform: Driver, instance: Instance) -> bytes:
    platform.restore_state(instance.npop, instance.id, wanted[instance])
    return b""
