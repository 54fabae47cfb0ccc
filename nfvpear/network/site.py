"""Finds the network that the controller and the platform are to manage."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from nfvpear.errors import InputError, NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import datapath_ids, wired, wiring_gaps
from nfvpear.system import storage
from nfvpear.system.keys import key_file_in
from nfvpear.testbed.record import TestbedRecord


@dataclass(frozen=True)
class Site:
    scenario: Scenario
    """With every port, address and login filled in."""
    folder: Path
    """Holds this network's SSH key and all that the controller stores."""
    testbed: TestbedRecord | None = None

    @property
    def key_file(self) -> Path:
        return key_file_in(self.folder)

    def is_gone(self) -> bool:
        return self.testbed is not None and not self.testbed.is_running()


def find_site(scenario_file: str | None = None) -> Site:
    """The real network in `scenario_file` or $NFVPEAR_SCENARIO, else the state folder's testbed."""
    state = storage.state_folder()
    scenario_file = scenario_file or os.environ.get("NFVPEAR_SCENARIO")
    named = load_scenario(scenario_file) if scenario_file else None
    gaps = list(wiring_gaps(named)) if named else []
    testbed = TestbedRecord.find(state)
    if named and not gaps and not (testbed and testbed.scenario_file.samefile(scenario_file or "")):
        (state / "network").mkdir(0o755, parents=True, exist_ok=True)
        return Site(named, state / "network")
    if testbed:
        built = load_scenario(testbed.scenario_file)
        if not named:
            return Site(built, testbed.folder, testbed)
        # It can't be a real network's. If it has the testbed's network, it supplies the rest.
        if _network(wired(named)) == _network(built):
            return Site(replace(wired(named), npops=built.npops), testbed.folder, testbed)
    if gaps:
        raise InputError("\n".join(f"{scenario_file}: {gap}" for gap in gaps[:10]), gaps)
    raise NfvpearError(
        f"no testbed is up in {state}: run `nfvpear testbed up SCENARIO` as the same user, "
        "or name a real network's scenario in $NFVPEAR_SCENARIO"
    )


def _network(scenario: Scenario) -> tuple[object, ...]:
    npops = [replace(npop, ssh=None, interface="") for npop in scenario.npops]
    return datapath_ids(scenario), scenario.links, scenario.hosts, npops
