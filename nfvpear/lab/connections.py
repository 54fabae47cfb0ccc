"""TCP connections between hosts of a lab, to see whether a change breaks any."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from nfvpear.lab.lab import Lab, expect

PROGRAM = sys.executable, "-IS", Path(__file__).with_name("tcp.py")
PORT = 7007


@dataclass(frozen=True)
class ConnectionTally:
    opened: int
    broken: int
    longest_pause_s: float
    """That an open connection waited for an echo."""
    longest_connect_s: float


def serve_echo(lab: Lab, host: str) -> None:
    server = lab.popen(host, *PROGRAM, "serve", str(PORT), stdout=subprocess.PIPE)
    expect(server.stdout and server.stdout.readline(), f"an echo server on {host}")


class Connections:
    """Holds `count` open, and opens `new_per_s` short ones besides."""

    def __init__(self, lab: Lab, source: str, address: str, count: int, new_per_s: float = 0) -> None:
        arguments = map(str, (address, PORT, count, new_per_s))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._client = lab.popen(source, *PROGRAM, "hold", *arguments, **pipes)
        expect(self._client.stdout and self._client.stdout.readline(), f"connections from {source}")

    def stop(self) -> ConnectionTally:
        return ConnectionTally(**json.loads(self._client.communicate(timeout=60)[0]))
