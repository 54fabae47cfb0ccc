"""Tables and lines for people. Whatever a controller sends is shown as text, and never obeyed."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from nfvpear.cli import remote
from nfvpear.cli.terminal import printable

UNWRAPPED = 10_000
COLOUR_OF = {"running": "green", "up": "green", "drained": "yellow", "paused": "yellow"}


def say(line: str = "") -> None:
    print(printable(line), flush=True)


def number(value: float | None, unit: str = "") -> str:
    if value is None:
        return "-"
    return (f"{value:,.0f}" if value >= 100 else f"{round(value, 2):.3g}") + unit


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that starts with `>` aligns its column to the right. In a pipe, a row is one line."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        table.add_column(
            heading.lstrip(">"), justify="right" if heading[0] == ">" else "left", overflow="fold"
        )
    for row in rows:
        cells = (
            Text(printable(str(cell)), COLOUR_OF.get(str(cell), "red") if heading == "STATE" else "")
            for heading, cell in zip(headings, row, strict=True)
        )
        table.add_row(*cells)
    console = Console(width=None if sys.stdout.isatty() else UNWRAPPED)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_changes(changes: Iterable[dict[str, Any]], indent: str = "  ") -> None:
    for change in changes:
        say(
            f"{indent}{change['action']} {change['subject']}"
            + f": {change['detail']}" * bool(change["detail"])
        )


def print_dry_run(args: argparse.Namespace, answer: dict[str, Any], what: str) -> int:
    """Returns the exit status."""
    if remote.wants_json(args):
        remote.print_json(answer)
    else:
        say("; ".join(answer["refusals"]) or f"{what} would make {len(answer['changes'])} changes.")
        print_changes(answer["changes"])
    return remote.DOES_NOT_FIT if answer["refusals"] else 0
