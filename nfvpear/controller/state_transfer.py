"""Copies the state of connections to the instances that traffic is about to move to.

The bulk is copied while the old instance serves. The new one then holds back what it can't serve yet, the
switches change over, the old route empties, and what has changed since is copied.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from nfvpear.controller.fleet import Fleet
from nfvpear.controller.planner.changes import Move
from nfvpear.model.placement import Instance
from nfvpear.platform.driver import Driver, PlatformError, Restoring

log = logging.getLogger(__name__)
LONGEST_HOLD_S = 5
"""An instance lets go by itself after this long, in case the controller never tells it to."""
SMALL_ROUND_BYTES, MOST_ROUNDS = 100_000, 4
"""A few thousand connections. Little changes while they are copied."""
Sources = Mapping[Instance, Collection[Instance]]


class StateTransfer:
    """For one change of routes."""

    def __init__(
        self,
        fleet: Fleet,
        moves: Iterable[Move],
        siblings: Iterable[list[Instance]],
        insists: bool,
        holding: set[Instance],
    ) -> None:
        """Each group of `siblings` gives out the ports of one address. Only if it `insists`, it raises.

        `holding` outlives a change that fails. Packets that were let go without their state would break
        their connections, so they wait until the change is undone.
        """
        self._fleet, self._insists, self._holding = fleet, insists, holding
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
        self._saved_at: float | None = None
        self.failures: dict[Instance, PlatformError] = {}

    def copy_bulk(self) -> None:
        self._restore({each: Restoring(share=share) for each, share in self._shares.items()})
        before = math.inf
        for _ in range(MOST_ROUNDS):
            states = self._save(self._sources, is_final=False)
            self._hand_out(states, self._sources)
            size = sum(map(len, states.values()))
            # Busy connections are in every round.
            if not SMALL_ROUND_BYTES < size < before / 2:
                return
            before = size

    def hold(self) -> None:
        self._holding.update(self._moving)
        self._restore(dict.fromkeys(self._moving, Restoring(hold_s=LONGEST_HOLD_S)))

    def finish(self) -> None:
        states = self._save(self._moving, is_final=True)
        self._hand_out(states, self._moving, hold_s=0)
        self._holding -= self._moving.keys() - self.failures
        self._ask(dict.fromkeys(self._holding, Restoring(hold_s=0)))
        self._holding.clear()
        # The siblings must avoid the ports that were given out last, too.
        self._insists = False
        unseen = {each: states.keys() - self._moving.get(each, ()) for each in self._shares}
        self._hand_out(states, {each: group & self._sources[each] for each, group in unseen.items()})

    def _save(self, sources: Sources, is_final: bool) -> dict[Instance, bytes]:
        now = time.monotonic()
        within_s, self._saved_at = None if self._saved_at is None else now - self._saved_at, now

        def save(platform: Driver, instance: Instance) -> bytes:
            return platform.save_state(instance.npop, instance.id, within_s, is_final)

        asked = {each for group in sources.values() for each in group} - self.failures.keys()
        return self._checked(self._fleet.ask_each(asked, save))

    def _hand_out(
        self, states: Mapping[Instance, bytes], sources: Sources, hold_s: float | None = None
    ) -> None:
        self._restore(
            {
                target: Restoring(tuple(states[each] for each in group if each in states), hold_s)
                for target, group in sources.items()
                if group
            }
        )

    def _restore(self, wanted: Mapping[Instance, Restoring]) -> None:
        self._checked(self._ask({each: wanted[each] for each in wanted.keys() - self.failures}))

    def _ask(self, wanted: Mapping[Instance, Restoring]) -> dict[Instance, bytes | PlatformError]:
        def restore(platform: Driver, instance: Instance) -> bytes:
            platform.restore_state(instance.npop, instance.id, wanted[instance])
            return b""

        return self._fleet.ask_each(wanted, restore)

    def _checked(self, answers: Mapping[Instance, bytes | PlatformError]) -> dict[Instance, bytes]:
        for instance, answer in answers.items():
            if isinstance(answer, PlatformError):
                failure = PlatformError(f"the state of {instance.id} could not be moved: {answer}")
                self.failures[instance] = failure
                if self._insists and instance in self._involved:
                    raise failure
                log.warning("%s", failure)
        return {instance: answer for instance, answer in answers.items() if isinstance(answer, bytes)}
