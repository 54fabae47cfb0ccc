"""Gathers what switches and N-PoPs report into the set of parts that have failed."""

import time
from collections.abc import Callable, Hashable

from nfvpear.controller.collector.watch import Watch
from nfvpear.controller.planner.outages import Outages
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.links import LinkMonitor

HOLD_DOWN_S = 1
"""A part must work for this long to be used again, so that one that flaps moves traffic only once."""
SILENT_LINK = "link {}-{} has its carrier, but no packet gets across"

PortState = Callable[[str, int], bool | None]
"""Whether a switch's port is up. None while the switch is away."""


class Health:
    def __init__(
        self, scenario: Scenario, port_is_up: PortState, watch: Watch, links: LinkMonitor | None
    ) -> None:
        self._scenario, self._port_is_up, self.watch = scenario, port_is_up, watch
        self._links = links
        self._failed_at: dict[Hashable, float] = {}

    def outages(self, known: Outages) -> Outages:
        """A part that nothing reports on stays as it is `known`."""
        now, links, npops = time.monotonic(), [], []
        causes = {}
        for link in self._scenario.links:
            ends = [self._port_is_up(*end) for end in zip(link.between, link.ports or (), strict=False)]
            works = False if False in ends else True if any(ends) else link.between not in known.links
            if works and self._links:
                carries = self._links.carries(link.between)
                works = link.between not in known.links if carries is None else carries
                if carries is False:
                    causes["link {}-{}".format(*link.between)] = SILENT_LINK.format(*link.between)
            if self._is_out(link.between, works, now):
                links.append(link.between)
        for npop in self._scenario.npops:
            if self.watch.silence(npop.name) or self._port_is_up(npop.switch, npop.port or 0) is False:
                works = False
            else:
                works = npop.name in self.watch.pulses or npop.name not in known.npops
            if self._is_out(npop.name, works, now):
                npops.append(npop.name)
        causes |= {name: cause for name in npops if (cause := self.watch.silence(name))}
        return Outages(tuple(links), tuple(npops), causes)

    def _is_out(self, part: Hashable, works: bool, now: float) -> bool:
        if not works:
            self._failed_at[part] = now
        return part in self._failed_at and now - self._failed_at[part] < HOLD_DOWN_S
