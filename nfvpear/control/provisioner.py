"""Carries out the planner's work, over SOAP and OpenFlow."""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from nfvpear.control.catalogue import Catalogue
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.openflow.tables import Tables
from nfvpear.planner.work import instance_work
from nfvpear.platform import configs
from nfvpear.platform.driver import Driver, FunctionRefused, InstanceSpec, InstanceStatus, PlatformError
from nfvpear.steering.rules import RuleSet

log = logging.getLogger(__name__)
T = TypeVar("T")
R = TypeVar("R")
PARALLEL_CALLS = 8


class WontStart(FunctionRefused):
    def __init__(self, function: str, message: str) -> None:
        super().__init__(message)
        self.function = function


def _in_parallel(work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Lets every call end before it raises the first error, so that cleaning up sees all they did."""
    with ThreadPoolExecutor(PARALLEL_CALLS) as workers:
        calls = [workers.submit(work, item) for item in items]
    return [call.result() for call in calls]


class Provisioner:
    def __init__(self, scenario: Scenario, catalogue: Catalogue, platform: Driver, tables: Tables) -> None:
        self._scenario, self._catalogue, self._platform, self._tables = scenario, catalogue, platform, tables
        self._unswept = set(scenario.npop_named)
        """N-PoPs that may hold instances that we don't want. At first, that is any."""

    def converge(self, placement: Placement, rules: RuleSet, switched: Callable[[], None]) -> list[str]:
        """Brings the network to the placement, from wherever it is. Returns what it did, in words.

        `switched` is called when traffic is on the new routes, before anything old is removed.
        """
        rule_work = self._tables.plan(rules)
        specs = [self._catalogue.spec(instance) for instance in placement.instances]
        needed = {spec.npop for spec in specs}
        self._unswept |= needed
        found = dict(
            _in_parallel(lambda npop: (npop, self._list(npop, npop in needed)), sorted(self._unswept))
        )
        work = instance_work(specs, (status for statuses in found.values() for status in statuses or ()))
        _in_parallel(self._start, work.start)
        self._tables.switch_over(rule_work)
        switched()
        self._tables.retire(rule_work)
        _in_parallel(lambda status: self._platform.remove(status.npop, status.id), work.stop)
        self._unswept = needed | {npop for npop, statuses in found.items() if statuses is None}
        done = [f"started {spec.id}" for spec in work.start] + [
            f"removed {status.id}" for status in work.stop
        ]
        return done + (["rewrote rules"] if rule_work else [])

    def _list(self, npop: str, is_needed: bool) -> list[InstanceStatus] | None:
        try:
            return self._platform.list(npop)
        except PlatformError as error:
            if is_needed:
                raise
            log.warning("%s", error)
            return None

    def _start(self, spec: InstanceSpec) -> None:
        self._platform.deploy(spec)
        try:
            status = self._platform.enable(spec.npop, spec.id)
        except FunctionRefused as error:
            source = str(configs.config_path(self._scenario.function_named[spec.function]))
            said = str(error).replace("function.click", source)
            raise WontStart(
                spec.function, f"function {spec.function} does not start on {spec.npop}: {said}"
            ) from None
        if status.warning:
            log.warning("%s on %s %s", spec.id, spec.npop, status.warning)
