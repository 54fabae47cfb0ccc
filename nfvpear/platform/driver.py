"""What the platform does to instances. The SOAP client and each way of starting them implement it."""

import hashlib
import json
from collections.abc import Generator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Literal, Protocol

from nfvpear.errors import NfvpearError


class PlatformError(NfvpearError):
    """The platform or an N-PoP could not be reached, or could not do as asked."""


class FunctionRefused(PlatformError):
    """The function's configuration or parameters are at fault."""


@dataclass(frozen=True)
class File:
    name: str
    """Its path in the working folder. That of an empty folder ends in "/"."""
    content: bytes = field(repr=False)
    executable: bool = False


@dataclass(frozen=True)
class Program:
    """What an instance runs in place of Click."""

    mode: str
    setup: tuple[str, ...] = ()
    command: tuple[str, ...] = ()
    image: str | None = None
    address: str | None = None
    files: tuple[File, ...] = ()
    save: tuple[str, ...] = ()
    restore: tuple[str, ...] = ()

    @cached_property
    def summary(self) -> dict[str, object]:
        """As JSON, with a digest of each file."""
        files = [
            [each.name, hashlib.sha256(each.content).hexdigest(), each.executable] for each in self.files
        ]
        plain = {"mode": self.mode, "image": self.image, "address": self.address}
        commands = {key: list(getattr(self, key)) for key in ("setup", "command", "save", "restore")}
        return plain | commands | {"files": files}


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
    program: Program | None = None

    def to_dict(self) -> dict[str, object]:
        """A Click instance has the keys that it had in release 0.1, and so the same fingerprint."""
        plain = asdict(replace(self, program=None))
        del plain["program"]
        return plain | ({"program": self.program.summary} if self.program else {})

    @cached_property
    def fingerprint(self) -> str:
        """Differs whenever a running instance would have to be replaced to match."""
        content = json.dumps(self.to_dict() | {"cores": float(self.cores)}, sort_keys=True)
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
    cores: float | None = None
    moves_state: bool | None = None
    """Whether its connections' state can be saved and restored."""


@dataclass(frozen=True)
class Measurement(InstanceStatus):
    counters: Mapping[str, Mapping[str, int]] = field(default_factory=dict, hash=False)
    """The `packets` and `bytes` of each named Counter element."""
    unread: int = 0
    """At most this many packets wait for it to read them."""
    queued: int | None = 0
    """Packets in its Queue elements. None if it did not say in time."""
    drops: int = 0
    """At least this many were taken in, and will never be sent on."""


@dataclass(frozen=True)
class Pulse:
    """The little about an instance that is cheap to watch many times a second."""

    id: str
    pid: int | None
    """Of its last process."""
    state: Literal["idle", "running", "died", "hung"]
    packets: tuple[int, int] | None = field(default=None, compare=False)
    """Taken in, and sent on."""


@dataclass(frozen=True)
class Restoring:
    states: tuple[bytes, ...] = ()
    """As saved from other instances. They are added to its own."""
    hold_s: float | None = None
    """From then on, packets that need state which it may still get wait this long. 0 lets them go."""
    share: tuple[int, int] | None = None
    """`(k, n)`: as a NAT, it gives new connections only every n-th port, from the k-th on."""


class Driver(Protocol):
    def deploy(self, spec: InstanceSpec) -> None:
        """Uploads the function, in place of any with that id. A change of `cores` alone doesn't stop it."""

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        """Starts it, and returns when it is ready for packets."""

    def disable(self, npop: str, instance_id: str) -> None:
        """Stops it, and keeps it deployed."""

    def remove(self, npop: str, instance_id: str) -> None:
        """Stops it and deletes it."""

    def save_state(self, npop: str, instance_id: str, within_s: float | None, is_final: bool) -> bytes:
        """Of the connections that changed within that time, or of all. It goes on serving.

        `is_final` says that the traffic has left. Only then is a program asked for its own state.
        """

    def restore_state(self, npop: str, instance_id: str, restoring: Restoring) -> None: ...

    def list(self, npop: str) -> list[InstanceStatus]:
        """All that are deployed there."""


class Inspector(Protocol):
    """Looks inside instances, directly on their N-PoPs."""

    def logs(self, npop: str, instance_id: str, after: int, most: int) -> tuple[str, int]:
        """The last `most` bytes of its output after the first `after`, and how many it has written."""

    def capture(self, npop: str, instance_id: str, side: int) -> Generator[bytes, None, None]:
        """The pcap records of the frames on that side, a few times a second, until it is closed."""


class Probe(Inspector, Protocol):
    """Measures instances directly on their N-PoPs, without the platform."""

    def watch(self, npop: str, longest_s: float, patience_s: float) -> tuple[Pulse, ...]:
        """Answers when an instance has changed its state since the last call, or after `longest_s`."""

    def has_click(self, npop: str) -> bool:
        """Whether Click files run on real Click there."""

    def measure(self, npop: str) -> list[Measurement]: ...
