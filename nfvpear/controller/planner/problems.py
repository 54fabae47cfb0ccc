"""Turns a state into the scenario that the optimiser and the checker see."""

from dataclasses import replace

from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.outages import what_is_left
from nfvpear.controller.planner.state import Demand, State
from nfvpear.model.builtins import is_stateful
from nfvpear.model.scenario import Chain, Scenario

REMEMBERED = 4


class Problems:
    """Remembers what it made, since a request asks several times and changes one chain of hundreds."""

    def __init__(self, scenario: Scenario, catalogue: Catalogue) -> None:
        functions = tuple(
            replace(f, stateful=True, split=False) if is_stateful(f) else f for f in scenario.functions
        )
        self._scenario, self._catalogue = replace(scenario, functions=functions), catalogue
        self._recent: list[tuple[object, Scenario]] = []
        self._chains: dict[str, tuple[tuple[Chain, Demand | None, object], Chain | None]] = {}

    def of(self, state: State) -> Scenario:
        """The network that is left, and the chains that can run, at their reserved demand."""
        broken = frozenset(self._catalogue.broken)
        inputs = state.chains, state.demands, state.drained, state.drained_links, state.outages, broken
        if known := next((problem for key, problem in self._recent if key == inputs), None):
            return known
        chains = {}
        for chain in state.chains:
            key, made = (chain, state.demands.get(chain.id), broken), self._chains.get(chain.id)
            chains[chain.id] = made if made and made[0] == key else (key, self._as_reserved(chain, key[1]))
        runnable = tuple(chain for _, chain in chains.values() if chain)
        left = what_is_left(self._scenario, state.outages, state.drained, state.drained_links)
        problem = replace(left, chains=runnable)
        self._chains, self._recent = chains, [(inputs, problem), *self._recent[: REMEMBERED - 1]]
        return problem

    def _as_reserved(self, chain: Chain, demand: Demand | None) -> Chain | None:
        if self._catalogue.obstacles(chain):
            return None
        return demand.applied_to(chain) if demand else chain
