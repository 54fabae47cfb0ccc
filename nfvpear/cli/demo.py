"""`nfvpear demo`."""

import argparse

from nfvpear import bundled
from nfvpear.system import storage

EXAMPLES = """examples:
  sudo nfvpear demo
  sudo nfvpear demo line --keep    then open the dashboard; `sudo nfvpear testbed down` ends it"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="abilene", help="a file, or a bundled scenario (abilene)"
    )
    parser.add_argument(
        "--keep", action="store_true", help="leave everything running, and print the dashboard's address"
    )
    parser.epilog = EXAMPLES


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.loading import load_scenario
    from nfvpear.lab.demo import run_demo

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    return run_demo(scenario, keep_in=storage.state_folder() if args.keep else None)
