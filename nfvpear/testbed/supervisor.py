"""The process that builds a testbed and keeps it alive: Mininet's nodes end with their parent."""

import asyncio
import contextlib
import ctypes
import os
import resource
import signal
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import SshLogin
from nfvpear.platform.agent import processes
from nfvpear.system import storage
from nfvpear.system.keys import ensure_key, key_file_in
from nfvpear.testbed import namespaces, sshd
from nfvpear.testbed.network import Network
from nfvpear.testbed.record import Address, TestbedRecord
from nfvpear.testbed.relay import Relay, open_namespace

PR_SET_CHILD_SUBREAPER = 36
FIRST_RELAY_PORT = 6653
"""In the switches' namespace, where a relay takes their calls to each controller."""


def _build(record: TestbedRecord) -> tuple[Network | None, list[Relay]]:
    scenario = load_scenario(record.scenario_file)
    outside = open_namespace()
    namespaces.unshare(namespaces.CLONE_NEWNET)
    namespaces.claim(record.mark)
    network, relays = None, []
    if not record.attached:
        addresses = [("127.0.0.1", FIRST_RELAY_PORT + n) for n in range(len(record.controllers()))]
        for n, address in enumerate(addresses):
            relays.append(Relay(open_namespace(), address, outside, partial(_controller, record, n)))
        network = Network(scenario, record.folder, record.mark)
        network.build(addresses)
        pids = {name: node.pid for name, node in network.nodes.items()}
        record = replace(record, nodes=pids, notes=network.notes)
    client_key = ensure_key(key_file_in(record.folder))
    npops = []
    for number, npop in enumerate(scenario.npops):
        pid, home = record.nodes[npop.name], f"n_{number}"
        if network:
            node = network.nodes[npop.name]
            npop, home = replace(npop, interface=node.intf().name), node.name
        host_key, port = namespaces.inside(pid, partial(_start_sshd, record, home, client_key))
        relays.append(Relay(outside, ("127.0.0.1", 0), open_namespace(pid), partial(_sshd, port)))
        npops.append(replace(npop, ssh=SshLogin("127.0.0.1", relays[-1].port, sshd.USER, host_key)))
    storage.write_json(record.scenario_file, replace(scenario, npops=tuple(npops)).to_dict())
    replace(record, ready=True).save()
    return network, relays


def _controller(record: TestbedRecord, number: int) -> Address:
    return record.controllers()[number]


def _sshd(port: int) -> Address:
    return sshd.HOST, port


def _start_sshd(record: TestbedRecord, home: str, client_key: str) -> tuple[str, int]:
    if record.attached:
        namespaces.claim_mounts(record.mark, record.folder / "mark")
        namespaces.mount_cgroups()
    return sshd.start(record.folder / "npops" / home, client_key)


def _reap(options: int = os.WNOHANG) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _leave(mark: str) -> None:
    namespaces.kill_marked(mark)
    _reap(options=0)
    os._exit(0)


async def _end_with_script(record: TestbedRecord) -> None:
    """A script that is killed takes its nodes with it, but instances would keep their namespaces alive."""
    if record.attached:
        while any(processes.identity(record.nodes[name]) == was for name, was in record.attached.items()):
            await asyncio.sleep(0.5)
        _leave(record.mark)


async def _serve(relays: list[Relay], record: TestbedRecord) -> None:
    asyncio.get_running_loop().add_signal_handler(signal.SIGCHLD, _reap)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, _leave, record.mark)
    await asyncio.gather(_end_with_script(record), *(relay.serve() for relay in relays))


def main() -> None:
    # `up` says when it has put this process on record. If it died first, nothing may be started.
    record = TestbedRecord.read(Path(sys.argv[1])) if sys.stdin.readline() else None
    if not record:
        return
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    # Orphans come to us, since a container's first process often leaves them as zombies.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        _network, relays = _build(record)
    except (NfvpearError, OSError) as error:
        sys.exit(str(error))
    asyncio.run(_serve(relays, record))


if __name__ == "__main__":
    main()
