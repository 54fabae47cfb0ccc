"""The network functions that a scenario offers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from nfvpear.model.fields import (
    LARGEST_NUMBER,
    Address,
    Count,
    Flag,
    Name,
    NonNegative,
    Number,
    Parameter,
    Positive,
    Strict,
)
from nfvpear.model.network import Resources

Mode = Literal["wire", "routed", "tap"]
MODES = get_args(Mode)
IMAGE = r"[A-Za-z0-9][A-Za-z0-9_.:/@+-]*"


def _words(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("must be a list, such as [python3, mine.py]; no shell reads it")
    words = [
        str(word) if isinstance(word, int | float) and not isinstance(word, bool) else word for word in value
    ]
    for word in words:
        if not isinstance(word, str) or "\0" in word:
            raise ValueError(f"must hold only text, not {word!r:.60}; put it in quotes")
    return words


Words = Annotated[tuple[str, ...], BeforeValidator(_words, json_schema_input_type=list[str | float])]


@dataclass(frozen=True)
class Size(Strict):
    cpu: Positive
    mbps: Positive | None = None
    resources: Resources | None = field(default=None, hash=False)


@dataclass(frozen=True)
class DelayPiece(Strict):
    """A line under the curve of an instance's delay against the traffic through it."""

    base_ms: Annotated[Number, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)] = 0
    ms_per_mbps: NonNegative = 0


@dataclass(frozen=True)
class Function(Strict):
    name: Name
    click: str | None = None
    params: Mapping[str, Parameter] = field(default_factory=dict, hash=False)
    sizes: tuple[Size, ...] = ()
    split: Flag = True
    stateful: Flag | None = None
    delay_ms: NonNegative = 0
    ratio: Positive = 1
    only_on: tuple[Name, ...] | None = None
    max_instances: Count | None = None
    deploy_cost: NonNegative = 0
    not_on: tuple[Name, ...] | None = None
    max_per_npop: Count | None = None
    min_npops: Count | None = None
    """If it runs at all, it runs on so many N-PoPs, if need be as idle stand-bys."""
    resources: Resources | None = field(default=None, hash=False)
    delay_pieces: tuple[DelayPiece, ...] | None = None
    seconds_per_packet: NonNegative | None = None
    address: Address | None = None
    """Its own, which the switches answer ARP for: a NAT's outside, or a load balancer's virtual one."""
    rewrites: Literal["source", "destination"] | None = None
    """The end of a packet that it swaps for `address`, or `address` for. The built-in ones know their own."""
    mode: Mode | None = None
    """How packets cross a program: `wire` (the default), `routed` or `tap`."""
    setup: Words | None = None
    """An argument list that runs to its end before any packet comes."""
    command: Words | None = None
    """An argument list that runs as long as the instance."""
    files: Words | None = None
    """Files and folders, relative to the scenario, to copy to the instance's working folder."""
    image: str | None = None
    """The OCI image in which `setup` and `command` run. Without them, its own command does."""
    save: Words | None = None
    """An argument list that prints the program's state, once its traffic has moved to another instance."""
    restore: Words | None = None
    """An argument list that reads what `save` printed, and adds it to the new instance's state."""

    @property
    def is_program(self) -> bool:
        """Whether it is a Linux program or a container, and no Click configuration."""
        return bool(self.mode or self.setup or self.command or self.image)

    def size(self, cpu: float) -> Size | None:
        """The size on offer with that much cpu."""
        if not self.sizes:
            return Size(cpu) if cpu >= 1 and cpu % 1 == 0 else None
        return next((size for size in self.sizes if size.cpu == cpu), None)

    @cached_property
    def may_split(self) -> bool:
        """Whether a new plan may spread a step. Changing shares would part connections from their state."""
        return self.split and not self.stateful

    def allowed_on(self, npop: str) -> bool:
        return (self.only_on is None or npop in self.only_on) and npop not in (self.not_on or ())

    def takes(self, size: Size) -> Mapping[str, float]:
        """The resources besides cpu that one instance takes."""
        return {**(self.resources or {}), **(size.resources or {})}

    def delay_at(self, mbps: float) -> float:
        """The delay of an instance that carries so much. It is never below `delay_ms`."""
        return max([self.delay_ms, *(p.base_ms + p.ms_per_mbps * mbps for p in self.delay_pieces or ())])
