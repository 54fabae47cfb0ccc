"""Small elements that count, copy, mark, trim, show or drop packets."""

from __future__ import annotations

import sys
from contextlib import ExitStack

from ..arguments import Arguments
from ..errors import ConfigError
from ..packet import Packet
from ..scheduler import Scheduler
from .base import ANY_PUSH, NO_PORTS, ONE_PUSH, PULL, PUSH, Element, Ports


class Null(Element):
    """Passes packets unchanged."""


class Idle(Element):
    """Fills ports that must be connected: drops what is pushed to it, and gives nothing."""

    input_ports = output_ports = Ports(0, None)
    ports_share_mode = False

    def process(self, packet: Packet) -> None:
        return None

    def pull(self) -> None:
        return None


class Discard(Element):
    """Drops packets, pulling them if they are not pushed."""

    output_ports = NO_PORTS
    handlers = ("count",)
    count = 0

    def open(self, scheduler: Scheduler, resources: ExitStack) -> None:
        if self.mode == PULL:
            scheduler.add_task(lambda: self.pull_and_push(scheduler.batch) > 0)

    def push(self, packet: Packet) -> None:
        self.count += 1


class Counter(Element):
    """Counts packets and bytes."""

    handlers = ("count", "byte_count")
    count = 0
    byte_count = 0

    def process(self, packet: Packet) -> Packet:
        self.count += 1
        self.byte_count += len(packet.buffer) - packet.start
        return packet


class Tee(Element):
    """Sends a copy of each packet to every output, in order."""

    input_ports = ONE_PUSH
    output_ports = Ports(1, None, (PUSH,))
    positional = ("N",)

    def configure(self, arguments: Arguments) -> None:
        wanted = arguments.integer("N", self.output_count)
        if wanted != self.output_count:
            raise ConfigError(f"N is {wanted}, but {self.output_count} outputs are connected")

    def push(self, packet: Packet) -> None:
        last = self.output_count - 1
        for output in self.outputs[:last]:
            output(packet.clone())
        self.outputs[last](packet)


class Paint(Element):
    """Gives packets a colour, for a later PaintSwitch."""

    positional = ("COLOR",)

    def configure(self, arguments: Arguments) -> None:
        self._color = arguments.integer("COLOR", high=255)

    def process(self, packet: Packet) -> Packet:
        packet.paint = self._color
        return packet


class PaintSwitch(Element):
    """Sends a packet to the output numbered like its colour, or drops it if there is none."""

    input_ports = ONE_PUSH
    output_ports = ANY_PUSH

    def push(self, packet: Packet) -> None:
        if packet.paint < self.output_count:
            self.outputs[packet.paint](packet)


class Strip(Element):
    """Hides the first LENGTH bytes."""

    positional = ("LENGTH",)

    def configure(self, arguments: Arguments) -> None:
        self._length = arguments.integer("LENGTH", high=65535)

    def process(self, packet: Packet) -> Packet:
        packet.start = min(packet.start + self._length, len(packet.buffer))
        return packet


class Unstrip(Strip):
    """Puts LENGTH bytes back in front: those that Strip hid, then zeros."""

    def process(self, packet: Packet) -> Packet:
        if packet.start < self._length:
            packet.prepend_zeros(self._length - packet.start)
        packet.start -= self._length
        return packet


class Print(Element):
    """Writes each packet's length and first bytes to standard error."""

    positional = ("LABEL", "MAXLENGTH")

    def configure(self, arguments: Arguments) -> None:
        label = arguments.text("LABEL", "")
        self._prefix = f"{label}: " if label else ""
        limit = arguments.integer("MAXLENGTH", 24, low=-1)
        self._limit = None if limit < 0 else limit
        self._contents = arguments.choice("CONTENTS", ("HEX", "ASCII", "NONE"), "HEX")
        self._active = arguments.boolean("ACTIVE", True)

    def process(self, packet: Packet) -> Packet:
        if self._active:
            data = packet.data
            print(f"{self._prefix}{len(data):4d}{self._show(data[: self._limit])}", file=sys.stderr)
        return packet

    def _show(self, data: bytes) -> str:
        if not data or self._contents == "NONE":
            return ""
        if self._contents == "HEX":
            return " | " + data.hex(" ", -4)
        text = "".join(chr(byte) if 32 <= byte <= 126 else "." for byte in data)
        return " | " + "".join(" " + text[start : start + 8] for start in range(0, len(text), 8))
