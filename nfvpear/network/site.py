"""Finds the network that the controller and the platform are to manage."""

import os
from dataclasses import dataclass
from pathlib import Path

from nfvpear.errors import InputError, NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import wired_like, wiring_gaps
from nfvpear.system import storage
from nfvpear.system.keys import key_file_in
from nfvpear.testbed import changing
from nfvpear.testbed.record import TestbedRecord


@dataclass(frozen=True)
class Site:
    scenario: Scenario
    """With every port, address and login filled in."""
    folder: Path
    """Holds this network's SSH key and all that the controller stores."""
    testbed: TestbedRecord | None = None
    file: str | None = None
    """The scenario file that was named, if one was."""
    is_stored: bool = False
    """The scenario is the one that a controller has stored."""

    @property
    def key_file(self) -> Path:
        return key_file_in(self.folder)

    def is_gone(self) -> bool:
        return self.testbed is not None and not self.testbed.is_running()


def locate(scenario_file: str | None, named: Scenario | None) -> tuple[Path, TestbedRecord | None]:
    """The network's folder, and its testbed unless it is real. A file with gaps is no real network's."""
    state = storage.state_folder()
    testbed = TestbedRecord.find(state)
    is_real = named and not any(wiring_gaps(named))
    if testbed and (not is_real or testbed.scenario_file.samefile(scenario_file or "")):
        return testbed.folder, testbed
    return state / "network", None


def find_site(scenario_file: str | None = None) -> Site:
    """The real network in `scenario_file` or $NFVPEAR_SCENARIO, else the state folder's testbed."""
    scenario_file = scenario_file or os.environ.get("NFVPEAR_SCENARIO")
    named = load_scenario(scenario_file) if scenario_file else None
    gaps = list(wiring_gaps(named)) if named else []
    folder, testbed = locate(scenario_file, named)
    if testbed:
        built = load_scenario(testbed.scenario_file)
        if not named:
            return Site(built, folder, testbed)
        # If it has the testbed's network, it supplies the rest.
        if not (parts := changing.differ(built, scenario := wired_like(named, built, chooses=True))):
            return Site(changing.with_logins(scenario, built), folder, testbed, scenario_file)
    elif named and not gaps:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        return Site(named, folder, file=scenario_file)
    if gaps:
        lines = [f"{scenario_file}: {gap}" for gap in gaps[:10]]
        if testbed:
            lines[:0] = [
                f"{scenario_file}: the testbed that is up differs from it in {', '.join(parts[:5])}",
                "to give the testbed this network, start without the file, and `apply --all` it",
                "if the file is of a real network instead:",
            ]
        raise InputError("\n".join(lines), gaps)
    raise NfvpearError(
        f"no testbed is up in {folder.parent}: run `nfvpear testbed up SCENARIO` as the same user, "
        "or name a real network's scenario in $NFVPEAR_SCENARIO"
    )
