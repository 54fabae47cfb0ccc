"""Finds the network that the controller and the platform are to manage."""

import os
from dataclasses import dataclass
from pathlib import Path

from nfvpear import storage
from nfvpear.errors import InputError, NfvpearError
from nfvpear.formats.files import load_scenario
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import wiring_gaps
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
        return self.folder / "id_ed25519"

    def is_gone(self) -> bool:
        return self.testbed is not None and not self.testbed.is_running()


def find_site(scenario_file: str | None = None) -> Site:
    """The real network in `scenario_file` or $NFVPEAR_SCENARIO, else the state folder's testbed."""
    state = storage.state_folder()
    if scenario_file := scenario_file or os.environ.get("NFVPEAR_SCENARIO"):
        scenario = load_scenario(scenario_file)
        gaps = list(wiring_gaps(scenario))
        if not gaps:
            (state / "network").mkdir(parents=True, exist_ok=True)
            return Site(scenario, state / "network")
        # A scenario with no wiring can only have been meant for the testbed that was built from it.
        testbed = TestbedRecord.find(state)
        if not testbed or testbed.source != str(Path(scenario_file).resolve()):
            raise InputError("\n".join(f"{scenario_file}: {gap}" for gap in gaps[:10]), gaps)
    testbed = TestbedRecord.find(state)
    if not testbed:
        raise NfvpearError(
            f"no testbed is up in {state}: run `nfvpear testbed up SCENARIO` as the same user, "
            "or name a real network's scenario in $NFVPEAR_SCENARIO"
        )
    return Site(load_scenario(testbed.scenario_file), testbed.folder, testbed)
