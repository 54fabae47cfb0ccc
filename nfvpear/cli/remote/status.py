"""`nfvpear status`."""

import argparse
import contextlib
import time
from collections import Counter
from typing import TYPE_CHECKING, Any

from nfvpear.cli import remote
from nfvpear.cli.remote.output import number, print_table, say

if TYPE_CHECKING:
    from nfvpear.api.client import Client

EXAMPLES = """examples:
  nfvpear status
  nfvpear status --wait 30    for a controller that is starting
  nfvpear status --json --url http://127.0.0.1:8081

Exits 0 when all is well, 1 when the controller is away or unhealthy, and 3 when a chain can't run."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "--wait", type=remote.count, default=0, metavar="S", help="wait so many seconds for it to be healthy"
    )
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    with remote.connect(args) as client:
        _wait_until_healthy(client, args.wait)
        report = {
            "url": client.url,
            **client.health(),
            "chains": client.chains(),
            "network": client.network(),
        }
    stopped = [chain for chain in report["chains"] if chain["status"]["state"] != "running"]
    if remote.wants_json(args):
        remote.print_json(report)
    else:
        _print_summary(report, stopped)
        _print_npops(report["network"])
    is_lacking = any(chain["status"]["state"] != "paused" for chain in stopped)
    return 1 if not report["healthy"] else remote.DOES_NOT_FIT if is_lacking else 0


def _wait_until_healthy(client: "Client", seconds: int) -> None:
    from nfvpear.api.client import Unreachable

    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(Unreachable):
            if client.health()["healthy"]:
                return
        time.sleep(0.2)


def _print_summary(report: dict[str, Any], stopped: list[dict[str, Any]]) -> None:
    condition = "healthy" if report["healthy"] else "starting" if report.get("starting") else "NOT healthy"
    say(f"The controller at {report['url']} is {condition}.")
    for problem in report["problems"]:
        say(f"  {problem}")
    for warning in report.get("warnings", ()):
        say(f"  warning: {warning}")
    parts = {key: report["network"][key] for key in ("instances", "switches", "links")}
    for title, rows in {"chains": [chain["status"] for chain in report["chains"]], **parts}.items():
        counts = Counter(row["state"] for row in rows)
        say(
            f"{title + ':':11}" + (", ".join(f"{count} {state}" for state, count in counts.items()) or "none")
        )
    for link in parts["links"]:
        if link["state"] != "up":
            say(f"link {' - '.join(link['between'])} is {link['state']}")
        elif link.get("drained"):
            say(f"link {' - '.join(link['between'])} is drained")
    for chain in stopped:
        say(f"chain {chain['id']} is {chain['status']['state']}: {chain['status']['reason']}")


def _print_npops(network: dict[str, Any]) -> None:
    def row(npop: dict[str, Any]) -> list[str]:
        state = "drained" if npop["drained"] and npop["state"] == "up" else npop["state"]
        reserved = f"{npop['reserved_cpu']:g} of {npop['cpu']:g}"
        instances = ", ".join(i["id"] for i in network["instances"] if i["npop"] == npop["name"])
        return [npop["name"], npop["switch"], state, reserved, number(npop["cpu_percent"], "%"), instances]

    say()
    print_table(["N-POP", "SWITCH", "STATE", ">RESERVED", ">CPU", "INSTANCES"], map(row, network["npops"]))
