"""`nfvpear demo`."""

import argparse

from nfvpear import bundled


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="abilene", help="a file, or a bundled scenario (abilene)"
    )


def run(args: argparse.Namespace) -> int:
    from nfvpear.formats.files import load_scenario
    from nfvpear.lab.demo import run_demo

    return run_demo(load_scenario(bundled.scenario_path(args.scenario)))
