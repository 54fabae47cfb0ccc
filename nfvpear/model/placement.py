"""A placement: which instances run where, and how each chain crosses them. See docs/placement.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from nfvpear.model.fields import FORMAT, InstanceId, Name, Number, Positive, Version, to_plain

Path = tuple[Name, ...]
"""Switches in order. A path of one switch stays on it."""


@dataclass(frozen=True)
class Instance:
    id: InstanceId
    function: Name
    npop: Name
    cpu: Positive

    @property
    def kind(self) -> tuple[str, str, float]:
        """Instances of one kind are interchangeable: keeping any counts as keeping it."""
        return self.npop, self.function, self.cpu


@dataclass(frozen=True)
class PlacedStep:
    npop: Name
    instances: Mapping[InstanceId, Number] = field(hash=False)
    """Each instance's share of the step's traffic."""


@dataclass(frozen=True)
class Route:
    """One placed chain."""

    id: Name
    steps: tuple[PlacedStep, ...]
    paths: tuple[Path, ...]

    @property
    def hops(self) -> int:
        return sum(len(path) - 1 for path in self.paths)


@dataclass(frozen=True)
class Rejection:
    id: Name
    reason: str


@dataclass(frozen=True, kw_only=True)
class Placement:
    format: Version = FORMAT
    status: Literal["optimal", "feasible"] = "feasible"
    objective: Number | None = None
    bound: Number | None = None
    seconds: Number = 0
    instances: tuple[Instance, ...]
    chains: tuple[Route, ...]
    rejected: tuple[Rejection, ...] = ()

    @cached_property
    def instance_named(self) -> Mapping[str, Instance]:
        return {instance.id: instance for instance in self.instances}

    @cached_property
    def route_of(self) -> Mapping[str, Route]:
        return {route.id: route for route in self.chains}

    def to_dict(self) -> dict[str, Any]:
        """The placement format."""
        return dict.fromkeys(("format", "status", "objective", "bound")) | dict(to_plain(self))


NOTHING_PLACED = Placement(instances=(), chains=())
