"""A placement: which instances run where, and how each chain crosses them. See docs/placement.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from nfvpear.model.chain import ANY_NPOP, Chain, Pin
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
class PlacedBranch:
    """Its first path starts at the switch of the step that it forks from."""

    steps: tuple[PlacedStep, ...]
    paths: tuple[Path, ...]


@dataclass(frozen=True)
class Route:
    """One placed chain."""

    id: Name
    steps: tuple[PlacedStep, ...]
    """In the order in which packets cross them."""
    paths: tuple[Path, ...]
    branches: tuple[PlacedBranch, ...] | None = None
    order: tuple[int, ...] | None = None
    """For a chain in partial order, each step's position in its `through`."""

    @property
    def all_steps(self) -> tuple[PlacedStep, ...]:
        """The main line's, then each branch's."""
        return sum((branch.steps for branch in self.branches), self.steps) if self.branches else self.steps

    @property
    def all_paths(self) -> tuple[Path, ...]:
        return sum((branch.paths for branch in self.branches), self.paths) if self.branches else self.paths

    @property
    def parts(self) -> "tuple[Route | PlacedBranch, ...]":
        """The main line, then each branch."""
        return (self, *(self.branches or ()))

    @property
    def hops(self) -> int:
        paths = self.all_paths
        return sum(map(len, paths)) - len(paths)

    def follows(self, pin: Pin) -> bool:
        if len(self.all_steps) != len(pin.npops) or pin.paths not in (None, self.all_paths):
            return False
        return all(
            name in (step.npop, ANY_NPOP) for step, name in zip(self.all_steps, pin.npops, strict=True)
        )


@dataclass(frozen=True)
class Rejection:
    id: Name
    reason: str


@dataclass(frozen=True)
class Stage:
    """One half of a two-stage objective, such as the `te` of `te-cores`."""

    name: str
    objective: Number
    bound: Number | None = None


@dataclass(frozen=True, kw_only=True)
class Placement:
    format: Version = FORMAT
    status: Literal["optimal", "feasible"] = "feasible"
    objective: Number | None = None
    bound: Number | None = None
    stages: tuple[Stage, ...] | None = None
    """Of a two-stage objective. `objective` and `bound` are then the last stage's."""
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

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Placement":
        """Reads the placement format. Raises InputError, naming each bad field."""
        from nfvpear.files.typed import build_placement

        return build_placement(data)

    def to_dict(self) -> dict[str, Any]:
        """The placement format."""
        return dict.fromkeys(("format", "status", "objective", "bound")) | dict(to_plain(self))


def route_for(
    chain: Chain, steps: Sequence[PlacedStep], paths: Sequence[Path], order: Sequence[int] | None = None
) -> Route:
    """The route whose `all_steps` and `all_paths` these are."""
    main = len(chain.through)
    branches, step, path = [], main, main + 1
    for branch in chain.branches or ():
        n = len(branch.through)
        branches.append(PlacedBranch(tuple(steps[step : step + n]), tuple(paths[path : path + n + 1])))
        step, path = step + n, path + n + 1
    crossed = None if chain.order is None else tuple(order or range(main))
    return Route(chain.id, tuple(steps[:main]), tuple(paths[: main + 1]), tuple(branches) or None, crossed)


NOTHING_PLACED = Placement(instances=(), chains=())
