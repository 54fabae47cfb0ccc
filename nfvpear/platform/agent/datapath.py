"""Joins a program's eth0 and eth1 to its instance's macvlans, with a veth pair each.

All of it is outside the program's namespace, so `flush ruleset`, marks and qdiscs there can't disturb it.
"""

from __future__ import annotations

import contextlib
import socket
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from . import bpf, interfaces, kernel, netlink
from .bpf import FRAME, PACKET, RESULT, SCRATCH, Code, Map, Stack

INSIDE = ("eth0", "eth1")
OWN_IPV4, OWN_IPV6 = "192.0.0.8", "fd6e:6676:7065::1"
"""The sources of a router's ICMP errors. The first is RFC 7600's, for one that has no address."""
_ROUTER_MACS = ("0a:00:00:00:00:00", "0e:00:00:00:00:00")
_MOST_TAGS, _MOST_SENDERS = 8192, 16384
_PROTOCOL, _HASH = 16, 68
"""Offsets in the kernel's `struct __sk_buff`."""
_TAG, _DIGEST, _BYTE, _SENDER, _PORT, _MAC = (Stack(offset) for offset in (-8, -12, -16, -40, -24, -48))
_SENDER_BYTES, _ETHERNET, _ICMP_HEADER = 24, 14, 8


class _Family(NamedTuple):
    ethertype: int
    protocol_at: int
    source_at: int
    address_bytes: int
    header_bytes: int
    icmp: int
    errors: tuple[int, ...]


_FAMILIES = _Family(0x0800, 9, 12, 4, 20, 1, (3, 11, 12)), _Family(0x86DD, 6, 8, 16, 40, 58, (1, 2, 3, 4))


def create(holder: int, ports: Sequence[str], mtu: int, mode: str, address: str | None) -> None:
    """Gives the network namespace of `holder` its devices. No frame passes yet."""
    macs = [f"address {mac}" if mode == "routed" else "" for mac in _ROUTER_MACS]
    interfaces.batch(
        f"link add {port} mtu {mtu} type veth peer name {name} {mac} mtu {mtu} netns {holder}"
        for port, name, mac in zip(ports, INSIDE, macs)
    )
    interfaces.raise_silently(ports)
    kernel.within(holder, lambda: _configure(mode == "routed", address or OWN_IPV4))


def _configure(routes: bool, address: str) -> None:
    # A new namespace may inherit the N-PoP's settings.
    settings = {"ipv4/ip_forward": routes, "ipv4/ip_unprivileged_port_start": 0}
    for device in ("all", *INSIDE):
        settings |= {f"ipv4/conf/{device}/rp_filter": 0, f"ipv4/conf/{device}/accept_local": 1}
    for device in ("default", *INSIDE):
        settings |= {f"ipv6/conf/{device}/disable_ipv6": not routes, f"ipv6/conf/{device}/accept_dad": 0}
    interfaces.tune(settings | {"ipv6/conf/all/forwarding": routes})
    commands = ["link set lo up", *(f"link set {name} arp off up" for name in INSIDE)]
    interfaces.batch([*commands, *(_routing(f"{address}/32", "169.254.0.1") if routes else ())], "-4")
    if routes and Path("/proc/sys/net/ipv6").exists():
        interfaces.batch(_routing(f"{OWN_IPV6}/128", "fe80::1"), "-6")


def _routing(address: str, gateway: str) -> list[str]:
    """What enters by one device leaves by the other, unless the function adds a route of its own."""
    return [
        *(f"address add {address} dev {name}" for name in INSIDE),
        f"route add default via {gateway} dev eth0 onlink",
        f"route add default via {gateway} dev eth1 onlink table 200",
        "rule add priority 32000 iif eth0 table main suppress_prefixlength 0",
        "rule add priority 32001 iif eth0 table 200",
    ]


def connect(devices: Sequence[str], ports: Sequence[str], macs: Sequence[str], mode: str) -> None:
    """Lets frames pass between the macvlans `devices` and the outer ends of the veth pairs."""
    outer, inner = ([socket.if_nametoindex(name) for name in names] for names in (devices, ports))
    try:
        with contextlib.ExitStack() as held:
            if mode == "routed":
                tags = held.enter_context(bpf.lru_map(4, 8, _MOST_TAGS))
                senders = held.enter_context(bpf.lru_map(_SENDER_BYTES, 8, _MOST_SENDERS))
            for side in (0, 1):
                inward, outward = Code(), Code()
                if mode == "routed":
                    _into_router(inward, tags, senders, inner[side], _ROUTER_MACS[side])
                    _out_of_router(outward, tags, senders, outer[side], macs[side])
                elif mode == "tap":
                    for port in inner:
                        inward.call(bpf.CLONE_REDIRECT, PACKET, port, 0)
                    _send(inward, outer[1 - side])
                    outward.finish(bpf.DROP)
                else:
                    _send(inward, inner[side])
                    _send(outward, outer[side])
                netlink.attach(ports[side], held.enter_context(outward.loaded()))
                netlink.attach(devices[side], held.enter_context(inward.loaded()))
    except OSError as error:
        raise OSError(f"programs need a kernel with eBPF, cls_bpf and clsact: {error}") from None


