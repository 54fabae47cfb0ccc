"""Carries out changes on the real network, over SOAP and OpenFlow."""

from collections.abc import Callable, Collection
from dataclasses import replace

from nfvpear.controller.fleet import Fleet
from nfvpear.controller.flushing import Flusher
from nfvpear.controller.network import Deployment, Outcome
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.state import State
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.steering.rules import Rule
from nfvpear.network.steering.verify import verify


class Provisioner:
    def __init__(
        self,
        scenario: Scenario,
        catalogue: Catalogue,
        fleet: Fleet,
        tables: Tables,
        flusher: Flusher,
        probe_rules: tuple[Rule, ...],
    ) -> None:
        self._scenario, self._catalogue, self._fleet, self._tables = scenario, catalogue, fleet, tables
        self._compiler, self._flusher, self._probe_rules = catalogue.compiler(), flusher, probe_rules

    def outdated(self, state: State) -> set[str]:
        specs = self._catalogue.specs(state.placement, state.chains)
        return self._catalogue.outdated(specs, self._fleet.outdated)

    def design(self, problem: Scenario, state: State, running: Deployment) -> Deployment:
        installed = self._tables.installed().values()
        rules = self._compiler.compile(
            problem, state.placement, state.salts, running.state.ledger, installed, state.chains
        )
        flaws = verify(problem, state.placement, rules, running.rules)
        rules = replace(rules, rules=rules.rules + self._probe_rules)
        return Deployment(replace(state, ledger=rules.ledger), rules, tuple(flaws))

    def switch_to(self, wanted: Deployment, essential: Collection[str], whole: bool) -> Outcome:
        state = wanted.state
        work = self._tables.plan(wanted.rules, whole)
        outcome = self._fleet.bring_up(self._catalogue.specs(state.placement, state.chains), essential)
        self._flusher.note(wanted)
        changed = self._tables.switch_over(work, whole)
        rewritten = [Change("rewrite", switch, "its rules differed") for switch in changed]
        return Outcome(outcome.done + rewritten, outcome.down)

    def retire(self, wanted: Deployment, interrupted: Callable[[], bool]) -> list[Change] | None:
        state = wanted.state
        if not self._tables.retire(self._tables.plan(wanted.rules), interrupted, self._flusher):
            return None
        self._flusher.forget_old()
        # What a failed N-PoP still runs is cleared away once it answers again.
        npops = [name for name in self._scenario.npop_named if self._fleet.answers(name)]
        return self._fleet.clear_away(self._catalogue.specs(state.placement, state.chains), npops)
