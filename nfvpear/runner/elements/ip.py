"""Elements that find the IPv4 header, so that later ones can read it."""

from __future__ import annotations

from ..arguments import Arguments
from ..errors import ConfigError
from ..filters.addresses import parse_address
from ..packet import Packet
from .base import AGNOSTIC, PUSH, Element, Ports

_SHORTEST_HEADER = 20


class MarkIPHeader(Element):
    """Takes the bytes at OFFSET for an IPv4 header, unchecked."""

    positional = ("OFFSET",)

    def configure(self, arguments: Arguments) -> None:
        self._offset = arguments.integer("OFFSET", 0)

    def process(self, packet: Packet) -> Packet:
        network = packet.network = packet.start + self._offset
        words = packet.buffer[network] & 15 if network < len(packet.buffer) else 0
        packet.transport = network + words * 4
        return packet


class CheckIPHeader(Element):
    """Marks a valid IPv4 header at OFFSET and trims padding. Other packets go to output 1, or are dropped."""

    output_ports = Ports(1, 2, (AGNOSTIC, PUSH))
    positional = ("OFFSET",)
    handlers = ("drops",)
    drops = 0

    def configure(self, arguments: Arguments) -> None:
        self._offset = arguments.integer("OFFSET", 0)
        self._checksum = arguments.boolean("CHECKSUM", True)
        self._bad_sources = _addresses(arguments, "BADSRC")
        self._good_destinations = _addresses(arguments, "GOODDST")

    def process(self, packet: Packet) -> Packet | None:
        buffer = packet.buffer
        network = packet.start + self._offset
        if len(buffer) - network < _SHORTEST_HEADER:
            return self._refuse(packet, "too short for an IP header")
        if not 0x45 <= buffer[network] <= 0x4F:
            return self._refuse(packet, "wrong IP version or header length")
        transport = network + (buffer[network] & 15) * 4
        end = network + (buffer[network + 2] << 8 | buffer[network + 3])
        if not transport <= end <= len(buffer):
            return self._refuse(packet, "wrong IP length")
        # 65536 is 1 modulo 65535, so this remainder is the one's complement sum of the 16-bit words.
        if self._checksum and int.from_bytes(buffer[network:transport], "big") % 0xFFFF:
            return self._refuse(packet, "wrong IP checksum")
        if (
            self._bad_sources
            and buffer[network + 12 : network + 16] in self._bad_sources
            and buffer[network + 16 : network + 20] not in self._good_destinations
        ):
            return self._refuse(packet, "forbidden source address")
        packet.network = network
        packet.transport = transport
        packet.buffer = buffer[:end]
        return packet

    def _refuse(self, packet: Packet, reason: str) -> Packet | None:
        self.drops += 1
        self.warn_once(f"refused a packet: {reason}")
        self.outputs[1](packet)
        return None


def _addresses(arguments: Arguments, keyword: str) -> set[bytes]:
    addresses = set()
    for word in arguments.text(keyword, "").split():
        address = parse_address(word)
        if address is None:
            raise ConfigError(f"{keyword}: '{word}' is not an IPv4 address")
        addresses.add(address.to_bytes(4, "big"))
    return addresses
