"""Parses the command line, and turns errors into messages and exit statuses."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence

from nfvpear.cli import demo, doctor, platform, solve, testbed
from nfvpear.errors import InputError, NfvpearError

COMMANDS = {
    "solve": (solve, "plan a scenario offline"),
    "demo": (demo, "run the whole loop live, report, and clean up"),
    "testbed": (testbed, "start, use and remove an emulated network"),
    "platform": (platform, "run the NFV platform alone"),
    "doctor": (doctor, "say what this machine lacks, and how to get it"),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"nfvpear {version('nfvpear')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="nfvpear", description="Places, steers and scales chains of network functions."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (module, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (NfvpearError, OSError) as error:
        print(f"nfvpear: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("nfvpear: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
