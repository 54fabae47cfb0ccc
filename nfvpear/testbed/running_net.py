"""Reads a script's own running Mininet network, and readies it for the controller."""

import contextlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mininet.node import Node, OVSSwitch
from mininet.topo import Topo

from nfvpear.errors import InputError, NfvpearError
from nfvpear.files.importers.mininet_topo import from_mininet
from nfvpear.model.scenario import Scenario
from nfvpear.model.spelling import suggestion
from nfvpear.testbed import namespaces
from nfvpear.testbed.network import NO_OFFLOADS
from nfvpear.testbed.record import Address

RECONNECT_MS = 1000


def scenario_of(net: Any, npops: Mapping[str, Mapping[str, Any]], sections: Mapping[str, Any]) -> Scenario:
    """With the ports and addresses that the nodes have now, however the script set them."""
    _check(net, npops)
    topo, device_of, ip6_of = Topo(), {}, {}
    for switch in net.switches:
        topo.addSwitch(switch.name, dpid=switch.dpid)
    for host in net.hosts:
        if not (end := _toward_switch(host)):
            continue
        device_of[host.name] = end.name
        (device,) = _ip_json(host, "address", "show", "dev", end.name)
        own = {a["family"]: a["local"] for a in reversed(device["addr_info"]) if a["scope"] == "global"}
        if host.name in npops:
            topo.addHost(host.name, npop={"interface": end.name, **npops[host.name]})
        elif "inet" in own:
            topo.addHost(host.name, ip=own["inet"], mac=device["address"])
            ip6_of[host.name] = own.get("inet6")
    for link in net.links:
        one, other = ends = link.intf1, link.intf2
        names = [end.node.name for end in ends if end]
        if len(names) == 2 and all(map(topo.g.node.get, names)) and any(map(topo.isSwitch, names)):
            ports = [end.node.ports[end] for end in ends]
            is_link = all(map(topo.isSwitch, names))
            shaping = {
                key: one.params.get(key) or other.params.get(key) for key in ("bw", "delay") if is_link
            }
            if all(device_of.get(end.node.name, end.name) == end.name for end in ends):
                topo.addLink(*names, *ports, **shaping)
    if not ip6_of:
        raise InputError("besides its N-PoPs, the network has no host with a switch and an IPv4 address")
    if given := sorted(sections.keys() & {"switches", "links", "hosts", "datapath_ids"}):
        raise InputError(f"{given[0]}: the running network has these already")
    try:
        scenario = from_mininet(topo, **_with_names(sections))
    except InputError as error:
        # Its message would deny that these exist.
        unfit = [
            host.name
            for host in net.hosts
            if host.name not in ip6_of and f"named {host.name!r}" in str(error)
        ]
        notes = (
            f"\n{name} can't end a chain: it is an N-PoP, or has no IPv4 address toward a switch"
            for name in unfit
        )
        raise InputError(str(error).replace("from_mininet: ", "attach: ") + "".join(notes)) from None
    return replace(scenario, hosts=tuple(replace(h, ip6=ip6_of.get(h.name)) for h in scenario.hosts))


