"""Shared by the live tests."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

from nfvpear.lab.lab import Unmet, wait_for
from nfvpear.platform.agent import processes
from nfvpear.testbed import capabilities, ovs
from support.scenarios import line, links

STEADY = {"cpu_threshold": 1000}
"""Keeps the loop from scaling under a test's traffic."""


def ring(**sections):
    """Four switches in a ring. h1, h2 and p1 share s1, p2 is on s2, and h3 is on s3."""
    sizes = [{"cpu": 25}]
    defaults = {
        "switches": ["s1", "s2", "s3", "s4"],
        "links": links("s1", "s2", "s3", "s4", "s1"),
        "hosts": [
            {"name": "h1", "switch": "s1"},
            {"name": "h2", "switch": "s1"},
            {"name": "h3", "switch": "s3"},
        ],
        "npops": [{"name": "p1", "switch": "s1", "cpu": 100}, {"name": "p2", "switch": "s2", "cpu": 100}],
        "functions": [
            {"name": "firewall", "sizes": sizes},
            {"name": "near", "click": "forward", "sizes": sizes, "only_on": ["p1"]},
            {"name": "far", "click": "forward", "sizes": sizes, "only_on": ["p2"]},
            {"name": "strict", "click": "firewall", "params": {"rules": ["allow udp port 7", "drop all"]}},
        ],
        "chains": [],
        "control": STEADY,
    }
    return line(**defaults | sections)


def packets(lab):
    return {instance["id"]: instance["packets"] for instance in lab.instances()}


def ofctl(lab, *arguments):
    environment = os.environ | ovs.environment(lab.testbed.folder)
    command = ["ovs-ofctl", "-O", "OpenFlow13", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


def rules(lab):
    flows = (ofctl(lab, "--no-stats", "dump-flows", name) for name in lab.scenario.switches)
    return sorted(row for table in flows for row in table.splitlines())


def tcp_bytes(lab, source, target, *options, port=5201):
    """How much iperf3 got across."""
    server = lab.popen(target, "iperf3", "-s", "-1", "-p", str(port), "--forceflush", stdout=subprocess.PIPE)
    while b"listening" not in (said := server.stdout.readline()):
        assert said, "iperf3 ended"
    client = [
        "iperf3",
        "-J",
        "--connect-timeout",
        "1000",
        "-c",
        lab.address(target),
        "-p",
        str(port),
        *options,
    ]
    report = json.loads(lab.run(source, *client).stdout)
    server.terminate()
    server.wait()
    return report["end"].get("sum_received", {}).get("bytes", 0)


def footprint():
    """What this process's testbeds could leave behind on this machine. Other tests may run beside them."""
    found, own_folder = set(), os.environ["TMPDIR"].encode()
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            said = (entry / "cmdline").read_bytes() + (entry / "environ").read_bytes()
            said += bytes((entry / "cwd").readlink())
            name = (entry / "comm").read_text().strip()
        except OSError:
            continue
        if own_folder in said and processes.identity(int(entry.name)):
            found.add(f"process {entry.name} {name}")

    def add_empty_cgroups(hierarchy):
        for group in hierarchy.root.glob("nfvpear-*"):
            with contextlib.suppress(OSError):
                if not (group / "cgroup.procs").read_text():
                    found.add(str(group))

    capabilities.with_cgroups(add_empty_cgroups)
    interfaces = Path("/proc/self/net/dev").read_text().splitlines()[2:]
    return found | {row.split(":")[0].strip() for row in interfaces}


def assert_nothing_left(before):
    """It waits, since the cgroup of another test's instance is empty while that restarts."""
    with contextlib.suppress(Unmet):
        wait_for("no trace", lambda: footprint() <= before, 10)
        return
    left = footprint() - before
    assert not left, f"left behind: {left}"
