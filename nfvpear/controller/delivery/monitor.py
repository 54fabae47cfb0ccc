"""Keeps the list of faults, and says when one comes or goes."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping

from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.delivery.hops import Hops
from nfvpear.controller.delivery.losses import LossDetector
from nfvpear.controller.delivery.probes import Probes
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.counters import port_counts
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.steering.rules import RuleSet


class DeliveryMonitor:
    def __init__(
        self,
        scenario: Scenario,
        tables: Tables,
        probes: Probes | None,
        instance_packets: Callable[[], Mapping[str, tuple[int, int]]],
        record: Callable[[str, str], None],
    ) -> None:
        """`record` takes an event's kind and reason."""
        self._scenario, self._tables, self._probes = scenario, tables, probes
        self._instance_packets, self._record = instance_packets, record
        self._hops: Hops | None = None
        self._detector, self._repairs = LossDetector(), tables.losses
        self._measured: list[Fault] = []
        self._announced: dict[tuple[str, str], Fault] = {}
        self.is_paused = False
        """While cables are being moved on purpose."""

    def go_on_from(self, other: "DeliveryMonitor") -> None:
        """Takes its place, so that a fault is announced once, and is cleared if a new scenario ends it."""
        self._announced = other._announced
        was, now = ((s.switches, s.links, s.hosts, s.npops) for s in (other._scenario, self._scenario))
        if was == now:
            self._probes, self._detector = other._probes, other._detector
            self._measured, self._repairs = other._measured, other._repairs

    def faults(self) -> list[Fault]:
        """Any thread may ask."""
        refused: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for rule, cause in self._tables.refused.items():
            refused[rule.switch, cause].update([rule.chain] if rule.chain else [])
        return [
            Fault(
                "refusal",
                f"switch {switch}",
                f"switch {switch} refuses a rule: {cause}",
                tuple(sorted(chains)),
            )
            for (switch, cause), chains in refused.items()
        ] + self._measured

    def check(self, placement: Placement, rules: RuleSet) -> None:
        """One thread calls it, every `READ_EVERY_S`."""
        rule_packets = self._tables.audit()
        if self._probes and not self.is_paused:
            self._measure(self._probes, placement, rules, rule_packets)
        found: dict[tuple[str, str], Fault] = {(fault.kind, fault.place): fault for fault in self.faults()}
        for key in found.keys() - self._announced.keys():
            self._record("fault", str(found[key]))
        for kind, place in self._announced.keys() - found.keys():
            self._record("cleared", f"the {kind} fault at {place} is no longer seen")
        # In place, since its successor may have taken it over already.
        self._announced.clear()
        self._announced.update(found)

    def _measure(
        self,
        probes: Probes,
        placement: Placement,
        rules: RuleSet,
        rule_packets: Mapping[str, Mapping[int, int]],
    ) -> None:
        if not (hops := self._hops) or hops.rules is not rules:
            hops = self._hops = Hops(self._scenario, placement, rules)
            probes.links.in_use = hops.entries
        if self._repairs != self._tables.losses:
            # What was lost before a switch's rules were restored is no news.
            self._detector, self._repairs = LossDetector(), self._tables.losses
        ports = port_counts(probes.connections, {host.switch for host in self._scenario.hosts})
        sent = {port: count.packets for port, count in ports.items()}
        readings = hops.readings(rule_packets, sent, self._instance_packets())
        self._detector.update(hops.all, readings, time.monotonic())
        losing: defaultdict[tuple[str, str, bool], set[str]] = defaultdict(set)
        for hop, loss in self._detector.losses.items():
            losing[hop.place, hop.where, loss.is_total].add(hop.chain)
        measured = [
            Fault(
                "loss",
                place,
                f"{'' if is_total else 'many '}packets vanish {where}",
                tuple(sorted(chains)),
                is_total,
            )
            for (place, where, is_total), chains in losing.items()
        ] + list(probes.faults(hops, self._detector, readings))
        if not self.is_paused:
            self._measured = measured
