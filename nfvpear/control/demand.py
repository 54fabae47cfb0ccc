"""Works out, from a sample, what each step of each chain really needs."""

from collections import defaultdict

from nfvpear.collector.samples import ChainRate, Sample
from nfvpear.control.state import State

StepKey = tuple[str, int]
"""A chain's id, and a step's position in it."""
MOST_OVERLOAD = 8


def step_usage(state: State, sample: Sample) -> dict[StepKey, float]:
    """The cpu that each step would use if its instances kept up."""
    traffic: defaultdict[str, dict[StepKey, float]] = defaultdict(dict)
    for chain in state.chains:
        rate = sample.chains.get(chain.id, ChainRate())
        packets = rate.packets_per_s + chain.symmetric * rate.reply_packets_per_s
        route = state.placement.route_of.get(chain.id)
        for k, step in enumerate(route.steps if route else ()):
            for key, share in step.instances.items():
                traffic[key][chain.id, k] = share * packets
    usage: defaultdict[StepKey, float] = defaultdict(float)
    for key, steps in traffic.items():
        load, total = sample.instances.get(key), sum(steps.values())
        if not load or not total:
            continue
        # A saturated instance shows 100% however much is offered. What it lost tells the rest.
        served = 1 - load.lost_per_s / load.packets_per_s if load.packets_per_s else 1
        needed = (
            load.cpu_percent / 100 * state.placement.instance_named[key].cpu / max(served, 1 / MOST_OVERLOAD)
        )
        for step_key, packets in steps.items():
            usage[step_key] += needed * packets / total
    return dict(usage)