def _with_names(value: Any) -> Any:
    """A script holds its nodes, and may give them in place of their names."""
    if isinstance(value, Mapping):
        return {key: _with_names(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_names(each) for each in value]
    return value.name if isinstance(value, Node) else value


def _check(net: Any, npops: Collection[str]) -> None:
    if not hasattr(net, "nameToNode"):
        raise InputError(f"expected a running Mininet, not a {type(net).__name__}; from_mininet takes a Topo")
    for switch in net.switches:
        if not isinstance(switch, OVSSwitch):
            raise InputError(f"switch {switch} is a {type(switch).__name__}; chains need an OVSSwitch")
    running = _vsctl("list-br").split() if net.switches else []
    if not net.switches or any(not each.shell or each.name not in running for each in net.switches):
        raise InputError("the network's switches don't run; call net.start() first")
    if not npops:
        raise InputError("npops: name at least one host to run the functions")
    hosts = {host.name: host for host in net.hosts}
    for name in npops:
        if name not in hosts:
            raise InputError(f"npops: the network has no host {name!r}{suggestion(name, hosts)}")
        if not hosts[name].inNamespace:
            raise InputError(f"npops: {name} has no namespace of its own, so it is this machine itself")
        if not _toward_switch(hosts[name]):
            raise InputError(f"npops: {name} has no link to a switch")


def _toward_switch(host: Any) -> Any:
    """Its first interface that leads to one."""
    for end in host.intfList():
        if end.link and any(isinstance(each.node, OVSSwitch) for each in (end.link.intf1, end.link.intf2)):
            return end
    return None


def _run_on(node: Any, *command: str) -> str:
    """Not in its shell, which the script may keep busy."""
    return namespaces.inside(node.pid, partial(namespaces.run, *command))


def _ip_json(node: Any, *arguments: str) -> Any:
    return json.loads(_run_on(node, "ip", "-json", *arguments))


def _vsctl(*arguments: str) -> str:
    return namespaces.run("ovs-vsctl", "-t", "20", *arguments)


@contextlib.contextmanager
def readied(net: Any, scenario: Scenario, controller: Address) -> Iterator[None]:
    """While it lasts, the switches obey `controller` alone, and the N-PoPs are not among `net.hosts`."""
    with contextlib.ExitStack() as undo:
        for name in (*scenario.host_named, *scenario.npop_named):
            _run_on(net[name], "ethtool", "-K", _toward_switch(net[name]).name, *NO_OFFLOADS)
        for switch in net.switches:
            _take_over(switch.name, controller, undo)
        for npop in scenario.npops:
            undo.callback(_remove_added_devices, net[npop.name], _macvlans(net[npop.name]))
        # So that `pingall` and `iperf` leave them out.
        for position, host in reversed(list(enumerate(net.hosts))):
            if host.name in scenario.npop_named:
                undo.callback(net.hosts.insert, position, net.hosts.pop(position))
        yield


def _take_over(bridge: str, controller: Address, undo: contextlib.ExitStack) -> None:
    keys = ("fail_mode", "protocols", "stp_enable", "other_config")
    before = dict(zip(keys, _vsctl("get", "Bridge", bridge, *keys).splitlines(), strict=True))
    targets = _vsctl("get-controller", bridge).split()
    # `dpctl` may call in on a port of the switch's own.
    listeners = [target for target in targets if target.startswith("p")]
    settings = ["fail_mode=secure", "stp_enable=false", "other_config:disable-in-band=true"]
    if before["protocols"] != "[]":
        settings += ["--", "add", "Bridge", bridge, "protocols", "OpenFlow13"]
    undo.callback(_give_back, bridge, targets, [f"{key}={value}" for key, value in before.items()])
    _vsctl("set", "Bridge", bridge, *settings, "--", *_calling(bridge, listeners))
    # Rules that an earlier controller learnt would carry packets past the functions.
    _empty(bridge)
    _vsctl(*_calling(bridge, [*listeners, "tcp:{}:{}".format(*controller)]))


def _calling(bridge: str, targets: list[str]) -> list[str]:
    """As `set-controller`, but a switch tries again within a second."""
    words = ["set", "Bridge", bridge, f"controller=[{','.join(f'@c{n}' for n in range(len(targets)))}]"]
    for n, target in enumerate(targets):
        words += [
            "--",
            f"--id=@c{n}",
            "create",
            "Controller",
            f'target="{target}"',
            f"max_backoff={RECONNECT_MS}",
        ]
    return words


def _empty(bridge: str) -> None:
    for verb in ("del-flows", "del-groups"):
        namespaces.run("ovs-ofctl", "-O", "OpenFlow13", verb, bridge)


def _give_back(bridge: str, targets: list[str], settings: list[str]) -> None:
    # The script may have stopped the switch.
    with contextlib.suppress(NfvpearError):
        _empty(bridge)
        _vsctl("set", "Bridge", bridge, *settings, "--", *_calling(bridge, targets))


def _macvlans(npop: Any) -> set[str]:
    return {each["ifname"] for each in _ip_json(npop, "link", "show", "type", "macvlan") if each}


def _remove_added_devices(npop: Any, before: set[str]) -> None:
    with contextlib.suppress(NfvpearError, OSError):
        for name in _macvlans(npop) - before:
            _run_on(npop, "ip", "link", "delete", "dev", name)
