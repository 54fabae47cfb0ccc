"""What `simulate`, `compare` and `reproduce` have in common: progress, tables and options."""

import argparse
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nfvpear.cli.terminal import printable

if TYPE_CHECKING:
    from nfvpear.research.batch.runner import Runner

UNFINISHED = "unfinished-runs"
CLEAR_LINE = "\r\x1b[K"
REDRAW_S, LOG_S = 0.1, 5
"""Between two reports: on a terminal, and elsewhere."""
UNBOUNDED = 200
"""Columns, where the output is no terminal."""


def add_options(parser: argparse.ArgumentParser, folder_help: str, usual_seeds: str = "1") -> None:
    parser.add_argument("-o", "--output", metavar="FOLDER", type=Path, help=folder_help)
    parser.add_argument("--json", action="store_true", help="print the results alone, as JSON")
    group = parser.add_argument_group("seeds and workers")
    group.add_argument("--seed", type=int, default=0, help="for all that is random (%(default)s)")
    group.add_argument(
        "--seeds",
        metavar="N",
        type=count,
        help=f"run N seeds from --seed on, for means with 95%% intervals ({usual_seeds})",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=count, help="processes (one for each core)")
    where.add_argument("--cluster", metavar="ADDRESS", help="of a Dask scheduler, such as tcp://HOST:8786")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)


def seeds_in_words(seeds: range) -> str:
    if len(seeds) == 1:
        return f"seed {seeds[0]}"
    return f"means of seeds {seeds[0]} to {seeds[-1]}, ± their 95% intervals"


class Progress:
    """One line that is redrawn on a terminal, and a line every few seconds elsewhere."""

    def __init__(self) -> None:
        self._on_terminal, self._began = sys.stderr.isatty(), time.monotonic()
        self._due = 0.0

    def show(self, stage: str, share: float) -> None:
        if (now := time.monotonic()) < self._due and share < 1:
            return
        self._due = now + (REDRAW_S if self._on_terminal else LOG_S)
        line = f"{now - self._began:.0f} s: {stage}, {share:.0%}"
        print(CLEAR_LINE + line if self._on_terminal else line + "\n", end="", file=sys.stderr, flush=True)

    def tell(self, news: str) -> None:
        self.clear()
        print(printable(news), file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._on_terminal:
            print(end=CLEAR_LINE, file=sys.stderr, flush=True)


@contextmanager
def running(args: argparse.Namespace, folder: Path | None) -> Iterator["Runner"]:
    """Finished runs stay on disk until the block has ended well, so write the results inside it."""
    from nfvpear.research.batch.runner import Runner
    from nfvpear.research.simulation.output import check_folder

    if folder:
        check_folder(folder)
    progress, unfinished = Progress(), (folder or Path()) / UNFINISHED
    runner = Runner(args.workers, args.cluster, unfinished, progress.show, progress.tell)
    try:
        yield runner
    except BaseException:
        if runner.stored:
            progress.tell(f"finished runs in {unfinished}: {len(runner.stored)}; the same command resumes")
        raise
    else:
        runner.forget()
    finally:
        progress.clear()


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "-" if value is None else str(value)


def figure(means: Mapping[str, Any], key: str, form: str = "") -> str:
    """With its interval, if it has one."""
    mean, ci95 = means[key], means.get(f"{key}_ci95")
    if mean is None:
        return cell(None)
    if form:
        return f"{mean:{form}}" + ("" if ci95 is None else f" ± {ci95:{form}}")
    return cell(mean) + ("" if ci95 is None else f" ± {cell(float(f'{ci95:.2g}'))}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(title, overflow="fold") for title in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*map(cell, row))
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else UNBOUNDED
    console = Console(width=width, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
