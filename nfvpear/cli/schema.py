"""`nfvpear schema`: prints the scenario's JSON Schema."""

import argparse
import json

EXAMPLES = """\
examples:
  nfvpear schema > scenario.schema.json

Then start a YAML scenario with this line, and an editor completes and checks its keys:
  # yaml-language-server: $schema=scenario.schema.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES


def run(_args: argparse.Namespace) -> int:
    from nfvpear.files.schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))
    return 0
