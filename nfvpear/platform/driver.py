"""What the platform does to instances. The SOAP client and each way of starting them implement it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Protocol

from nfvpear.errors import NfvpearError


class PlatformError(NfvpearError):
    """The platform or an N-PoP could not be reached, or could not do as asked."""


class FunctionRefused(PlatformError):
    """The function's configuration or parameters are at fault."""


@dataclass(frozen=True)
class InstanceSpec:
    id: str
    npop: str
    function: str
    cores: float
    config: str
    params: Mapping[str, str]
    macs: tuple[str, str]
    """Of its interfaces $IN and $OUT."""

    @property
    def fingerprint(self) -> str:
        """Differs whenever a running instance would have to be replaced to match."""
        content = json.dumps(asdict(self) | {"cores": float(self.cores)}, sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class InstanceStatus:
    id: str
    npop: str
    function: str
    fingerprint: str
    pid: int | None = None
    """None while it doesn't run."""
    engine: str | None = None
    warning: str | None = None
    cpu_seconds: float = 0
    memory_bytes: int = 0
    packets: int = 0
    packets_out: int = 0
    overflow: int | None = None
    clock: float = 0
    """The N-PoP's monotonic time of these counters."""


class Driver(Protocol):
    def deploy(self, spec: InstanceSpec) -> None:
        """Uploads the function, in place of any instance with that id."""

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        """Starts it, and returns when it is ready for packets."""

    def disable(self, npop: str, instance_id: str) -> None:
        """Stops it, and keeps it deployed."""

    def remove(self, npop: str, instance_id: str) -> None:
        """Stops it and deletes it."""

    def list(self, npop: str) -> list[InstanceStatus]:
        """All that are deployed there."""
