"""Checks how real switches are set up, through `ovs-vsctl` on the machines that run them."""

import json
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from nfvpear.errors import NfvpearError
from nfvpear.model.builtins import rewrites
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import datapath_ids

Row = dict[str, Any]
LEAST_FRAGMENT = 400
"""The lowest that Open vSwitch allows."""
_MERGING = {"generic-receive-offload": "gro", "large-receive-offload": "lro"}
_SEGMENTING = {
    "tx-checksumming": "tx",
    "tcp-segmentation-offload": "tso",
    "generic-segmentation-offload": "gso",
}


@dataclass(frozen=True)
class Defect:
    fault: str
    command: str = ""
    """Mends it, when run as root on that part's machine."""
    is_serious: bool = True


class Machine:
    """One Open vSwitch, with its bridges."""

    def __init__(self, name: str, run: Callable[..., str]) -> None:
        """`run` takes a command's words, and gives its output. It may raise NfvpearError or OSError."""
        self.name, self._run = name, run
        self.bridges = self._table("Bridge")
        self._rows = {
            row["_uuid"]: row for table in ("Port", "Interface", "Controller") for row in self._table(table)
        }

    def controllers(self, bridge: Row) -> list[Row]:
        return [self._rows[key] for key in _as_list(bridge["controller"])]

    def interfaces(self, bridge: Row) -> dict[int, Row]:
        ports = (self._rows[key] for key in _as_list(bridge["ports"]))
        rows = (self._rows[key] for port in ports for key in _as_list(port["interfaces"]))
        return {row["ofport"]: row for row in rows if isinstance(row["ofport"], int)}

    def settings(self, *command: str) -> dict[str, str]:
        """From lines of `name: value`. Empty if the command is missing or fails."""
        try:
            lines = self._run(*command).splitlines()
        except (NfvpearError, OSError):
            return {}
        return {name.strip(): value.strip() for name, _, value in (line.partition(":") for line in lines)}

    def _table(self, name: str) -> list[Row]:
        table = json.loads(self._run("ovs-vsctl", "--timeout=10", "--format=json", "list", name))
        return [dict(zip(table["headings"], map(_plain, row), strict=True)) for row in table["data"]]


def _plain(value: Any) -> Any:
    match value:
        case ["set", items]:
            return list(map(_plain, items))
        case ["map", pairs]:
            return dict(pairs)
        case ["uuid", key]:
            return key
    return value


def _as_list(value: Any) -> list[Any]:
    """The database writes a set of one as its member."""
    return value if isinstance(value, list) else [value]


def switch_defects(scenario: Scenario, switch: str, machines: Sequence[Machine]) -> Iterator[Defect]:
    dpid = f"{datapath_ids(scenario)[switch]:016x}"
    bridges = [(machine, bridge) for machine in machines for bridge in machine.bridges]
    found = [each for each in bridges if each[1]["datapath_id"] == dpid]
    found = found or [each for each in bridges if each[1]["name"] == switch]
    if not found:
        seen = ", ".join(machine.name for machine in machines) or "any machine that could be asked"
        advice = "name the machine that runs it with --switch-host"
        yield Defect(f"no bridge has the datapath id {dpid} on {seen}; {advice}")
        return
    machine, bridge = found[0]
    for fault, command in (
        *_bridge_faults(machine, bridge, dpid),
        *_port_faults(scenario, switch, machine, bridge),
    ):
        yield Defect(fault, command)
    if bridge["datapath_type"] == "netdev":
        yield from _fragment_notes(scenario, machine)
    features = machine.settings("ovs-appctl", "dpif/show-dp-features", bridge["name"])
    if lacking := [name for name in ("CT state", "CT zone", "CT label") if features.get(name) == "No"]:
        needing = [function.name for function in scenario.functions if rewrites(function)]
        fault = f"its kernel's connection tracker lacks {', '.join(lacking)}"
        fault += f", which chains through {', '.join(needing)} need" if needing else ""
        fault += "; it must guess the chains of ICMP errors and of fragments"
        command = f"ovs-vsctl set bridge {shlex.quote(bridge['name'])} datapath_type=netdev"
        yield Defect(f"{fault}; use another kernel, or the slower userspace datapath", command, bool(needing))


