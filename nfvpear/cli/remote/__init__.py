"""The commands for a running controller, and what they have in common. See docs/cli.md."""

import argparse
import json
import sys
import time
from typing import TYPE_CHECKING

from nfvpear.errors import NfvpearError

if TYPE_CHECKING:
    from nfvpear.api.client import Client

DOES_NOT_FIT = 3
START_PATIENCE_S = 30


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the controller", "Its token, if it has one, goes in $NFVPEAR_TOKEN.")
    # Without a default, an option given before a verb survives the verb's own parser.
    group.add_argument(
        "--url", default=argparse.SUPPRESS, help="its address ($NFVPEAR_URL, else http://127.0.0.1:8080)"
    )
    group.add_argument(
        "--ca-file",
        metavar="FILE",
        default=argparse.SUPPRESS,
        help="who signed its TLS certificate ($NFVPEAR_CA_FILE)",
    )
    parser.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="print JSON alone")


def count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number of 0 or more")
    return int(text)


def connect(args: argparse.Namespace) -> "Client":
    from nfvpear.api.client import Client

    return Client(getattr(args, "url", None), ca_file=getattr(args, "ca_file", None))


def await_start(client: "Client") -> None:
    """A controller that is starting lists no chains, which is not the same as having none."""
    if client.chains() or not client.health().get("starting"):
        return
    print("Waiting for the controller to start.", file=sys.stderr, flush=True)
    deadline = time.monotonic() + START_PATIENCE_S
    while (health := client.health()).get("starting"):
        if time.monotonic() > deadline:
            raise NfvpearError(f"the controller is still starting: {'; '.join(health['problems'])}")
        time.sleep(0.2)


def wants_json(args: argparse.Namespace) -> bool:
    return "json" in args


def print_json(data: object) -> None:
    print(json.dumps(data, indent=1))
