"""`nfvpear migrate`."""

import argparse

from nfvpear.cli import remote
from nfvpear.cli.remote.output import print_changes, print_dry_run, say
from nfvpear.errors import InputError

EXAMPLES = """examples:
  nfvpear migrate firewall-1 p3        move it, and keep it there
  nfvpear migrate firewall-2 --undo    let the controller move it again

Exits 3, and moves nothing, when it doesn't fit there."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("instance", metavar="INSTANCE", help="its id, or a function that has only one")
    parser.add_argument("npop", metavar="NPOP", nargs="?", help="where it is to run")
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--undo", action="store_true", help="let the controller move it again")
    way.add_argument("--dry-run", action="store_true", help="only show what would move, or be reset")
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.undo == bool(args.npop):
        raise InputError("give either an N-PoP or --undo")
    with remote.connect(args) as client:
        if args.dry_run:
            answer = client.dry_run(migrate={args.instance: args.npop})
            return print_dry_run(args, answer, f"Moving {args.instance}")
        if args.undo:
            client.release(args.instance)
            answer, news = {"changes": []}, f"The controller may move {args.instance} again."
        else:
            answer = client.migrate(args.instance, args.npop)
            news = f"The steps of {args.instance} run on {args.npop}, and stay there."
    if remote.wants_json(args):
        remote.print_json(answer)
    else:
        say(news)
        print_changes(answer["changes"])
    return 0
