"""UDP traffic between two hosts of a lab, counted at both ends."""

import math
import subprocess
import sys
import time
from dataclasses import dataclass

from nfvpear.errors import InputError
from nfvpear.lab import udp
from nfvpear.lab.lab import Lab, Node, Unmet

IN_FLIGHT_S = 0.5
TICK_S = 0.01
"""Packets leave in bursts. Spaced evenly, they cost a function more in waking up than in work."""


@dataclass(frozen=True)
class Tally:
    sent: int
    received: int
    duplicates: int = 0
    outage_s: float = 0
    """The longest run of lost packets, between two that arrived."""

    @property
    def lost(self) -> int:
        return self.sent - self.received

    def __str__(self) -> str:
        return f"{self.received:,} of {self.sent:,} packets arrived"


class Stream:
    """Silent until `set` is called."""

    def __init__(
        self, lab: Lab, source: Node, target: Node, port: int = 5001, tick_s: float = TICK_S
    ) -> None:
        def start(node: Node, *arguments: str) -> subprocess.Popen[str]:
            command = sys.executable, "-IS", udp.__file__, *arguments
            return lab.popen(node, *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

        self._sender = start(source, "send", lab.address(target), str(port), str(tick_s))
        self._receiver = start(target, "receive", str(port))
        for process in (self._receiver, self._sender):
            if (said := process.stdout and process.stdout.readline()) != "ready\n":
                self._sender.communicate()
                self._receiver.communicate()
                raise Unmet(
                    f"expected a stream to port {port} of {target} to start: {said or 'it ended'}".strip()
                )

    def set(self, packets_per_s: float, flows: int = 1) -> None:
        """The rate is that of all flows together."""
        if not (0 <= packets_per_s < math.inf and isinstance(flows, int) and flows > 0):
            raise InputError(
                f"expected a rate from 0 and a whole number of flows from 1, not {packets_per_s} and {flows}"
            )
        print(flows, packets_per_s, file=self._sender.stdin, flush=True)

    def stop(self, in_flight_s: float = IN_FLIGHT_S) -> Tally:
        sent = int(self._sender.communicate(timeout=30)[0])
        time.sleep(in_flight_s)
        received, duplicates, outage_s = self._receiver.communicate(timeout=30)[0].split()
        return Tally(sent, int(received), int(duplicates), float(outage_s))

    def burst(self, seconds: float = 0.5, packets_per_s: float = 200, flows: int = 1) -> Tally:
        self.set(packets_per_s, flows)
        time.sleep(seconds)
        return self.stop()
