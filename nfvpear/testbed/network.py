"""Builds a scenario's switches, hosts, N-PoPs and links with Mininet."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from nfvpear.errors import NfvpearError
from nfvpear.model.scenario import Host, NPop, Scenario
from nfvpear.model.wiring import datapath_ids
from nfvpear.platform.agent import processes
from nfvpear.testbed import capabilities, namespaces, ovs
from nfvpear.testbed.namespaces import run
from nfvpear.testbed.record import Address

NO_OFFLOADS = ("tx", "off", "tso", "off", "gso", "off", "gro", "off")
"""Functions and the userspace switch need whole frames, with their checksums filled in."""
_PLAIN_NAME = re.compile(r"(?!(lo|all|default|none)$)[A-Za-z][A-Za-z0-9]{0,5}")
"""Leaves room for `-eth` and a port in an interface name's 15 characters."""


class _Relay(RemoteController):
    def checkListening(self) -> None:
        """Mininet would probe it with telnet."""


def _enable_ipv6(host: Host, device: str) -> None:
    if not (settings := Path("/proc/sys/net/ipv6/conf", device)).exists():
        raise NfvpearError(f"host {host.name} has an ip6, but this kernel has no IPv6")
    # It asks for no router, and need not wait for a duplicate check.
    for name in ("accept_ra", "accept_dad", "disable_ipv6"):
        (settings / name).write_text("0")


class Network:
    """Build it in a network namespace of its own: the switches' ports appear in the current one."""

    def __init__(self, scenario: Scenario, folder: Path, mark: str) -> None:
        self._scenario, self._folder, self._mark = scenario, folder, mark
        self.nodes: dict[str, Any] = {}
        self.notes: list[str] = []
        setLogLevel("warning")
        Mininet.inited = True  # Its set-up would change the whole machine's sysctls.
        self._net = Mininet(controller=None, build=False)

    def build(self, controllers: Sequence[Address]) -> None:
        switch_daemon = ovs.start(self._folder)
        datapath = "kernel" if capabilities.has_kernel_datapath() else "user"
        switches = {
            name: self._net.addSwitch(
                self._node_name(name),
                OVSSwitch,
                dpid=f"{dpid:016x}",
                datapath=datapath,
                protocols="OpenFlow13",
            )
            for name, dpid in datapath_ids(self._scenario).items()
        }
        for host in self._scenario.hosts:
            self._attach(host, switches[host.switch])
        for npop in self._scenario.npops:
            self._attach(npop, switches[npop.switch])
        wires = [
            self._net.addLink(*(switches[name] for name in link.between), *(link.ports or ()))
            for link in self._scenario.links
        ]
        self._start(list(switches.values()), controllers)
        if datapath == "user":
            processes.enlarge_buffers(switch_daemon)
            # By default its tracker joins no fragments below 1,200 bytes.
            for version in ("v4", "v6"):
                run("ovs-appctl", "dpctl/ipf-set-min-frag", version, "400")
            self.notes.append(
                "the kernel has no Open vSwitch module, so the slower userspace datapath is used"
            )
        self._emulate(wires)

    def _node_name(self, name: str) -> str:
        usable = _PLAIN_NAME.fullmatch(name) and name not in self._net
        return name if usable else f"n_{len(self._net.nameToNode)}"

    def _attach(self, member: Host | NPop, switch: Any) -> None:
        node = self.nodes[member.name] = self._net.addHost(self._node_name(member.name))
        namespaces.inside(node.pid, partial(namespaces.claim, self._mark))
        link = self._net.addLink(node, switch, 0, member.port)
        namespaces.inside(node.pid, partial(self._configure, member, link.intf1.name))

    def _configure(self, member: Host | NPop, device: str) -> None:
        run("ethtool", "-K", device, *NO_OFFLOADS)
        if isinstance(member, NPop):
            namespaces.mount_cgroups()
            return
        commands = [
            f"link set {device} address {member.mac}",
            f"address add {member.ip}/32 dev {device}",
            f"route add default dev {device}",
        ]
        if member.ip6:
            _enable_ipv6(member, device)
            commands += [f"address add {member.ip6}/128 dev {device} nodad", f"route add ::/0 dev {device}"]
        run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")
        hosts = self._scenario.hosts
        names = "".join(f"{ip} {host.name}\n" for host in hosts for ip in (host.ip, host.ip6) if ip)
        self._replace("/etc/hosts", f"127.0.0.1 localhost\n{names}")
        if member.ip6 and Path("/etc/gai.conf").exists():
            # A name means the IPv4 address, unless a program asks for IPv6.
            self._replace("/etc/gai.conf", "precedence ::ffff:0:0/96 100\n")

    def _replace(self, path: str, text: str) -> None:
        """For the node that this thread is in."""
        own = self._folder / Path(path).name
        own.write_text(text, encoding="utf-8")
        namespaces.mount(own, path, flags=namespaces.MS_BIND)

    def _start(self, switches: list[Any], addresses: Sequence[Address]) -> None:
        controllers = [
            self._net.addController(f"c_{n}", _Relay, ip=host, port=port)
            for n, (host, port) in enumerate(addresses)
        ]
        for switch in switches:
            switch.batch = True
            switch.start(controllers)
        if switches:
            OVSSwitch.batchStartup(switches)
        ovs.verify([switch.name for switch in switches])

    def _emulate(self, wires: list[Any]) -> None:
        if not capabilities.has_netem():
            self.notes.append("the kernel has no netem, so link delay and bandwidth are not emulated")
            return
        commands = [
            f"qdisc replace dev {end.name} root netem delay {link.delay_ms * 1000:.0f}us "
            f"rate {link.bandwidth_mbps * 1e6:.0f}bit limit 10000\n"
            for link, wire in zip(self._scenario.links, wires, strict=True)
            for end in (wire.intf1, wire.intf2)
        ]
        run("tc", "-batch", "-", stdin="".join(commands))
