"""Polls N-PoPs and switches at a steady beat."""

import copy
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Protocol

from nfvpear.controller.collector.history import History
from nfvpear.controller.collector.samples import (
    InstanceLoad,
    LinkMeter,
    RateMeter,
    Sample,
    cores_of,
    instance_load,
)
from nfvpear.errors import NfvpearError
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.counters import RuleCount
from nfvpear.network.steering.rules import RuleSet
from nfvpear.platform.driver import Measurement

log = logging.getLogger(__name__)
MOST_SAMPLES, MOST_ROWS = 600, 20_000
"""A row is one instance or chain in one sample."""
READ_TIMEOUT_S = 2
REFRESH_S = 0.02


class Counters(Protocol):
    def ingress_counts(self, switches: Iterable[str]) -> list[RuleCount]: ...

    def refresh_counts(self, switches: Iterable[str]) -> None: ...

    def port_bytes(self) -> dict[tuple[str, int], int]: ...


class Collector:
    def __init__(
        self,
        scenario: Scenario,
        read_npop: Callable[[str], list[Measurement]],
        switches: Counters,
        history: History,
    ) -> None:
        self._scenario, self.history = scenario, history
        self._read_npop, self._switches = read_npop, switches
        self._workers = ThreadPoolExecutor(max(1, 2 * len(scenario.npops)), "collector")
        self._readings: dict[str, Future[list[Measurement]]] = {}
        """The latest that was asked of each N-PoP."""
        self._not_begun: set[str] = set()
        self._drops: dict[str, dict[str, tuple[int, int]]] = {}
        """By N-PoP and instance: the packets and the drops that were last read."""
        self._lock = threading.Lock()
        self._meter, self._link_meter = RateMeter(), LinkMeter(scenario)
        self.last_statuses: dict[str, Measurement] = {}
        self._polled_at = time.monotonic()
        self._meters = deque([(self._polled_at, RateMeter())], maxlen=4)
        """As the last polls left it."""
        self.latest = Sample(self._polled_at, {}, {})

    def statuses(self, placement: Placement) -> dict[str, Measurement]:
        """Reads the placement's N-PoPs now, in parallel. Those that don't answer are left out."""
        npops = {instance.npop for instance in placement.instances}
        with self._lock:
            # One that is under way may miss what has just happened. The next is shared, so that a stuck
            # N-PoP holds two threads and no more.
            for npop in npops - self._not_begun:
                self._not_begun.add(npop)
                self._readings[npop] = self._workers.submit(self._read, npop, self._readings.get(npop))
            readings = [self._readings[npop] for npop in npops]
        done, _ = wait(readings, READ_TIMEOUT_S)
        found = [status for reading in done if not reading.exception() for status in reading.result()]
        return {s.id: s for s in found if (i := placement.instance_named.get(s.id)) and i.npop == s.npop}

    def poll(self, placement: Placement, rules: RuleSet) -> Sample:
        """Rates since the last poll. An instance is in it once it has been seen running twice."""
        began, self._polled_at = self._polled_at, time.monotonic()
        try:
            counts = self._switches.ingress_counts({host.switch for host in self._scenario.hosts})
            links = self._link_meter.update(self._switches.port_bytes(), time.monotonic())
        except NfvpearError as error:
            log.warning("cannot read the chains' rates: %s", error)
            counts, links = [], {}
        before, self.last_statuses = self.last_statuses, self.statuses(placement)
        loads = {
            key: instance_load(
                before[key], status, status.cores or cores_of(self._scenario, placement.instance_named[key])
            )
            for key, status in self.last_statuses.items()
            if key in before
        }
        rates = self._meter.update(rules, counts, self._polled_at - began)
        self._meters.append((self._polled_at, copy.copy(self._meter)))
        self.latest = Sample(began, {key: load for key, load in loads.items() if load}, rates, links)
        self._store(self.latest)
        return self.latest

    def early(self, reported: Mapping[str, Mapping[str, float]], rules: RuleSet) -> Sample:
        """From N-PoPs' reports of overload. The chains' rates only tell whose packets those are."""
        began = min(load["heard_at"] - load["seconds"] for load in reported.values())
        meters = list(self._meters)
        since, meter = next((each for each in reversed(meters) if each[0] <= began), meters[0])
        switches = {host.switch for host in self._scenario.hosts}
        self._switches.refresh_counts(switches)
        time.sleep(REFRESH_S)
        counts = self._switches.ingress_counts(switches)
        loads = {
            key: InstanceLoad(load["cpu_percent"], 0, 0, 0, load["packets_per_s"], load["unserved_per_s"])
            for key, load in reported.items()
        }
        rates = copy.copy(meter).update(rules, counts, time.monotonic() - since)
        return Sample(began, loads, rates, is_early=True)

    def _read(self, npop: str, earlier: Future[list[Measurement]] | None) -> list[Measurement]:
        """Each reading of drops is a lower bound, so the highest so far is the best."""
        wait([earlier] if earlier else [])
        with self._lock:
            self._not_begun.discard(npop)
        last, statuses = self._drops.get(npop, {}), []
        for status in self._read_npop(npop):
            packets, drops = last.get(status.id, (0, 0))
            # Fewer packets mean new interfaces, which count from zero.
            kept = drops if status.packets >= packets or not status.pid else 0
            statuses.append(replace(status, drops=max(status.drops, kept)))
        self._drops[npop] = {status.id: (status.packets, status.drops) for status in statuses}
        return statuses

    def _store(self, sample: Sample) -> None:
        document = {
            "time": round(time.time(), 3),
            "instances": {key: vars(load) for key, load in sample.instances.items()},
            "chains": {key: vars(rate) for key, rate in sample.chains.items()},
        }
        rows = 1 + len(sample.instances) + len(sample.chains)
        self.history.add(document, keep=max(1, min(MOST_SAMPLES, MOST_ROWS // rows)))
        self.history.write(if_due=True)
