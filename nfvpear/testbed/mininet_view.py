"""A running testbed as Mininet's `net` and nodes, for a process other than the one that built it."""

import codecs
import contextlib
import os
import re
import select
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mininet import link, node
from mininet.log import output
from mininet.net import Mininet

from nfvpear.errors import InputError, NfvpearError
from nfvpear.testbed.record import TestbedRecord
from nfvpear.testbed.wires import Wires

PING_PATIENCE_S = 2
"""A packet that no chain takes is dropped, and ping alone would wait 10 s for it."""
IPERF_PATIENCE_S, IPERF_DRAIN_S = 5, 60
"""For its first packet; and for its last, which may queue at a slow function."""
_END_OF_COMMAND = chr(127)


class Node(node.Node):
    """Its shell starts with its first command, in the namespaces that the node already has."""

    readbuf: str

    def __init__(self, name: str, record: TestbedRecord) -> None:
        self.scenario_name, self._record = name, record
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        super().__init__(re.sub(r"[\s#]", "_", name), inNamespace=False)
        self.pid = record.nodes.get(name, record.supervisor)

    def startShell(self, mnopts: str | None = None) -> None:
        pass

    def _ensure_shell(self) -> None:
        if self.shell and self.shell.poll() is not None:
            self.cleanup()
        if not self.shell:
            pid = self._record.process_on(self.scenario_name)
            super().startShell(f"-cda{pid}")
            self.pid = pid

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        self._ensure_shell()
        return super().cmd(*args, **kwargs)

    def sendCmd(self, *args: Any, **kwargs: Any) -> None:
        self._ensure_shell()
        super().sendCmd(*args, **kwargs)

    def waitReadable(self, timeoutms: float | None = None) -> Any:
        """Mininet would wait for ever on a shell that has ended, as after `h1 exit`."""
        pause_s = 0.2 if timeoutms is None else timeoutms / 1000
        while not (ready := self.readbuf or select.select([self.stdout], [], [], pause_s)[0]):
            if self.shell.poll() is not None:
                self.readbuf = _END_OF_COMMAND
            elif timeoutms is not None:
                break
        return ready

    def read(self, size: int = 1024) -> Any:
        text, self.readbuf = self.readbuf, ""
        return text or self._decoder.decode(os.read(self.stdout.fileno(), size))


class Host(Node):
    pass


class NPop(Node):
    pass


class Switch(Node):
    bridge = ""

    def dpctl(self, verb: str, *arguments: str) -> Any:
        return self.cmd("ovs-ofctl -O OpenFlow13", verb, self.bridge, *arguments)


class Link(link.Link):
    def __init__(self, *ends: tuple[Node, str, int | None]) -> None:
        self.intf1, self.intf2 = (link.Intf(name, at, port, self, up=None) for at, name, port in ends)

    def status(self) -> str:
        """Mininet's own tells only whether the devices exist."""
        shown = (
            end.node.pexec(["ip", "link", "show", "dev", end.name])[0] for end in (self.intf1, self.intf2)
        )
        return "({} {})".format(*("OK" if "LOWER_UP" in each else "DOWN" for each in shown))


