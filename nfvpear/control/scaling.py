"""Decides from measurements when to re-plan, and with what demand. See docs/adaptation.md.

It has no clock: time is counted in samples.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from nfvpear.collector.samples import ChainRate, Sample
from nfvpear.control.demand import StepKey, step_usage
from nfvpear.control.planning import Planning, Proposal, evicted
from nfvpear.control.state import Demand, State
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain
from nfvpear.planner.changes import diff, is_worthwhile

GROW_TO, SHRINK_TO = 0.875, 0.75
"""Of the threshold. Both leave a gap below it, so that neither move calls for the other."""
HOT_SAMPLES, CALM_SAMPLES, CALM_S = 2, 5, 3
LONGEST_PATIENCE = 16
NOTABLE_FALL = 0.9
BUSY_PACKETS_PER_S = 2
REHASHES = 4
SILENT_WEIGHT, STICKINESS = 0.01, 0.05
"""Keeping everything is always optimal at weights of 1, so these make room for a better layout."""
TIME_LIMIT_S = 2


@dataclass(frozen=True)
class _Seen:
    sample: Sample
    usage: Mapping[StepKey, float]

    def rate(self, chain_id: str) -> ChainRate:
        return self.sample.chains.get(chain_id, ChainRate())


def _footprint(placement: Placement) -> tuple[int, float]:
    return len(placement.instances), sum(instance.cpu for instance in placement.instances)


def _hops(placement: Placement, chains: Collection[str]) -> int:
    return sum(route.hops for route in placement.chains if route.id in chains)


class Scaler:
    def __init__(self, planning: Planning) -> None:
        self._planning = planning
        self._control, self._weights = planning.scenario.control, planning.scenario.weights
        self._calm = max(CALM_SAMPLES, math.ceil(CALM_S / self._control.interval_s))
        self._window: deque[_Seen] = deque(maxlen=self._calm * LONGEST_PATIENCE)
        self._now = 0
        self._patience = 1
        """Multiplies the calm that scaling in waits for. It grows when load keeps coming back."""
        self._shrank_at = self._grew_at = -math.inf
        self._next_growth = self._next_shrink = self._failures = self._rehashes = 0
        self._moved_at: deque[int] = deque(maxlen=3)
        self._busy: frozenset[str] = frozenset()
        self.may_have_slack = False
        """Set it when a chain has left or changed."""

    def observe(self, state: State, sample: Sample) -> Proposal | None:
        self._now += 1
        self._window.append(_Seen(sample, step_usage(state, sample)))
        hot, congestion = self._hot(state), self._congestion(state)
        if hot or congestion:
            if self._now >= self._next_growth:
                return self._relieve(state, hot, congestion)
        elif self._now > self._next_growth + self._calm:
            self._failures = 0
        return self._follow_traffic(state) or self._shrink(state)

    def restart(self) -> None:
        """Forgets the samples of a layout that is no more."""
        self._window.clear()

    def _recent(self, count: int) -> list[_Seen]:
        """The last `count` samples, or none until there are that many."""
        return list(self._window)[-count:] if len(self._window) >= count else []

    def _reserve(self, usage: float, fraction_of_threshold: float) -> float:
        """The demand that makes the optimiser leave an instance that full."""
        phi = self._weights.phi
        return usage * phi / min(phi, min(self._control.cpu_threshold, 100) / 100 * fraction_of_threshold)

    def _hot(self, state: State) -> dict[str, float]:
        recent, hot = self._recent(HOT_SAMPLES), {}
        for key, load in self._window[-1].sample.instances.items():
            loads = [seen.sample.instances.get(key) for seen in recent]
            lasting = bool(loads) and all(x and x.cpu_percent > self._control.cpu_threshold for x in loads)
            losing = load.lost_per_s and load.cpu_percent > self._control.cpu_threshold
            if key in state.placement.instance_named and (lasting or losing):
                hot[key] = load.cpu_percent
        return hot

    def _measured_rates(self, state: State) -> State:
        recent, demands = self._recent(HOT_SAMPLES), {}
        for chain in state.chains:
            mbps = min((seen.rate(chain.id).mbps for seen in recent), default=0)
            if mbps > state.demand(chain).mbps:
                demands[chain.id] = replace(state.demand(chain), mbps=mbps)
        return state.with_demands(demands) if demands else state

    def _congestion(self, state: State) -> list[str]:
        """Links and instances that carry more Mbit/s than they may."""
        measured = self._measured_rates(state)
        return [] if measured is state else self._planning.faults(measured)

    def _raised(self, state: State, hot: Collection[str], fraction: float) -> State:
        """Moves the demand on hot pools that far toward what was measured."""
        placement, usage, demands = state.placement, self._window[-1].usage, {}
        pools = {placement.instance_named[key].kind[:2] for key in hot}
        for chain in state.chains:
            if route := placement.route_of.get(chain.id):
                cpu = list(state.demand(chain).cpu)
                for k, (asked, step) in enumerate(zip(chain.through, route.steps, strict=True)):
                    if (step.npop, asked.function) in pools:
                        needed = max(asked.cpu, self._reserve(usage.get((chain.id, k), 0), GROW_TO))
                        cpu[k] = max(asked.cpu, round(min(needed, cpu[k] + fraction * (needed - cpu[k])), 2))
                demands[chain.id] = replace(state.demand(chain), cpu=tuple(cpu))
        return state.with_demands(demands)

    def _relieve(self, state: State, hot: Mapping[str, float], congestion: list[str]) -> Proposal | None:
        threshold = self._control.cpu_threshold
        causes = [
            f"{key} is at {cpu:.0f}% CPU, over the threshold of {threshold:g}%" for key, cpu in hot.items()
        ]
        reason = "; ".join(causes + congestion)
        # When all of it won't fit, part of it is better than none, and no running chain may be dropped.
        attempts = [self._raised(self._measured_rates(state), hot, 1)] if congestion else []
        attempts += [self._raised(state, hot, fraction) for fraction in (1, 0.5, 0.25) if hot]
        obstacle = ""
        for wanted in attempts:
            after = self._planning.replan(wanted, TIME_LIMIT_S) if self._planning.faults(wanted) else wanted
            if refused := evicted(state, after):
                obstacle = obstacle or f"chain {refused[0].id}: {refused[0].reason}"
            elif diff(state.placement, after.placement):
                return self._grown(state, after, reason)
            else:
                break
        return self._rehash(state, hot, reason) or self._give_up(state, reason, obstacle)

    def _grown(self, before: State, after: State, reason: str) -> Proposal:
        if self._shrank_at > self._grew_at:
            came_back = self._now - self._shrank_at <= 4 * self._calm * self._patience
            self._patience = min(LONGEST_PATIENCE, 4 * self._patience) if came_back else 1
        self._grew_at, self._failures, self._rehashes = self._now, 0, 0
        (count, cpu), (old_count, old_cpu) = _footprint(after.placement), _footprint(before.placement)
        return Proposal(
            after, "scale-out" if count > old_count else "scale-up" if cpu > old_cpu else "move", reason
        )

    def _rehash(self, state: State, hot: Collection[str], reason: str) -> Proposal | None:
        """A few heavy flows can all hash to one instance of a pool that has room. Deals them again."""
        loads, salts = self._window[-1].sample.instances, {}
        for route in state.placement.chains:
            for step in route.steps:
                percents = [loads[key].cpu_percent for key in step.instances if key in loads]
                has_room = any(percent < self._control.cpu_threshold * SHRINK_TO for percent in percents)
                if has_room and any(key in hot for key in step.instances):
                    salts[route.id] = state.salts.get(route.id, 0) + 1
        if not salts or self._rehashes >= REHASHES:
            return None
        self._rehashes += 1
        return Proposal(replace(state, salts={**state.salts, **salts}), "rebalance", reason)

    def _give_up(self, state: State, reason: str, obstacle: str) -> Proposal | None:
        self._failures += 1
        self._next_growth = self._now + self._calm * min(self._failures, 4)
        why = f"more does not fit: {obstacle}" if obstacle else "its flows cannot be spread any further"
        return Proposal(state, "overloaded", f"{reason}; {why}") if self._failures == 1 else None

    def _relaxed(self, state: State, recent: list[_Seen]) -> State:
        """Lowers reservations to the peak of `recent`, and raises none beyond its bare need."""
        demands = {}
        for chain in state.chains:
            reserved, cpu = state.demand(chain), []
            for k, step in enumerate(chain.through):
                peak = max(seen.usage.get((chain.id, k), 0) for seen in recent)
                needed = min(self._reserve(peak, SHRINK_TO), max(reserved.cpu[k], self._reserve(peak, 1)))
                cpu.append(max(step.cpu, round(needed, 2)))
            mbps = min(reserved.mbps, max(seen.rate(chain.id).mbps for seen in recent) / SHRINK_TO)
            demands[chain.id] = Demand(max(chain.bandwidth_mbps, mbps), tuple(cpu))
        return state.with_demands(demands)

    def _tidied(self, state: State, favoured: Collection[str]) -> State | None:
        """A layout that weighs running cost far above staying put, if it is worth the change."""
        old = self._weights
        weights = replace(old, alpha=0, beta=old.beta * STICKINESS, gamma=old.gamma * STICKINESS)
        silent = {chain.id: SILENT_WEIGHT for chain in state.chains if favoured and chain.id not in favoured}
        after = self._planning.replan(state, TIME_LIMIT_S, weights, silent)
        worthwhile = is_worthwhile(diff(state.placement, after.placement), self._control.min_changes)
        return after if worthwhile and not evicted(state, after) else None

    def _follow_traffic(self, state: State) -> Proposal | None:
        # Traffic that keeps changing sides has to stay longer before it is followed again.
        lately = sum(self._now - at <= 4 * self._calm * LONGEST_PATIENCE for at in self._moved_at)
        if not (recent := self._recent(self._calm * 4 ** max(0, lately - 1))):
            return None
        was_busy, busy = self._busy, set()
        for route in state.placement.chains:
            beats = [seen.rate(route.id).packets_per_s >= BUSY_PACKETS_PER_S for seen in recent]
            if all(beats) or (any(beats) and route.id in was_busy):
                busy.add(route.id)
        self._busy = frozenset(busy)
        if not busy or busy == was_busy:
            return None
        after = self._tidied(self._relaxed(state, list(self._window)[-self._calm * self._patience :]), busy)
        if not after or (saved := _hops(state.placement, busy) - _hops(after.placement, busy)) <= 0:
            return None
        if len(after.placement.instances) - len(state.placement.instances) >= saved:
            return None
        self._moved_at.append(self._now)
        reason = f"the traffic is now on {', '.join(sorted(busy))}; hops saved: {saved}"
        return Proposal(replace(after, favoured=tuple(sorted(busy))), "migrate", reason)

    def _shrink(self, state: State) -> Proposal | None:
        recent = self._recent(self._calm * self._patience)
        if not recent or self._now < self._next_shrink or not (state.demands or self.may_have_slack):
            return None
        relaxed = self._relaxed(state, recent)
        fallen = [
            chain.id for chain in state.chains if _fell(state.demand(chain), relaxed.demand(chain), chain)
        ]
        if not fallen and not self.may_have_slack:
            return None
        self.may_have_slack, self._rehashes = False, 0
        after = self._tidied(relaxed, state.favoured)
        if not after or _footprint(after.placement) >= _footprint(state.placement):
            if not self._planning.faults(relaxed):
                return Proposal(relaxed)
            self._next_shrink = self._now + self._calm
            return None
        self._shrank_at = self._now
        kind = "scale-in" if len(after.placement.instances) < len(state.placement.instances) else "scale-down"
        return Proposal(
            after, kind, f"the load of {', '.join(fallen)} fell" if fallen else "a chain left room"
        )


def _fell(before: Demand, after: Demand, chain: Chain) -> bool:
    """Whether any reservation fell notably, or came back to what was declared."""
    columns = ((demand.mbps, *demand.cpu) for demand in (before, after, Demand.declared(chain)))
    return any(
        new < old * NOTABLE_FALL or new == least < old for old, new, least in zip(*columns, strict=True)
    )
