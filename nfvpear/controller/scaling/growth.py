"""Relieves overload: all at once, or else pool by pool, so that one that can't grow holds back no other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from nfvpear.controller.planner.changes import diff
from nfvpear.controller.planner.planning import Planning, Proposal, evicted
from nfvpear.controller.planner.state import State
from nfvpear.controller.scaling.demand import (
    GROW_TO,
    SHRINK_TO,
    TIME_LIMIT_S,
    Pool,
    RunningStep,
    footprint,
    most_for_a_step,
    npops_on,
    reservation,
    reserved_cpu,
    reserving,
    steps_by_pool,
)
from nfvpear.controller.scaling.pressure import BANDWIDTH, Pressure, pressures, with_rates
from nfvpear.controller.scaling.window import Window

REHASHES = 4
FRACTIONS = (1, 0.5, 0.25)
"""Of the measured increase. When all of it won't fit, part is better than none."""
MOST_ALONE = 3
"""Pools that are tried one by one in a sample. Each try is a few solves, and the loop has other work."""
MOST_CAUSES = 5
"""In one event's reason."""


@dataclass
class _Episode:
    """One pool's spell of overload."""

    last_seen: int = 0
    next_try: int = 0
    failures: int = 0
    rehashes: int = 0
    was_real: bool = False


