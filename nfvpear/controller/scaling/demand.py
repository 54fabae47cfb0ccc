"""Works out, from a sample, what each step of each chain really needs, and reserves it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from nfvpear.controller.collector.samples import ChainRate, Sample
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.quotas import quotas
from nfvpear.controller.planner.state import State
from nfvpear.model.placement import PlacedStep, Placement
from nfvpear.model.scenario import Chain, Function, Scenario
from nfvpear.model.shape import leg_shares

StepKey = tuple[str, int]
"""A chain's id, and a step's position in `Chain.all_steps`. It holds in whatever order steps are crossed."""
Pool = tuple[str, str]
"""An N-PoP and a function: the instances that can share a step."""
MOST_OVERLOAD = 8
GROW_TO, SHRINK_TO = 0.875, 0.75
"""Of the threshold. Both leave a gap below it, so that neither move calls for the other."""
TIME_LIMIT_S = 2


class RunningStep(NamedTuple):
    chain: Chain
    key: StepKey
    placed: PlacedStep
    pool: Pool


def reservation(scenario: Scenario, usage: float, fraction_of_threshold: float) -> float:
    """The demand that makes the optimiser leave an instance that full."""
    phi, threshold = scenario.weights.phi, min(scenario.control.cpu_threshold, 100) / 100
    return usage * phi / min(phi, threshold * fraction_of_threshold)


def most_for_a_step(planning: Planning, function: Function) -> float:
    """A step stays on one N-PoP, and some stay on one instance. Reserving more than that can only fail."""
    scenario = planning.scenario
    most = max((npop.cpu for npop in scenario.npops if function.allowed_on(npop.name)), default=0)
    if function.sizes and (not function.split or function.name in planning.stateful):
        most = min(most, max(size.cpu for size in function.sizes))
    return scenario.weights.phi * most


def carried_mbps(scenario: Scenario, chain: Chain, rate: ChainRate) -> float:
    """Where the kernel does a step's work, no CPU figure shows a download. So the busier direction counts."""
    modes = (scenario.function_named[step.function].mode for step in chain.all_steps)
    if chain.symmetric and rate.reply_mbps > rate.mbps and {"routed", "tap"}.intersection(modes):
        return rate.reply_mbps
    return rate.mbps


def footprint(placement: Placement) -> tuple[int, float]:
    return len(placement.instances), sum(instance.cpu for instance in placement.instances)


def npops_on(placement: Placement) -> set[str]:
    return {instance.npop for instance in placement.instances}


def running_steps(state: State) -> Iterator[RunningStep]:
    for chain in state.chains:
        if route := state.placement.route_of.get(chain.id):
            asked, order = chain.all_steps, route.order or ()
            for k, placed in enumerate(route.all_steps):
                position = order[k] if k < len(order) else k
                yield RunningStep(
                    chain, (chain.id, position), placed, (placed.npop, asked[position].function)
                )


def steps_by_pool(state: State) -> dict[Pool, list[RunningStep]]:
    pools: dict[Pool, list[RunningStep]] = {}
    for step in running_steps(state):
        pools.setdefault(step.pool, []).append(step)
    return pools


def reserved_cpu(scenario: Scenario, state: State) -> dict[StepKey, float]:
    """What the optimiser is told that each step needs."""
    return {
        (chain.id, k): cpu
        for chain in state.chains
        for k, cpu in enumerate(_needs(scenario, state, chain, state.demand(chain).cpu))
    }


def reserving(scenario: Scenario, state: State, cpu: Mapping[StepKey, float]) -> State:
    """Never below what a step declares."""
    demands, named = {}, {chain_id for chain_id, _ in cpu}
    for chain in (chain for chain in state.chains if chain.id in named):
        old, declared = state.demand(chain), tuple(step.cpu for step in chain.all_steps)
        amounts = [round(cpu.get((chain.id, k), was), 2) for k, was in enumerate(old.cpu)]
        floors = _needs(scenario, state, chain, declared)
        raised = (x if x > floor else own for x, floor, own in zip(amounts, floors, declared, strict=True))
        demands[chain.id] = replace(old, cpu=tuple(raised))
    return state.with_demands(demands)


def _needs(scenario: Scenario, state: State, chain: Chain, cpu: tuple[float, ...]) -> tuple[float, ...]:
    """A step with no cpu of its own may take it from its packets."""
    if not any(scenario.function_named[step.function].seconds_per_packet for step in chain.all_steps):
        return cpu
    return tuple(scenario.shape(replace(state.demand(chain), cpu=cpu).applied_to(chain)).cpu)


def step_usage(scenario: Scenario, state: State, sample: Sample) -> dict[StepKey, float]:
    """The cpu that each step would use if its instances kept up."""
    traffic: defaultdict[str, dict[StepKey, float]] = defaultdict(dict)
    for chain, step_key, placed, _ in running_steps(state):
        rate = sample.chains.get(chain.id, ChainRate())
        packets = rate.packets_per_s + chain.symmetric * rate.reply_packets_per_s
        if chain.branches:
            packets *= _share_past_forks(scenario, chain, step_key[1])
        for key, share in placed.instances.items():
            traffic[key][step_key] = share * packets
    usage: defaultdict[StepKey, float] = defaultdict(float)
    allowed = quotas(scenario, state.placement, state.chains)
    for key, steps in traffic.items():
        load, total = sample.instances.get(key), sum(steps.values())
        if not load or not total:
            continue
        # A saturated instance shows 100% however much is offered. What it lost tells the rest.
        served = 1 - load.lost_per_s / load.packets_per_s if load.packets_per_s else 1
        needed = load.cpu_percent / 100 * allowed[key] / max(served, 1 / MOST_OVERLOAD)
        for step_key, packets in steps.items():
            usage[step_key] += needed * packets / total
    return dict(usage)


def _share_past_forks(scenario: Scenario, chain: Chain, position: int) -> float:
    """Of a chain's packets, those that reach the step. No order moves a step across a fork."""
    shares = leg_shares(chain)
    line = next(line for line in scenario.shape(chain).lines if position in line.steps)
    return math.prod(shares[k] for k in line.paths[: line.steps.index(position) + 1])
