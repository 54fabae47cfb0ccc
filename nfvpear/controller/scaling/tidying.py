"""Saves cost once things are calm: scales back in, and moves functions toward the busy chains."""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from nfvpear.controller.planner.planning import Planning, Proposal
from nfvpear.controller.planner.state import Demand, State
from nfvpear.controller.scaling.demand import (
    SHRINK_TO,
    Pool,
    StepKey,
    footprint,
    npops_on,
    reservation,
    reserved_cpu,
    reserving,
    steps_by_pool,
)
from nfvpear.controller.scaling.savings import Savings
from nfvpear.controller.scaling.window import LONGEST_PATIENCE, Window
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain

NOTABLE_FALL = 0.9
BUSY_PACKETS_PER_S = 2
MOST_NAMES = 10
"""In one event's reason."""


class Tidying:
    def __init__(self, planning: Planning, window: Window) -> None:
        self._planning, self._window, self._scenario = planning, window, planning.scenario
        self._savings = Savings(planning)
        self._examined: Placement | None = None
        self._patience: dict[str, int] = {}
        """The calm spells that a chain's reservation outlasts its load by, where not 1."""
        self._shrank_at: dict[str, int] = {}
        self._next_shrink = 0
        self._moved_at: deque[int] = deque(maxlen=3)
        self._busy: frozenset[str] = frozenset()
        self.may_have_slack = False

    def note_growth(self, before: State, after: State) -> None:
        """Load that keeps coming back is waited out for longer."""
        for chain in after.chains:
            if chain.id in self._shrank_at and after.demand(chain) != before.demand(chain):
                patience = self._patience.pop(chain.id, 1)
                if self._window.now - self._shrank_at.pop(chain.id) <= 4 * self._window.calm * patience:
                    self._patience[chain.id] = min(LONGEST_PATIENCE, 4 * patience)

    def forget_all_but(self, chains: Collection[str]) -> None:
        self._patience = {key: spells for key, spells in self._patience.items() if key in chains}
        self._shrank_at = {key: at for key, at in self._shrank_at.items() if key in chains}

    def look_again(self) -> None:
        """The last look was cut short."""
        self.may_have_slack, self._busy = True, frozenset()

    def follow_traffic(self, state: State) -> Proposal | None:
        if not self._savings.weighs_chains:
            return None
        # Traffic that keeps changing sides has to stay longer before it is followed again.
        now, calm = self._window.now, self._window.calm
        lately = sum(now - at <= 4 * calm * LONGEST_PATIENCE for at in self._moved_at)
        if not (recent := self._window.last(calm * 4 ** max(0, lately - 1))):
            return None
        was_busy, busy = self._busy, set()
        for route in state.placement.chains:
            beats = [seen.rate(route.id).packets_per_s >= BUSY_PACKETS_PER_S for seen in recent]
            if all(beats) or (any(beats) and route.id in was_busy):
                busy.add(route.id)
        self._busy = frozenset(busy)
        if not busy or busy == was_busy or not (after := self._savings.favouring(self._relaxed(state), busy)):
            return None
        saved = _hops(state.placement, busy) - _hops(after.placement, busy)
        if saved <= max(0, len(after.placement.instances) - len(state.placement.instances)):
            return None
        self._moved_at.append(now)
        reason = f"the traffic is now on {_some(sorted(busy))}; hops saved: {saved}"
        return Proposal(replace(after, favoured=tuple(sorted(busy))), "migrate", reason)

    def shrink(self, state: State) -> Proposal | None:
        now, calm = self._window.now, self._window.calm
        is_new = self._savings.gains_by_moving and state.placement is not self._examined
        if now < self._next_shrink or not self._window.last(calm):
            return None
        if not (state.demands or self.may_have_slack or is_new):
            return None
        relaxed = self._relaxed(state)
        fallen = [
            chain.id for chain in state.chains if _fell(state.demand(chain), relaxed.demand(chain), chain)
        ]
        has_room = bool(fallen) or self.may_have_slack
        if not has_room and not is_new:
            return None
        self.may_have_slack, self._examined = False, state.placement
        if not (after := self._savings.cheaper(relaxed, has_room)):
            if not self._planning.faults(relaxed):
                return Proposal(relaxed)
            self._next_shrink = now + calm
            return None
        self._shrank_at |= dict.fromkeys(fallen, now)
        reason = "a chain left room" if has_room else "another layout costs less"
        return self._saving(state, after, f"the load of {_some(fallen)} fell" if fallen else reason)

    def _saving(self, state: State, after: State, reason: str) -> Proposal:
        emptied = sorted(npops_on(state.placement) - npops_on(after.placement))
        if emptied and self._scenario.control.objective == "power":
            return Proposal(after, "consolidate", f"{reason}; switched off: {_some(emptied)}")
        (count, cpu), (old_count, old_cpu) = footprint(after.placement), footprint(state.placement)
        kind = "scale-in" if count < old_count else "scale-down" if cpu < old_cpu else "migrate"
        return Proposal(after, kind, reason)

    def _relaxed(self, state: State) -> State:
        """Reserves what the calm spell's peak needs, and no more than the pools hold now."""
        reserved, wanted, demands = reserved_cpu(self._scenario, state), {}, {}
        for chain in state.chains:
            if recent := self._window.last(self._window.calm * self._patience.get(chain.id, 1)):
                old, peak = state.demand(chain), max(seen.mbps.get(chain.id, 0) for seen in recent)
                demands[chain.id] = replace(
                    old, mbps=max(chain.bandwidth_mbps, min(old.mbps, peak / SHRINK_TO))
                )
                for key in ((chain.id, k) for k in range(len(old.cpu))):
                    peak = max(seen.usage.get(key, 0) for seen in recent)
                    # A reservation falls only to a roomy one, and rises only to the bare need.
                    roomy, bare = (reservation(self._scenario, peak, fullness) for fullness in (SHRINK_TO, 1))
                    wanted[key] = min(roomy, max(reserved[key], bare))
        relaxed = reserving(self._scenario, state.with_demands(demands), wanted)
        return reserving(
            self._scenario, relaxed, self._cuts(state, reserved, reserved_cpu(self._scenario, relaxed))
        )

    def _cuts(
        self, state: State, reserved: Mapping[StepKey, float], wanted: Mapping[StepKey, float]
    ) -> dict[StepKey, float]:
        """Less than is wanted, for the steps of pools that would not hold all of it."""
        sizes, cuts = defaultdict[Pool, float](float), {}
        for instance in state.placement.instances:
            sizes[instance.npop, instance.function] += instance.cpu
        for pool, steps in steps_by_pool(state).items():
            held = {step.key: min(wanted[step.key], reserved[step.key]) for step in steps}
            room = max(0, self._scenario.weights.phi * sizes[pool] - sum(held.values()))
            if (more := sum(wanted[key] - low for key, low in held.items())) > room:
                for key, low in held.items():
                    cuts[key] = math.floor(100 * (low + room / more * (wanted[key] - low))) / 100
        return cuts


def _some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _hops(placement: Placement, chains: Collection[str]) -> int:
    return sum(route.hops for route in placement.chains if route.id in chains)


def _fell(before: Demand, after: Demand, chain: Chain) -> bool:
    """Whether any reservation fell notably, or came back to what was declared."""
    columns = ((demand.mbps, *demand.cpu) for demand in (before, after, Demand.declared(chain)))
    return any(
        new < old * NOTABLE_FALL or new == least < old for old, new, least in zip(*columns, strict=True)
    )