class Growth:
    def __init__(self, planning: Planning, window: Window) -> None:
        self._planning, self._window, self._scenario = planning, window, planning.scenario
        self._most = {f.name: most_for_a_step(planning, f) for f in self._scenario.functions}
        self._episodes: dict[Pool, _Episode] = {}
        self._steps: Mapping[Pool, list[RunningStep]] = {}
        """As they were when the latest sample was taken."""

    def try_again(self) -> None:
        """Room has appeared."""
        for episode in self._episodes.values():
            episode.next_try = 0

    def relieve(self, state: State) -> list[Proposal]:
        """Notices of what can't be helped, and then at most one change."""
        if not (due := self._due(state)):
            return []
        self._steps = steps_by_pool(state)
        after, causes, notices = state, [], []
        fresh = {pool: pressure for pool, pressure in due.items() if not self._episodes[pool].failures}
        if len(fresh) > 1 and (together := self._grow(state, fresh, FRACTIONS[:1])[0]):
            after, causes, due = together, [cause for each in fresh.values() for cause in each.causes], {}
        for pool in sorted(due, key=lambda pool: self._episodes[pool].next_try)[:MOST_ALONE]:
            relieved, obstacle = self._relieve_alone(after, pool, due[pool])
            if relieved:
                after, causes = relieved, causes + due[pool].causes
            elif due[pool].is_real and self._episodes[pool].failures == 1:
                notices.append(Proposal(state, "overloaded", f"{_listed(due[pool].causes)}; {obstacle}"))
        return [*notices, self._proposal(state, after, causes)] if causes else notices

    def relieve_early(self, state: State) -> list[Proposal]:
        """All that is needed, or nothing. Compromises and notices wait for a whole sample."""
        fresh = {pool: each for pool, each in self._due(state).items() if not self._episodes[pool].failures}
        self._steps = steps_by_pool(state)
        if not fresh or not (after := self._grow(state, fresh, FRACTIONS[:1])[0]):
            return []
        return [self._proposal(state, after, [cause for each in fresh.values() for cause in each.causes])]

    def _proposal(self, state: State, after: State, causes: list[str]) -> Proposal:
        woken = sorted(npops_on(after.placement) - npops_on(state.placement))
        news = (
            f"; switched on: {', '.join(woken)}"
            if woken and self._scenario.control.objective == "power"
            else ""
        )
        return Proposal(after, _kind(state, after), _listed(causes) + news)

    def _due(self, state: State) -> dict[Pool, Pressure]:
        now, found = self._window.now, pressures(self._planning, self._window, state)
        self._episodes = {p: e for p, e in self._episodes.items() if now - e.last_seen <= self._window.calm}
        for pool, pressure in found.items():
            episode = self._episodes.setdefault(pool, _Episode())
            if pressure.is_real and not episode.was_real:
                # What was not worth doing for a forecast may be now.
                episode = self._episodes[pool] = _Episode(was_real=True)
            episode.last_seen = now
        return {pool: pressure for pool, pressure in found.items() if now >= self._episodes[pool].next_try}

    def _relieve_alone(self, state: State, pool: Pool, pressure: Pressure) -> tuple[State | None, str]:
        episode = self._episodes[pool]
        relieved, obstacle = self._grow(state, {pool: pressure}, FRACTIONS)
        if relieved:
            episode.failures = episode.rehashes = 0
        elif episode.rehashes < REHASHES and (relieved := self._rehash(state, pool, pressure)):
            episode.rehashes += 1
        else:
            episode.failures += 1
            episode.next_try = self._window.now + self._window.calm * min(episode.failures, 4)
        return relieved, obstacle

    def _attempts(
        self, state: State, pools: Mapping[Pool, Pressure], parts: tuple[float, ...]
    ) -> Iterator[State]:
        """`state` with the pools' demand raised, the most wanted first."""
        base = with_rates(self._window, state) if BANDWIDTH in pools else state
        usage, reserved = self._window.latest.usage, reserved_cpu(self._scenario, base)
        needed = {
            step.key: min(reservation(self._scenario, usage.get(step.key, 0), GROW_TO), self._most[pool[1]])
            for pool in pools
            for step in self._steps.get(pool, ())
        }
        for part in parts if needed else parts[:1]:
            cpu = {key: min(x, reserved[key] + part * (x - reserved[key])) for key, x in needed.items()}
            yield reserving(self._scenario, base, cpu)
        if BANDWIDTH in pools and not needed and self._scenario.control.forecast:
            yield with_rates(self._window, state, only_measured=True)

    def _grow(
        self, state: State, pools: Mapping[Pool, Pressure], parts: tuple[float, ...]
    ) -> tuple[State | None, str]:
        """The first attempt that keeps every running chain, if it changes anything. Else, why not."""
        planning, obstacle = self._planning, ""
        overloaded = {key for pressure in pools.values() for key in pressure.instances}
        is_guess = any(not pressure.is_real for pressure in pools.values())
        for wanted in self._attempts(state, pools, parts):
            if not planning.faults(wanted):
                break
            after = planning.replan(wanted, TIME_LIMIT_S, may_move=overloaded, hurry=True)
            if refused := evicted(state, after):
                obstacle = obstacle or f"more does not fit: chain {refused[0].id}: {refused[0].reason}"
            elif is_guess and planning.resets(state, after):
                continue
            elif diff(state.placement, after.placement):
                return after, ""
        return (
            None,
            obstacle or "its steps can have no more of one N-PoP, or their flows cannot be spread further",
        )

    def _rehash(self, state: State, pool: Pool, pressure: Pressure) -> State | None:
        """A few heavy flows can all hash to one instance of a pool that has room. Deals them again."""
        loads, salts = self._window.latest.sample.instances, {}
        roomy = self._scenario.control.cpu_threshold * SHRINK_TO
        for chain, _, placed, _ in self._steps.get(pool, ()) if pressure.is_real else ():
            has_room = any(loads[key].cpu_percent < roomy for key in placed.instances if key in loads)
            # A stateful step has one instance, so no new hash can take a flow from its state.
            if has_room and not pressure.instances.isdisjoint(placed.instances):
                salts[chain.id] = state.salts.get(chain.id, 0) + 1
        return replace(state, salts={**state.salts, **salts}) if salts else None


def _listed(causes: list[str]) -> str:
    more = len(causes) - MOST_CAUSES
    return "; ".join(causes[:MOST_CAUSES]) + (f"; and {more} more" if more > 0 else "")


def _kind(before: State, after: State) -> str:
    (count, cpu), (old_count, old_cpu) = footprint(after.placement), footprint(before.placement)
    if count > old_count:
        return "scale-out"
    if cpu > old_cpu:
        return "scale-up"
    return "rebalance" if after.placement is before.placement else "move"
