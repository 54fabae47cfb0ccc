"""Parses the command line, and turns errors into messages and exit statuses."""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from nfvpear.cli.terminal import printable
from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound

COMMANDS = {
    "solve": ("solve", "plan a scenario offline"),
    "compare": ("compare", "plan a scenario with several algorithms"),
    "simulate": ("simulate", "run the control loop on a model of the network"),
    "reproduce": ("reproduce", "regenerate a paper's experiments"),
    "import": ("importing", "write a scenario from other formats"),
    "click": ("click", "check a Click configuration"),
    "schema": ("schema", "print the scenario's JSON Schema, for editors"),
    "trace": ("trace", "follow a packet through the compiled rules"),
    "demo": ("demo", "run the whole loop live, report, and clean up"),
    "status": ("remote.status", "say how the running controller and its network are"),
    "chains": ("remote.chains", "list, add and remove running chains"),
    "apply": ("remote.apply", "show the difference, then make the chains, or everything, match a file"),
    "drain": ("remote.drain", "empty an N-PoP or a link, or put it back in use"),
    "migrate": ("remote.migrate", "move one instance to another N-PoP, and keep it there"),
    "replan": ("remote.replan", "re-optimise the running placement"),
    "events": ("remote.events", "list what was changed, when and why"),
    "metrics": ("remote.metrics", "show the measured load of instances, chains and links"),
    "logs": ("remote.logs", "print an instance's output"),
    "capture": ("remote.capture", "write the frames on one side of an instance to a pcap file"),
    "testbed": ("testbed", "start, use and remove an emulated network"),
    "platform": ("platform", "run the NFV platform alone"),
    "discover": ("discover", "write a scenario from the switches that call in"),
    "doctor": ("doctor", "check this machine or a real network, and say how to mend it"),
}
"""Each command's module in this package, and its summary. Only the chosen one is imported."""
EXAMPLES = """examples:
  nfvpear solve abilene        plan a bundled scenario; needs no root
  sudo nfvpear demo --keep     see it run, and keep the dashboard up
  nfvpear chains add --help    each command has its own help

Exits 0 on success, 1 on failure, 2 on bad input, and 3 when a chain doesn't fit."""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"nfvpear {version('nfvpear')}")
        parser.exit()


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nfvpear",
        description="Places, steers and scales chains of network functions.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if name == chosen:
            module = importlib.import_module(f"{__package__}.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the locale can't spell is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    arguments = build_parser(words[0] if words else None).parse_args(words)
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (NfvpearError, OSError) as error:
        print(*map(printable, f"nfvpear: {error}".split("\n")), sep="\n", file=sys.stderr)
        return 2 if isinstance(error, InputError | NotFound) else 3 if isinstance(error, Conflict) else 1
    except KeyboardInterrupt:
        print("nfvpear: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
