"""What the agent asks of the kernel to move a program's connections, each in a namespace of its own."""

import socket
import struct
import subprocess
import time
from contextlib import closing

import pytest

from nfvpear.platform.agent import conntrack, holding, kernel, state

pytestmark = pytest.mark.live
LOCAL = {socket.AF_INET: ("ip", "127.0.0.1", "127.0.0.2"), socket.AF_INET6: ("ip6", "::1", "fd00::2")}
SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33
TRACKING = "nft 'table inet t { chain o { type filter hook output priority 0; ct state new; }; }'"


def apart(work, setup=TRACKING):
    def enter_and_work():
        kernel.call("unshare", kernel.NAMESPACES["net"])
        script = f"ip link set lo up; ip address add fd00::2 dev lo nodad; {setup}"
        subprocess.run(["sh", "-ec", script], check=True)
        conntrack.enable_events()
        return work()

    return kernel.aside(enter_and_work)


def translating(rule, hook="postrouting"):
    return f"nft 'table inet t {{ chain o {{ type nat hook {hook} priority 100; {rule}; }}; }}'"


def sent(port, to=9, family=socket.AF_INET):
    """The table, after a datagram from that port."""
    with socket.socket(family, socket.SOCK_DGRAM) as client:
        client.bind(("", port))
        client.sendto(b"?", (LOCAL[family][1], to))
    return conntrack.entries()


def seen_from(port, family=socket.AF_INET, server=("", 9)):
    with socket.socket(family, socket.SOCK_DGRAM) as listener:
        listener.bind(server)
        listener.settimeout(10)
        sent(port, family=family)
        return listener.recvfrom(9)[1][:2]


def with_timeout(entries, seconds):
    (entry,) = entries
    at = entry.rindex(struct.pack("HH", 8, 7)) + 4
    return [entry[:at] + seconds.to_bytes(4, "big") + entry[at + 4 :]]


@pytest.mark.parametrize("family", LOCAL)
def test_a_copy_keeps_its_translations(family):
    name, own, other = LOCAL[family]
    address = other if name == "ip" else f"[{other}]"
    snat = apart(lambda: sent(1000, 9, family), translating(f"meta l4proto udp snat {name} to {address}:77"))
    dnat = apart(
        lambda: sent(1001, 9, family), translating(f"udp dport 9 dnat {name} to {address}:8", "output")
    )

    def adopt():
        conntrack.add(snat + dnat)
        conntrack.add(snat + dnat)
        return seen_from(1000, family), seen_from(1001, family, (other, 8))

    assert apart(adopt, translating("udp dport 1 masquerade")) == ((other, 77), (own, 1001))


@pytest.mark.parametrize("rival", [(1000, 70), (2000, 71)], ids=["same client port", "same outside port"])
def test_of_two_connections_that_clash_the_later_stays(rival):
    def made(port, outside, seconds):
        rules = translating(f"meta l4proto udp snat ip to 127.0.0.2:{outside}")
        return with_timeout(apart(lambda: sent(port), rules), seconds)

    stale, fresh = made(*rival, 100), made(1000, 71, 900)

    def adopt():
        for entries in (stale, fresh, stale):
            conntrack.add(entries)
        return len(conntrack.entries()), seen_from(1000)

    assert apart(adopt, translating("udp dport 1 masquerade")) == (1, ("127.0.0.2", 71))


def test_an_early_copy_does_not_cut_a_connections_time_short():
    def work():
        early = with_timeout(sent(1000), 2)
        answered = sent(9, to=1000)
        conntrack.add(early + with_timeout(answered, 2))
        return conntrack.entries(), answered

    (entry,), answered = apart(work)
    assert with_timeout([entry], 2) == with_timeout(answered, 2)
    assert entry > with_timeout([entry], 2)[0]


def test_only_connections_that_begin_or_change_are_read_again():
    copied = apart(lambda: sent(2000))

    def work():
        for port in (1000, 1001, 1002):
            sent(port)
        with closing(conntrack.Changes()) as changes:
            conntrack.add(copied)
            quiet = changes.entries(0)
            sent(1003)
            sent(9, to=1001)
            found = [len(each) for each in (quiet, changes.entries(0), changes.entries(600))]
        return [*found, len(changes.entries(0))]

    assert apart(work) == [0, 2, 2, 5]


def test_a_connection_that_was_copied_can_come_back_after_a_time_elsewhere(tmp_path):
    """As when the controller dies halfway. While it is not tracked, it is as if elsewhere."""
    strict = "table ip t { chain o { type filter hook output priority 0; ct state invalid drop; }; }"
    away = "table ip away { chain o { type filter hook output priority raw; notrack; }; }"

    def work():
        with (
            socket.create_server(("127.0.0.1", 9)) as server,
            socket.create_connection(("127.0.0.1", 9), 10) as client,
            server.accept()[0] as accepted,
        ):
            accepted.settimeout(10)
            assert len(state._connections(tmp_path, None)) == 1
            state._stop_listening(tmp_path)
            for rules in (away, "delete table ip away"):
                subprocess.run(["nft", rules], check=True)
                client.sendall(b"?")
                accepted.sendall(accepted.recv(1))
                echo = client.recv(1)
            return echo

    assert apart(work, f"nft '{strict}'") == b"?"


def test_held_frames_all_come_out_in_order_and_not_in_one_burst():
    frames = [bytes(12) + b"\x88\xb6" + k.to_bytes(50, "big") for k in range(200)]

    def work():
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
            link.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 22)
            link.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 22)
            link.bind(("inner", 0x88B6))
            holding.prepare(["outer"])
            holding.hold(["outer"], 600)
            for frame in frames:
                link.sendto(frame, ("outer", 0))
            began = time.monotonic()
            holding.hold(["outer"], 0)
            link.settimeout(30)
            return [link.recv(100) for _ in frames], time.monotonic() - began

    veth = "ip link add outer up type veth peer name inner; ip link set inner up"
    try:
        received, seconds = apart(work, veth)
    finally:
        holding._releases.pop("outer").join()
        holding._sender().close()
        holding._sender.cache_clear()
    assert (received, seconds > 0.01) == (frames, True)
