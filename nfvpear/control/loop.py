"""The one thread that changes anything. Requests, samples and repairs take turns on it."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from nfvpear.collector.collector import Collector
from nfvpear.collector.samples import Sample
from nfvpear.control.reconciler import Reconciler
from nfvpear.errors import NfvpearError
from nfvpear.openflow.tables import Tables
from nfvpear.scaling.scaler import Scaler

log = logging.getLogger(__name__)
T = TypeVar("T")
IDLE_S = 0.05
START_PATIENCE_S = 30
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 10


class Loop:
    def __init__(
        self, reconciler: Reconciler, scaler: Scaler, collector: Collector, tables: Tables, interval_s: float
    ) -> None:
        self._reconciler, self._scaler, self._collector, self._tables = reconciler, scaler, collector, tables
        self._interval_s = interval_s
        self._jobs: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue()
        self._sample: Sample | None = None
        self._started, self._stopping = threading.Event(), threading.Event()
        self._adapted_at = self._next_repair = 0.0
        self._retry_s = FIRST_RETRY_S
        self._instances_lost = False
        self._thread = threading.Thread(target=self._run, name="loop", daemon=True)

    def start(self) -> None:
        self._thread.start()
        threading.Thread(target=self._measure, name="measure", daemon=True).start()

    def stop(self, patience_s: float) -> None:
        """Lets a change under way finish. If it can't, the next start finishes it."""
        self._stopping.set()
        self._thread.join(patience_s)

    def call(self, job: Callable[[], T]) -> T:
        """Runs `job` on the loop's thread, and waits for it."""
        if not self._started.wait(START_PATIENCE_S):
            raise NfvpearError(f"the controller is not ready: {'; '.join(self.problems())}")
        result: Future[T] = Future()
        self._jobs.put((job, result))
        return result.result()

    def problems(self) -> list[str]:
        """How the network differs from the stored state, right now."""
        if absent := self._tables.absent():
            return [f"switch {name} is not connected" for name in absent]
        if trouble := self._reconciler.trouble:
            return [trouble]
        unread = [f"the rules of switch {name} are not confirmed" for name in self._tables.unknown()]
        causes = {key: f": {reason}" for key, reason in self._reconciler.down.items()}
        return unread + [
            f"instance {key} is not running{causes.get(key, '')}" for key in self._lost_instances()
        ]

    def _lost_instances(self) -> list[str]:
        placement = self._reconciler.current.state.placement
        running = {key for key, status in self._collector.statuses(placement).items() if status.pid}
        return [key for key in placement.instance_named if key not in running]

    def _measure(self) -> None:
        self._started.wait()
        while not self._stopping.is_set():
            began, current = time.monotonic(), self._reconciler.current
            try:
                self._sample = self._collector.poll(current.state.placement, current.rules)
            except Exception:
                log.exception("measuring failed")
            self._stopping.wait(max(self._interval_s / 2, began + self._interval_s - time.monotonic()))

    def _run(self) -> None:
        while not self._stopping.is_set():
            for chore in (self._repair, self._adapt, self._take_job):
                try:
                    chore()
                except (NfvpearError, OSError) as error:
                    log.warning("%s", error)
                except Exception:
                    log.exception("the loop carries on after an error")

    def _take_job(self) -> None:
        try:
            job, result = self._jobs.get(timeout=IDLE_S)
        except queue.Empty:
            return
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    def _repair(self) -> None:
        needed = self._reconciler.trouble or self._instances_lost or self._tables.unknown()
        if not needed or self._tables.absent() or time.monotonic() < self._next_repair:
            return
        try:
            self._reconciler.repair()
            self._instances_lost = False
            self._started.set()
        finally:
            mended = not self._reconciler.trouble and not self._reconciler.down
            self._next_repair = 0 if mended else time.monotonic() + self._retry_s
            self._retry_s = FIRST_RETRY_S if mended else min(LONGEST_RETRY_S, 2 * self._retry_s)

    def _adapt(self) -> None:
        sample, self._sample = self._sample, None
        if not sample or self._reconciler.trouble or self._tables.absent():
            return
        self._tables.audit()
        state = self._reconciler.current.state
        if state.placement.instance_named.keys() - sample.instances.keys():
            self._instances_lost = bool(self._lost_instances())
        # A sample that spans a change describes neither layout.
        for proposal in self._scaler.observe(state, sample) if sample.began > self._adapted_at else ():
            try:
                self._reconciler.apply(proposal)
            finally:
                if proposal.changes_network(state):
                    self._adapted_at = time.monotonic()
