"""Pulls a testbed's cable out, and plugs it back in."""

import re
from functools import partial

from nfvpear.errors import InputError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import Host, NPop
from nfvpear.model.wiring import datapath_ids
from nfvpear.testbed import namespaces, ovs
from nfvpear.testbed.record import TestbedRecord


class Wires:
    def __init__(self, record: TestbedRecord) -> None:
        if record.attached:
            raise InputError("this network is a script's own Mininet; use that script's prompt, `CLI(net)`")
        self._record, self.scenario = record, load_scenario(record.scenario_file)

    def set(self, one: str, other: str, is_up: bool) -> None:
        """Both ends lose their carrier, as they would with a real cable."""
        self.among_switches("ip", "link", "set", "dev", self._end(one, other), "up" if is_up else "down")

    def _end(self, one: str, other: str) -> str:
        """Always a switch's, since a host whose device goes down forgets its routes."""
        if link := self.scenario.link_of.get((one, other)):
            assert link.ports
            return self.device(link.between[0], link.ports[0])
        members: list[Host | NPop] = [*self.scenario.hosts, *self.scenario.npops]
        for member in members:
            if (member.name, member.switch) in ((one, other), (other, one)):
                return self.device(member.switch, member.port)
        raise InputError(f"the testbed has no link between {one!r} and {other!r}")

    def device(self, switch: str, port: int | None) -> str:
        return f"{self.bridge(switch)}-eth{port}"

    def bridge(self, switch: str) -> str:
        """Open vSwitch's name for it, which differs where the scenario's is too long for an interface."""
        return self.bridges()[switch]

    def bridges(self) -> dict[str, str]:
        table = self.among_switches("ovs-vsctl", "--bare", "--columns=name,other_config", "list", "Bridge")
        name_of = {int(dpid, 16): name for name, dpid in re.findall(r"(\S+)\n.*datapath-id=(\w+)", table)}
        return {switch: name_of[n] for switch, n in datapath_ids(self.scenario).items() if n in name_of}

    def among_switches(self, *command: str) -> str:
        settings = (f"{key}={value}" for key, value in ovs.environment(self._record.folder).items())
        return namespaces.inside(self._record.supervisor, partial(namespaces.run, "env", *settings, *command))
