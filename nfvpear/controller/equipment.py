"""The switches and N-PoPs that the controller is in touch with, and a testbed's nodes."""

import time
from collections.abc import Callable, Iterator

from nfvpear.controller.fleet import Fleet
from nfvpear.errors import Conflict, InputError
from nfvpear.model.scenario import Host, Link, NPop, Scenario
from nfvpear.model.wiring import datapath_ids, ports_of, wired_like, wiring_gaps
from nfvpear.network.openflow.tables import Tables
from nfvpear.platform.driver import PlatformError
from nfvpear.testbed import changing
from nfvpear.testbed.record import TestbedRecord

PATIENCE_S, LOOK_EVERY_S = 12, 0.02
"""Open vSwitch tries to connect at least every 8 s."""


class Equipment:
    def __init__(
        self,
        scenario: Scenario,
        testbed: TestbedRecord | None,
        tables: Tables,
        fleet: Fleet,
        log_in: Callable[[Scenario], None],
    ) -> None:
        """`log_in` tells the drivers of a scenario's N-PoPs."""
        self.scenario, self.testbed = scenario, testbed
        self._tables, self._fleet, self._log_in = tables, fleet, log_in
        self.absent = tables.absent

    def wired(self, given: Scenario, running: Scenario) -> Scenario:
        """What it leaves open stays as it runs. Only a testbed chooses the rest."""
        scenario = wired_like(given, running, chooses=bool(self.testbed))
        if self.testbed:
            changing.check(self.testbed, running, scenario)
            return changing.with_logins(scenario, running)
        if gaps := list(wiring_gaps(scenario)):
            raise InputError(problems=gaps[:10])
        return scenario

    def use(self, scenario: Scenario) -> Scenario:
        """Returns it with the logins of a testbed's new N-PoPs."""
        before, self.scenario = self.scenario, scenario
        slowest_ms = max((link.delay_ms for link in scenario.links), default=0)
        self._tables.use(datapath_ids(scenario), slowest_ms / 1000)
        if self.testbed and changing.differ(before, scenario):
            self.scenario = scenario = changing.build(self.testbed, scenario)
        self._log_in(scenario)
        same = [
            p.name
            for p in scenario.npops
            if p.name in before.npop_named and p.ssh == before.npop_named[p.name].ssh
        ]
        self._fleet.use(scenario.npop_named, same)
        return scenario

    def await_new(self, before: Scenario) -> None:
        """Raises Conflict unless all that `before` lacks is there, and answers."""
        deadline = time.monotonic() + PATIENCE_S
        while missing := list(self._missing(before)):
            if time.monotonic() > deadline:
                raise Conflict(f"{'; '.join(missing[:5])}; nothing was changed")
            time.sleep(LOOK_EVERY_S)
        logins = {(npop.name, npop.ssh) for npop in before.npops}
        try:
            self._fleet.require([p.name for p in self.scenario.npops if (p.name, p.ssh) not in logins])
        except PlatformError as error:
            hint = "; start the NFV platform with the new scenario first" * ("no N-PoP named" in str(error))
            raise Conflict(f"{error}{hint}; nothing was changed") from None

    def _missing(self, before: Scenario) -> Iterator[str]:
        new = datapath_ids(self.scenario).items() - datapath_ids(before).items()
        absent = set(self._tables.absent())
        yield from (
            f"switch {name} has not connected with the datapath id {n}" for name, n in new if name in absent
        )
        # A host may be switched off.
        for switch, port in sorted(_cabled(self.scenario) - _cabled(before)):
            if switch not in absent and not self._tables.port_is_up(switch, port or 0):
                yield f"port {port} of switch {switch} has no carrier"


def _cabled(scenario: Scenario) -> set[tuple[str, int | None]]:
    rows: list[Link | Host | NPop] = [*scenario.links, *scenario.npops]
    return {port for row in rows for port in ports_of(row)}
