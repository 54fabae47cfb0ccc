"""The one thread that changes anything. Faults, samples and requests take turns on it, in that order."""

import contextlib
import gc
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from nfvpear.controller.collector.samples import Sample
from nfvpear.controller.delivery.losses import READ_EVERY_S
from nfvpear.controller.parts import Parts
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.errors import NfvpearError
from nfvpear.network.openflow.links import ROUND_S

log = logging.getLogger(__name__)
T = TypeVar("T")
IDLE_S = 0.1
MOST_CPU_SHARE = 0.1
"""For the audit, and for the probes. On a large network, or a slow machine, they run less often."""
START_PATIENCE_S = 30
MOST_TRIES = 5


class Loop:
    def __init__(self, parts: Parts, alarm: threading.Event) -> None:
        """Whatever may need the loop sets `alarm`."""
        self.parts, self._alarm = parts, alarm
        self.when_idle: list[Callable[[], None]] = []
        self.when_replaced: Callable[[Parts], None] = lambda parts: None
        self._jobs: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()
        self._sample: Sample | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._helpers_stop, self._watch_stops = threading.Event(), threading.Event()
        self._adapted_at = 0.0
        self._last_warning = ""
        self._helpers: list[threading.Thread] = []
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)

    def start(self) -> None:
        self.parts.mender.watch.start(self._watch_stops)
        self._thread.start()
        self._start_helpers()

    def use(self, parts: Parts) -> None:
        """Goes on with the parts of another scenario. Only the loop's own thread may call it."""
        if parts.mender.watch is not self.parts.mender.watch:
            ending, self._watch_stops = self._watch_stops, threading.Event()
            parts.mender.watch.start(self._watch_stops)
        else:
            ending = threading.Event()
        self.parts, self._adapted_at = parts, time.monotonic()
        self.when_replaced(parts)
        ending.set()
        self._start_helpers()

    def _start_helpers(self) -> None:
        parts, ending, self._helpers_stop = self.parts, self._helpers_stop, threading.Event()
        chores = [
            ("measure", parts.scenario.control.interval_s, 1.0, self._measure),
            ("audit", READ_EVERY_S, MOST_CPU_SHARE, parts.mender.audit),
        ]
        if links := parts.mender.links:
            chores.append(("link probes", ROUND_S, MOST_CPU_SHARE, links.round))
        before = {thread.name: thread for thread in self._helpers}
        helpers = [
            threading.Thread(
                target=self._repeat,
                args=(before.get(name), self._helpers_stop, *chore),
                name=name,
                daemon=True,
            )
            for name, *chore in chores
        ]
        for thread in helpers:
            thread.start()
        self._helpers = helpers
        ending.set()

    def stop(self, patience_s: float) -> None:
        """Lets a change under way finish. If it can't, the next start finishes it."""
        for event in (self._stopping, self._helpers_stop, self._watch_stops):
            event.set()
        self._alarm.set()
        self._thread.join(patience_s)

    def call(self, job: Callable[[], T]) -> T:
        """Runs `job` on the loop's thread, and waits for it. One that a fault stops is run again."""
        if not self._started.wait(START_PATIENCE_S):
            raise NfvpearError(f"the controller is not ready: {'; '.join(self.problems())}")
        for _ in range(MOST_TRIES):
            result: Future[T] = Future()
            self._jobs.put((job, result))
            self._alarm.set()
            with contextlib.suppress(Interrupted):
                return result.result()
        raise NfvpearError(f"new faults stopped the optimiser {MOST_TRIES} times; nothing was changed")

    def problems(self) -> list[str]:
        """How the network differs from the stored state, right now."""
        threads = (
            [*self._helpers, *self.parts.mender.watch.threads, self._thread] if self._is_running() else []
        )
        if dead := sorted({thread.name for thread in threads if not thread.is_alive()}):
            return [f"the controller's {name} thread has ended; see its log, and restart it" for name in dead]
        if problems := self.parts.mender.problems():
            return problems
        placement, down = self.parts.operations.state.placement, self.parts.operations.reconciler.down
        statuses = self.parts.collector.statuses(placement)
        # A busy N-PoP may be late with its figures, and still report that an instance runs.
        running = {key for key in statuses if statuses[key].pid} | (
            self.parts.mender.watch.packets().keys() - statuses
        )
        # One that a change has replaced in the meantime is not missed.
        missing = (
            placement.instance_named.keys() & self.parts.operations.state.placement.instance_named.keys()
        )
        return [
            f"instance {key} is not running" + (f": {down[key]}" if key in down else "")
            for key in sorted(missing - running)
        ]

    def warnings(self) -> list[str]:
        """What an operator should know, though packets flow."""
        statuses = self.parts.collector.last_statuses.values()
        return self.parts.mender.warnings() + [
            f"instance {s.id} on {s.npop} {s.warning}" for s in statuses if s.warning
        ]

    def _is_running(self) -> bool:
        return bool(self._helpers) and not self._stopping.is_set()

    def _repeat(
        self,
        predecessor: threading.Thread | None,
        stop: threading.Event,
        every_s: float,
        cpu_share: float,
        work: Callable[[], None],
    ) -> None:
        if predecessor:
            predecessor.join()
        self._started.wait()
        while not (stop.is_set() or self._stopping.is_set()):
            began, cpu_before = time.monotonic(), time.thread_time()
            self._attempt(work)
            period_s = max(every_s, (time.thread_time() - cpu_before) / cpu_share)
            stop.wait(max(every_s / 2, began + period_s - time.monotonic()))

    def _measure(self) -> None:
        parts = self.parts
        current = parts.operations.reconciler.current
        self._sample = parts.collector.poll(current.state.placement, current.rules)
        self._alarm.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._alarm.clear()
            # The next turn begins with the fault.
            with contextlib.suppress(Interrupted):
                self._take_turn()

    def _take_turn(self) -> None:
        self._attempt(self.parts.mender.mend)
        if self.parts.operations.reconciler.has_started and not self._started.is_set():
            # Libraries make up most objects, and a full collection of them pauses everything for 0.3 s.
            gc.freeze()
            self._started.set()
        self._attempt(self._adapt)
        if self._jobs.empty():
            for chore in self.when_idle:
                self._attempt(chore)
            self._alarm.wait(IDLE_S)
        else:
            self._take_job()

    def _attempt(self, chore: Callable[[], None]) -> None:
        try:
            chore()
        except Interrupted:
            raise
        except (NfvpearError, OSError) as error:
            if str(error) != self._last_warning:
                log.warning("%s", error)
            self._last_warning = str(error)
        except Exception:
            log.exception("the loop carries on after an error")

    def _take_job(self) -> None:
        job, result = self._jobs.get()
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    def _adapt(self) -> None:
        sample: Sample | None
        if loads := self.parts.mender.watch.take_loads():
            sample = self.parts.collector.early(loads, self.parts.operations.reconciler.current.rules)
        else:
            sample, self._sample = self._sample, None
        # A sample that spans a change describes neither layout.
        if sample and sample.began > self._adapted_at and not self.parts.operations.reconciler.trouble:
            has_changed = True
            try:
                has_changed = self.parts.operations.adapt(sample)
            finally:
                if has_changed:
                    self._adapted_at = time.monotonic()
