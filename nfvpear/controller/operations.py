"""Every way in which the state changes. No threads and no clock: the loop and the simulator both call it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

from nfvpear.controller.collector.samples import Sample
from nfvpear.controller.journal import Trigger
from nfvpear.controller.network import CannotStart
from nfvpear.controller.planner.changes import Change, diff, is_worthwhile
from nfvpear.controller.planner.migrations import users
from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.planning import Planning, Proposal, evicted
from nfvpear.controller.planner.state import State
from nfvpear.controller.reconciler import Reconciler
from nfvpear.controller.scaling.scaler import Scaler
from nfvpear.errors import Conflict, NotFound
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Arc, Chain
from nfvpear.optimizer.algorithms import AlgorithmError

HEALING_TIME_LIMIT_S, RETRY_TIME_LIMIT_S = 2, 0.3
RELIEF = ("scale-out", "scale-up", "move", "rebalance")
"""Packets are being lost, so these can't wait for an order of moves that fits."""


@dataclass(frozen=True)
class Replanned:
    applied: bool
    worthwhile: bool
    changes: list[Change]
    placement: Placement
    stages: int
    obstacle: str | None


@dataclass(frozen=True)
class DryRun:
    changes: list[Change]
    refusals: list[str]


class Operations:
    def __init__(self, planning: Planning, reconciler: Reconciler, scaler: Scaler) -> None:
        self.planning, self.reconciler, self._scaler = planning, reconciler, scaler
        self._last_refusal = ""
        self._trigger: Trigger = "request"
        planning.report_failure = self._report_failure

    @property
    def state(self) -> State:
        return self.reconciler.current.state

    def add_chain(self, chain: Chain) -> State:
        if self.state.chain(chain.id):
            raise Conflict(f"the id {chain.id} is taken")
        return self._request(
            self.planning.admit(self.state, chain), "deploy", f"chain {chain.id} was requested"
        )

    def change_chain(self, chain: Chain) -> State:
        state = self.state
        if state.existing(chain.id) == chain and chain.id in state.placement.route_of:
            return state
        self._request(self.planning.admit(state, chain), "update", f"chain {chain.id} was changed")
        self._scaler.room_may_have_appeared()
        return self.state

    def remove_chain(self, chain_id: str) -> None:
        state = self.state
        state.existing(chain_id)
        rest = state.without_chain(chain_id)
        try:
            self.planning.catalogue.note_disagreements(rest.chains)
            after = None
            with suppress(AlgorithmError):
                after = self.planning.replan(rest, hurry=True)
            # Taking a chain away always fits, whatever else the optimiser would like to do.
            if not after or evicted(state, after) or self.reconciler.preview(after).obstacle:
                after = rest.without_route(chain_id)
            self.reconciler.apply(Proposal(after, "remove", f"chain {chain_id} was removed"), "request", True)
        finally:
            self.planning.catalogue.note_disagreements(self.state.chains)
        self._scaler.room_may_have_appeared()

    def set_drained(self, npop: str, is_drained: bool) -> None:
        if (after := self._with_drained(self.state, npop, is_drained)) is not self.state:
            kind, news = ("drain", "was drained") if is_drained else ("undrain", "is back in use")
            self.reconciler.apply(Proposal(after, kind, f"N-PoP {npop} {news}"), "request", not is_drained)

    def set_link_drained(self, link: Arc, is_drained: bool) -> list[Change]:
        if (after := self._with_link_drained(self.state, link, is_drained)) is self.state:
            return []
        kind, news = ("drain", "was drained") if is_drained else ("undrain", "is back in use")
        proposal = Proposal(after, kind, f"link {'-'.join(link)} {news}")
        return self.reconciler.apply(proposal, "request", not is_drained)

    def migrate(self, name: str, npop: str) -> list[Change]:
        instance, after = self.state.instance(name), self._migrated(self.state, name, npop)
        reason = f"{instance.id} was moved to {npop} on request, and stays there"
        return self.reconciler.apply(Proposal(after, "migrate", reason), "request")

    def release(self, name: str) -> None:
        """Lets the loop move a migrated instance again."""
        state, instance = self.state, self.state.instance(name)
        migrated, step = dict(state.migrated), (instance.function, instance.npop)
        for key in migrated.keys() & {route.id for route in users(state, instance)}:
            migrated[key] = tuple(each for each in migrated[key] if each != step)
        if migrated != state.migrated:
            self._request(replace(state, migrated=migrated), "release", f"{instance.id} may move again")
            self._scaler.room_may_have_appeared()

    def dry_run(
        self,
        remove: Collection[str],
        chains: Collection[Chain],
        drain: Collection[str],
        drain_links: Collection[Arc] = (),
        migrate: Mapping[str, str] | None = None,
    ) -> DryRun:
        """What those requests would do, one after the other."""
        state, refused = self.state, []
        for chain_id in remove:
            state.existing(chain_id)
            state = state.without_chain(chain_id).without_route(chain_id)
        requests: list[Callable[[State], State]] = [partial(self.planning.admit, chain=c) for c in chains]
        requests += [partial(self._with_drained, npop=npop, is_drained=True) for npop in drain]
        requests += [partial(self._with_link_drained, link=link, is_drained=True) for link in drain_links]
        requests += [partial(self._migrated, name=key, npop=npop) for key, npop in (migrate or {}).items()]
        for request in requests:
            try:
                state = request(state)
            except Conflict as refusal:
                refused.append(str(refusal))
        plan = self.reconciler.preview(state)
        return DryRun(self.changes(plan.stages[-1]), [*refused, plan.obstacle] if plan.obstacle else refused)

    def replan(self, dry_run: bool) -> Replanned:
        state, planning = self.state, self.planning
        plan = self.reconciler.preview(planning.sparing(state, planning.replan(state), "cannot re-plan"))
        after = plan.stages[-1]
        changes = self.changes(after)
        worthwhile = is_worthwhile(
            diff(state.placement, after.placement), planning.scenario.control.min_changes
        )
        if applied := worthwhile and not dry_run:
            self._request(after, "replan", "a re-plan was requested")
        return Replanned(applied, worthwhile, changes, after.placement, len(plan.stages), plan.obstacle)

    def run_placement(self, placement: Placement, keeps_ids: bool) -> State:
        after = self.planning.as_given(self.state, placement, keeps_ids)
        return self._request(after, "placement", "a placement was given")

    def adapt(self, sample: Sample) -> bool:
        """Scales to the measured load. Returns whether the layout changed."""
        before = self.state
        with self._planning_for("load"):
            proposals = self._scaler.observe(before, sample)
        for proposal in proposals:
            if proposal.state.migrations_in_place() != before.migrated:
                continue
            try:
                self.reconciler.apply(proposal, "load", urgent=proposal.kind in RELIEF)
            except CannotStart:
                raise
            except Conflict as refusal:
                if str(refusal) != self._last_refusal:
                    self.reconciler.journal.record("load", "postponed", f"{proposal.reason}: {refusal}")
                self._last_refusal = str(refusal)
        return Proposal(self.state).changes_network(before)

    def heal(self, outages: Outages) -> None:
        """Moves chains off what has failed, and brings back those that fit again."""
        known, after = self.state.outages, replace(self.state, outages=outages)

        def plan(shunned: Collection[str]) -> State:
            if self.planning.faults(after):
                return self.planning.replan(after, HEALING_TIME_LIMIT_S, hurry=True, shunned=shunned)
            return self._with_waiting_admitted(after, shunned=shunned)

        kind = "failover" if set(outages.parts()) - set(known.parts()) else "recovery"
        self._mend(plan, kind, outages.news_since(known))
        self._scaler.room_may_have_appeared()

    def retry_degraded(self) -> None:
        """Room may have appeared, or the last search may have been cut short."""
        plan = partial(self._with_waiting_admitted, self.state, RETRY_TIME_LIMIT_S)
        self._mend(plan, "recovery", "there is room again")

    def replace_down(self, lost: list[str]) -> None:
        """Starts elsewhere the instances that can't be started again where they were."""
        state = self.state
        homes = {state.placement.instance_named[key].npop for key in lost}

        def plan(shunned: Collection[str]) -> State:
            after = self.planning.replan(state, RETRY_TIME_LIMIT_S, shunned=homes.union(shunned), lost=lost)
            return (
                state
                if evicted(state, after) or after.placement.instances == state.placement.instances
                else after
            )

        self._mend(plan, "failover", f"{', '.join(lost)} cannot be started again")

    def _mend(self, plan: Callable[[Collection[str]], State], kind: str, reason: str) -> None:
        """Where an N-PoP can't start what the plan gives it, plans again without that N-PoP."""
        shunned: set[str] = set()
        with self._planning_for("fault"):
            while (after := plan(shunned)) is not self.state:
                try:
                    self.reconciler.apply(Proposal(after, kind, reason), "fault", urgent=True)
                    return
                except CannotStart as error:
                    if error.npop in shunned:
                        raise
                    shunned.add(error.npop)

    @contextmanager
    def _planning_for(self, trigger: Trigger) -> Iterator[None]:
        self._trigger = trigger
        try:
            yield
        finally:
            self._trigger = "request"

    def _report_failure(self, cause: str) -> None:
        trigger: Trigger = self._trigger if self.reconciler.has_started else "start"
        self.reconciler.journal.record(trigger, "failed", cause)

    def changes(self, after: State) -> list[Change]:
        return diff(self.state.placement, after.placement) + self.planning.fates(self.state, after)

    def _with_drained(self, state: State, npop: str, is_drained: bool) -> State:
        if npop not in self.planning.scenario.npop_named:
            raise NotFound(f"there is no N-PoP named {npop!r}")
        if (npop in state.drained) == is_drained:
            return state
        after = replace(state, drained=tuple(sorted(set(state.drained) ^ {npop})))
        if not is_drained:
            return self._with_waiting_admitted(after)
        return self.planning.sparing(state, self.planning.replan(after, hurry=True), f"cannot drain {npop}")

    def _with_link_drained(self, state: State, link: Arc, is_drained: bool) -> State:
        if not (found := self.planning.scenario.link_of.get(link)):
            raise NotFound("there is no link between {!r} and {!r}".format(*link))
        if (found.between in state.drained_links) == is_drained:
            return state
        after = replace(state, drained_links=tuple(sorted(set(state.drained_links) ^ {found.between})))
        if not is_drained:
            return self._with_waiting_admitted(after)
        moved = self.planning.replan(after, hurry=True) if self.planning.faults(after) else after
        return self.planning.sparing(state, moved, f"cannot drain link {'-'.join(link)}")

    def _migrated(self, state: State, name: str, npop: str) -> State:
        instance = state.instance(name)
        if npop not in self.planning.scenario.npop_named:
            raise NotFound(f"there is no N-PoP named {npop!r}")
        return self.planning.migrate(state, instance, npop)

    def _with_waiting_admitted(
        self, state: State, time_limit: float = HEALING_TIME_LIMIT_S, shunned: Collection[str] = ()
    ) -> State:
        if not state.placement.rejected:
            return state
        try:
            after = self.planning.replan(state, time_limit, shunned=shunned)
        except AlgorithmError:
            return state
        admits = after.placement.route_of.keys() > state.placement.route_of.keys()
        return after if admits else state

    def _request(self, after: State, kind: str, reason: str) -> State:
        self.reconciler.apply(Proposal(after, kind, reason), "request")
        return self.state
