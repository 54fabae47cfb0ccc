"""`nfvpear logs`."""

import argparse
import json
import sys
import time

from nfvpear.cli import remote
from nfvpear.cli.remote.output import say
from nfvpear.errors import NotFound

EXAMPLES = """examples:
  nfvpear logs firewall-1
  nfvpear logs sniffer-2 --last 10 --follow

`nfvpear metrics` lists the instances. A function's name will do while it has only one."""
POLL_S = 0.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("instance", metavar="INSTANCE", help="its id")
    parser.add_argument("-n", "--last", type=remote.count, metavar="N", help="only the newest N lines")
    parser.add_argument(
        "-f", "--follow", action="store_true", help="go on until Ctrl-C, or until it is removed"
    )
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    with remote.connect(args) as client:
        remote.await_start(client)
        log = client.logs(args.instance)
        if args.last is not None:
            lines = log["text"].splitlines(keepends=True)
            log["text"] = "".join(lines[max(0, len(lines) - args.last) :])
        unfinished = ""
        while True:
            if not remote.wants_json(args):
                *lines, unfinished = (unfinished + log["text"]).split("\n")
                for line in lines:
                    _print(line)
            elif log["text"] or not args.follow:
                print(json.dumps(log), flush=True)
            if not args.follow:
                break
            time.sleep(POLL_S)
            try:
                log = client.logs(log["id"], after=log["end"])
            except NotFound:
                print("The instance has been removed.", file=sys.stderr)
                break
    if unfinished:
        _print(unfinished)
    return 0


def _print(line: str) -> None:
    say(line.removesuffix("\r").expandtabs())
