"""Builds a scenario's switches, hosts, N-PoPs and links with Mininet."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from nfvpear.errors import NfvpearError
from nfvpear.model.scenario import Host, Link, NPop, Scenario
from nfvpear.model.wiring import datapath_ids, ports_of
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

    def __init__(self, folder: Path, mark: str, controllers: Sequence[Address]) -> None:
        self._folder, self._mark = folder, mark
        self.nodes: dict[str, Any] = {}
        self._switches: dict[tuple[str, int], Any] = {}
        """By name and datapath id."""
        self._started: set[Any] = set()
        self._cables: dict[object, Any] = {}
        """By all that would call for another."""
        self._shapes: dict[Any, str] = {}
        self._numbers = count()
        setLogLevel("warning")
        Mininet.inited = True  # Its set-up would change the whole machine's sysctls.
        self._net = Mininet(controller=None, build=False)
        self._controllers = [
            self._net.addController(f"c_{n}", _Relay, ip=host, port=port)
            for n, (host, port) in enumerate(controllers)
        ]
        self._switch_daemon = ovs.start(folder)
        self._datapath = "kernel" if capabilities.has_kernel_datapath() else "user"
        self._has_netem = capabilities.has_netem()
        self.notes: list[str] = []
        if self._datapath == "user":
            self.notes.append(
                "the kernel has no Open vSwitch module, so the slower userspace datapath is used"
            )
        if not self._has_netem:
            self.notes.append("the kernel has no netem, so link delay and bandwidth are not emulated")

    def become(self, scenario: Scenario) -> None:
        """Builds what is missing, and removes what the scenario lacks. All else runs on undisturbed."""
        ids = datapath_ids(scenario)
        members: list[Host | NPop] = [*scenario.hosts, *scenario.npops]
        rows: list[Link | Host | NPop] = [*members, *scenario.links]
        cables = {_cable(row, ids): row for row in rows}
        self._remove_all_but(cables.keys(), {member.name for member in members}, ids)
        for name, dpid in ids.items():
            if (name, dpid) not in self._switches:
                self._switches[name, dpid] = self._net.addSwitch(
                    self._node_name(name),
                    OVSSwitch,
                    dpid=f"{dpid:016x}",
                    datapath=self._datapath,
                    protocols="OpenFlow13",
                )
        switches = {name: self._switches[name, dpid] for name, dpid in ids.items()}
        names = "".join(f"{ip} {host.name}\n" for host in scenario.hosts for ip in (host.ip, host.ip6) if ip)
        (self._folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}", encoding="utf-8")
        for key, row in cables.items():
            if key not in self._cables:
                self._plug(key, row, switches)
        self._start([switch for switch in switches.values() if switch not in self._started])
        if self._datapath == "user" and switches:
            processes.enlarge_buffers(self._switch_daemon)
            # By default its tracker joins no fragments below 1,200 bytes.
            for version in ("v4", "v6"):
                run("ovs-appctl", "dpctl/ipf-set-min-frag", version, "400")
        if self._has_netem:
            self._emulate({self._cables[_cable(link, ids)]: link for link in scenario.links})

    def _remove_all_but(
        self, cables: Collection[object], members: Collection[str], ids: Mapping[str, int]
    ) -> None:
        for key in [key for key in self._cables if key not in cables]:
            cable = self._cables.pop(key)
            for end in (cable.intf1, cable.intf2):
                if end.node in self._started:
                    run("ovs-vsctl", "-t", "20", "--if-exists", "del-port", end.name)
            self._net.delLink(cable)
        for name in [name for name in self.nodes if name not in members]:
            node = self.nodes.pop(name)
            namespaces.kill_beside(node.pid, self._mark)
            self._net.delHost(node)
        for name, dpid in [key for key in self._switches if ids.get(key[0]) != key[1]]:
            switch = self._switches.pop((name, dpid))
            self._started.discard(switch)
            switch.batch = False
            self._net.delSwitch(switch)

    def _node_name(self, name: str) -> str:
        usable = _PLAIN_NAME.fullmatch(name) and name not in self._net
        return name if usable else f"n_{next(self._numbers)}"

    def _plug(self, key: object, row: Link | Host | NPop, switches: Mapping[str, Any]) -> None:
        if isinstance(row, Link):
            ends = (switches[name] for name in row.between)
            cable = self._cables[key] = self._net.addLink(*ends, *(row.ports or ()))
        else:
            if row.name not in self.nodes:
                self.nodes[row.name] = self._net.addHost(self._node_name(row.name))
                namespaces.inside(self.nodes[row.name].pid, partial(self._ready, row))
            node = self.nodes[row.name]
            cable = self._cables[key] = self._net.addLink(node, switches[row.switch], 0, row.port)
            namespaces.inside(node.pid, partial(self._configure, row, cable.intf1.name))
        for end in (cable.intf1, cable.intf2):
            if end.node in self._started:
                number = f"ofport_request={end.node.ports[end]}"
                run(
                    "ovs-vsctl",
                    "-t",
                    "20",
                    "add-port",
                    end.node.name,
                    end.name,
                    "--",
                    "set",
                    "Interface",
                    end.name,
                    number,
                )

    def _ready(self, member: Host | NPop) -> None:
        namespaces.claim(self._mark)
        if isinstance(member, NPop):
            namespaces.mount_cgroups()
        else:
            namespaces.mount(self._folder / "hosts", "/etc/hosts", flags=namespaces.MS_BIND)

    def _configure(self, member: Host | NPop, device: str) -> None:
        run("ethtool", "-K", device, *NO_OFFLOADS)
        if isinstance(member, NPop):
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
        if member.ip6 and Path("/etc/gai.conf").exists():
            # A name means the IPv4 address, unless a program asks for IPv6.
            (own := self._folder / "gai.conf").write_text("precedence ::ffff:0:0/96 100\n")
            namespaces.mount(own, "/etc/gai.conf", flags=namespaces.MS_BIND)

    def _start(self, switches: list[Any]) -> None:
        for switch in switches:
            switch.batch = True
            switch.start(self._controllers)
        if switches:
            OVSSwitch.batchStartup(switches)
        self._started.update(switches)
        ovs.verify([switch.name for switch in switches])

    def _emulate(self, links: Mapping[Any, Link]) -> None:
        shapes = {
            cable: f"delay {link.delay_ms * 1000:.0f}us rate {link.bandwidth_mbps * 1e6:.0f}bit"
            for cable, link in links.items()
        }
        commands = [
            f"qdisc replace dev {end.name} root netem {shape} limit 10000\n"
            for cable, shape in shapes.items()
            if shape != self._shapes.get(cable)
            for end in (cable.intf1, cable.intf2)
        ]
        run("tc", "-batch", "-", stdin="".join(commands))
        self._shapes = shapes


def _cable(row: Link | Host | NPop, ids: Mapping[str, int]) -> object:
    ends = frozenset((switch, ids[switch], port) for switch, port in ports_of(row))
    return ends, row if isinstance(row, Host) else row.name if isinstance(row, NPop) else None
