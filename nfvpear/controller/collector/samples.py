"""From two readings of the counters to rates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Arc, Scenario
from nfvpear.network.openflow.counters import RuleCount
from nfvpear.network.steering.rules import RuleSet
from nfvpear.platform.driver import Measurement


@dataclass(frozen=True)
class InstanceLoad:
    cpu_percent: float
    """Of its own size."""
    memory_bytes: int
    packets: int
    drops: int
    """Filtered, or lost to overload."""
    packets_per_s: float
    lost_per_s: float
    """To overload alone. In an early sample, those that a queue grew by count too."""


@dataclass(frozen=True)
class ChainRate:
    packets_per_s: float = 0
    mbps: float = 0
    reply_packets_per_s: float = 0
    reply_mbps: float = 0


@dataclass(frozen=True)
class Sample:
    began: float
    """On the monotonic clock."""
    instances: Mapping[str, InstanceLoad]
    chains: Mapping[str, ChainRate]
    links: Mapping[Arc, float] = field(default_factory=dict)
    """Mbit/s in each direction."""
    is_early: bool = False
    """Made of an N-PoP's report of overload. It has those pools alone, and spans only a moment."""


def cores_of(scenario: Scenario, instance: Instance) -> float:
    npop = scenario.npop_named[instance.npop]
    return instance.cpu / npop.cpu * npop.cores


def instance_load(before: Measurement, now: Measurement, cores: float) -> InstanceLoad | None:
    """None unless both readings are of one running process."""
    seconds = now.clock - before.clock
    if not now.pid or now.pid != before.pid or seconds <= 0:
        return None
    cpu_percent = 100 * (now.cpu_seconds - before.cpu_seconds) / seconds / cores
    if now.overflow is not None and before.overflow is not None:
        lost = now.overflow - before.overflow
    else:
        # Without the kernel's count, only a saturated instance's drops are put down to overload.
        lost = max(0, now.drops - before.drops) if cpu_percent > 95 else 0
    arrived = (now.packets - before.packets) / seconds
    return InstanceLoad(
        round(cpu_percent, 1),
        now.memory_bytes,
        now.packets,
        now.drops,
        round(arrived, 1),
        round(lost / seconds, 1),
    )


class RateMeter:
    """Chains' rates, from the counters of their ingress rules."""

    def __init__(self) -> None:
        self._last: dict[object, RuleCount] = {}

    def update(self, rules: RuleSet, counts: Iterable[RuleCount], seconds: float) -> dict[str, ChainRate]:
        totals = {rule.chain: [0.0] * 4 for rule in rules.rules if rule.chain}
        seen: dict[object, RuleCount] = {}
        for count in counts:
            rule = rules.by_cookie.get(count.cookie)
            if not rule or not rule.chain:
                continue
            # Not by cookie: a rule that replaces another inherits its counters.
            slot = rule.switch, rule.priority, rule.match
            seen[slot], last = count, self._last.get(slot)
            if not last or last.packets > count.packets:
                last = RuleCount(0, 0, 0, 0) if count.age_s <= seconds else count
            totals[rule.chain][2 * rule.is_reply] += (count.packets - last.packets) / seconds
            totals[rule.chain][2 * rule.is_reply + 1] += (count.bytes - last.bytes) * 8e-6 / seconds
        self._last = seen
        return {chain: ChainRate(*(round(value, 4) for value in values)) for chain, values in totals.items()}


class LinkMeter:
    """Links' rates, from the counters of their ports."""

    def __init__(self, scenario: Scenario) -> None:
        self._arc_from: dict[tuple[str, int], Arc] = {}
        for link in scenario.links:
            for arc, port in zip((link.between, link.between[::-1]), link.ports or (), strict=False):
                self._arc_from[arc[0], port] = arc
        self._last: Mapping[tuple[str, int], int] = {}
        self._read_at = 0.0

    def update(self, sent: Mapping[tuple[str, int], int], now: float) -> dict[Arc, float]:
        last, seconds = self._last, now - self._read_at
        self._last, self._read_at = sent, now
        return {
            arc: round(max(0, sent[port] - last[port]) * 8e-6 / seconds, 4)
            for port, arc in self._arc_from.items()
            if port in sent and port in last
        }
