"""`nfvpear reproduce`: regenerates a paper's experiments."""

import argparse
import importlib
import textwrap
from pathlib import Path

from nfvpear.cli import results

PAPERS = ("nfv-pear", "vnf-pr", "vnf-op", "masrn", "tap-vnf")
EXAMPLES = """examples:
  nfvpear reproduce nfv-pear --quick
  nfvpear reproduce masrn --seeds 10 -o masrn-10"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("paper", metavar="PAPER", type=str.lower, choices=PAPERS, help=", ".join(PAPERS))
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs: about a minute")
    results.add_options(parser, "where to write the tables and plots (results/PAPER)", "1 to 15, by paper")


def run(args: argparse.Namespace) -> int:
    from nfvpear.research.batch.runner import seed_range
    from nfvpear.research.experiments import report
    from nfvpear.research.simulation.output import json_text

    folder = args.output or Path("results", args.paper)
    paper = importlib.import_module(f"nfvpear.research.experiments.{args.paper.replace('-', '_')}")
    mode, size = ("quick", paper.QUICK) if args.quick else ("full", paper.FULL)
    seeds, method = seed_range(args.seed, args.seeds or size.seeds), paper.method(size)
    heading = {"paper": args.paper, "mode": mode, "seed": args.seed, "seeds": len(seeds), "method": method}
    with results.running(args, folder) as runner:
        summary = report.write(paper, *report.reproduce(paper, size, seeds, runner), heading, folder)
    if args.json:
        print(json_text(summary))
        return 0
    print(textwrap.fill(f"{args.paper}, {mode} mode, {results.seeds_in_words(seeds)}. {method}"), end="\n\n")
    notes = list(dict.fromkeys(row["why"] for row in summary["claims"] if row["why"]))
    results.print_table(
        ("figure", "published", "ours", ""),
        (
            (row["what"], row["published"], row["ours"], row["verdict"] + _mark(notes, row["why"]))
            for row in summary["claims"]
        ),
    )
    for note in notes:
        print("\n" + textwrap.fill(f"{_mark(notes, note).strip()} {note}", subsequent_indent="    "))
    print(f"\nIn {folder}: {', '.join(summary['files'])}")
    return 0


def _mark(notes: list[str], note: str | None) -> str:
    return f" [{notes.index(note) + 1}]" if note else ""
