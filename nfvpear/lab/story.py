"""Runs a scripted experiment in a lab, and tells it on the terminal."""

import os
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import requests

from nfvpear.api.client import Unavailable, Unreachable
from nfvpear.errors import Conflict
from nfvpear.lab.lab import USUAL_REST_PORT, Lab, Unmet, scenario_from
from nfvpear.model.scenario import Scenario
from nfvpear.system.signals import interrupt_on_stop

ADAPTATIONS = ("scale-out", "scale-up", "scale-in", "scale-down", "move", "migrate", "rebalance")
_FAILURES = (Unmet, Conflict, Unavailable, Unreachable, requests.RequestException)


class Story:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._told = 0

    def say(self, text: str) -> None:
        print(f"{time.monotonic() - self._began:5.1f} s  {text}", flush=True)

    def show_load(self, lab: Lab, label: str) -> list[dict[str, Any]]:
        """Tells what the controller did by itself since last time, then each busy instance's CPU."""
        for event in lab.events(*ADAPTATIONS):
            if event["id"] > self._told:
                self._told = event["id"]
                self.say(f"  {event['kind']} in {event['seconds']:.2f} s: {event['reason']}")
                for change in event["changes"]:
                    self.say(f"    {change['action']} {change['subject']}: {change['detail']}")
        instances = lab.measured_instances()
        busy = [
            f"{i['id']} on {i['npop']} {i['cpu_percent']:.0f}%" for i in instances if i["cpu_percent"] >= 1
        ]
        self.say(f"  {label}" + (f"; CPU: {', '.join(busy)}" if busy else ""))
        return instances


def tell(
    scenario: Scenario | str | os.PathLike[str],
    script: Callable[[Lab, Story], None],
    keep_in: Path | None = None,
) -> int:
    """The exit status: 0 only if all that the script expects has happened.

    With `keep_in`, a state folder, a lab in which all went well is left running there.
    """
    interrupt_on_stop()
    scenario, story = scenario_from(scenario), Story()
    sizes = len(scenario.switches), len(scenario.hosts), len(scenario.npops)
    story.say("Starting the testbed (switches: {}, hosts: {}, N-PoPs: {}) and the controller".format(*sizes))
    try:
        with Lab(scenario, state=keep_in) as lab:
            for note in lab.testbed.notes:
                story.say(f"  note: {note}")
            try:
                script(lab, story)
            except _FAILURES:
                print(f"The controller's log ends:\n{lab.log_file.read_text()[-3000:]}", file=sys.stderr)
                raise
            if keep_in:
                lab.keep()
    except _FAILURES as failure:
        story.say(f"FAILED, and cleaned up: {failure}")
        return 1
    except KeyboardInterrupt:
        story.say("Interrupted, and cleaned up.")
        return 130
    story.say(f"Everything happened as it should, and all is {'left running' if keep_in else 'cleaned up'}.")
    if keep_in:
        print(_directions(lab))
    return 0


def _directions(lab: Lab) -> str:
    chain = next(chain for chain in lab.client.chains() if not chain.get("match"))
    folder = f"NFVPEAR_STATE={shlex.quote(str(lab.state))} " * ("NFVPEAR_STATE" in os.environ)
    url = f" --url {lab.url}" * (lab.rest_port != USUAL_REST_PORT)
    ping = shlex.join([chain["from"], "--", "ping", "-i", "0.01", "-q", lab.address(chain["to"])])
    return f"""
Dashboard:    {lab.url}/
Look at it:   nfvpear status{url}
Send traffic: sudo {folder}nfvpear testbed exec {ping}
Its log:      {lab.log_file}
Stop it:      sudo {folder}nfvpear testbed down"""
