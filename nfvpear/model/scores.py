"""What a valid placement costs under each objective, and its metrics. See docs/models.md.

Every figure counts a chain's own direction only: replies reserve bandwidth, and cost nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from nfvpear.errors import InputError, Problem
from nfvpear.model import opex
from nfvpear.model.cost import kept, pear_cost, started
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.usage import Usage


def pear(usage: Usage) -> float:
    return pear_cost(usage.scenario.weights, usage.placement, usage.previous)


def te(usage: Usage) -> float:
    link_of = usage.scenario.link_of
    return max((mbps / link_of[arc].bandwidth_mbps for arc, mbps in usage.traffic.items()), default=0)


def cores(usage: Usage) -> float:
    return sum(usage.npop_cpu.values())


def tap_prices(scenario: Scenario) -> tuple[float, float]:
    """What `tap` charges for an instance, and for 1 ms of link delay on any path."""
    steps = sum(len(chain.all_steps) for chain in scenario.chains)
    paths = steps + sum(len(chain.targets) for chain in scenario.chains)
    most_delay = paths * sum(link.delay_ms for link in scenario.links)
    return 1 / max(steps, 1), 1 / most_delay if most_delay else 0


def tap(usage: Usage) -> float:
    an_instance, a_ms = tap_prices(usage.scenario)
    delay = sum(sum(usage.path_delays(route)) for _, route in usage.routes)
    return an_instance * len(usage.instances) + a_ms * delay


SCORES: Mapping[str, Callable[[Usage], float]] = {
    "pear": pear,
    "opex": opex.total,
    "te": te,
    "cores": cores,
    "tap": tap,
    "power": opex.watts,
}
SCORED_KEYS = frozenset(
    {
        *(f"weights.{key}" for key in ("alpha", "beta", "gamma", "slack", *opex.TERMS)),
        *(f"prices.per_idle_{key}" for key in ("cpu", "mbps", "resource")),
        *("function.deploy_cost", "npop.idle_w", "npop.peak_w", "chain.penalty_per_ms"),
    }
)
"""The keys that only scores read."""

STAGES: Mapping[str, tuple[str, ...]] = {name: (name,) for name in SCORES} | {
    "te-cores": ("te", "cores"),
    "cores-te": ("cores", "te"),
}
"""The scores that each objective minimises, in turn."""


def missing_inputs(scenario: Scenario, objective: str) -> Iterator[Problem]:
    """What the scenario must still say before the objective means anything."""
    prices, weights, needs_watts = scenario.prices, scenario.weights, objective == "power"
    if objective == "opex":
        if not prices:
            yield Problem(("prices",), "the opex objective needs period_s, per_kwh and per_mbit_hop")
            return
        needs_watts = bool(weights.energy and prices.per_kwh)
        if weights.fragmentation and not (
            prices.per_idle_cpu or prices.per_idle_mbps or prices.per_idle_resource
        ):
            cause = "a fragmentation weight needs per_idle_cpu, per_idle_mbps or per_idle_resource"
            yield Problem(("prices",), cause)
    for index, npop in enumerate(scenario.npops if needs_watts else ()):
        if npop.idle_w is None or npop.peak_w is None:
            yield Problem(
                ("npops", index), f"the {objective} objective needs {npop.name}'s idle_w and peak_w"
            )
        elif npop.peak_w < npop.idle_w:
            yield Problem(("npops", index, "peak_w"), f"is below its idle_w of {npop.idle_w:g}")


def require_inputs(scenario: Scenario, objective: str) -> None:
    """Raises InputError unless the scenario has what the objective needs."""
    if problems := list(missing_inputs(scenario, objective)):
        raise InputError(problems=problems[:5])


def all_scores(usage: Usage) -> dict[str, float]:
    """Under each objective that the scenario has the figures for."""
    known = (name for name in SCORES if not any(missing_inputs(usage.scenario, name)))
    return {name: float(f"{SCORES[name](usage):.12g}") for name in known}


def stage_scores(objective: str, usage: Usage) -> tuple[float, ...]:
    """One figure for each stage. Placements compare as these tuples do."""
    require_inputs(usage.scenario, objective)
    return tuple(float(SCORES[name](usage)) for name in STAGES[objective])


def score(
    objective: str, scenario: Scenario, placement: Placement, previous: Placement | None = None
) -> float:
    """A placement's `objective`: for two stages, the last one's figure."""
    return stage_scores(objective, Usage(scenario, placement, previous))[-1]


def consolidation(usage: Usage) -> float:
    """Instances for each step of the placed chains."""
    return len(usage.instances) / max(sum(len(shape.functions) for shape, _ in usage.routes), 1)


def aggregation(usage: Usage) -> float:
    """Directed links in use, for each path of the placed chains."""
    return len(usage.traffic) / max(sum(len(shape.legs) for shape, _ in usage.routes), 1)


class Changes(NamedTuple):
    """What is new since the previous placement. All of a new chain is."""

    instances: int
    steps: int
    links: int


def changes(usage: Usage) -> Changes:
    before = usage.previous.route_of if usage.previous else {}
    steps = links = 0
    for _, route in usage.routes:
        same_steps, same_hops = kept(route, before[route.id]) if route.id in before else (0, 0)
        steps += len(route.all_steps) - same_steps
        links += route.hops - same_hops
    return Changes(started(usage.placement, usage.previous).total(), steps, links)
