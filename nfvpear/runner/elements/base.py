"""What all elements share: ports, push and pull, and a life cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import ClassVar, NamedTuple

from ..arguments import Arguments
from ..errors import warn
from ..language.flatten import Node
from ..packet import Packet
from ..scheduler import Scheduler

PUSH = "push"
PULL = "pull"
AGNOSTIC = "agnostic"


class Ports(NamedTuple):
    """How many ports one side of an element may have, and their modes. The last mode repeats."""

    least: int
    most: int | None
    modes: tuple[str, ...] = (AGNOSTIC,)

    def mode_of(self, number: int, element_mode: str) -> str:
        mode = self.modes[min(number, len(self.modes) - 1)]
        return element_mode if mode == AGNOSTIC else mode


NO_PORTS = Ports(0, 0)
ONE_PUSH = Ports(1, 1, (PUSH,))
ONE_PULL = Ports(1, 1, (PULL,))
ANY_PUSH = Ports(0, None, (PUSH,))


def _drop(packet: Packet) -> None:
    """Stands in for an output that is not connected."""


def _nothing() -> Packet | None:
    return None


class Element:
    """The router calls `configure`, `check`, `open` and `start`, each on all elements before the next.

    An element with one way through overrides `process`, and then works under push and under pull.
    Others override `push` or `pull`, or `pusher` and `puller` if the port's number matters.
    """

    input_ports: ClassVar[Ports] = Ports(1, 1)
    output_ports: ClassVar[Ports] = Ports(1, 1)
    ports_share_mode: ClassVar[bool] = True
    positional: ClassVar[tuple[str, ...]] = ()  # keywords that may be left out, in order
    handlers: ClassVar[tuple[str, ...]] = ()  # attributes that `-h` can print

    def __init__(self, node: Node, input_count: int, output_count: int) -> None:
        self.node = node
        self.mode = AGNOSTIC  # of the agnostic ports; wiring settles it
        self.output_count = output_count
        self.inputs: list[Callable[[], Packet | None]] = [_nothing] * input_count
        # One spare, so that an optional output that is absent, and output -1, drop without a test.
        self.outputs: list[Callable[[Packet], None]] = [_drop] * (output_count + 1)
        self._warnings: set[str] = set()

    def configure(self, arguments: Arguments) -> None:
        """Reads the arguments. Opens nothing, because `--check` runs this too."""

    def check(self, elements: Iterable[Element]) -> None:
        """Refuses a conflict with the other elements, once all are configured and connected."""

    def open(self, scheduler: Scheduler, resources: ExitStack) -> None:
        """Acquires files and sockets, and registers tasks."""

    def start(self) -> None:
        """Attaches to the network."""

    def pusher(self, port: int) -> Callable[[Packet], None]:
        return self.push

    def puller(self, port: int) -> Callable[[], Packet | None]:
        return self.pull

    def process(self, packet: Packet) -> Packet | None:
        return packet

    def push(self, packet: Packet) -> None:
        result = self.process(packet)
        if result is not None:
            self.outputs[0](result)

    def pull(self) -> Packet | None:
        # An empty answer puts the caller to sleep, so a dropped packet must not look like one.
        while (packet := self.inputs[0]()) is not None:
            result = self.process(packet)
            if result is not None:
                return result
        return None

    def pull_and_push(self, limit: int) -> int:
        """Moves up to `limit` packets from input 0 through `push`, and says how many there were."""
        pull, push = self.inputs[0], self.push
        for moved in range(limit):
            packet = pull()
            if packet is None:
                return moved
            push(packet)
        return limit

    def warn_once(self, message: str) -> None:
        """Traffic must not be able to fill the log."""
        if message not in self._warnings:
            self._warnings.add(message)
            warn(f"{self.node}: {message}")
