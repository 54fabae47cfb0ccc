"""`nfvpear click check`: finds the faults of a Click configuration, without root or devices."""

import argparse
import sys

from nfvpear.errors import InputError

EXAMPLES = """examples:
  nfvpear click check firewall.click
  nfvpear click check --strict firewall.click RULES="allow icmp, drop all"

Faults are printed as FILE:LINE: cause. The exit status is 0 with none, and else 2."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    check = parser.add_subparsers(metavar="ACTION", required=True).add_parser(
        "check",
        help="report a configuration's faults by line",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    check.add_argument("file", metavar="FILE", help="a .click file")
    check.add_argument("parameters", metavar="NAME=VALUE", nargs="*", help="values for its $PARAMETERS")
    check.add_argument(
        "--strict", action="store_true", help="count what the platform would refuse to deploy as a fault"
    )


def run(arguments: argparse.Namespace) -> int:
    from nfvpear.runner.deployment import check_deployment
    from nfvpear.runner.errors import ConfigError, Faults
    from nfvpear.runner.fitting import engine_parameters, fit
    from nfvpear.runner.router import Router
    from nfvpear.runner.source import read_config

    def listed(faults: list[ConfigError]) -> str:
        together = Faults(faults)
        together.path = arguments.file
        return str(together)

    given = _parameters(arguments.parameters)
    try:
        fitted, parameters = fit(read_config(arguments.file), given), engine_parameters(given)
    except ConfigError as error:
        print(error, file=sys.stderr)
        return 2
    for note in fitted.notes:
        print(f"{arguments.file}: {note}")
    for name in fitted.unused:
        print(f"warning: {arguments.file} does not use the parameter {name}", file=sys.stderr)
    refusals, faults, size = fitted.faults, [], 0
    try:
        if not refusals:
            check_deployment(fitted.text, parameters)
    except ConfigError as error:
        refusals = error.each()
    try:
        size = len(Router(fitted.text, parameters | {"IN": "in", "OUT": "out"}).elements)
    except ConfigError as error:
        faults = [each for each in error.each() if each.line not in {known.line for known in fitted.faults}]
    if faults or (refusals and arguments.strict):
        print(listed(refusals + faults), file=sys.stderr)
        return 2
    if refusals:
        print(f"warning: it runs, but the platform would not deploy it:\n{listed(refusals)}", file=sys.stderr)
    print(f"{arguments.file}: the runner can run its {size} elements")
    return 0


def _parameters(words: list[str]) -> dict[str, str]:
    parameters = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or not name:
            raise InputError(f"expected NAME=VALUE, not {word!r}; it checks one file at a time")
        if name in parameters:
            raise InputError(f"the parameter {name} is given twice")
        parameters[name] = value
    return parameters