def _fragment_notes(scenario: Scenario, machine: Machine) -> Iterator[Defect]:
    status = machine.settings("ovs-appctl", "dpctl/ipf-get-status", "netdev@ovs-netdev")
    for version in (4, 6) if any(host.ip6 for host in scenario.hosts) else (4,):
        least = status.get(f"min v{version} frag size", "")
        if least.isdecimal() and int(least) > LEAST_FRAGMENT:
            fault = (
                f"its userspace datapath joins no IPv{version} fragments of under {least} bytes, so "
                "datagrams from a narrower path may be lost; this setting lasts until Open vSwitch restarts"
            )
            command = f"ovs-appctl dpctl/ipf-set-min-frag netdev@ovs-netdev v{version} {LEAST_FRAGMENT}"
            yield Defect(fault, command, is_serious=False)


def _bridge_faults(machine: Machine, bridge: Row, dpid: str) -> Iterator[tuple[str, str]]:
    name, options, controllers = (
        shlex.quote(bridge["name"]),
        bridge["other_config"],
        machine.controllers(bridge),
    )
    change, protocols = f"ovs-vsctl set bridge {name}", _as_list(bridge["protocols"])
    if bridge["datapath_id"] != dpid:
        fault = f"its datapath id is {bridge['datapath_id']}, and the scenario says {dpid}"
        yield fault, f"{change} other_config:datapath-id={dpid}"
    elif "datapath-id" not in options:
        yield "its datapath id may change when a port is added", f"{change} other_config:datapath-id={dpid}"
    if protocols and "OpenFlow13" not in protocols:
        yield "it does not speak OpenFlow 1.3", f"ovs-vsctl add bridge {name} protocols OpenFlow13"
    if bridge["fail_mode"] != "secure":
        yield "without a controller it lets every packet skip the functions", f"{change} fail_mode=secure"
    if not controllers:
        yield "it has no controller", f"ovs-vsctl set-controller {name} tcp:CONTROLLER_ADDRESS:6653"
    is_out_of_band = controllers and all(each["connection_mode"] == "out-of-band" for each in controllers)
    if options.get("disable-in-band") != "true" and not is_out_of_band:
        fault = "in-band control is on, whose hidden rules let packets skip functions"
        yield fault, f"{change} other_config:disable-in-band=true"


def _port_faults(scenario: Scenario, switch: str, machine: Machine, bridge: Row) -> Iterator[tuple[str, str]]:
    toward = {host.port: f"host {host.name}" for host in scenario.hosts if host.switch == switch}
    npops = {npop.port: f"N-PoP {npop.name}" for npop in scenario.npops if npop.switch == switch}
    for link in scenario.links:
        if switch in link.between and link.ports:
            side = link.between.index(switch)
            toward[link.ports[side]] = f"switch {link.between[1 - side]}"
    interfaces = machine.interfaces(bridge)
    for number, peer in (toward | npops).items():
        port = f"port {number}, toward {peer},"
        if not (interface := interfaces.get(number or 0)):
            add = f"ovs-vsctl --may-exist add-port {shlex.quote(bridge['name'])} DEVICE"
            yield f"{port} does not exist", f"{add} -- set interface DEVICE ofport_request={number}"
            continue
        device = shlex.quote(interface["name"])
        if interface["ofport_request"] != number:
            yield (
                f"{port} may get another number at a restart",
                f"ovs-vsctl set interface {device} ofport_request={number}",
            )
        if interface["admin_state"] == "down":
            yield f"{port} is down", f"ip link set {device} up"
        elif interface["link_state"] == "down":
            yield f"{port} has no carrier; check the cable and its other end", ""
        # The kernel's datapath splits merged frames again, unless the device beyond takes them whole.
        is_userspace, is_virtual = (
            bridge["datapath_type"] == "netdev",
            interface["status"].get("driver_name") in ("veth", "tun"),
        )
        harmful = _MERGING if is_userspace else _SEGMENTING if is_virtual and number in npops else {}
        offloads = machine.settings("ethtool", "-k", interface["name"]) if harmful else {}
        if on := [short for name, short in harmful.items() if offloads.get(name) == "on"]:
            command = f"ethtool -K {device} {' '.join(f'{short} off' for short in on)}"
            yield f"{port} has offloads that make frames too long to pass a function", command
