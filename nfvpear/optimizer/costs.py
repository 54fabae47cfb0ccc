"""An objective as cost coefficients. The search, the bounds and the MIP know it only by these."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from nfvpear.model.scenario import Function, Scenario, Size


@dataclass(frozen=True)
class Costs:
    instance: float = 0
    """For each instance that runs."""
    start: float = 0
    """More for one that is not kept from the previous placement."""
    start_of: Mapping[str, float] = field(default_factory=dict)
    """More again, by function."""
    cpu: float = 0
    """For each cpu of an instance."""
    cpu_at: Sequence[float] = ()
    """More for each cpu, by N-PoP."""
    resources: Mapping[str, float] = field(default_factory=dict)
    npop: Sequence[float] = ()
    """For running anything, by N-PoP."""

    hop: float = 0
    mbps_hop: float = 0
    link_ms: float = 0
    """These three are for each link on each path: once, for each Mbit/s, and for each ms of its delay."""
    bandwidth: float = 0
    """For each Mbit/s that a directed link in use could carry."""
    peak: float = 0
    """For the highest link utilisation."""
    penalty: float = 0
    late_ms: float = 0
    """For each ms over a soft delay bound: the first times the chain's `penalty_per_ms`, plus the second."""

    kept_hop: float = 0
    kept_step: float = 0
    """These two are taken off."""

    @property
    def new_instances_can_pay(self) -> bool:
        return self.cpu < 0 or bool(self.resources)

    @property
    def prices_paths(self) -> bool:
        return any((self.hop, self.mbps_hop, self.link_ms, self.bandwidth, self.peak, self.penalty))

    @property
    def prices_instances(self) -> bool:
        return any((self.instance, self.start, self.cpu, *self.start_of.values(), *self.cpu_at, *self.npop))

    def of_instance(self, npop: int, function: Function, size: Size, *, kept: bool) -> float:
        price = self.instance + size.cpu * self.of_cpu(npop)
        if self.resources:
            price += sum(self.resources.get(name, 0) * n for name, n in function.takes(size).items())
        return price if kept else price + self.start + self.start_of.get(function.name, 0)

    def of_cpu(self, npop: int) -> float:
        return self.cpu + self.cpu_at[npop] if self.cpu_at else self.cpu

    def of_npop(self, npop: int) -> float:
        return self.npop[npop] if self.npop else 0


class Ceilings(NamedTuple):
    """What a later stage may not exceed."""

    peak: float = math.inf
    cpu: float = math.inf


def cpu_tie(scenario: Scenario) -> float:
    """A price for one cpu at which all that there is costs under 1."""
    return float(10.0 ** -math.ceil(math.log10(sum(npop.cpu for npop in scenario.npops) + 2)))


def fewest_changes(scenario: Scenario) -> Costs:
    """Then less lateness, fewer instances and less cpu."""
    return Costs(
        start=1, hop=1, kept_hop=0.99, kept_step=1, late_ms=0.1, instance=0.05, cpu=cpu_tie(scenario) / 100
    )


class Objective(NamedTuple):
    costs: Callable[[Scenario], Costs]
    keys: tuple[str, ...] = ()
    """Those of the scenario that it reads."""
    ties: Callable[[Scenario], Costs] = fewest_changes
    """What decides between placements that cost the same."""
    ceilings: Callable[[float], Ceilings] | None = None
    """Holds it to a value. Only an objective that can be the first of two stages needs this."""


def common_unit(amounts: Iterable[float]) -> float | None:
    """The largest amount of which all are whole multiples, if they are short decimals."""
    distinct = {round(abs(amount), 12) for amount in set(amounts)} - {0}
    for digits in range(7):
        scaled = [amount * 10**digits for amount in distinct]
        if all(abs(amount - round(amount)) <= 1e-13 * amount for amount in scaled):
            return float(math.gcd(*map(round, scaled)) or 1) / float(10**digits)
    return None
