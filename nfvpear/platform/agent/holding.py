"""Makes the frames that arrive for a program wait, in a token bucket on its veth pairs.

The bucket stays for the instance's life, since adding or removing a qdisc loses packets.
"""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from collections.abc import Sequence
from functools import cache

from . import netlink

_QUEUE_BYTES, _LARGEST_FRAME = 16 << 20, 65535
_FILLER = bytes(12) + b"\x88\xb5"
"""A frame for nobody, with the EtherType for local experiments."""
_FIRST_FRAMES_PER_S, _GROWTH, _STEP_S, _MOST_STEPS, _FRAMES_AT_ONCE = 4000, 1.3, 0.01, 25, 16
_releases: dict[str, threading.Timer] = {}


def prepare(ports: Sequence[str]) -> None:
    for port in ports:
        netlink.set_token_bucket(port, 1 << 37, _QUEUE_BYTES, 0, _QUEUE_BYTES)


def hold(ports: Sequence[str], seconds: float) -> None:
    """With 0, lets them go. The timer keeps the agent alive until then, even if the controller is gone."""
    if timer := _releases.pop(ports[0], None):
        timer.cancel()
        timer.join()
    _releases[ports[0]] = threading.Timer(seconds, _release, [ports])
    _releases[ports[0]].start()
    for port in ports if seconds else ():
        # Each frame now costs the whole bucket, which takes minutes to fill. Ours empties it.
        netlink.set_token_bucket(port, 100, _LARGEST_FRAME, _LARGEST_FRAME, _QUEUE_BYTES)
        _send_filler(port)


def _release(ports: Sequence[str]) -> None:
    """Slowly at first: in one burst they would overflow the next buffer, such as a software switch's."""
    cost = _LARGEST_FRAME // _FRAMES_AT_ONCE
    with contextlib.suppress(OSError):  # The instance may be gone.
        for step in range(_MOST_STEPS):
            bytes_per_s = int(cost * _FIRST_FRAMES_PER_S * _GROWTH**step)
            for port in ports:
                netlink.set_token_bucket(port, bytes_per_s, _LARGEST_FRAME, cost, _QUEUE_BYTES)
                if not step:
                    _send_filler(port)  # Only a new frame makes the kernel look at the queue again.
            if not netlink.queued_packets(ports):
                break
            time.sleep(_STEP_S)
        prepare(ports)


def _send_filler(port: str) -> None:
    _sender().sendto(_FILLER, (port, 0))


@cache
def _sender() -> socket.socket:
    """It is kept, since closing a packet socket takes tens of milliseconds."""
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
