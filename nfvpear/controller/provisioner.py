"""Carries out changes on the real network, over SOAP and OpenFlow."""

from collections.abc import Callable, Collection
from dataclasses import replace

from nfvpear.controller.fleet import Fleet
from nfvpear.controller.flushing import Flusher
from nfvpear.controller.network import Deployment, Outcome
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.state import State
from nfvpear.controller.stateful_moves import StatefulMoves
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.steering.rules import Rule
from nfvpear.network.steering.verify import verify


class Provisioner:
    def __init__(
        self,
        catalogue: Catalogue,
        fleet: Fleet,
        tables: Tables,
        flusher: Flusher,
        moves: StatefulMoves,
        probe_rules: tuple[Rule, ...],
    ) -> None:
        self._catalogue, self._fleet, self._tables = catalogue, fleet, tables
        self._compiler, self._flusher, self._probe_rules = catalogue.compiler(), flusher, probe_rules
        self._moves, self._drains = moves, moves.drains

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
        work = self._tables.plan(rules := self._drains.rules(wanted), whole)
        self._fleet.files = self._catalogue.files
        outcome = self._fleet.bring_up(self._catalogue.specs(state.placement, state.chains), essential)
        self._flusher.note(wanted)
        started = {change.subject for change in outcome.done}
        with self._moves.during(wanted, started, whole) as change:
            if (with_drains := self._drains.rules(wanted)) is not rules:
                work = self._tables.plan(with_drains, whole)
            changed = self._tables.switch_over(work, whole, change.hold)
            change.finish(work.drain_then_remove)
        rewritten = [Change("rewrite", switch, "its rules differed") for switch in changed]
        return Outcome(outcome.done + rewritten + change.resets(), outcome.down)

    def retire(self, wanted: Deployment, interrupted: Callable[[], bool]) -> list[Change] | None:
        state = wanted.state
        if not self._tables.retire(self._tables.plan(self._drains.rules(wanted)), interrupted, self._flusher):
            return None
        self._flusher.forget_old()
        # What a failed N-PoP still runs is cleared away once it answers again.
        npops = [name for name in self._fleet.npops if self._fleet.answers(name)]
        specs = self._catalogue.specs(state.placement, state.chains)
        return self._fleet.clear_away(specs, npops, self._drains.instances())
