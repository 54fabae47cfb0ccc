"""The chains that a scenario asks for."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from nfvpear.model.fields import (
    Count,
    Flag,
    Name,
    NonNegative,
    Ports,
    Positive,
    Prefix,
    Protocol,
    Strict,
    Whole,
)

MOST_STEPS = 250
"""Of one chain, with one more for each branch. The steering tag has one byte for the path."""


@dataclass(frozen=True)
class Step(Strict):
    function: Name
    cpu: NonNegative = 0
    max_delay_ms: NonNegative | None = None
    """The most link delay on the path to it, from the stop before it."""


def _spelt_out(step: object) -> object:
    return {"function": step} if isinstance(step, str | int) else step


Steps = tuple[Annotated[Step, BeforeValidator(_spelt_out, json_schema_input_type=Step | Name)], ...]


@dataclass(frozen=True)
class Branch(Strict):
    """Traffic that leaves a chain's main line at one of its steps, for another endpoint."""

    target: Annotated[Name, Field(alias="to")]
    through: Steps = ()
    after: Annotated[Count, Field(ge=1)] | None = None
    """How many of the main line's steps it crosses first (all)."""
    share: Annotated[Positive, Field(lt=1)] | None = None
    """Of the traffic that leaves that step. Ways that give none divide the rest equally."""


ANY_NPOP = ""
"""In a pin, for a step that may run anywhere. It is no name, so only the controller can ask for it."""


@dataclass(frozen=True)
class Pin(Strict):
    """What a chain's route must be: an N-PoP for each step, and perhaps every path. Branches come last."""

    npops: tuple[Name, ...]
    paths: tuple[tuple[Name, ...], ...] | None = None


@dataclass(frozen=True)
class Match(Strict):
    protocol: Protocol | None = None
    src_ip: Prefix | None = None
    dst_ip: Prefix | None = None
    src_port: Ports | None = None
    dst_port: Ports | None = None

    @property
    def ip_versions(self) -> set[int]:
        """Of the addresses that it names."""
        return {6 if ":" in prefix else 4 for prefix in (self.src_ip, self.dst_ip) if prefix}


_ONE_OR_SEVERAL: dict[str, Any] = {
    "anyOf": [
        {"type": ["string", "integer"]},
        {"type": "array", "items": {"type": ["string", "integer"]}, "minItems": 1},
    ]
}


@dataclass(frozen=True)
class Chain(Strict):
    id: Name
    source: Annotated[Name, Field(alias="from")]
    target: Annotated[Name, Field(alias="to"), WithJsonSchema(_ONE_OR_SEVERAL)]
    bandwidth_mbps: NonNegative
    through: Steps
    max_delay_ms: NonNegative | None = None
    penalty_per_ms: NonNegative | None = None
    match: Match | None = None
    symmetric: Flag = False
    priority: Whole = 0
    branches: tuple[Branch, ...] | None = None
    order: tuple[tuple[Name, Name], ...] | None = None
    """Pairs of functions, the earlier first. With it, any order of `through` that keeps them will do."""
    pin: Pin | None = None
    frozen: Flag | None = None
    """Once placed, it stays exactly where it is."""
    simple_route: Flag | None = None
    """No packet passes a switch twice."""
    min_npops: Count | None = None
    """Its steps are spread over at least so many N-PoPs."""
    packet_bytes: Positive | None = None
    paused: Flag | None = None
    """It is placed as usual, and its first switch drops its traffic."""

    @model_validator(mode="before")
    @classmethod
    def _fanned_out(cls, data: object) -> object:
        """`to: [a, b]` is short for a main line to a, and a branch to b."""
        if not isinstance(data, dict) or not isinstance(targets := data.get("to"), list):
            return data
        if not targets or any(target in targets[:index] for index, target in enumerate(targets[:MOST_STEPS])):
            raise ValueError("'to' must list one endpoint or more, each once")
        branches = data.get("branches") or []
        if len(targets) == 1 or not isinstance(branches, list):
            return data | {"to": targets[0]}
        return data | {"to": targets[0], "branches": [*branches, *({"to": name} for name in targets[1:])]}

    @property
    def all_steps(self) -> tuple[Step, ...]:
        """The main line's as written, then each branch's."""
        return (
            sum((branch.through for branch in self.branches), self.through) if self.branches else self.through
        )

    @property
    def targets(self) -> tuple[str, ...]:
        """The main line's endpoint, then each branch's."""
        return (self.target, *(branch.target for branch in self.branches or ()))

    def fork_of(self, branch: Branch) -> int:
        """How many of the main line's steps lie before the branch."""
        return branch.after or len(self.through)

    @property
    def hard_delay_bound(self) -> float | None:
        """The delay that may not be exceeded at any price."""
        return self.max_delay_ms if self.penalty_per_ms is None else None
