"""A packet and its annotations."""

from __future__ import annotations

UNMARKED = -1


class Packet:
    """The bytes are immutable, so copies share them. Every offset counts from the start of `buffer`."""

    __slots__ = ("buffer", "link", "network", "paint", "start", "timestamp", "transport")

    def __init__(self, buffer: bytes, timestamp: int | None = None) -> None:
        self.buffer = buffer
        self.start = 0  # Strip hides what lies before it, and Unstrip brings it back
        self.link = 0
        self.network = UNMARKED
        self.transport = UNMARKED
        self.paint = 0
        self.timestamp = timestamp  # nanoseconds; live packets have none, to save a system call each

    @property
    def data(self) -> bytes:
        return self.buffer[self.start :]

    def clone(self) -> Packet:
        copy = Packet.__new__(Packet)
        for slot in self.__slots__:
            setattr(copy, slot, getattr(self, slot))
        return copy

    def prepend_zeros(self, count: int) -> None:
        """Grows the hidden part of the buffer, keeping the annotations on their bytes."""
        self.buffer = bytes(count) + self.buffer
        self.start += count
        self.link += count
        if self.network != UNMARKED:
            self.network += count
            self.transport += count
