"""UDP traffic between two hosts of a lab, counted at both ends."""

import subprocess
import sys
import time
from dataclasses import dataclass

from nfvpear.lab import udp
from nfvpear.lab.lab import Lab, expect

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

    def __init__(self, lab: Lab, source: str, target: str, port: int = 5001, tick_s: float = TICK_S) -> None:
        def start(node: str, *arguments: str) -> subprocess.Popen[str]:
            command = sys.executable, "-IS", udp.__file__, *arguments
            return lab.popen(node, *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

        self._receiver = start(target, "receive", str(port))
        self._sender = start(source, "send", lab.address(target), str(port), str(tick_s))
        for process in (self._receiver, self._sender):
            expect(
                process.stdout and process.stdout.readline() == "ready\n", "the traffic generator to start"
            )

    def set(self, packets_per_s: float, flows: int = 1) -> None:
        """The rate is that of all flows together."""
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
