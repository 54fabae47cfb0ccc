"""Replaces the scenario of a running controller, all or nothing. Only the loop's thread may call it."""

import logging
import re
import tempfile
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from nfvpear.controller import applied as stored
from nfvpear.controller.connection_drains import USUAL_S, ConnectionDrains
from nfvpear.controller.equipment import Equipment
from nfvpear.controller.loop import Loop
from nfvpear.controller.operations import Operations
from nfvpear.controller.parts import Parts
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.planning import Proposal
from nfvpear.controller.planner.scenario_changes import Edit, edits, overlap, planned, within
from nfvpear.controller.planner.state import Applied, State
from nfvpear.controller.reconciler import FAILURES
from nfvpear.errors import Conflict, InputError
from nfvpear.files.packing import STORED_FILES, Attachments, origin_of, pack, unpack
from nfvpear.model.builtins import with_addresses_kept, with_built_ins
from nfvpear.model.references import scenario_problems
from nfvpear.model.scenario import Scenario
from nfvpear.network.site import Site
from nfvpear.optimizer.algorithms import AlgorithmError
from nfvpear.platform import configs
from nfvpear.testbed.changing import differ, with_logins

log = logging.getLogger(__name__)
T = TypeVar("T")
MOST_NAMES = 10


@dataclass(frozen=True)
class Reconfigured:
    applied: bool
    edits: list[Edit]
    changes: list[Change]
    notes: list[str]


