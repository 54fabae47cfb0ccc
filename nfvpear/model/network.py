"""A scenario's network: links, hosts and N-PoPs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from nfvpear.model.fields import Address, Address6, Mac, Name, NonNegative, Positive, Strict, SwitchPort

Arc = tuple[str, str]
"""One direction of a link."""
Resources = Mapping[Name, NonNegative]
"""Amounts of what an N-PoP has besides cpu, such as memory."""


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
