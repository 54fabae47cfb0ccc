"""Notices how the network differs from the state, and picks the remedy."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from nfvpear.controller.collector.watch import Watch
from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.delivery.monitor import DeliveryMonitor
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.health import Health
from nfvpear.controller.operations import Operations
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.planner.outages import Outages
from nfvpear.errors import NfvpearError
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.openflow.tables import Tables
from nfvpear.platform.driver import Pulse

SWITCH_GRACE_S = 12
"""How long a start waits for every switch. Open vSwitch tries to connect at least every 8 s."""
REPORT_LAG_S = 0.4
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 10
MOST_FRESH_STARTS = 3
"""Of healing itself, in a row. It then goes through, or a storm of faults would see none of them healed."""


class _Pacer:
    """Lets a remedy run at once for something new, and ever less often for the same thing."""

    def __init__(self) -> None:
        self._complaint: object = None
        self._next_try, self._pause_s = 0.0, FIRST_RETRY_S

    def run(self, complaint: object, remedy: Callable[[], None]) -> None:
        if complaint != self._complaint:
            self._complaint, self._next_try, self._pause_s = complaint, 0, FIRST_RETRY_S
        if complaint and time.monotonic() >= self._next_try:
            try:
                remedy()
            except Interrupted:
                # It has not failed, so its next try counts as new.
                self._complaint = None
                raise
            finally:
                self._next_try = time.monotonic() + self._pause_s
                self._pause_s = min(LONGEST_RETRY_S, 2 * self._pause_s)


class Mender:
    def __init__(
        self,
        scenario: Scenario,
        operations: Operations,
        fleet: Fleet,
        tables: Tables,
        watch: Watch,
        links: LinkMonitor | None,
        delivery: DeliveryMonitor,
        drains: ConnectionDrains,
    ) -> None:
        self._operations, self._reconciler = operations, operations.reconciler
        self._fleet, self._tables, self.watch, self.links = fleet, tables, watch, links
        self.delivery, self._drains, self._start_failure = delivery, drains, ""
        self._health = Health(scenario, tables.port_is_up, watch, links)
        self._pacers: defaultdict[str, _Pacer] = defaultdict(_Pacer)
        self._grace_ends = time.monotonic() + SWITCH_GRACE_S
        self._seen = Outages()
        self._doubted_since: dict[object, float] = {}
        self._old_deaths: set[str] | None = None
        """Those that the last `mend` could not put right. None while it runs."""
        self._fresh_starts = 0
        self._reconciler.interrupted = self._has_new_fault
        operations.planning.interrupted = self._stops_planning

    def problems(self) -> list[str]:
        absent = [f"switch {name} is not connected" for name in self._tables.absent()]
        if not self._reconciler.has_started:
            return absent + self._tables.strangers() + self._start_problems(bool(absent))
        # A switch that is missed has most likely come back under another id.
        differences = absent + self._tables.strangers() if absent else self._differences()
        return differences + [str(fault) for fault in self.delivery.faults()]

    def warnings(self) -> list[str]:
        return [] if self._tables.absent() else self._tables.strangers()

    def audit(self) -> None:
        current = self._reconciler.current
        self.delivery.check(current.state.placement, current.rules)

    def _start_problems(self, awaits_switches: bool) -> list[str]:
        if awaits_switches and time.monotonic() < self._grace_ends:
            return []
        failure = [f"the last try to start failed: {self._start_failure}"] if self._start_failure else []
        return [str(self._reconciler.trouble), *failure]

    def _differences(self) -> list[str]:
        if trouble := self._reconciler.trouble or self._reconciler.unsaved:
            return [trouble]
        if news := self._seen.news_since(self._operations.state.outages):
            return [f"{news}, and the chains have yet to follow"]
        return [f"the rules of switch {name} are not confirmed" for name in self._tables.unknown()]

    def mend(self) -> None:
        deaths, self._old_deaths, fresh_starts = self._deaths(), None, 0
        try:
            self._mend()
        except Interrupted:
            fresh_starts = self._fresh_starts + 1
            raise
        finally:
            self._old_deaths, self._fresh_starts = deaths & self._deaths(), fresh_starts

    def _mend(self) -> None:
        reconciler, known = self._reconciler, self._operations.state.outages
        outages = self._seen = self._health.outages(known)
        if not reconciler.has_started:
            if not self._tables.absent() or time.monotonic() > self._grace_ends:
                self._pacers["start"].run([outages], lambda: self._start(outages))
            return
        self._pacers["heal"].run(outages != known and [outages], lambda: self._heal(known, outages))
        self._restore_altered_rules()
        if ended := self._drains.end_due(lambda instance: bool(self._fleet.status(instance))):
            reconciler.end_drains(ended)
        doubts, unread = self._lasting_doubts(), self._tables.unknown()
        is_unsettled = bool(
            reconciler.trouble or reconciler.has_leftovers or reconciler.down or self._tables.refused
        )
        complaint: tuple[object, ...] = (
            doubts,
            unread,
            self._fleet.has_surplus,
            is_unsettled,
            self._tables.losses,
        )
        complaint += (self._fleet.restarts.due(),)
        self._pacers["repair"].run(any(complaint[:4]) and complaint, lambda: self._repair(doubts))
        self._pacers["save"].run(reconciler.unsaved, reconciler.save_again)
        # One that keeps dying would do so anywhere.
        lost = sorted(reconciler.down.keys() - self._fleet.restarts.paused)
        self._pacers["replace"].run(lost, lambda: self._operations.replace_down(lost))
        state = self._operations.state
        self._pacers["admit"].run(not reconciler.trouble and state.degraded, self._operations.retry_degraded)

    def _start(self, outages: Outages) -> None:
        try:
            self._reconciler.start(outages)
        except Exception as error:
            self._start_failure = str(error) or repr(error)
            raise

    def _restore_altered_rules(self) -> None:
        if self._tables.has_suspects and (switches := self._tables.restore()):
            changes = [Change("rewrite", name, "its rules had been altered") for name in switches]
            reason = "; ".join(f"{change.subject}: {change.detail}" for change in changes)
            self._reconciler.journal.record("fault", "repair", reason, changes)

    def _heal(self, known: Outages, outages: Outages) -> None:
        try:
            self._operations.heal(outages)
        except NfvpearError:
            # Going around a link needs no platform, so it need not wait for an N-PoP's chains.
            if outages.links != known.links and outages.npops != known.npops:
                self._operations.heal(replace(known, links=outages.links))
            raise

    def _lasting_doubts(self) -> dict[str, frozenset[Pulse]]:
        """An N-PoP's report lags a moment behind our own changes. A death needs no second look."""
        pulses, now = self.watch.pulses, time.monotonic()
        doubts = self._fleet.doubts(pulses)
        self._doubted_since = {doubt: self._doubted_since.get(doubt, now) for doubt in doubts.items()}
        is_lasting = any(now - since > REPORT_LAG_S for since in self._doubted_since.values())
        return doubts if is_lasting or self._fleet.deaths(pulses) else {}

    def _repair(self, doubts: dict[str, frozenset[Pulse]]) -> None:
        self._fleet.doubt(doubts)
        self._reconciler.repair()

    def _has_new_fault(self) -> bool:
        return self._has_new_outage() or bool(self._deaths())

    def _stops_planning(self) -> bool:
        """Only a fault that `mend` has yet to see, so one that can't be healed holds up no request."""
        if self._old_deaths is None:
            # A death changes no plan, and is seen to right after the healing.
            return self._fresh_starts < MOST_FRESH_STARTS and self._has_new_outage()
        return self._has_new_outage() or not self._deaths() <= self._old_deaths

    def _has_new_outage(self) -> bool:
        return bool(set(self._health.outages(self._seen).parts()) - set(self._seen.parts()))

    def _deaths(self) -> set[str]:
        return set(self._fleet.deaths(self.watch.pulses))
