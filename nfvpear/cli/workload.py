"""The options with which `compare` and `simulate` name algorithms and describe random requests."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from nfvpear.errors import InputError
from nfvpear.optimizer.options import ALGORITHMS

if TYPE_CHECKING:
    from nfvpear.model.requests import Range, Requests
    from nfvpear.model.scenario import Scenario

FLAGS = {
    "length": "--length",
    "functions": "--functions",
    "bandwidth_mbps": "--bandwidth",
    "cpu": "--cpu",
    "max_delay_ms": "--delay",
}
"""For each field of `Requests`."""


def add_algorithms(parser: argparse.ArgumentParser, usual: str) -> None:
    parser.add_argument(
        "--algorithms",
        "--algorithm",
        metavar="A,B",
        action="append",
        help=f"some of {', '.join(ALGORITHMS)}, or your own as FILE.py:NAME or MODULE:NAME ({usual})",
    )


def names(lists: Iterable[str]) -> list[str]:
    """Commas part them, unless they are in the name of a file."""
    found = (
        name.strip()
        for text in lists
        for name in ([text] if os.path.isfile(text.rpartition(":")[0] or text) else text.split(","))
    )
    return list(dict.fromkeys(found))


def add_requests(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(
        "random requests", "A RANGE is 5 or 2-8. One that is left out spans the scenario's own chains."
    )
    group.add_argument("--functions", metavar="F,G", type=_listed, help="to draw the steps from (all)")
    for key, meaning in (
        ("length", "steps of a chain"),
        ("bandwidth_mbps", "in Mbit/s"),
        ("cpu", "of each step"),
        ("max_delay_ms", "the bound, in ms (none)"),
    ):
        group.add_argument(FLAGS[key], dest=key, metavar="RANGE", type=_range, help=meaning)
    return group


def requests(args: argparse.Namespace, scenario: Scenario, switch: str) -> Requests:
    """`switch` is the option that asks for any."""
    from nfvpear.model.requests import Requests

    given = {key: value for key in FLAGS if (value := getattr(args, key)) is not None}
    if not getattr(args, switch):
        for key in given:
            raise InputError(f"{FLAGS[key]}: it needs --{switch}")
        return Requests()
    for problem in Requests(**given).problems(scenario):
        raise InputError(f"{FLAGS[problem.field]}: {problem.cause}")
    return Requests(**given)


def _listed(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _range(text: str) -> Range:
    number = r"(\d{1,12}(?:\.\d+)?|\.\d+)"
    found = re.fullmatch(rf"{number}(?: *(?:-|–|\.\.|:) *{number})?", text.strip(), re.ASCII)
    if not found or float(found[1]) > float(found[2] or found[1]):
        raise argparse.ArgumentTypeError(f"write a number, or the least and the most as 2-8, not {text!r}")
    return float(found[1]), float(found[2] or found[1])
