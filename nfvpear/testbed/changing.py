"""Asks a running testbed to build and remove nodes and links."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nfvpear.errors import Conflict, NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import datapath_ids, ports_of
from nfvpear.testbed.record import TestbedRecord

SOCKET = "supervisor.sock"
PATIENCE_S = 60
"""And a second for each node."""


@contextmanager
def socket_path(folder: Path) -> Iterator[str]:
    """A socket's path may have only 107 bytes, and the folder's may be longer."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET}"
    finally:
        os.close(descriptor)


def _built(scenario: Scenario) -> dict[str, object]:
    """What a testbed makes of each part, by name."""
    parts: dict[str, object] = {f"switch {name}": number for name, number in datapath_ids(scenario).items()}
    for link in scenario.links:
        parts[f"link {' - '.join(sorted(link.between))}"] = ports_of(link), link.bandwidth_mbps, link.delay_ms
    parts |= {f"host {host.name}": host for host in scenario.hosts}
    return parts | {f"N-PoP {npop.name}": ports_of(npop) for npop in scenario.npops}


def differ(old: Scenario, new: Scenario) -> list[str]:
    """The parts that a testbed would have to build, change or remove."""
    was, now = _built(old), _built(new)
    return [name for name in was | now if was.get(name) != now.get(name)]


def check(record: TestbedRecord, old: Scenario, new: Scenario) -> None:
    """Raises Conflict if this testbed can't go from one to the other."""
    if not (parts := ", ".join(differ(old, new)[:5])):
        return
    if record.attached:
        raise Conflict(f"this network is a script's own Mininet, so only the script can change {parts}")
    if not (record.folder / SOCKET).exists():
        raise Conflict(
            f"an earlier release started this testbed; take it down and up again to change {parts}"
        )


def with_logins(scenario: Scenario, built: Scenario) -> Scenario:
    """The testbed chooses them. An N-PoP that is still to be built has none."""
    npops = (
        replace(npop, ssh=own.ssh, interface=own.interface)
        if (own := built.npop_named.get(npop.name))
        else replace(npop, ssh=None)
        for npop in scenario.npops
    )
    return replace(scenario, npops=tuple(npops))


def build(record: TestbedRecord, scenario: Scenario) -> Scenario:
    """Makes the testbed's network that of the wired scenario. Returns it with the N-PoPs' logins."""
    network = Scenario(
        switches=scenario.switches,
        datapath_ids=scenario.datapath_ids,
        links=scenario.links,
        hosts=scenario.hosts,
        npops=scenario.npops,
    )
    if (record.folder / SOCKET).exists():
        with socket.socket(socket.AF_UNIX) as line, socket_path(record.folder) as path:
            line.settimeout(PATIENCE_S + len(_built(scenario)))
            line.connect(path)
            line.sendall(json.dumps(network.to_dict()).encode())
            line.shutdown(socket.SHUT_WR)
            with line.makefile() as answer:
                said = answer.read()
        if said != "done":
            raise NfvpearError(f"the testbed could not be changed: {said or f'see {record.log_file}'}")
    return with_logins(scenario, load_scenario(record.scenario_file))
