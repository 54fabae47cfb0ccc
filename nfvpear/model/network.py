"""A scenario's network: links, hosts and N-PoPs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from nfvpear.model.fields import (
    Address,
    Address6,
    Mac,
    Name,
    NonNegative,
    Number,
    Positive,
    Strict,
    SwitchPort,
)

Arc = tuple[str, str]
"""One direction of a link."""
Resources = Mapping[Name, NonNegative]
"""Amounts of what an N-PoP has besides cpu, such as memory."""


@dataclass(frozen=True)
class Position(Strict):
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    lon: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """Degrees east."""
    x: Annotated[Number, Field(ge=-1e30, le=1e30)] | None = None
    """To the right, in any unit. With `y`, in place of `lat` and `lon`."""
    y: Annotated[Number, Field(ge=-1e30, le=1e30)] | None = None
    """Upward, in the unit of `x`."""

    def __post_init__(self) -> None:
        if {key for key, value in vars(self).items() if value is not None} not in (
            {"lat", "lon"},
            {"x", "y"},
        ):
            raise ValueError("needs either 'lat' and 'lon', or 'x' and 'y'")

    @property
    def on_earth(self) -> bool:
        return self.lat is not None

    @property
    def point(self) -> tuple[float, float]:
        """East and north, or right and up."""
        return self.lon or self.x or 0, self.lat or self.y or 0


@dataclass(frozen=True)
class Link(Strict):
    between: tuple[Name, Name]
    bandwidth_mbps: Positive
    delay_ms: NonNegative = 0
    ports: tuple[SwitchPort, SwitchPort] | None = None


@dataclass(frozen=True)
class Host(Strict):
    name: Name
    switch: Name
    ip: Address | None = None
    mac: Mac | None = None
    port: SwitchPort | None = None
    ip6: Address6 | None = None

    def address(self, version: int) -> str | None:
        return self.ip if version == 4 else self.ip6


@dataclass(frozen=True)
class SshLogin(Strict):
    host: str
    port: Annotated[int, Field(strict=True, ge=1, le=65535)] = 22
    user: str = "root"
    host_key: str | None = None


@dataclass(frozen=True)
class NPop(Strict):
    name: Name
    switch: Name
    cpu: NonNegative
    cores: Positive = 1
    idle_w: NonNegative | None = None
    peak_w: NonNegative | None = None
    port: SwitchPort | None = None
    interface: Name = "eth0"
    ssh: SshLogin | None = None
    resources: Resources | None = field(default=None, hash=False)
    switching_cpu_per_mbps: NonNegative | None = None
    """What each Mbit/s on a link into or out of its switch takes of `cpu`."""

    def watts(self, cpu: float) -> float:
        """The power that it draws while on, with instances of that much cpu."""
        idle, peak = self.idle_w or 0, self.peak_w or 0
        return idle + (peak - idle) * cpu / self.cpu if self.cpu else idle
