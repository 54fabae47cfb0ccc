"""Constraints that can't bind, one of each kind. None may change what a scenario costs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from nfvpear.model.scenario import Chain, Constraints, DelayPiece, Function, NPop, Pin, Scenario, Size

PLENTY = 10**6
SPARE = "spare"
"""The name of a function that no chain crosses, of a drained N-PoP, and of a chain with no steps."""


def with_spares(scenario: Scenario) -> Scenario:
    """What some kinds need, to have something to name. The scenario must set none of their keys."""
    source, target = scenario.links[0].between
    return replace(
        scenario,
        functions=(*scenario.functions, Function(SPARE)),
        npops=(*scenario.npops, NPop(SPARE, source, 0, idle_w=0, peak_w=0)),
        chains=(*scenario.chains, Chain(SPARE, source, target, 0, ())),
    )


def _each(section: str, only: str | None = None, **keys: Any) -> Callable[[Scenario], Scenario]:
    def change(scenario: Scenario) -> Scenario:
        changed: Any = tuple(
            replace(row, **keys) if only in (None, row.id if section == "chains" else row.name) else row
            for row in getattr(scenario, section)
        )
        return replace(scenario, **{section: changed})

    return change


def _disks(scenario: Scenario) -> Scenario:
    return _each("npops", resources={"disk": PLENTY})(scenario)


def _pair(scenario: Scenario, kind: str, name: str) -> Scenario:
    pairs = {kind: ((name, SPARE),)}
    return replace(scenario, constraints=replace(scenario.constraints or Constraints(), **pairs))


def _step_delays(scenario: Scenario) -> Scenario:
    chains = (
        replace(chain, through=tuple(replace(step, max_delay_ms=PLENTY) for step in chain.through))
        for chain in scenario.chains
    )
    return replace(scenario, chains=tuple(chains))


def _written_order(scenario: Scenario) -> Scenario:
    def ordered(chain: Chain) -> Chain:
        names = [step.function for step in chain.through]
        return replace(chain, order=tuple(pairwise(names))) if 1 < len(names) == len(set(names)) else chain

    return replace(scenario, chains=tuple(map(ordered, scenario.chains)))


IDLE: Mapping[str, Callable[[Scenario], Scenario]] = {
    "only_on": lambda s: _each("functions", only_on=tuple(npop.name for npop in s.npops))(s),
    "not_on": _each("functions", not_on=(SPARE,)),
    "max_instances": _each("functions", max_instances=PLENTY),
    "max_per_npop": _each("functions", max_per_npop=PLENTY),
    "function_min_npops": _each("functions", min_npops=1),
    "stateful": _each("functions", SPARE, stateful=True),
    "delay_pieces": _each("functions", delay_pieces=(DelayPiece(0, 1e-9),)),
    "resources": lambda s: _each("functions", resources={"disk": 1})(_disks(s)),
    "size_resources": lambda s: _each("functions", SPARE, sizes=(Size(1, resources={"disk": 1}),))(_disks(s)),
    "switching": _each("npops", switching_cpu_per_mbps=0),
    "affinity": lambda s: _pair(s, "affinity", s.functions[0].name),
    "anti_affinity": lambda s: _pair(s, "anti_affinity", s.functions[1].name),
    "isolation": lambda s: _pair(s, "isolation", s.chains[0].id),
    "max_delay_ms": _each("chains", max_delay_ms=PLENTY),
    "penalty_per_ms": _each("chains", max_delay_ms=PLENTY, penalty_per_ms=1),
    "step_delay": _step_delays,
    "order": _written_order,
    "pin": _each("chains", SPARE, pin=Pin(())),
    "frozen": _each("chains", SPARE, frozen=True),
    "simple_route": _each("chains", SPARE, simple_route=True),
    "chain_min_npops": lambda s: replace(
        s, chains=tuple(replace(chain, min_npops=min(1, len(chain.through))) for chain in s.chains)
    ),
}
"""Each adds its kind to a scenario `with_spares`."""


def with_all_idle(scenario: Scenario) -> Scenario:
    for add in IDLE.values():
        scenario = add(scenario)
    return scenario
