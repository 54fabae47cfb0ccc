"""The process that builds a testbed and keeps it alive: Mininet's nodes end with their parent."""

import asyncio
import contextlib
import ctypes
import json
import os
import resource
import signal
import socket
import sys
import traceback
from dataclasses import replace
from functools import partial
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.files.typed import build_scenario
from nfvpear.model.scenario import Scenario, SshLogin
from nfvpear.platform.agent import processes
from nfvpear.system import storage
from nfvpear.system.keys import ensure_key, key_file_in
from nfvpear.testbed import changing, namespaces, sshd
from nfvpear.testbed.network import Network
from nfvpear.testbed.record import Address, TestbedRecord
from nfvpear.testbed.relay import Relay, open_namespace

PR_SET_CHILD_SUBREAPER = 36
FIRST_RELAY_PORT = 6653
"""In the switches' namespace, where a relay takes their calls to each controller."""


class _Testbed:
    def __init__(self, record: TestbedRecord) -> None:
        self.record, self._outside = record, open_namespace()
        namespaces.unshare(namespaces.CLONE_NEWNET)
        namespaces.claim(record.mark)
        self._network: Network | None = None
        self._relays: dict[object, Relay] = {}
        self._serving: dict[Relay, asyncio.Task[None]] = {}
        self._logins: dict[str, SshLogin] = {}
        self._turn = asyncio.Lock()
        if not record.attached:
            addresses = [("127.0.0.1", FIRST_RELAY_PORT + n) for n in range(len(record.controllers()))]
            for n, address in enumerate(addresses):
                self._relays[n] = Relay(
                    open_namespace(), address, self._outside, partial(_controller, record, n)
                )
            self._network = Network(record.folder, record.mark, addresses)

    def become(self, scenario: Scenario) -> None:
        record, network = self.record, self._network
        for name in self._logins.keys() - scenario.npop_named.keys():
            del self._logins[name], self._relays[name]
        if network:
            network.become(scenario)
            pids = {name: node.pid for name, node in network.nodes.items()}
            record = self.record = replace(record, nodes=pids, notes=network.notes)
        npops = []
        for number, npop in enumerate(scenario.npops):
            home = f"n_{number}"
            if network:
                node = network.nodes[npop.name]
                npop, home = replace(npop, interface=node.intf().name), node.name
            if npop.name not in self._logins:
                self._start_sshd(npop.name, home)
            npops.append(replace(npop, ssh=self._logins[npop.name]))
        storage.write_json(record.scenario_file, replace(scenario, npops=tuple(npops)).to_dict())
        replace(record, ready=True).save()

    def _start_sshd(self, npop: str, home: str) -> None:
        record, pid = self.record, self.record.nodes[npop]
        # That of a removed N-PoP stays, since `down` finds its cgroups by it.
        while (record.folder / "npops" / home).exists():
            home += "_"
        client_key = ensure_key(key_file_in(record.folder))
        host_key, port = namespaces.inside(pid, partial(_start_sshd, record, home, client_key))
        inside = open_namespace(pid)
        relay = self._relays[npop] = Relay(self._outside, ("127.0.0.1", 0), inside, partial(_sshd, port))
        os.close(inside)
        self._logins[npop] = SshLogin("127.0.0.1", relay.port, sshd.USER, host_key)

    def listen(self) -> socket.socket | None:
        """For requests to change the network. Only our own user may connect."""
        if not self._network:
            return None
        listener = socket.socket(socket.AF_UNIX)
        with changing.socket_path(self.record.folder) as path:
            listener.bind(path)
            os.chmod(path, 0o600)
        listener.listen()
        return listener

    async def serve(self, listener: socket.socket | None) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGCHLD, self._reap)
        loop.add_signal_handler(signal.SIGTERM, _leave, self.record.mark)
        self._serve_relays()
        if listener:
            await (await asyncio.start_unix_server(self._change, sock=listener)).serve_forever()
        await _end_with_script(self.record)

    def _serve_relays(self) -> None:
        for relay in self._serving.keys() - self._relays.values():
            self._serving.pop(relay).cancel()
        for relay in self._relays.values() - self._serving.keys():
            self._serving[relay] = asyncio.create_task(relay.serve())

    async def _change(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """On another thread, so that OpenFlow and SSH go on meanwhile."""
        request, answer = await reader.read(), "done"
        async with self._turn:
            try:
                await asyncio.to_thread(self.become, build_scenario(json.loads(request)))
            except Exception as error:  # Mininet raises plain ones.
                traceback.print_exc()
                answer = str(error) or repr(error)
            self._serve_relays()
        self._reap()
        writer.write(answer.encode(errors="replace"))
        writer.close()

    def _reap(self) -> None:
        # It would take the exit statuses of the commands that a change runs.
        if not self._turn.locked():
            _reap()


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
        testbed = _Testbed(record)
        listener = testbed.listen()
        testbed.become(load_scenario(record.scenario_file))
    except (NfvpearError, OSError) as error:
        sys.exit(str(error))
    asyncio.run(testbed.serve(listener))


if __name__ == "__main__":
    main()
