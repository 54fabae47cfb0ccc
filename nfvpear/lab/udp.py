"""Sends or counts numbered UDP packets on a testbed host. It runs by path, with the standard library alone.

    udp.py receive PORT
    udp.py send ADDRESS PORT TICK_S    each line of input, `FLOWS PACKETS_PER_S`, sets the load

Either says "ready", and runs until its input closes or 20 minutes pass. The sender then prints how many
packets it sent. The receiver prints how many different ones came, how many came again, and the seconds
of the longest run of lost ones.
"""

import contextlib
import json
import os
import select
import socket
import struct
import subprocess
import sys
import time
from array import array

LONGEST_S, ARP_PATIENCE_S = 1200, 1
PAYLOAD = struct.Struct("Qd184x")
"""A packet's number, and when it was sent."""
FIRST_SOURCE_PORT = 40000
SO_RCVBUFFORCE = 33


def receive(port: int) -> tuple[int, int, float]:
    sent_at, duplicates, deadline = array("d"), 0, time.monotonic() + LONGEST_S
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        try:
            listener.bind(("", port))
        except (OSError, OverflowError) as error:
            print(f"{error}; give each stream to a host its own port")
            sys.exit(1)
        listener.setblocking(False)
        print("ready", flush=True)
        closed = False
        while not closed and time.monotonic() < deadline:
            # Waking for each packet would take CPU from what is being measured.
            closed = bool(select.select([0], [], [], 0.02)[0])
            with contextlib.suppress(BlockingIOError, struct.error):
                while True:
                    number, stamp = PAYLOAD.unpack(listener.recv(PAYLOAD.size))
                    if number >= len(sent_at):
                        sent_at.frombytes(bytes(sent_at.itemsize * (number + 4096 - len(sent_at))))
                    duplicates += bool(sent_at[number])
                    sent_at[number] = stamp
    return len(sent_at) - sent_at.count(0), duplicates, _longest_outage(sent_at)


def _longest_outage(sent_at: "array[float]") -> float:
    longest, last_number, last_stamp = 0.0, -1, 0.0
    for number, stamp in enumerate(sent_at):
        if stamp:
            if number > last_number + 1 and last_stamp:
                longest = max(longest, stamp - last_stamp)
            last_number, last_stamp = number, stamp
    return longest


def _resolve(address: str) -> None:
    """A host that waits for an answer to its ARP keeps only some 200 packets, and drops the rest."""

    def ip(*words: str) -> list[dict[str, str]]:
        return list(json.loads(subprocess.run(["ip", "-json", *words], capture_output=True).stdout or "[]"))

    deadline = time.monotonic() + ARP_PATIENCE_S
    for route in ip("route", "get", address):
        hop = route.get("gateway", address), "dev", route["dev"]
        while route["dev"] != "lo" and time.monotonic() < deadline:
            if any("lladdr" in each for each in ip("neighbour", "show", *hop)):
                return
            ip("neighbour", "replace", *hop, "use")
            time.sleep(0.02)


def send(address: str, port: int, tick_s: float) -> int:
    _resolve(address)
    sockets: list[socket.socket] = []
    count, flows, rate, owed, last = 0, 0, 0.0, 0.0, time.monotonic()
    deadline = last + LONGEST_S
    print("ready", flush=True)
    while last < deadline:
        if select.select([0], [], [], tick_s)[0]:
            if not (words := os.read(0, 4096).split()):
                break
            flows, rate = int(words[-2]), float(words[-1])
            while len(sockets) < flows:
                sockets.append(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                with contextlib.suppress(OSError):  # Taken by another sender: any port will do.
                    sockets[-1].bind(("", FIRST_SOURCE_PORT + len(sockets)))
        now = time.monotonic()
        # Time lost to a stall is not made up for, since that would be a burst.
        owed, last = owed + rate * min(now - last, tick_s + 0.02), now
        while owed >= 1 and flows:
            try:  # noqa: SIM105, since `suppress` would cost CPU for each packet.
                sockets[count % flows].sendto(PAYLOAD.pack(count, now), (address, port))
            except OSError:
                pass  # The host's link is down, so the packet counts as lost.
            count, owed = count + 1, owed - 1
    return count


if __name__ == "__main__":
    if sys.argv[1] == "receive":
        print(*receive(int(sys.argv[2])))
    else:
        print(send(sys.argv[2], int(sys.argv[3]), float(sys.argv[4])))
