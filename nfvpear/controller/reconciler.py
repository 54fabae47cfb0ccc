"""Holds the state, and keeps the network equal to it. One thread calls it; any may read `current`."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from nfvpear.controller.journal import Journal, Trigger
from nfvpear.controller.network import CannotStart, Deployment, Network, Store, WontStart
from nfvpear.controller.planner.changes import Change, diff, restart_resets
from nfvpear.controller.planner.identities import as_new, instances_of
from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.planning import Planning, Proposal
from nfvpear.controller.planner.scenario_changes import within
from nfvpear.controller.planner.stages import Schedule, schedule
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict, NfvpearError

log = logging.getLogger(__name__)
FAILURES = (NfvpearError, OSError)
REMEMBERED_FAILURES = 50
PLACING = "waiting for the optimiser to place the chains"


class Reconciler:
    def __init__(
        self, planning: Planning, network: Network, stored: State, store: Store, journal: Journal
    ) -> None:
        self._planning, self._network, self._store, self.journal = planning, network, store, journal
        self.current = Deployment(stored)
        self.has_started = False
        self._failures: list[str] = []
        self.trouble: str | None = "waiting for the controller's first look at the network"
        """Why the network may differ from the state."""
        self.down: Mapping[str, str] = {}
        """Why each instance that could not be brought back could not."""
        self.has_leftovers = False
        """Retiring what the last change replaced was cut short."""
        self.unsaved: str | None = None
        """Why the stored state is behind. Only healing goes ahead without storing."""
        self.interrupted: Callable[[], bool] = lambda: False
        """Whether a fault is waiting, which matters more than clearing up."""

    def go_on_from(self, other: "Reconciler") -> None:
        """Takes the place of one that has started."""
        self.current, self.has_started, self.down = other.current, other.has_started, other.down
        self.trouble, self.unsaved, self.has_leftovers = other.trouble, other.unsaved, other.has_leftovers

    def amend(self, **keys: Any) -> None:
        """For keys of the state that the network doesn't show. They are stored with the next change."""
        self.current = replace(self.current, state=replace(self.current.state, **keys))

    def start(self, outages: Outages) -> None:
        """Takes over what runs, and deploys what is new in the scenario."""
        began, planning, stored = time.monotonic(), self._planning, self.current.state
        edited = within(stored, planning.scenario).with_scenario_edits(planning.scenario.chains)
        wanted = replace(edited, outages=outages)
        planning.catalogue.note_disagreements(wanted.chains)
        insists = True
        if not wanted.chains and planning.scenario.control.algorithm != "auto":
            # An algorithm that refuses the scenario says so now, and not at each request.
            planning.replan(wanted)
        while True:
            state, placement, self.trouble = wanted, wanted.placement, PLACING
            unusable = any(instance.function in planning.catalogue.broken for instance in placement.instances)
            if unusable or len(placement.chains) != len(wanted.chains) or planning.faults(wanted):
                state = planning.at_start(wanted)
            npops = ", ".join(sorted({instance.npop for instance in state.placement.instances}))
            self.trouble = (
                f"waiting for the instances on {npops} to start, and for " if npops else "waiting for "
            )
            self.trouble += "the switches to take their rules"
            state = self._checked(self._with_outdated_replaced(state).following(stored))
            fates = planning.fates(stored, state)
            try:
                done = self._enact(Schedule((state,)), "start", insists)
                break
            except CannotStart as error:
                # One bad configuration or N-PoP must not keep the other chains from running.
                kept = {
                    i.function for i in state.placement.instances if i.id in stored.placement.instance_named
                }
                if isinstance(error, WontStart) and error.function not in kept:
                    planning.catalogue.broken[error.function] = str(error)
                else:
                    insists = False
        self.trouble = "waiting for old routes to drain, and for what is left over to be removed"
        self._clear_up()
        self.has_started = True
        restarted = [
            c.subject for c in done if c.action == "start" and c.subject in stored.placement.instance_named
        ]
        changes = diff(stored.placement, state.placement) + _as_it_went(fates, done)
        changes += restart_resets(state.placement, restarted, planning.stateful)
        reason = f"the controller started; chains running: {len(state.placement.chains)}"
        reason += f"; down: {outages}" if outages else ""
        self.journal.record("start", "startup", reason, changes, time.monotonic() - began)
        for no in state.placement.rejected:
            kind = "degraded" if no.id in state.degraded else "reject"
            self.journal.record("start", kind, f"chain {no.id} is not running: {no.reason}")

    def repair(self) -> None:
        """Brings the network back to the state."""
        began, was_failing = time.monotonic(), self.trouble or self.has_leftovers
        try:
            done = self._switch_to(self.current)
            done += self._retire(self.current, self.interrupted)
        except FAILURES as error:
            self.trouble = str(error)
            raise
        self.trouble = None
        restarted = [change.subject for change in done if change.action == "start"]
        if restarted or (done and not was_failing):
            reason = "; ".join(f"{change.subject}: {change.detail}" for change in done[:5])
            done += restart_resets(self.current.state.placement, restarted, self._planning.stateful)
            self.journal.record("fault", "repair", reason, done, time.monotonic() - began)

    def end_drains(self, chains: list[str]) -> None:
        """Removes the old routes of those chains, whose old connections have had their time."""
        began, self.has_leftovers = time.monotonic(), True
        self._switch_to(self.current)
        stopped = [replace(c, detail="") for c in self._retire(self.current, self.interrupted)]
        reason = f"the old connections of {', '.join(chains)} have had their time; any still open are reset"
        self.journal.record("request", "finish", reason, stopped, time.monotonic() - began)

    def save_again(self) -> None:
        self._store.prepare(self.current.state)
        self._store.commit()
        self.unsaved = None

    def preview(self, state: State, renews: bool = True) -> Schedule:
        """The stages that lead to the state. If it `renews`, outdated instances are replaced on the way."""
        refresh = self._with_outdated_replaced if renews else lambda state: state
        before = self.current.state
        return schedule(self._planning, before, self._checked(state.following(before)), refresh)

    def apply(self, proposal: Proposal, trigger: Trigger, urgent: bool = False) -> list[Change]:
        """Makes the proposal's state the current one, or raises and leaves the old one running.

        Where no order of moves fits, it refuses, or, if the change is `urgent`, says so and goes ahead.
        """
        began, before = time.monotonic(), self.current.state
        if proposal.state is before:
            if proposal.kind:
                self.journal.record(trigger, proposal.kind, proposal.reason)
            return []
        plan = self.preview(proposal.state)
        if plan.obstacle and not urgent:
            raise Conflict(f"{plan.obstacle}; nothing was changed")
        if plan.obstacle:
            self.journal.record(trigger, "overcommit", f"{proposal.reason}: {plan.obstacle}; going ahead")
        fates = self._planning.fates(before, plan.stages[-1])
        try:
            done = self._enact(plan, trigger)
        except FAILURES as error:
            # The loop tries again by itself, and need not say the same each time.
            if trigger == "request" or str(error) not in self._failures:
                self.journal.record(trigger, "failed", f"{proposal.reason}: {error}")
            self._failures = [*self._failures[-REMEMBERED_FAILURES:], str(error)]
            raise
        self._failures = []
        self._clear_up()
        after = self.current.state
        changes = diff(before.placement, after.placement) + _as_it_went(fates, done)
        if proposal.kind:
            self.journal.record(trigger, proposal.kind, proposal.reason, changes, time.monotonic() - began)
        self._announce_degradation(trigger, before, after)
        return changes

    def _enact(self, plan: Schedule, trigger: Trigger, insists: bool = True) -> list[Change]:
        """Up to the point of no return: traffic is on the new routes, and the state is stored.

        Unless it `insists`, an instance that won't start leaves its chains down, and stops nothing.
        """
        passed, done = [self.current], []
        designs, is_elective = self._designs(plan), trigger in ("request", "load")
        for flaw in (flaw for design in designs for flaw in design.flaws):
            if is_elective:
                raise Conflict(f"the new rules would misdirect packets: {flaw}")
            log.warning("%s", flaw)
        unsaved = self._prepare(designs[-1].state, is_optional=trigger == "fault")
        try:
            for design in designs:
                if design is not designs[0]:
                    self._retire(passed[-1], lambda: False)
                passed.append(design)
                done += self._switch_to(
                    design, _newly_used(passed[-2], design) if insists else (), is_elective
                )
            if not unsaved:
                self._store.commit()
        except FAILURES:
            self._store.discard()
            if self.has_started:
                self._undo(passed[:-1])
            raise
        self.current, self.unsaved = designs[-1], unsaved
        return done

    def _designs(self, plan: Schedule) -> list[Deployment]:
        designs = [self.current]
        for state in plan.stages:
            designs.append(self._network.design(self._planning.problem(state), state, designs[-1]))
        return designs[1:]

    def _prepare(self, state: State, is_optional: bool) -> str | None:
        try:
            self._store.prepare(state)
        except OSError as error:
            cause = f"cannot store the state in {error.filename}: {error.strerror}"
            if is_optional or (not self.has_started and state.chains == self.current.state.chains):
                return cause
            raise NfvpearError(cause) from None
        return None

    def _undo(self, passed: list[Deployment]) -> None:
        """Back through the same stages, which fit in that direction too."""
        try:
            for design in reversed(passed):
                self._switch_to(design)
                self._retire(design, lambda: False)
        except FAILURES as error:
            self.trouble = str(error)

    def _clear_up(self) -> None:
        try:
            self._retire(self.current, self.interrupted)
            self.trouble = None
        except FAILURES as error:
            log.warning("the change is made, but what it replaced is not all removed: %s", error)
            self.trouble = str(error)

    def _switch_to(
        self, wanted: Deployment, essential: Collection[str] = (), whole: bool = False
    ) -> list[Change]:
        outcome = self._network.switch_to(wanted, essential, whole)
        for key in outcome.down.keys() - self.down.keys():
            self.journal.record(
                "fault", "down", f"instance {key} cannot be started again: {outcome.down[key]}"
            )
        self.down = outcome.down
        return list(outcome.done)

    def _retire(self, wanted: Deployment, interrupted: Callable[[], bool]) -> list[Change]:
        done = self._network.retire(wanted, interrupted)
        self.has_leftovers = done is None
        return done or []

    def _with_outdated_replaced(self, state: State) -> State:
        if not (outdated := self._network.outdated(state)):
            return state
        placement, next_instance = as_new(state.placement, outdated, state.next_instance)
        return replace(state, placement=placement, next_instance=next_instance)

    def _checked(self, state: State) -> State:
        if faults := self._planning.faults(state):
            raise NfvpearError(f"refusing to deploy an invalid placement: {'; '.join(faults[:3])}")
        return state

    def _announce_degradation(self, trigger: Trigger, before: State, after: State) -> None:
        for no in after.placement.rejected:
            if no.id in after.degraded and no.id not in before.degraded:
                reason = f"chain {no.id} drops its traffic until it fits again: {no.reason}"
                self.journal.record(trigger, "degraded", reason)
        for key in before.degraded:
            if key in after.placement.route_of:
                self.journal.record(trigger, "restored", f"chain {key} is running again")


def _as_it_went(fates: list[Change], done: list[Change]) -> list[Change]:
    """A transfer may have failed."""
    failed = [change for change in done if change.action == "reset"]
    return [fate for fate in fates if fate.subject not in {change.subject for change in failed}] + failed


def _newly_used(before: Deployment, after: Deployment) -> set[str]:
    """The instances that some chain's traffic is about to reach for the first time."""
    routes = before.state.placement.route_of
    changed = (route for route in after.state.placement.chains if route is not routes.get(route.id))
    return {key for route in changed for key in instances_of(route) - instances_of(routes.get(route.id))}
