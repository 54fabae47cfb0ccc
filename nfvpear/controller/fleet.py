"""Starts and stops instances through the platform, and remembers what runs where."""

import logging
import threading
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import TypeVar

from nfvpear.controller.network import CannotStart, Outcome, WontStart
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.restarts import Restarts
from nfvpear.model.placement import Instance
from nfvpear.platform.client import PlatformDown
from nfvpear.platform.driver import (
    Driver,
    FunctionRefused,
    InstanceSpec,
    InstanceStatus,
    PlatformError,
    Pulse,
)

log = logging.getLogger(__name__)
T = TypeVar("T")
Item = TypeVar("Item", InstanceSpec, InstanceStatus)
LOOK_UP_S = 0.05


class Fleet:
    def __init__(self, npops: Iterable[str], platform: Driver, silence: Callable[[str], str | None]) -> None:
        """`silence` says why an N-PoP is given up, if it is."""
        self.npops, self._platform, self._silence = list(npops), platform, silence
        self._known: dict[str, dict[str, InstanceStatus]] = {}
        """What is deployed on each N-PoP, as far as we last knew."""
        self._sure: set[str] = set()
        """The N-PoPs that need not be asked again."""
        self._fates: dict[str, str] = {}
        self.files: Mapping[str, str] = {}
        """The Click file of each function, for messages."""
        self.restarts = Restarts()
        self.has_surplus = False
        """Whether something that should be gone may still be there."""

    def use(self, npops: Iterable[str], unchanged: Collection[str]) -> None:
        """From now on these are the N-PoPs. What we knew of others than the `unchanged` is void."""
        self.npops = list(npops)
        self._known = {npop: known for npop, known in self._known.items() if npop in unchanged}
        self._sure &= self._known.keys()

    def require(self, npops: Iterable[str]) -> None:
        """Raises PlatformError unless each answers now."""
        for call in [_in_thread(self._platform.list, npop) for npop in npops]:
            call.result()

    def answers(self, npop: str) -> bool:
        return not self._silence(npop)

    def doubts(self, pulses: Mapping[str, Iterable[Pulse]]) -> dict[str, frozenset[Pulse]]:
        """The reports that differ from what we know."""
        return {
            npop: frozenset(report)
            for npop, report in list(pulses.items())
            if npop not in self._sure
            or {key: status.pid for key, status in self._known[npop].items()}
            != {pulse.id: pulse.pid if pulse.state == "running" else None for pulse in report}
        }

    def deaths(self, pulses: Mapping[str, Iterable[Pulse]]) -> dict[str, str]:
        """Instances that we believe to run, and how they have ended."""
        return {
            pulse.id: pulse.state
            for npop, report in list(pulses.items())
            for pulse in report
            if pulse.state in ("died", "hung")
            and (status := self._known.get(npop, {}).get(pulse.id))
            and status.pid == pulse.pid
        }

    def doubt(self, reports: Mapping[str, Iterable[Pulse]]) -> None:
        """Believes the worst of the reports, until their N-PoPs have been asked."""
        for key, fate in self.deaths(reports).items():
            self._fates[key] = fate
            self.restarts.died(key)
        for npop, report in reports.items():
            running, known = (
                {pulse.id for pulse in report if pulse.state == "running"},
                self._known.get(npop, {}),
            )
            known |= {key: replace(known[key], pid=None) for key in known.keys() - running}
            self._sure.discard(npop)

    def is_empty(self, npop: str) -> bool:
        """False also when it can't be asked."""
        return not self._survey([npop]) and not self._known[npop]

    def status(self, instance: Instance) -> InstanceStatus | None:
        """If it runs, as far as we know."""
        self._survey({instance.npop} - self._known.keys())
        return self._running(instance) if self.answers(instance.npop) else None

    def ask_each(
        self, instances: Iterable[Instance], ask: Callable[[Driver, Instance], T]
    ) -> dict[Instance, T | PlatformError]:
        calls = {instance: _in_thread(ask, self._platform, instance) for instance in instances}
        answers: dict[Instance, T | PlatformError] = {}
        for instance, call in calls.items():
            try:
                answers[instance] = self._await(call, instance.npop)
            except PlatformError as error:
                answers[instance] = error
        return answers

    def outdated(self, specs: Collection[InstanceSpec]) -> set[str]:
        self._survey({spec.npop for spec in specs} - self._known.keys())
        return {
            spec.id
            for spec in specs
            if (status := self._running(spec))
            and status.fingerprint != spec.fingerprint
            and status.fingerprint != replace(spec, cores=status.cores or spec.cores).fingerprint
        }

    def bring_up(self, specs: Collection[InstanceSpec], essential: Collection[str]) -> Outcome:
        """Starts those that don't run, and enlarges those that are too small."""
        unreachable = self._survey({spec.npop for spec in specs if self._is_due(spec)})
        failures = {
            s.id: unreachable[s.npop] for s in specs if s.npop in unreachable and not self._running(s)
        }
        for spec in specs:
            if objection := self.restarts.objection(spec.id):
                failures[spec.id] = CannotStart(spec.npop, f"{spec.id} on {spec.npop}: {objection}")
        for key in failures.keys() & essential:
            raise failures[key]
        due = [s for s in specs if s.npop not in unreachable and s.id not in failures and self._is_due(s)]
        done = []
        for spec, error in self._each(due, self._start):
            if error:
                failures[spec.id] = error
            else:
                fate = self._fates.get(spec.id)
                self.restarts.started(spec.id)
                done.append(Change("start", spec.id, f"it had {fate}" if fate else "it was not running"))
        self._fates = {key: fate for key, fate in self._fates.items() if key in failures}
        for key in failures.keys() & essential:
            raise failures[key]
        return Outcome(done, {key: str(error) for key, error in failures.items()})

    def clear_away(
        self, specs: Collection[InstanceSpec], npops: Collection[str], spared: Iterable[Instance] = ()
    ) -> list[Change]:
        """On those N-PoPs, removes every other instance, and shrinks those that are too large."""
        unreachable = self._survey(npops)
        self.restarts.keep({spec.id for spec in specs})
        wanted = {(spec.npop, spec.id) for spec in specs} | {(each.npop, each.id) for each in spared}
        found = [status for npop in npops if npop in self._sure for status in self._known[npop].values()]
        surplus = [status for status in found if (status.npop, status.id) not in wanted]
        removed = self._each(surplus, self._remove)
        oversized = [
            s
            for s in specs
            if s.npop in self._sure and (status := self._running(s)) and (status.cores or 0) > s.cores
        ]
        errors = [error for _, error in (*removed, *self._each(oversized, self._start)) if error]
        if errors and not self.has_surplus:
            log.warning("what is no longer needed will be removed later: %s", errors[0])
        self.has_surplus = bool(errors or unreachable)
        return [Change("stop", status.id, "it was left over") for status, error in removed if not error]

    def _is_due(self, spec: InstanceSpec) -> bool:
        return not (status := self._running(spec)) or (status.cores or spec.cores) < spec.cores

    def _running(self, spec: InstanceSpec | Instance) -> InstanceStatus | None:
        status = self._known.get(spec.npop, {}).get(spec.id)
        return status if status and status.pid else None

    def _survey(self, npops: Iterable[str]) -> dict[str, PlatformError]:
        """Asks the N-PoPs that we are not sure of. Returns why some can't be."""
        unknown = [npop for npop in npops if npop not in self._sure]
        failures = {npop: PlatformError(cause) for npop in unknown if (cause := self._silence(npop))}
        calls = {npop: _in_thread(self._platform.list, npop) for npop in unknown if npop not in failures}
        for npop, call in calls.items():
            try:
                self._known[npop] = {status.id: status for status in self._await(call, npop)}
                self._sure.add(npop)
            except PlatformError as error:
                failures[npop] = error
        return failures

    def _each(
        self, items: Iterable[Item], work: Callable[[Item, dict[str, InstanceStatus]], None]
    ) -> list[tuple[Item, PlatformError | None]]:
        """N-PoPs work in parallel, each on one item at a time."""
        queues: dict[str, list[Item]] = {}
        for item in items:
            queues.setdefault(item.npop, []).append(item)
        errors: dict[str, PlatformError | None] = {}
        given_up: set[str] = set()

        def work_through(npop: str, known: dict[str, InstanceStatus]) -> None:
            for item in queues[npop]:
                try:
                    if npop not in given_up:
                        work(item, known)
                        errors[item.id] = None
                except WontStart as refusal:
                    errors[item.id] = refusal

        calls = {npop: _in_thread(work_through, npop, self._known[npop]) for npop in queues}
        results: list[tuple[Item, PlatformError | None]] = []
        for npop, call in calls.items():
            failure = None
            try:
                self._await(call, npop)
            except PlatformError as error:
                failure = error
                given_up.add(npop)
                # A copy, since the call may yet come back and write to the old one.
                self._known[npop] = dict(self._known[npop])
                self._sure.discard(npop)
            results += [(item, errors.get(item.id, failure)) for item in queues[npop]]
        return results

    def _await(self, call: Future[T], npop: str) -> T:
        """A call to an N-PoP that has fallen silent would hold the loop until SSH times out."""
        while not wait([call], LOOK_UP_S).done:
            if cause := self._silence(npop):
                raise PlatformError(cause)
        return call.result()

    def _start(self, spec: InstanceSpec, known: dict[str, InstanceStatus]) -> None:
        try:
            if spec.id not in known or known[spec.id].fingerprint != spec.fingerprint:
                self._platform.deploy(spec)
                known[spec.id] = InstanceStatus(spec.id, spec.npop, spec.function, spec.fingerprint)
            status = known[spec.id] = self._platform.enable(spec.npop, spec.id)
        except FunctionRefused as error:
            said = str(error).replace("function.click", self.files.get(spec.function, "function.click"))
            message = f"function {spec.function} does not start on {spec.npop}: {said}"
            raise WontStart(spec.function, spec.npop, message) from None
        except PlatformDown:
            raise
        except PlatformError as error:
            raise CannotStart(spec.npop, str(error)) from None
        if status.warning:
            log.warning("%s on %s %s", spec.id, spec.npop, status.warning)

    def _remove(self, status: InstanceStatus, known: dict[str, InstanceStatus]) -> None:
        self._platform.remove(status.npop, status.id)
        del known[status.id]


def _in_thread(work: Callable[..., T], *arguments: object) -> Future[T]:
    """Not a pool's: a call that is given up must hold up neither other calls nor the exit."""
    call: Future[T] = Future()

    def run() -> None:
        try:
            call.set_result(work(*arguments))
        except Exception as error:
            call.set_exception(error)

    threading.Thread(target=run, name="platform-call", daemon=True).start()
    return call