class Reconfiguration:
    def __init__(
        self,
        loop: Loop,
        assemble: Callable[[Scenario, Parts, bool], Parts],
        equipment: Equipment,
        drains: ConnectionDrains,
        running: Applied,
        site: Site,
    ) -> None:
        """`assemble` makes a scenario's parts, to follow the given ones for one change, or for good."""
        self._loop, self._assemble, self._equipment, self._drains = loop, assemble, equipment, drains
        self._running, self._folder = running, site.folder
        self._named = origin_of(site.file) if site.file else None
        self.has_old_parts = False
        """Whether nodes that the scenario has lost are still to be let go."""

    def apply(self, given: Scenario, attachments: Attachments, origin: str, dry_run: bool) -> Reconfigured:
        # It holds for the change itself, and is part of what a dry run shows.
        self._drains.seconds = _drain_seconds(given)
        try:
            return self._apply(given, attachments, origin, dry_run)
        finally:
            self._drains.seconds = _drain_seconds(self._loop.parts.scenario)
            stored.remove_other_files(self._running, self._folder)

    def _apply(self, given: Scenario, attachments: Attachments, origin: str, dry_run: bool) -> Reconfigured:
        old = self._loop.parts
        state = old.operations.state
        self.let_go()
        if self.has_old_parts:
            raise Conflict("what the last scenario removed is still being drained; try again later")
        applied = self._read(given, attachments, origin, old.scenario)
        new = replace(stored.unpacked(applied, self._folder), chains=given.chains)
        running = replace(
            with_built_ins(self._running.scenario, old.scenario.function_named), chains=state.chains
        )
        found = edits(running, replace(applied.scenario, chains=given.chains))
        both = overlap(old.scenario, new, state, self._equipment.absent())
        goal = replace(self._plan(self._assemble(new, old, True), old), applied=applied)
        if origin == self._named:
            goal = replace(goal, from_scenario=given.chains)
        # The way there leads over both networks, with all that is to go drained.
        draining = replace(
            goal,
            drained=(*goal.drained, *(npop.name for npop in both.npops[len(new.npops) :])),
            drained_links=(*goal.drained_links, *(link.between for link in both.links[len(new.links) :])),
        )
        trial = self._assemble(both, old, True).operations
        plan = trial.reconciler.preview(draining)
        # An instance that only makes way for its new version brings no more load, so it needs no room.
        if plan.obstacle and (obstacle := trial.reconciler.preview(draining, renews=False).obstacle):
            raise Conflict(f"{obstacle}; nothing was changed")
        notes = [*configs.notes(new), *self._still_serving(found)]
        if dry_run:
            return Reconfigured(False, found, trial.changes(plan.stages[-1]), notes)
        reason = f"the scenario from {origin} was applied: {_summary(found)}"
        changes = self._change_over(old, both, new, Proposal(draining, "apply", reason))
        self._running = self._loop.parts.operations.state.applied or applied
        for note in notes:
            old.operations.reconciler.journal.record("request", "note", note)
        return Reconfigured(True, found, changes, notes)

    def _still_serving(self, found: Collection[Edit]) -> list[str]:
        changed = {edit.subject for edit in found if edit.action == "change"}
        return [
            f"{each.id} is on a route that old connections still take, and serves those unchanged "
            "until their time is up"
            for each in dict.fromkeys(self._drains.instances())
            if f"function {each.function}" in changed
        ]

    def _read(self, given: Scenario, attachments: Attachments, origin: str, running: Scenario) -> Applied:
        with tempfile.TemporaryDirectory(prefix="nfvpear-") as folder:
            packed, attachments = pack(unpack(given, attachments, Path(folder)))
        scenario = with_addresses_kept(self._equipment.wired(packed, running), running)
        if problems := list(scenario_problems(scenario)):
            raise InputError(problems=problems[:MOST_NAMES])
        own = stored.signature(packed, bool(self._equipment.testbed))
        return stored.following(self._running, scenario, attachments, origin, own)

    def _plan(self, new: Parts, old: Parts) -> State:
        planning = new.operations.planning
        planning.report_failure = lambda _cause: None
        try:
            goal = planned(planning, old.operations.state)
            algorithm = new.scenario.control.algorithm
            if algorithm not in ("auto", old.scenario.control.algorithm):
                # One that fails says so now, and not when it has to heal.
                planning.replan(goal)
        except AlgorithmError as error:
            # The user knows the files by their own names, and our copies are about to go.
            cause = re.sub(re.escape(str(self._folder / STORED_FILES)) + r"/\w+/", "", str(error))
            raise Conflict(f"{cause}; nothing was changed") from None
        return goal

    def _change_over(self, old: Parts, both: Scenario, new: Scenario, proposal: Proposal) -> list[Change]:
        reconciler = old.operations.reconciler
        if not old.operations.state.applied:
            # A start after a crash must know which nodes there were.
            reconciler.amend(applied=self._running)
            reconciler.save_again()
        between = old
        old.mender.delivery.is_paused = bool(differ(old.scenario, both))
        try:
            both = self._equipment.use(both)
            self._equipment.await_new(old.scenario)
            if self._equipment.testbed and (applied := proposal.state.applied):
                new, applied = (
                    with_logins(new, both),
                    replace(applied, scenario=with_logins(applied.scenario, both)),
                )
                proposal = replace(proposal, state=replace(proposal.state, applied=applied))
            between = self._assemble(both, old, True)
            between.operations.planning.catalogue.note_disagreements(proposal.state.chains)
            changes = between.operations.reconciler.apply(proposal, "request", urgent=True)
        except BaseException:
            self._go_back(old, between)
            old.mender.delivery.is_paused = False
            raise
        self._loop.use(self._assemble(new, between, False))
        self.has_old_parts = bool(differ(both, new))
        if both != new:
            self._settle(self._loop.parts.operations)
        return changes

    def _go_back(self, old: Parts, between: Parts) -> None:
        """The reconciler has undone its own steps."""
        try:
            self._equipment.use(old.scenario)
        except FAILURES as error:
            log.warning("the nodes that were built for the refused scenario are not all removed: %s", error)
        if between is not old:
            self._settle(old.operations)
            old.operations.reconciler.trouble = (
                old.operations.reconciler.trouble or between.operations.reconciler.trouble
            )

    def _settle(self, operations: Operations) -> None:
        """Leaves only the rules and configurations of its own scenario."""
        state = within(operations.state, operations.planning.scenario)
        try:
            operations.reconciler.apply(Proposal(state), "fault", urgent=True)
        except FAILURES as error:
            operations.reconciler.trouble = str(error)

    def let_go(self) -> None:
        """Of the nodes that the scenario has lost, once no packet or connection needs them."""
        parts = self._loop.parts
        if (
            self.has_old_parts
            and not parts.operations.reconciler.has_leftovers
            and not self._drains.instances()
        ):
            try:
                self._equipment.use(parts.scenario)
            finally:
                self.has_old_parts = False

    def with_functions(self, names: Iterable[str], work: Callable[[Operations], T], keeps: bool = True) -> T:
        """Does the work with those built-in functions on offer, whether or not the scenario lists them."""
        old = self._loop.parts
        scenario = with_built_ins(old.scenario, names)
        if scenario is old.scenario:
            return work(old.operations)
        parts = self._assemble(scenario, old, True)
        operations, added = parts.operations, scenario.functions[len(old.scenario.functions) :]
        operations.reconciler.amend(builtins=(*operations.state.builtins, *(each.name for each in added)))
        try:
            result = work(operations)
        finally:
            old.operations.reconciler.trouble = operations.reconciler.trouble
        if keeps:
            self._loop.use(self._assemble(scenario, parts, False))
        return result


def _drain_seconds(scenario: Scenario) -> float:
    seconds = scenario.control.connection_drain_s
    return USUAL_S if seconds is None else seconds


def _summary(found: Collection[Edit]) -> str:
    words = [f"{edit.action} {edit.subject}" for edit in found]
    more = len(words) - MOST_NAMES
    return (", ".join(words[:MOST_NAMES]) or "nothing differs") + (f" and {more} more" if more > 0 else "")