def _send(code: Code, interface: int) -> None:
    code.call(bpf.REDIRECT, interface, 0)
    code.finish()


def _into_router(code: Code, tags: Map, senders: Map, port: int, mac: str) -> None:
    """Routing replaces the source MAC, which has the chain's tag. So its digest becomes the packet's hash.

    The kernel keeps that through NAT, queues and reassembly, and no netfilter rule can set it.
    """
    code.store(FRAME, _TAG.offset, 8, 0)
    code.call(bpf.LOAD_BYTES, PACKET, 6, _TAG, 6)
    code.load(SCRATCH, FRAME, _TAG.offset + 4, 2)
    code.multiply(SCRATCH, 0x61C88647)
    code.load(RESULT, FRAME, _TAG.offset, 4)
    code.xor(SCRATCH, RESULT)
    code.store(FRAME, _DIGEST.offset, 4, SCRATCH)
    code.call(bpf.SET_HASH, PACKET, SCRATCH)
    _remember_tag(code, tags, _DIGEST)
    for family in _each_family(code):
        _read_end(code, family, _ETHERNET, is_source=True)
        _remember_tag(code, senders, _SENDER)
        code.store(FRAME, _PORT.offset, 2, 0)
        _remember_tag(code, senders, _SENDER)
    _write_mac(code, 0, mac)
    _send(code, port)


def _out_of_router(code: Code, tags: Map, senders: Map, device: int, mac: str) -> None:
    """A forwarded packet gets its tag back. One that the router made is an answer, and is sent to the tag."""
    code.load(SCRATCH, PACKET, _HASH, 4)
    code.store(FRAME, _DIGEST.offset, 4, SCRATCH)
    _send_with_tag(code, tags, _DIGEST, 6, device, mac)
    for family in _each_family(code):
        _read_end(code, family, _ETHERNET, is_source=False)
        with _when_byte(code, _ETHERNET + family.protocol_at, family.icmp):
            icmp = _ETHERNET + family.header_bytes
            with _when_byte(code, icmp, *family.errors):
                _read_end(code, family, icmp + _ICMP_HEADER, is_source=True)
        _send_with_tag(code, senders, _SENDER, 0, device, mac)
        # Most fragments show no port.
        code.store(FRAME, _PORT.offset, 2, 0)
        _send_with_tag(code, senders, _SENDER, 0, device, mac)
    code.finish(bpf.DROP)


def _each_family(code: Code) -> Iterator[_Family]:
    for family in _FAMILIES:
        code.load(SCRATCH, PACKET, _PROTOCOL, 4)
        with code.when(SCRATCH, socket.htons(family.ethertype)):
            yield family


def _when_byte(code: Code, offset: int, *values: int) -> contextlib.AbstractContextManager[None]:
    code.call(bpf.LOAD_BYTES, PACKET, offset, _BYTE, 1)
    code.load(SCRATCH, FRAME, _BYTE.offset, 1)
    return code.when(SCRATCH, *values)


def _read_end(code: Code, family: _Family, header: int, is_source: bool) -> None:
    """Puts one end's address and port in _SENDER."""
    for offset in range(0, _SENDER_BYTES, 8):
        code.store(FRAME, _SENDER.offset + offset, 8, 0)
    address = header + family.source_at + (0 if is_source else family.address_bytes)
    code.call(bpf.LOAD_BYTES, PACKET, address, _SENDER, family.address_bytes)
    with _when_byte(code, header + family.protocol_at, socket.IPPROTO_TCP, socket.IPPROTO_UDP):
        code.call(bpf.LOAD_BYTES, PACKET, header + family.header_bytes + (0 if is_source else 2), _PORT, 2)


def _remember_tag(code: Code, table: Map, key: Stack) -> None:
    code.call(bpf.LOOKUP, table, key)
    with code.unless(RESULT, 0):
        code.load(SCRATCH, FRAME, _TAG.offset, 8)
        code.store(RESULT, 0, 8, SCRATCH)
    with code.when(RESULT, 0):
        code.call(bpf.UPDATE, table, key, _TAG, 0)


def _send_with_tag(code: Code, table: Map, key: Stack, offset: int, device: int, mac: str) -> None:
    """If the table has one. `offset` says which MAC it becomes; the other is the instance's own."""
    code.call(bpf.LOOKUP, table, key)
    with code.unless(RESULT, 0):
        code.call(bpf.STORE_BYTES, PACKET, offset, RESULT, 6, 0)
        _write_mac(code, 6 - offset, mac)
        _send(code, device)


def _write_mac(code: Code, offset: int, mac: str) -> None:
    for at, word in zip((0, 4), struct.unpack("=iH", bytes.fromhex(mac.replace(":", "")))):
        code.store(FRAME, _MAC.offset + at, 4, word)
    code.call(bpf.STORE_BYTES, PACKET, offset, _MAC, 6, 0)
