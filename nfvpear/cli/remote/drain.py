"""`nfvpear drain`."""

import argparse

from nfvpear.cli import remote
from nfvpear.cli.remote.output import print_changes, say

EXAMPLES = """examples:
  nfvpear drain p2           move everything off p2
  nfvpear drain p2 --undo    put it back in use

Exits 3, and moves nothing, when its chains fit nowhere else."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("npop", metavar="NPOP", help="the N-PoP's name")
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--undo", action="store_true", help="put it back in use")
    way.add_argument("--dry-run", action="store_true", help="only show what would move, or be reset")
    remote.add_options(parser)


def _dry_run(args: argparse.Namespace) -> int:
    with remote.connect(args) as client:
        answer = client.dry_run(drain=[args.npop])
    if remote.wants_json(args):
        remote.print_json(answer)
    else:
        say(
            "; ".join(answer["refusals"])
            or f"Draining {args.npop} would make {len(answer['changes'])} changes."
        )
        print_changes(answer["changes"])
    return remote.DOES_NOT_FIT if answer["refusals"] else 0


def run(args: argparse.Namespace) -> int:
    if args.dry_run:
        return _dry_run(args)
    with remote.connect(args) as client:
        seen = max((event["id"] for event in client.events(limit=1)), default=0)
        answer = client.undrain(args.npop) if args.undo else client.drain(args.npop)
        events = [event for event in client.events(after=seen) if event["kind"] in ("drain", "undrain")]
    changes = [change for event in events for change in event["changes"]]
    if remote.wants_json(args):
        remote.print_json(answer | {"changes": changes})
    else:
        say(f"N-PoP {answer['name']} is {'drained' if answer['drained'] else 'in use'}.")
        print_changes(changes)
    return 0
