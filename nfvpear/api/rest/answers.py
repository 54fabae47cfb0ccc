"""The shapes of the answers, for the OpenAPI description. Tests hold the real answers to them."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from nfvpear.controller.collector.samples import ChainRate, InstanceLoad
from nfvpear.controller.controller import Enclosures
from nfvpear.controller.journal import Trigger
from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.scenario_changes import Edit
from nfvpear.model.placement import Instance, PlacedBranch, PlacedStep, Placement
from nfvpear.model.scenario import Chain, Scenario

Condition = Literal["up", "down"]
Point = Annotated[tuple[float, float], Field(description="Where the dashboard draws it.")]
EachWay = Annotated[tuple[float, float], Field(description="From the first switch to the second, and back.")]


class _Answer:
    """Later releases may add keys, so none is forbidden."""

    __pydantic_config__ = ConfigDict(use_attribute_docstrings=True)


@dataclass(frozen=True)
class Error(_Answer):
    detail: str
    """The cause, in words."""
    fields: list[str] | None = None
    """With 422, the bad fields, such as `through[0]`."""
    causes: list[str] | None = None
    """What is wrong with each of them."""


@dataclass(frozen=True)
class Health(_Answer):
    healthy: bool
    problems: list[str]
    starting: bool | None = None
    """Present until the scenario's chains have been deployed or rejected."""
    warnings: list[str] | None = None
    """What is amiss, though packets flow."""


@dataclass(frozen=True, kw_only=True)
class ChainStatus(ChainRate, _Answer):
    """The rates are those offered at its first switch, in the last interval."""

    state: Literal["running", "paused", "rejected", "degraded", "down"]
    reason: str | None = None
    """Why it is not running."""
    warning: str | None = None
    steps: list[PlacedStep] | None = None
    paths: list[list[str]] | None = None
    branches: list[PlacedBranch] | None = None
    order: list[int] | None = None


@dataclass(frozen=True, kw_only=True)
class ChainWithStatus(_Answer, Chain):
    status: ChainStatus


class Replacement:
    """A chain whose `id`, being the URL's, may be left out. A `status` is ignored."""


@dataclass(frozen=True)
class RunningInstance(Instance, _Answer):
    """Its process's figures are null while it is down or out of reach."""

    pid: int | None
    engine: str | None
    memory_bytes: int | None
    packets: int | None
    drops: int | None
    cpu_percent: float
    """Of its own size, in the last interval."""
    address: str | None = None
    """The function's own, such as a load balancer's virtual address."""
    counters: dict[str, dict[Literal["packets", "bytes"], int]] | None = None
    """The function's own named counters, such as an IDS's alerts."""
    warning: str | None = None


@dataclass(frozen=True, kw_only=True)
class RunningPlacement(Placement, _Answer):
    instances: tuple[RunningInstance, ...]


@dataclass(frozen=True)
class Replan(_Answer):
    applied: bool
    worthwhile: bool
    """It passes `min_changes`."""
    changes: list[Change]
    placement: Placement
    stages: int
    """How many steps it takes to make the changes without overfilling a link or an N-PoP."""
    obstacle: str | None = None
    """Why no order of the changes fits."""


@dataclass(frozen=True)
class DryRun(_Answer):
    changes: list[Change]
    refusals: list[str]
    """Why some of the requests would get 409."""


@dataclass(frozen=True)
class Drain(_Answer):
    name: str
    drained: bool


@dataclass(frozen=True)
class LinkDrain(_Answer):
    between: tuple[str, str]
    drained: bool
    changes: list[Change]


@dataclass(frozen=True)
class Migration(_Answer):
    npop: str
    changes: list[Change]


@dataclass(frozen=True, kw_only=True)
class Upload(Scenario, Enclosures):
    """A scenario, with the files that it names."""


@dataclass(frozen=True)
class Reconfigured(_Answer):
    applied: bool
    edits: list[Edit]
    """How the scenario differs from the one that ran."""
    changes: list[Change]
    """What that does to instances, chains and connections."""
    notes: list[str]
    """What was made of its Click files."""


@dataclass(frozen=True)
class Log(_Answer):
    id: str
    text: str
    end: int
    """How many bytes the instance has written."""


@dataclass(frozen=True)
class Event(_Answer):
    id: int
    time: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    kind: str
    reason: str
    changes: list[Change]
    seconds: float
    """How long the changes took."""
    trigger: Trigger | None = None
    """What set it off. Events of the first release have none."""


@dataclass(frozen=True)
class SwitchState(_Answer):
    name: str
    at: Point
    state: Condition


@dataclass(frozen=True)
class LinkState(_Answer):
    between: tuple[str, str]
    state: Condition
    drained: bool
    bandwidth_mbps: float
    delay_ms: float
    reserved_mbps: EachWay
    mbps: EachWay


@dataclass(frozen=True)
class HostState(_Answer):
    name: str
    switch: str
    ip: str
    at: Point


@dataclass(frozen=True)
class NPopState(_Answer):
    name: str
    switch: str
    at: Point
    state: Condition
    drained: bool
    cpu: float
    reserved_cpu: float
    """The sizes of its instances, together."""
    cpu_percent: float
    """Of its `cpu`, as measured."""


@dataclass(frozen=True)
class InstanceState(Instance, _Answer):
    state: Literal["running", "down"]
    migrated: bool
    """An operator moved it here, so the loop leaves it."""
    reserved_cpu: float
    """For the steps that it carries."""
    cpu_percent: float
    """Of its own size, as measured."""


@dataclass(frozen=True)
class Network(_Answer):
    switches: list[SwitchState]
    links: list[LinkState]
    hosts: list[HostState]
    npops: list[NPopState]
    instances: list[InstanceState]
    functions: list[str]
    built_ins: list[str]
    """The built-in functions that a chain may use besides."""
    cpu_threshold: float
    """The `cpu_percent` above which an instance is given more."""


@dataclass(frozen=True)
class LinkRate(_Answer):
    between: tuple[str, str]
    mbps: EachWay


@dataclass(frozen=True)
class Sample(_Answer):
    id: int
    time: float | None
    """Seconds since 1970. Null until the first measurement."""
    instances: dict[str, InstanceLoad]
    chains: dict[str, ChainRate]


@dataclass(frozen=True)
class LastSample(Sample):
    links: list[LinkRate]
