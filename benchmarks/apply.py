"""Changes a firewall's rules under traffic. As root: `python benchmarks/apply.py`."""

import select
import sys
import time
from typing import Any

from live import report, spread

from nfvpear.files.typed import build_scenario
from nfvpear.lab.lab import Lab
from nfvpear.lab.stream import Stream

CHANGES, PACKETS_PER_S, FIRST_PORT = 20, 1000, 7000
SEND = """
import select, socket, sys, time
out = socket.socket(type=socket.SOCK_DGRAM)
for line in sys.stdin:
    while not select.select([sys.stdin], [], [], 0.002)[0]:
        out.sendto(b"x", (sys.argv[1], int(line)))
"""
RECEIVE = """
import socket, sys, time
for line in sys.stdin:
    with socket.socket(type=socket.SOCK_DGRAM) as end:
        end.bind(("", int(line)))
        print("ready", flush=True)
        end.recv(1)
        print(time.monotonic(), flush=True)
"""


def scenario(open_port: int) -> dict[str, Any]:
    rules = ["allow udp port 5001", f"allow udp port {open_port}", "drop all"]
    return {
        "switches": ["s1", "s2"],
        "links": [{"between": ["s1", "s2"], "bandwidth_mbps": 1000}],
        "hosts": [{"name": "h1", "switch": "s1"}, {"name": "h2", "switch": "s2"}],
        "npops": [{"name": "p1", "switch": "s1", "cpu": 100}],
        "functions": [{"name": "firewall", "params": {"rules": rules}}],
        "chains": [{"id": "web", "from": "h1", "to": "h2", "bandwidth_mbps": 10, "through": ["firewall"]}],
        "control": {"cpu_threshold": 1000},
    }


def main() -> None:
    """Each change opens another port, which is probed every 2 ms. It is in force when a probe arrives."""
    with Lab(build_scenario(scenario(FIRST_PORT - 1))) as lab:
        client = lab.client
        sender, receiver = (
            lab.popen(host, sys.executable, "-ISuc", code, lab.address("h2"), stdin=-1, stdout=-1, text=True)
            for host, code in (("h1", SEND), ("h2", RECEIVE))
        )
        assert receiver.stdout
        stream, in_force, answered = Stream(lab, "h1", "h2"), [], []
        stream.set(PACKETS_PER_S)
        for port in range(FIRST_PORT, FIRST_PORT + CHANGES):
            print(port, file=receiver.stdin, flush=True)
            receiver.stdout.readline()
            print(port, file=sender.stdin, flush=True)
            time.sleep(0.5)
            assert not select.select([receiver.stdout], [], [], 0)[0], "the old rules let a probe pass"
            began = time.monotonic()
            client.apply_scenario(scenario(port))
            answered.append(time.monotonic() - began)
            in_force.append(float(receiver.stdout.readline()) - began)
        tally = stream.stop()
    report("New firewall rules are in force", f"{spread(in_force)}; {tally}")
    report("`PUT /v1/scenario` answers, with the old instance gone", spread(answered))


if __name__ == "__main__":
    main()
