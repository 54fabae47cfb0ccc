"""Finds what is overloaded, or soon will be."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.quotas import quotas
from nfvpear.controller.planner.state import State
from nfvpear.controller.scaling.demand import Pool, running_steps
from nfvpear.controller.scaling.window import Seen, Window

HOT_SAMPLES = 2
BANDWIDTH: Pool = ("", "")
"""Stands for all links and `mbps` limits, which are relieved together."""


@dataclass
class Pressure:
    """On one pool."""

    causes: list[str] = field(default_factory=list)
    instances: set[str] = field(default_factory=set)
    is_real: bool = False
    """Measured, and not only forecast."""


def pressures(planning: Planning, window: Window, state: State) -> dict[Pool, Pressure]:
    control, recent = planning.scenario.control, window.last(HOT_SAMPLES)
    limit, found = control.cpu_threshold, defaultdict[Pool, Pressure](Pressure)
    expected = [_percents(planning, state, seen) for seen in recent] if control.forecast else []
    soon = f"within {control.forecast.horizon_s:g} s" if control.forecast else ""
    for instance in state.placement.instances:
        key, load = instance.id, window.latest.sample.instances.get(instance.id)
        loads = [seen.sample.instances.get(key) for seen in recent]
        stays_hot = loads and all(x and x.cpu_percent > limit for x in loads)
        if load and load.cpu_percent > limit and (load.lost_per_s or stays_hot):
            is_real, cause = True, f"is at {load.cpu_percent:.0f}% CPU"
        elif expected and all(percents[key] > limit for percents in expected):
            is_real, cause = False, f"is expected to reach {expected[0][key]:.0f}% CPU {soon}"
        else:
            continue
        pressure = found[instance.npop, instance.function]
        pressure.causes.append(f"{key} {cause}, over the threshold of {limit:g}%")
        pressure.instances.add(key)
        pressure.is_real |= is_real
    if congestion := _congestion(planning, state, with_rates(window, state)):
        real = congestion
        if control.forecast:
            real = _congestion(planning, state, with_rates(window, state, only_measured=True))
        found[BANDWIDTH] = Pressure(real or [f"{soon}: {fault}" for fault in congestion], set(), bool(real))
    return found


def with_rates(window: Window, state: State, only_measured: bool = False) -> State:
    """Reserves the Mbit/s of the chains that keep sending more than is reserved."""
    recent, demands = window.last(HOT_SAMPLES), {}
    for chain in state.chains if recent else ():
        mbps = min(seen.mbps.get(chain.id, 0) for seen in recent)
        if only_measured:
            mbps = min(mbps, *(seen.measured_mbps.get(chain.id, 0) for seen in recent))
        if mbps > (demand := state.demand(chain)).mbps:
            demands[chain.id] = replace(demand, mbps=mbps)
    return state.with_demands(demands) if demands else state


def _congestion(planning: Planning, state: State, busier: State) -> list[str]:
    return [] if busier is state else planning.faults(busier)


def _percents(planning: Planning, state: State, seen: Seen) -> defaultdict[str, float]:
    percents, allowed = (
        defaultdict[str, float](float),
        quotas(planning.scenario, state.placement, state.chains),
    )
    for step in running_steps(state):
        for key, share in step.placed.instances.items():
            percents[key] += 100 * share * seen.usage.get(step.key, 0) / allowed[key]
    return percents
