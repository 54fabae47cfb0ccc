"""Flows move from one router to another."""

import socket
import struct
import time

import pytest

from nfvpear.runner.elements.rewriting import transfer
from nfvpear.runner.errors import ConfigError
from nfvpear.runner.moving import Mover
from nfvpear.runner.packet import Packet
from nfvpear.runner.router import Router
from nfvpear.runner.scheduler import Scheduler

CLIENT, SERVER, OUTSIDE = "10.0.0.1", "10.0.0.3", "10.0.0.100"


class Nat:
    def __init__(self, address=OUTSIDE, ports="2000-2999"):
        text = f"nat :: IPRewriter(pattern {address} {ports}? - - 0 1, drop);"
        router = Router(f"{text} Idle -> nat -> Discard; Idle -> [1]nat[1] -> Discard", {})
        self.element, self.sent = router.elements["nat"], []
        self.element.outputs[:2] = [self.sent.append] * 2
        self.mover = Mover(router.elements.values(), Scheduler())

    def push(self, side, source, source_port, target, target_port):
        """The ports of all that came out."""
        addresses = socket.inet_aton(source) + socket.inet_aton(target)
        header = struct.pack("!BxH5xB2x", 0x45, 28, 17) + addresses
        packet = Packet(header + struct.pack("!HHHH", source_port, target_port, 8, 0))
        packet.mark_ip_header(0)
        self.element.rewrite(side, packet)
        return self.taken()

    def taken(self):
        ports, self.sent[:] = [struct.unpack("!HH", each.buffer[20:24]) for each in self.sent], []
        return ports

    def open(self, port):
        return self.push(0, CLIENT, port, SERVER, 80)[0][0]

    def reply(self, port):
        return self.push(1, SERVER, 80, OUTSIDE, port)

    def save(self, within_s=float("inf")):
        return b"".join(transfer.saved([self.element], time.monotonic() - within_s))

    def restore(self, data):
        list(transfer.restored([self.element], data))


def test_each_flow_keeps_its_port_and_its_replies():
    old, new = Nat(), Nat(ports="5000-5999")
    given = {port: old.open(port) for port in range(1, 701)}
    new.restore(old.save())
    assert {port: new.open(port) for port in given} == given
    assert all(new.reply(outside) == [(80, port)] for port, outside in given.items())


def test_only_recent_flows_are_in_a_later_round():
    old, new = Nat(), Nat()
    stale = old.open(1)
    next(iter(old.element.tables()[1].values())).flow.used -= 100
    fresh = old.open(2)
    new.restore(old.save(50))
    assert (new.reply(stale), new.reply(fresh)) == ([], [(80, 2)])


def test_a_late_request_misses_no_flow_since_the_last(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, new = Nat(), Nat()
    copied = old.open(1)
    list(old.mover.save("inf"))
    fresh = old.open(2)
    list(old.mover.save("0"))
    list(new.mover.restore())
    assert (new.reply(copied), new.reply(fresh)) == ([], [(80, 2)])


def test_a_copy_does_not_replace_a_flow_that_was_used_since():
    one, other = Nat(ports="2000-2001"), Nat(ports="3000-3001")
    one.open(1)
    next(iter(one.element.tables()[1].values())).flow.used -= 100
    own = other.open(1)
    other.restore(one.save())
    assert other.open(1) == own


def test_flows_from_another_address_are_left_behind():
    old, new = Nat("10.0.0.200"), Nat()
    old.open(1)
    new.restore(old.save())
    assert new.element.table_size == 0


def test_a_reply_waits_for_its_flow_while_known_flows_pass():
    old, new = Nat(), Nat(ports="5000-5999")
    known, late = new.open(1), old.open(2)
    list(new.mover.hold("60"))
    assert (new.reply(late), new.reply(known)) == ([], [(80, 1)])
    new.restore(old.save())
    assert (new.element.release(64), new.taken()) == (False, [(80, 2)])


def test_shares_of_the_ports_are_apart():
    nats = [Nat(ports="2000-2029") for _ in range(3)]
    for k, nat in enumerate(nats):
        list(nat.mover.share(str(k), "3"))
    assert sorted(nat.open(port) for nat in nats for port in range(1, 11)) == list(range(2000, 2030))


@pytest.mark.parametrize(
    ("damage", "cause"), [(lambda d: d[:-3], "cut short"), (lambda d: b"\2" + d[1:], "format 2")]
)
def test_a_damaged_state_is_refused(damage, cause):
    old = Nat()
    old.open(1)
    with pytest.raises(ConfigError, match=cause):
        Nat().restore(damage(old.save()))
