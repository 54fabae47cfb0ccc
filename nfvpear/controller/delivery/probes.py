"""Asks hosts for their MAC addresses, and switches whether hidden rules outrank ours."""

import time
from collections.abc import Iterator, Mapping

from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.delivery.hops import Counter, Hops
from nfvpear.controller.delivery.losses import LossDetector
from nfvpear.model.scenario import Host, Scenario
from nfvpear.network.openflow import probing
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.steering.probes import host_rules

ASK_HOST_EVERY_S, ASK_SWITCH_EVERY_S = 0.7, 2


class Probes:
    def __init__(self, scenario: Scenario, links: LinkMonitor) -> None:
        self.links, self.connections = links, links.connections
        self._scenario = scenario
        self._host_rules = {host: host_rules(host) for host in scenario.hosts}
        self._replies: dict[Host, tuple[int, int]] = {}
        self._asked_at: dict[Host, float] = {}
        self._peers: dict[Host, Host] = {}
        self._moved: set[Host] = set()
        self._suspected: set[str] = set()
        self._in_band: set[str] = set()
        self._switches_asked_at = 0.0

    def faults(self, hops: Hops, detector: LossDetector, readings: Mapping[Counter, int]) -> Iterator[Fault]:
        self._check_hosts(hops, detector, readings)
        for host in self._moved:
            cause = (
                f"host {host.name} no longer has the MAC address {host.mac}, so it ignores its packets; "
                "give it that address, or put its new one in the scenario and `apply --all` that"
            )
            chains = sorted({hop.chain for hop in hops.all if hop.host == host})
            yield Fault("mac", f"host {host.name}", cause, tuple(chains))
        self._check_switches()
        for name in self._in_band:
            cause = (
                f"switch {name} has in-band control on, whose hidden rules let packets skip functions; "
                "on it, run `ovs-vsctl set bridge BRIDGE other_config:disable-in-band=true`"
            )
            yield Fault("in-band", f"switch {name}", cause)

    def _check_hosts(self, hops: Hops, detector: LossDetector, readings: Mapping[Counter, int]) -> None:
        """A host ignores frames for another address without a sign, so those that get packets are asked."""
        now = time.monotonic()
        for host, (right, wrong) in self._host_rules.items():
            if right.cookie in readings and wrong.cookie in readings:
                counts = readings[right.cookie], readings[wrong.cookie]
                before, self._replies[host] = self._replies.get(host, counts), counts
                if counts[0] > before[0]:
                    self._moved.discard(host)
                elif counts[1] > before[1]:
                    self._moved.add(host)
        receiving = {hop.host: hop for hop in detector.active if hop.host}
        for host in receiving.keys() | self._moved:
            if now - self._asked_at.get(host, 0) > ASK_HOST_EVERY_S:
                if host in receiving and (peer := hops.peer(receiving[host])):
                    self._peers[host] = peer
                if host in self._peers:
                    self._asked_at[host] = now
                    probing.ask_host(self.connections, host, self._peers[host])

    def _check_switches(self) -> None:
        """It takes two findings in a row, since a bridge's address may change between question and probe."""
        if (
            self._suspected != self._in_band
            or time.monotonic() - self._switches_asked_at > ASK_SWITCH_EVERY_S
        ):
            found = probing.with_in_band_control(self.connections, self._scenario.switches)
            self._in_band, self._suspected = found & self._suspected, found
            self._switches_asked_at = time.monotonic()
