"""Moves functions under open connections. As root: `python benchmarks/stateful.py [FUNCTION ...]`."""

import subprocess
import sys
import time
from typing import Any

from live import report, spread, timed

from nfvpear.files.typed import build_scenario
from nfvpear.lab.connections import Connections, serve_echo
from nfvpear.lab.lab import Lab

MOVES, OPEN, NEW_PER_S, FLOWS = 20, 1000, 100, 50_000
ADDRESS = "10.0.0.100"
SNAT = (
    f"table ip nat {{ chain out {{ type nat hook postrouting priority 100; snat to {ADDRESS} random; }}; }}"
)
FUNCTIONS: dict[str, dict[str, Any]] = {
    "nat": {},
    "load-balancer": {},
    "nftables": {"mode": "routed", "rewrites": "source", "setup": ["nft", SNAT]},
}
FLOW_ENDS = """
import select, socket, sys, time
address, count = sys.argv[1], int(sys.argv[2])
ends = {}
for port in range(20000, 20250):
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.bind(("", port))
    ends[end.fileno()] = end
poller, heard = select.epoll(), []
for descriptor in (0, *ends):
    poller.register(descriptor, select.EPOLLIN)
print(flush=True)
while True:
    for descriptor, _ in poller.poll():
        if descriptor:
            heard.append((ends[descriptor], ends[descriptor].recvfrom(9)[1]))
        elif (command := input()) == "count":
            print(len(heard), flush=True)
        else:
            opened = [(end, (address, port)) for port in range(20000, 20250) for end in ends.values()]
            for k, (end, peer) in enumerate(heard if command == "answer" else opened[:count]):
                end.sendto(b"?", peer)
                time.sleep(0.01) if k % 50 == 0 else None
            print(flush=True)
"""
"""One host opens UDP flows. After the move the other answers each, which needs its state to get back."""


def lab_of(function: str, ends: list[str]) -> Lab:
    chain = {"id": "web", "from": "h1", "to": ends, "bandwidth_mbps": 10, "through": [function]}
    scenario = {
        "switches": ["s1", "s2"],
        "links": [{"between": ["s1", "s2"], "bandwidth_mbps": 1000, "delay_ms": 0}],
        "hosts": [{"name": f"h{n}", "switch": "s1" if n == 1 else "s2"} for n in (1, 2, 3)],
        "npops": [{"name": f"p{n}", "switch": f"s{n}", "cpu": 100} for n in (1, 2)],
        "functions": [{"name": function, "address": ADDRESS, "sizes": [{"cpu": 100}], **FUNCTIONS[function]}],
        "chains": [chain],
        "control": {"cpu_threshold": 1000, "min_changes": 1000},
    }
    return Lab(build_scenario(scenario))


def move(lab: Lab) -> float:
    (instance,) = lab.instances()
    seconds = timed(lab, "POST", f"/v1/npops/{instance['npop']}/drain")
    lab.call("DELETE", f"/v1/npops/{instance['npop']}/drain")
    return seconds


def connections(function: str) -> None:
    """The control run shows the pauses that the machine makes by itself."""
    ends = ["h2", "h3"] if function == "load-balancer" else ["h2"]
    with lab_of(function, ends) as lab:
        for host in ends:
            serve_echo(lab, host)
        address = ADDRESS if ends[1:] else lab.address("h2")
        held = Connections(lab, "h1", address, OPEN, NEW_PER_S)
        seconds = [move(lab) for _ in range(MOVES)]
        moving = held.stop()
        held = Connections(lab, "h1", address, OPEN, NEW_PER_S)
        time.sleep(sum(seconds))
        control = held.stop()
    for what, tally in ((f"{MOVES} moves", moving), ("as long with no move", control)):
        pauses = (
            f"{tally.longest_pause_s * 1000:.0f} ms, and {tally.longest_connect_s * 1000:.0f} ms to connect"
        )
        report(f"`{function}`, {what}", f"{tally.broken} broken of {tally.opened:,}; longest pause {pauses}")
    report(f"`{function}`, a drain", spread(seconds))


def many_flows(function: str) -> None:
    def tell(end: subprocess.Popen[str], command: str) -> str:
        print(command, file=end.stdin, flush=True)
        said = end.stdout.readline() if end.stdout else ""
        time.sleep(1)
        return said

    with lab_of(function, ["h2"]) as lab:
        address = ADDRESS if function == "load-balancer" else lab.address("h2")
        command = sys.executable, "-ISc", FLOW_ENDS, address, str(FLOWS)
        client, server = (lab.popen(host, *command, stdin=-1, stdout=-1, text=True) for host in ("h1", "h2"))
        for end in (client, server):
            assert end.stdout
            end.stdout.readline()
        tell(client, "open")
        seconds, opened = move(lab), int(tell(server, "count"))
        tell(server, "answer")
        figure = f"drained in {seconds:.2f} s; {int(tell(client, 'count')):,} answers came back"
    report(f"`{function}` with {opened:,} flows", figure)


if __name__ == "__main__":
    for name in sys.argv[1:] or FUNCTIONS:
        connections(name)
        many_flows(name)
