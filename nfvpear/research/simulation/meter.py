"""Adds up what the network does: for each step of a run, and for all of it."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from nfvpear.model import opex
from nfvpear.model.cost import pear_cost
from nfvpear.model.placement import Instance
from nfvpear.model.requests import resource_cost, revenue
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import SCORES, STAGES, cores
from nfvpear.model.tolerance import SLACK
from nfvpear.research.simulation.traffic import Traffic

VIOLATIONS = ("down", "overloaded", "late")
"""What can be wrong with a chain that was accepted. The first that applies counts."""
Reading = dict[str, float]


class Meter:
    def __init__(self, scenario: Scenario, duration_s: float) -> None:
        self._scenario, self._duration_s = scenario, duration_s
        self.sums: defaultdict[str, float] = defaultdict(float)
        """Each figure of a reading, times the seconds for which it held."""
        self.timeline: list[Reading] = []
        """Each figure's mean over each step."""
        self.spells = self.deploy_cost = self.peak_w = 0.0
        self._violated: set[str] = set()
        self._last: tuple[Traffic, Reading] | None = None

    def add(self, step: int, start: float, end: float, traffic: Traffic, degraded: Collection[str]) -> None:
        if (seconds := min(end, self._duration_s) - start) <= 0:
            return
        if not self._last or self._last[0] is not traffic:
            self._last = traffic, self._read(traffic, degraded)
        step_s = self._scenario.control.interval_s
        if step >= len(self.timeline):
            self.timeline.append({"time_s": step * step_s})
        row, length = self.timeline[-1], min(step_s, self._duration_s - step * step_s)
        for key, value in self._last[1].items():
            self.sums[key] += value * seconds
            row[key] = row.get(key, 0) + value * seconds / length

    def charge_starts(self, instances: Iterable[Instance]) -> None:
        self.deploy_cost += sum(self._scenario.function_named[i.function].deploy_cost for i in instances)

    def _read(self, traffic: Traffic, degraded: Collection[str]) -> Reading:
        scenario = traffic.scenario
        # In the stages of a change, one that is to lose its place may still have it.
        violated = {key: "down" for key in degraded if key not in traffic.placement.route_of}
        offered = lost = sum(
            traffic.factors[key] * scenario.chain_named[key].bandwidth_mbps for key in violated
        )
        for shape, route in traffic.routes:
            missing = 1 - traffic.delivered(shape, route)
            offered, lost = offered + shape.rates[0], lost + shape.rates[0] * missing * (missing > SLACK)
            if traffic.is_broken(route):
                violated[route.id] = "down"
            elif missing > SLACK:
                violated[route.id] = "overloaded"
            elif traffic.is_late(shape, route):
                violated[route.id] = "late"
        self.spells += len(violated.keys() - self._violated)
        self._violated, kinds = set(violated), list(violated.values())
        fills, watts = traffic.instance_fill.values(), opex.watts(traffic)
        self.peak_w = max(self.peak_w, watts)
        return {
            "chains": len(traffic.routes),
            **{f"chains_{kind}": kinds.count(kind) for kind in VIOLATIONS},
            "offered_mbps": offered,
            "lost_mbps": lost,
            "instances": len(traffic.instances),
            "instances_hot": sum(100 * fill > scenario.control.cpu_threshold + SLACK for fill in fills),
            "cpu_needed": sum(traffic.instance_loads[0].values()),
            "cpu_allocated": cores(traffic),
            "busiest_instance_percent": 100 * max(fills, default=0),
            "busiest_link_percent": 100 * max(traffic.link_fill.values(), default=0),
            "npops_on": len(traffic.npop_cpu),
            "watts": watts,
            "cost": _running_cost(traffic),
            "revenue": revenue(traffic),
            "resource_cost": resource_cost(traffic),
            **({"money_per_s": opex.total(traffic) / scenario.prices.period_s} if scenario.prices else {}),
        }


def _running_cost(traffic: Traffic) -> float:
    """The objective, with nothing for what is kept or started."""
    if (name := STAGES[traffic.scenario.control.objective][-1]) == "pear":
        return pear_cost(traffic.scenario.weights, traffic.placement)
    return SCORES[name](traffic)
