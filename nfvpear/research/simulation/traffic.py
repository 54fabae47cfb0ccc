"""What the offered traffic does on a placement. Traffic is a fluid: there are no queues and no flows."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import pairwise

from nfvpear.controller.collector.samples import ChainRate, InstanceLoad, Sample
from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Arc, Scenario
from nfvpear.model.shape import PACKET_BYTES, Shape, leg_shares
from nfvpear.model.tolerance import SLACK
from nfvpear.model.usage import Usage

LEAST_MBPS = 0.1
"""A chain that declares less still sends packets, or its cpu could be put down to nobody."""


class Traffic(Usage):
    """The usage when each chain offers a multiple of what it declares, and some parts are down."""

    def __init__(
        self,
        scenario: Scenario,
        placement: Placement,
        factors: Mapping[str, float],
        dead: Collection[str],
        cut: Collection[Arc],
    ) -> None:
        super().__init__(scenario, placement, placement)
        self.routes = [(_scaled(shape, factors[route.id]), route) for shape, route in self.routes]
        self.factors, self._dead, self._cut = factors, dead, cut

    @cached_property
    def instance_fill(self) -> dict[str, float]:
        """What is offered to each living instance, over what it can take."""
        (cpu, mbps), fill = self.instance_loads, {}
        for instance in self.instances:
            if instance.id not in self._dead:
                size = self.scenario.function_named[instance.function].size(instance.cpu)
                most_mbps = size.mbps if size and size.mbps else math.inf
                fill[instance.id] = max(cpu[instance.id] / instance.cpu, mbps[instance.id] / most_mbps)
        return fill

    @cached_property
    def link_fill(self) -> dict[Arc, float]:
        link_of = self.scenario.link_of
        return {
            a: mbps / link_of[a].bandwidth_mbps for a, mbps in self.reserved.items() if a not in self._cut
        }

    def is_broken(self, route: Route) -> bool:
        return bool(self._dead or self._cut) and (
            any(key in self._dead for step in route.all_steps for key in step.instances)
            or any(arc in self._cut for path in route.all_paths for arc in pairwise(path))
        )

    def delivered(self, shape: Shape, route: Route) -> float:
        """The share of a chain's traffic that arrives: to each endpoint, what its narrowest part passes."""
        steps = [
            sum(share * _passed(self.instance_fill.get(key)) for key, share in step.instances.items())
            / sum(step.instances.values())
            for step in route.all_steps
        ]
        paths = [
            min((_passed(self.link_fill.get(arc)) for arc in pairwise(path)), default=1)
            for path in route.all_paths
        ]
        shares = leg_shares(shape.chain)
        return sum(
            math.prod(shares[k] for k in line.paths)
            * min([*(steps[k] for k in line.steps), *(paths[k] for k in line.paths)])
            for line in shape.lines
        )

    def is_late(self, shape: Shape, route: Route) -> bool:
        bound = shape.chain.max_delay_ms
        return bound is not None and self.delay(shape, route) > bound + SLACK

    def sample(self, began: float) -> Sample:
        """What the collector would read."""
        (cpu, mbps), loads, rates = self.instance_loads, {}, {}
        for key, fill in self.instance_fill.items():
            packets, passed = _packets(max(mbps[key], LEAST_MBPS)), _passed(fill)
            percent = 100 * passed * cpu[key] / self.placement.instance_named[key].cpu
            loads[key] = InstanceLoad(round(percent, 6), 0, 0, 0, packets, packets * (1 - passed))
        for shape, route in self.routes:
            chain, factor = shape.chain, self.factors[route.id]
            one_way = factor * _packets(max(chain.bandwidth_mbps, LEAST_MBPS)), factor * chain.bandwidth_mbps
            rates[route.id] = ChainRate(*one_way, *(one_way if chain.symmetric else ()))
        return Sample(began, loads, rates)


def _scaled(shape: Shape, factor: float) -> Shape:
    cpu, mbps, rates = ([factor * x for x in column] for column in (shape.cpu, shape.mbps, shape.rates))
    return shape._replace(cpu=cpu, mbps=mbps, rates=rates)


def _passed(fill: float | None) -> float:
    """The share of what is offered to a link or instance. With no fill, it is down."""
    return 0 if fill is None else 1 / fill if fill > 1 + SLACK else 1


def _packets(mbps: float) -> float:
    return mbps * 1e6 / 8 / PACKET_BYTES
