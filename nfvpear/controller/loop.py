"""The one thread that changes anything. Faults, samples and requests take turns on it, in that order."""

import gc
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.collector.samples import Sample
from nfvpear.controller.mender import Mender
from nfvpear.controller.operations import Operations
from nfvpear.errors import NfvpearError

log = logging.getLogger(__name__)
T = TypeVar("T")
IDLE_S = 0.1
AUDIT_EVERY_S = 0.5
START_PATIENCE_S = 30


class Loop:
    def __init__(
        self,
        operations: Operations,
        mender: Mender,
        collector: Collector,
        alarm: threading.Event,
        when_idle: Callable[[], None],
    ) -> None:
        """Whatever may need the loop sets `alarm`."""
        self._operations, self._reconciler, self._mender = operations, operations.reconciler, mender
        self._collector, self._alarm, self._when_idle = collector, alarm, when_idle
        self._jobs: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()
        self._sample: Sample | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._adapted_at = 0.0
        self._last_warning = ""
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)

    def start(self) -> None:
        self._mender.watch.start(self._stopping)
        self._thread.start()
        interval_s = self._operations.planning.scenario.control.interval_s
        for name, every_s, work in (
            ("measure", interval_s, self._measure),
            ("audit", AUDIT_EVERY_S, self._mender.audit),
        ):
            threading.Thread(target=self._repeat, args=(every_s, work), name=name, daemon=True).start()

    def stop(self, patience_s: float) -> None:
        """Lets a change under way finish. If it can't, the next start finishes it."""
        self._stopping.set()
        self._alarm.set()
        self._thread.join(patience_s)

    def call(self, job: Callable[[], T]) -> T:
        """Runs `job` on the loop's thread, and waits for it."""
        if not self._started.wait(START_PATIENCE_S):
            raise NfvpearError(f"the controller is not ready: {'; '.join(self.problems())}")
        result: Future[T] = Future()
        self._jobs.put((job, result))
        self._alarm.set()
        return result.result()

    def problems(self) -> list[str]:
        """How the network differs from the stored state, right now."""
        if problems := self._mender.problems():
            return problems
        placement, down = self._operations.state.placement, self._reconciler.down
        running = {key for key, status in self._collector.statuses(placement).items() if status.pid}
        # One that a change has replaced in the meantime is not missed.
        missing = placement.instance_named.keys() & self._operations.state.placement.instance_named.keys()
        return [
            f"instance {key} is not running" + (f": {down[key]}" if key in down else "")
            for key in sorted(missing - running)
        ]

    def _repeat(self, every_s: float, work: Callable[[], None]) -> None:
        self._started.wait()
        while not self._stopping.is_set():
            began = time.monotonic()
            self._attempt(work)
            self._stopping.wait(max(every_s / 2, began + every_s - time.monotonic()))

    def _measure(self) -> None:
        current = self._reconciler.current
        self._sample = self._collector.poll(current.state.placement, current.rules)
        self._alarm.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._alarm.clear()
            self._attempt(self._mender.mend)
            if self._reconciler.has_started and not self._started.is_set():
                # Libraries make up most objects, and a full collection of them pauses everything for 0.3 s.
                gc.freeze()
                self._started.set()
            self._attempt(self._adapt)
            if self._jobs.empty():
                self._attempt(self._when_idle)
                self._alarm.wait(IDLE_S)
            else:
                self._take_job()

    def _attempt(self, chore: Callable[[], None]) -> None:
        try:
            chore()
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
        sample, self._sample = self._sample, None
        # A sample that spans a change describes neither layout.
        if sample and sample.began > self._adapted_at and not self._reconciler.trouble:
            has_changed = True
            try:
                has_changed = self._operations.adapt(sample)
            finally:
                if has_changed:
                    self._adapted_at = time.monotonic()
