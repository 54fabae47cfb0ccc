"""`nfvpear apply`."""

import argparse
import contextlib
import sys
from typing import TYPE_CHECKING, Any

from nfvpear import bundled
from nfvpear.cli import remote
from nfvpear.cli.remote.output import print_changes, say
from nfvpear.cli.terminal import printable

if TYPE_CHECKING:
    from nfvpear.api.client.applying import Task

EXAMPLES = """examples:
  nfvpear apply scenario.yaml --dry-run    only show the difference
  nfvpear apply chains.yaml --yes
  nfvpear apply scenario.yaml --all        also its functions, network and settings; needs the token

Running chains that the file lacks are removed. It asks first, if it has a terminal to ask on.
Exits 0 when the chains match, 3 when one doesn't fit, 2 on a bad file, and 1 on any other failure."""
SIGN_OF = {"remove": "-", "change": "~", "add": "+", "retry": "?"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("file", metavar="FILE", help="a scenario, or a file with `chains` alone")
    parser.add_argument("--all", action="store_true", help="apply the whole scenario, all or nothing")
    parser.add_argument("--dry-run", action="store_true", help="only show the difference")
    parser.add_argument("-y", "--yes", action="store_true", help="don't ask")
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return _apply_all(args) if args.all else _apply_chains(args)


def _apply_all(args: argparse.Namespace) -> int:
    with remote.connect(args) as client:
        remote.await_start(client)
        with contextlib.redirect_stdout(sys.stderr if remote.wants_json(args) else sys.stdout):
            answer = client.apply_scenario(args.file, dry_run=True)
            _print_effect(answer)
            if not args.dry_run and (args.yes or not answer["edits"] or _is_agreed()):
                shown, answer = answer["changes"], client.apply_scenario(args.file)
                say()
                print_changes(
                    [c for c in answer["changes"] if c["action"] == "reset" and c not in shown], "! "
                )
                say("The running scenario now matches the file.")
            elif not args.dry_run:
                say("Nothing was changed.")
    if remote.wants_json(args):
        remote.print_json(answer | {"dry_run": args.dry_run})
    return 0 if args.dry_run or answer["applied"] else 1


def _print_effect(answer: dict[str, Any]) -> None:
    for edit in answer["edits"]:
        say(f"{SIGN_OF[edit['action']]} {edit['action']} {edit['subject']}")
        for line in edit["differences"]:
            say(f"    {line}")
    if not answer["edits"]:
        say("The file does not differ from the running scenario.")
    say("Effect:" if answer["changes"] else "No instance or route changes.")
    print_changes(answer["changes"])
    for note in answer["notes"]:
        say(f"Note: {note}")


def _apply_chains(args: argparse.Namespace) -> int:
    from nfvpear.api.client.applying import carry_out, resets_by, tasks_for
    from nfvpear.api.client.wishes import read_wishes
    from nfvpear.files.typed import build_scenario
    from nfvpear.model.builtins import is_stateful

    # With --json the words still help whoever is asked, but stay out of the data.
    words_go_to = sys.stderr if remote.wants_json(args) else sys.stdout
    with remote.connect(args) as client:
        remote.await_start(client)
        running = build_scenario(client.scenario())
        chains, notes = read_wishes(bundled.scenario_path(args.file), running)
        tasks = tasks_for(running, {chain["id"]: chain["status"] for chain in client.chains()}, chains)
        has_state = any(map(is_stateful, running.functions))
        resets = resets_by(client, tasks) if tasks and has_state and (args.dry_run or not args.yes) else []
        with contextlib.redirect_stdout(words_go_to):
            _print_difference(tasks, notes)
            print_changes(resets, "! ")
            if tasks and not args.dry_run:
                try:
                    if args.yes or _is_agreed():
                        carry_out(client, tasks)
                finally:
                    _print_outcome(tasks)
    if remote.wants_json(args):
        report = {"dry_run": args.dry_run, "notes": notes, "chains": [task.to_dict() for task in tasks]}
        remote.print_json(report | ({"resets": resets} if resets else {}))
    outcomes = {task.outcome for task in tasks} - {"done"}
    return 0 if args.dry_run or not outcomes else remote.DOES_NOT_FIT if outcomes == {"refused"} else 1


def _print_difference(tasks: list["Task"], notes: list[str]) -> None:
    if notes:
        warning = "Only chains are applied. The file differs from the running scenario in more than that:"
        print(warning, *map(printable, notes), sep="\n  ", file=sys.stderr)
        print("To apply those too, add --all.", file=sys.stderr, flush=True)
    for task in tasks:
        say(f"{SIGN_OF[task.action]} {task.action} {task.id}")
        for line in task.differences:
            say(f"    {line}")
    if not tasks:
        say("The running chains already match the file.")


def _is_agreed() -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return True
    print("Make these changes? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _print_outcome(tasks: list["Task"]) -> None:
    say()
    for task in tasks:
        say(f"{task.outcome}: {task.action} {task.id}" + f": {task.cause}" * bool(task.cause))
    done = sum(task.outcome == "done" for task in tasks)
    if done == len(tasks):
        say("The running chains now match the file.")
    else:
        say(f"The running chains do NOT match the file: {done} of {len(tasks)} changes were made.")