class Net(Mininet):
    """`hosts` has no N-PoPs, since they have no address."""

    def __init__(self, record: TestbedRecord) -> None:
        Mininet.inited = True  # Its set-up would change the whole machine's sysctls.
        super().__init__(controller=None, build=False)
        self.built, self._wires = True, Wires(record)
        scenario = self._wires.scenario
        switches = {name: Switch(name, record) for name in scenario.switches}
        for name, bridge in self._wires.bridges().items():
            switches[name].bridge = bridge
            link.Intf("lo", switches[name], 0, up=None)

        def port(switch: str, number: int | None) -> tuple[Node, str, int | None]:
            return switches[switch], f"{switches[switch].bridge}-eth{number}", number

        self.switches, self.npops = list(switches.values()), [NPop(p.name, record) for p in scenario.npops]
        for host in scenario.hosts:
            self.hosts.append(added := Host(host.name, record))
            self.links.append(Link((added, _device_of(added), 0), port(host.switch, host.port)))
            added.intf().ip, added.intf().mac = host.ip, host.mac
        for npop, at in zip(scenario.npops, self.npops, strict=True):
            self.links.append(Link((at, npop.interface, 0), port(npop.switch, npop.port)))
        self.links += [Link(*map(port, each.between, each.ports or ())) for each in scenario.links]
        self.nameToNode = {each.name: each for each in (*self.hosts, *self.npops, *self.switches)}

    def __iter__(self) -> Iterator[str]:
        return iter(self.nameToNode)

    def __len__(self) -> int:
        return len(self.nameToNode)

    def stop(self) -> None:
        """Ends our shells, with what they run. The testbed stays."""
        for each in self.values():
            each.terminate()

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        one, other = (self[name].scenario_name if name in self else name for name in (src, dst))
        self._wires.set(one, other, status == "up")

    def ping(self, hosts: Sequence[Node] | None = None, timeout: object = None) -> float:
        """Each host pings all the others at once. Returns the percentage lost."""
        if not hosts:
            hosts = self.hosts
            output("*** Ping: testing ping reachability\n")
        command, answered = ["ping", "-n", "-c1", "-W", str(timeout or PING_PATIENCE_S)], []
        for source in hosts:
            with contextlib.ExitStack() as running:
                targets = [each for each in hosts if each is not source]
                pings = [running.enter_context(_started(source, *command, each.IP())) for each in targets]
                row = [ping.wait() == 0 for ping in pings]
            marks = (each.name if is_reached else "X" for each, is_reached in zip(targets, row, strict=True))
            output(f"{source.name} -> {' '.join(marks)} \n")
            answered += row
        lost = answered.count(False)
        percent = 100 * lost / max(1, len(answered))
        output(f"*** Results: {percent:.0f}% dropped ({len(answered) - lost}/{len(answered)} received)\n")
        if lost:
            output("*** Traffic that no chain takes is dropped; `sh nfvpear chains` lists the chains.\n")
        return percent

    def pingFull(self, hosts: Sequence[Node] | None = None, timeout: object = None) -> Any:
        return super().pingFull(hosts, timeout or PING_PATIENCE_S)

    def iperf(
        self,
        hosts: Sequence[Node] | None = None,
        l4Type: str = "TCP",
        udpBw: str = "10M",
        fmt: str | None = None,
        seconds: float = 5,
        port: int = 5001,
    ) -> list[str]:
        """Mininet's own ends every iperf on the machine, and waits for ever when packets are dropped."""
        ends = hosts or self.hosts[:1] + self.hosts[-1:]
        if len(ends) != 2 or not all(isinstance(each, Host) for each in ends):
            raise InputError("iperf runs between two hosts")
        client, server = ends
        output(f"*** Iperf: testing {l4Type} bandwidth between {client} and {server}\n")
        is_udp = l4Type == "UDP"
        command = ["iperf", "-p", str(port), *["-u"] * is_udp, *(["-f", fmt] if fmt else [])]
        sending = ["-c", server.IP(), "-t", str(seconds), *["-b", udpBw] * is_udp]
        with _started(server, *command, "-s") as listening:
            if "listening" not in (said := _read_until(listening, "listening", 4 * IPERF_PATIENCE_S)):
                raise NfvpearError(f"iperf did not start on {server}: {said.strip()}")
            with _started(client, *command, *sending) as sender:
                if "connected" not in (received := _read_until(listening, "connected", IPERF_PATIENCE_S)):
                    advice = f"does a chain from {client} let that pass?"
                    raise NfvpearError(f"nothing reached {server} on {l4Type} port {port}; {advice}")
                sent = _read_until(sender, "/sec", seconds + IPERF_DRAIN_S)
                received = _read_until(listening, "/sec", IPERF_DRAIN_S if "/sec" in sent else 0, received)
        if "/sec" not in received:
            raise NfvpearError(f"the traffic from {client} to {server} stalled before iperf had ended")
        result = [*[udpBw] * is_udp, self._parseIperf(received), self._parseIperf(sent)]
        output(f"*** Results: {result}\n")
        return result


def _device_of(host: Node) -> str:
    found = re.search(r"(\S+-eth0):", Path(f"/proc/{host.pid}/net/dev").read_text())
    return found[1] if found else "lo"


@contextlib.contextmanager
def _started(at: Node, *command: str) -> Iterator[subprocess.Popen[bytes]]:
    with at.popen(list(command), stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT) as process:
        try:
            yield process
        finally:
            process.kill()


def _read_until(process: subprocess.Popen[bytes], words: str, patience_s: float, said: str = "") -> str:
    """What it has `said`, and prints until those words, its end or the deadline."""
    assert process.stdout
    deadline = time.monotonic() + patience_s
    while (
        words not in said and select.select([process.stdout], [], [], max(0, deadline - time.monotonic()))[0]
    ):
        if not (more := os.read(process.stdout.fileno(), 4096)):
            break
        said += more.decode(errors="replace")
    return said
