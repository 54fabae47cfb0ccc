"""The built-in functions on real interfaces, inside a network namespace of the test's own."""

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import pytest
from runner_engines import COMMANDS, REPOSITORY, on_each_engine
from runner_frames import ARP, icmp, tcp, udp

from nfvpear.runner.cli import main

pytestmark = pytest.mark.live

CLONE_NEWNET = 0x40000000
ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
FIREWALL = REPOSITORY / "click_nfs" / "firewall.click"
FORWARD = REPOSITORY / "click_nfs" / "forward.click"


def shell(command: str) -> None:
    subprocess.run(command.split(), check=True)


@contextlib.contextmanager
def private_network() -> Iterator[None]:
    """Moves this thread to a nameless namespace, which vanishes with its last process and socket."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as original:
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        try:
            with contextlib.suppress(FileNotFoundError):  # a kernel with no IPv6 is quiet already
                Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
            yield
        finally:
            assert libc.setns(original.fileno(), CLONE_NEWNET) == 0


class Bench:
    """left -- eth0 [function] eth1 -- right"""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup = cleanup
        self.left, self.right = self._wire("left", "eth0"), self._wire("right", "eth1")

    def _wire(self, ours: str, theirs: str) -> socket.socket:
        shell(f"ip link add {ours} mtu 9000 type veth peer name {theirs} mtu 9000")
        shell(f"ip link set {ours} up")
        shell(f"ip link set {theirs} up")
        end = self._cleanup.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        end.bind((ours, ETH_P_ALL))
        end.settimeout(5)
        return end

    def start(self, engine: str, config: Path, *parameters: str) -> subprocess.Popen:
        command = [*COMMANDS[engine], str(config), "IN=eth0", "OUT=eth1", *parameters]
        process = self._cleanup.enter_context(
            subprocess.Popen(command, cwd=REPOSITORY, stdout=subprocess.PIPE, text=True)
        )
        self._cleanup.callback(process.kill)
        deadline = time.monotonic() + 10
        while min(bound_sockets("eth0"), bound_sockets("eth1")) == 0:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        return process


def bound_sockets(device: str) -> int:
    rows = Path("/proc/thread-self/net/packet").read_text().splitlines()[1:]
    return sum(int(row.split()[4]) == socket.if_nametoindex(device) for row in rows)


def exchange(sender: socket.socket, frames: list[bytes], receiver: socket.socket, count: int) -> list[bytes]:
    for frame in frames:
        sender.send(frame)
    return [receiver.recv(65535) for _ in range(count)]


def cpu_ticks(process: subprocess.Popen) -> int:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


def send_until_it_arrives(bench: Bench, frame: bytes) -> bytes:
    """A link takes a moment to carry frames again."""
    bench.right.settimeout(0.05)
    for _ in range(100):
        with contextlib.suppress(OSError):
            return exchange(bench.left, [frame], bench.right, 1)[0]
        time.sleep(0.01)
    raise AssertionError("nothing arrived")


@pytest.fixture
def bench() -> Iterator[Bench]:
    with private_network(), contextlib.ExitStack() as cleanup:
        yield Bench(cleanup)


@on_each_engine
def test_firewall_filters_both_directions_then_idles_and_stops(engine, bench):
    process = bench.start(engine, FIREWALL)
    allowed = [icmp(), tcp(40000, 8080), udp(5001, 9, bytes(1472)), udp(9, 11111, bytes(8972)), ARP]
    sent = [tcp(40000, 22), *allowed[:2], udp(53, 53), *allowed[2:]]
    assert exchange(bench.left, sent, bench.right, len(allowed)) == allowed
    assert exchange(bench.right, sent, bench.left, len(allowed)) == allowed

    before = cpu_ticks(process)
    bench.left.settimeout(0.3)
    with pytest.raises(TimeoutError):  # what the function sent must not come round again
        bench.left.recv(65535)
    assert cpu_ticks(process) - before <= 1

    process.terminate()
    assert process.wait(timeout=2) == 0


@on_each_engine
def test_forward_passes_everything_both_ways(engine, bench):
    bench.start(engine, FORWARD)
    frames = [tcp(1, 22), ARP, udp(1, 2, bytes(8972)), icmp()[:20]]
    assert exchange(bench.left, frames, bench.right, 4) == frames
    assert exchange(bench.right, frames, bench.left, 4) == frames


def test_burst_that_arrives_during_a_pause_comes_out_whole_and_in_order(bench):
    process = bench.start("runner", FIREWALL)
    frames = [ARP if number % 7 == 0 else udp(1, 5001, bytes(1000), ident=number) for number in range(2000)]
    process.send_signal(signal.SIGSTOP)
    exchange(bench.left, frames, bench.right, 0)
    process.send_signal(signal.SIGCONT)
    assert exchange(bench.left, [], bench.right, len(frames)) == frames


@pytest.mark.parametrize("device", ["eth0", "eth1"])
def test_survives_an_interface_going_down(bench, device):
    process = bench.start("runner", FORWARD)
    shell(f"ip link set {device} down")
    with contextlib.suppress(OSError):
        bench.left.send(icmp())
    before = cpu_ticks(process)
    time.sleep(0.2)
    assert cpu_ticks(process) - before <= 1
    shell(f"ip link set {device} up")
    assert send_until_it_arrives(bench, icmp()) == icmp()


@pytest.mark.parametrize("narrow", ["right", "eth1"], ids=["ENOBUFS", "EMSGSIZE"])
def test_frame_that_cannot_be_sent_does_not_block_the_next(bench, narrow):
    shell(f"ip link set {narrow} mtu 1500")
    bench.start("runner", FORWARD)
    assert exchange(bench.left, [udp(1, 2, bytes(4000)), icmp()], bench.right, 1) == [icmp()]


def test_one_way_configuration_with_failed_frames_counted(bench, tmp_path):
    config = tmp_path / "one-way.click"
    config.write_text("""
        source :: FromDevice(eth0, SNIFFER false) -> SimpleQueue(2) -> device :: ToDevice(eth1)
        device => sent :: Discard, failed :: Discard
    """)
    shell("ip link set eth1 mtu 1500")
    process = bench.start("runner", config, "-h", "source.count", "-h", "sent.count", "-h", "failed.count")
    frames = [icmp(ident=number) for number in range(50)]
    assert exchange(bench.left, [udp(1, 2, bytes(4000)), *frames], bench.right, 50) == frames
    process.terminate()
    assert process.communicate(timeout=2)[0].split()[1::2] == ["51", "50", "1"]


def test_binds_nothing_when_a_later_element_cannot_open(bench, monkeypatch, capsys):
    bound = []
    monkeypatch.setattr(socket.socket, "bind", lambda _, address: bound.append(address))
    assert main([str(FORWARD), "IN=eth0", "OUT=absent"]) == 1
    assert "there is no interface 'absent'" in capsys.readouterr().err
    assert bound == []
