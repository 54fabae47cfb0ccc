"""Copies the frames that cross an interface, as the records of a pcap file."""

from __future__ import annotations

import contextlib
import socket
import struct
import time

SNAP_LENGTH = 65535
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, SNAP_LENGTH, 1)
RECORD = struct.Struct("<4I")
"""Seconds, microseconds, and the frame's stored and real lengths."""
BATCH_S, LARGEST_BATCH = 0.25, 1 << 20
_ALL_PROTOCOLS, _SO_TIMESTAMP, _SO_RCVBUFFORCE = 3, 29, 33


class Capture:
    """It lasts as long as this agent, so no frame is missed between two batches."""

    def __init__(self, device: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 << 20)
        self._socket.bind((device, _ALL_PROTOCOLS))

    def next_batch(self) -> bytes:
        batch, deadline = bytearray(), time.monotonic() + BATCH_S
        with contextlib.suppress(socket.timeout):
            while len(batch) < LARGEST_BATCH and (left := deadline - time.monotonic()) > 0:
                self._socket.settimeout(left)
                frame, notes, _, _ = self._socket.recvmsg(SNAP_LENGTH, 64)
                batch += RECORD.pack(*struct.unpack("ll", notes[0][2]), len(frame), len(frame)) + frame
        return bytes(batch)
