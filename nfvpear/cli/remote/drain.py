"""`nfvpear drain`."""

import argparse

from nfvpear.cli import remote
from nfvpear.cli.remote.output import print_changes, print_dry_run, say

EXAMPLES = """examples:
  nfvpear drain p2           move everything off p2
  nfvpear drain p2 --undo    put it back in use
  nfvpear drain s1 s2        move everything off the link between s1 and s2

Exits 3, and moves nothing, when its chains fit nowhere else."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("npop", metavar="NPOP", help="the N-PoP's name, or the switch at one end of a link")
    parser.add_argument("other", metavar="SWITCH", nargs="?", help="the switch at the link's other end")
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--undo", action="store_true", help="put it back in use")
    way.add_argument("--dry-run", action="store_true", help="only show what would move, or be reset")
    remote.add_options(parser)


def _drain_link(args: argparse.Namespace) -> int:
    link = args.npop, args.other
    with remote.connect(args) as client:
        if args.dry_run:
            return print_dry_run(args, client.dry_run(drain_links=[link]), f"Draining link {'-'.join(link)}")
        answer = client.undrain_link(*link) if args.undo else client.drain_link(*link)
    if remote.wants_json(args):
        remote.print_json(answer)
    else:
        say(f"Link {'-'.join(link)} is {'drained' if answer['drained'] else 'in use'}.")
        print_changes(answer["changes"])
    return 0


def run(args: argparse.Namespace) -> int:
    if args.other:
        return _drain_link(args)
    if args.dry_run:
        with remote.connect(args) as client:
            return print_dry_run(args, client.dry_run(drain=[args.npop]), f"Draining {args.npop}")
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
