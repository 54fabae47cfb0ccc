"""Pulls a testbed's cable out, and plugs it back in."""

from nfvpear.errors import InputError
from nfvpear.files.loading import load_scenario
from nfvpear.model.wiring import datapath_ids
from nfvpear.testbed import namespaces, ovs
from nfvpear.testbed.record import TestbedRecord


class Wires:
    def __init__(self, record: TestbedRecord) -> None:
        self._record, self._scenario = record, load_scenario(record.scenario_file)

    def set(self, one: str, other: str, is_up: bool) -> None:
        """Both switches lose their carrier, as they would with a real cable."""
        if not (link := self._scenario.link_of.get((one, other))):
            raise InputError(f"the testbed has no link between the switches {one!r} and {other!r}")
        assert link.ports
        device = f"{self.bridge(link.between[0])}-eth{link.ports[0]}"
        self.among_switches("ip", "link", "set", "dev", device, "up" if is_up else "down")

    def bridge(self, switch: str) -> str:
        """Open vSwitch's name for it, which differs where the scenario's is too long for an interface."""
        dpid = f'other_config:datapath-id="{datapath_ids(self._scenario)[switch]:016x}"'
        return self.among_switches("ovs-vsctl", "--bare", "--columns=name", "find", "Bridge", dpid).strip()

    def among_switches(self, *command: str) -> str:
        settings = (f"{key}={value}" for key, value in ovs.environment(self._record.folder).items())

        def run() -> str:
            namespaces.enter(self._record.supervisor)
            return namespaces.run("env", *settings, *command)

        return namespaces.aside(run)
