"""Asks hosts for their MAC addresses, and switches whether other rules outrank ours."""

import time
from collections import Counter as Tally
from collections.abc import Iterator, Mapping
from itertools import starmap

from nfvpear.controller.delivery.cabling import Cabling
from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.delivery.hops import Counter, Hops
from nfvpear.controller.delivery.losses import LossDetector
from nfvpear.model.scenario import Host, Scenario
from nfvpear.network.openflow import probing
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.steering.network import known
from nfvpear.network.steering.probes import host_rules

ASK_HOST_EVERY_S, ASK_IDLE_HOST_EVERY_S, ASK_SWITCH_EVERY_S = 0.7, 3, 2
MOST_UNANSWERED = 2


def _outranked(name: str, priority: int | None) -> Fault:
    if priority is None:
        cause = (
            f"switch {name} has in-band control on, whose hidden rules let packets skip functions; "
            "on it, run `ovs-vsctl set bridge BRIDGE other_config:disable-in-band=true`"
        )
        return Fault("in-band", f"switch {name}", cause)
    cause = (
        f"in switch {name}, another app's rule takes every packet ahead of the chains' rules; "
        f"on it, run `ovs-ofctl -O OpenFlow13 --strict del-flows BRIDGE table=0,priority={priority}`"
    )
    return Fault("shadow", f"switch {name}", cause)


class Probes:
    def __init__(self, scenario: Scenario, links: LinkMonitor) -> None:
        self.links, self.connections = links, links.connections
        self._scenario = scenario
        self._host_rules = {host: host_rules(host) for host in scenario.hosts}
        self._replies: dict[Host, tuple[int, int]] = {}
        self._asked_at: dict[Host, float] = {}
        self._peers: dict[Host, Host] = {}
        self._moved: set[Host] = set()
        self._unanswered = Tally[Host]()
        self._cabling = Cabling(scenario, links)
        self._suspected: dict[str, int | None] = {}
        self._outranked: dict[str, int | None] = {}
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
        silent = {host for host, asked in self._unanswered.items() if asked > MOST_UNANSWERED}
        yield from self._cabling.faults(hops, silent)
        self._check_switches()
        yield from starmap(_outranked, self._outranked.items())

    def _check_hosts(self, hops: Hops, detector: LossDetector, readings: Mapping[Counter, int]) -> None:
        """A host ignores frames for another address without a sign, so those that get packets are asked."""
        now = time.monotonic()
        for host, (right, wrong) in self._host_rules.items():
            if right.cookie in readings and wrong.cookie in readings:
                counts = readings[right.cookie], readings[wrong.cookie]
                before, self._replies[host] = self._replies.get(host, counts), counts
                if counts != before:
                    del self._unanswered[host]
                if counts[0] > before[0]:
                    self._moved.discard(host)
                elif counts[1] > before[1]:
                    self._moved.add(host)
        receiving = {hop.host: hop for hop in detector.active if hop.host}
        for host in self._host_rules:
            since_s = now - self._asked_at.get(host, 0)
            if since_s < ASK_HOST_EVERY_S:
                continue
            if host in receiving and (peer := hops.peer(receiving[host])):
                self._peers[host] = peer
            if host in self._peers and (host in receiving or host in self._moved):
                probing.ask_host(self.connections, host, self._peers[host])
            elif host not in receiving and (host.switch, host.port) not in hops.entries:
                del self._unanswered[host]
                continue
            elif since_s > ASK_IDLE_HOST_EVERY_S or 0 < self._unanswered[host] <= MOST_UNANSWERED:
                # On another host's port, a sender matches no chain, so no counter shows its packets.
                probe = probing.arp_probe(known(host.port), probing.PROBE_SOURCE, known(host.ip), host.mac)
                self.connections.send(host.switch, probe)
            else:
                continue
            self._asked_at[host] = now
            self._unanswered[host] += 1

    def _check_switches(self) -> None:
        """It takes two findings in a row, since a bridge's address may change between question and probe."""
        if (
            self._suspected != self._outranked
            or time.monotonic() - self._switches_asked_at > ASK_SWITCH_EVERY_S
        ):
            found = probing.outranked(self.connections, self._scenario.switches)
            self._outranked, self._suspected = dict(found.items() & self._suspected.items()), found
            self._switches_asked_at = time.monotonic()
