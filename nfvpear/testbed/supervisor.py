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
from nfvpear.system import storage
from nfvpear.system.keys import ensure_key, key_file_in
from nfvpear.testbed import namespaces, sshd
from nfvpear.testbed.network import CONTROLLER, Network
from nfvpear.testbed.record import TestbedRecord
from nfvpear.testbed.relay import Relay, open_namespace

PR_SET_CHILD_SUBREAPER = 36


def _build(record: TestbedRecord) -> tuple[Network, list[Relay]]:
    scenario = load_scenario(record.scenario_file)
    outside = open_namespace()
    namespaces.unshare(namespaces.CLONE_NEWNET)
    namespaces.claim(record.mark)
    relays = [Relay(open_namespace(), CONTROLLER, outside, record.controller_address)]
    network = Network(scenario, record.folder, record.mark)
    network.build()
    client_key = ensure_key(key_file_in(record.folder))
    npops = []
    for npop in scenario.npops:
        node = network.nodes[npop.name]
        host_key = network.inside(
            npop.name, partial(sshd.start, record.folder / "npops" / node.name, client_key)
        )
        relays.append(Relay(outside, ("127.0.0.1", 0), open_namespace(node.pid), lambda: sshd.ADDRESS))
        login = SshLogin("127.0.0.1", relays[-1].port, sshd.USER, host_key)
        npops.append(replace(npop, ssh=login, interface=node.intf().name))
    storage.write_json(record.scenario_file, replace(scenario, npops=tuple(npops)).to_dict())
    pids = {name: node.pid for name, node in network.nodes.items()}
    replace(record, nodes=pids, notes=network.notes, ready=True).save()
    return network, relays


def _reap(options: int = os.WNOHANG) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _leave(mark: str) -> None:
    namespaces.kill_marked(mark)
    _reap(options=0)
    os._exit(0)


async def _serve(relays: list[Relay], mark: str) -> None:
    asyncio.get_running_loop().add_signal_handler(signal.SIGCHLD, _reap)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, _leave, mark)
    await asyncio.gather(*(relay.serve() for relay in relays))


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
    asyncio.run(_serve(relays, record.mark))


if __name__ == "__main__":
    main()
