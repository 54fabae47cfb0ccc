"""`nfvpear reproduce`: regenerates a paper's experiments."""

import argparse
import importlib
import textwrap
from pathlib import Path

from nfvpear.cli import results

PAPERS = ("nfv-pear", "vnf-pr", "vnf-op", "masrn", "tap-vnf")
EXAMPLES = """examples:
  nfvpear reproduce nfv-pear --quick
  nfvpear reproduce masrn --seed 7 -o masrn-7"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("paper", metavar="PAPER", type=str.lower, choices=PAPERS, help=", ".join(PAPERS))
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs: under 2 minutes")
    results.add_options(parser, "where to write the tables and plots (results/PAPER)")


def run(args: argparse.Namespace) -> int:
    from nfvpear.research.experiments import report
    from nfvpear.research.simulation.output import check_folder, json_text

    folder = args.output or Path("results", args.paper)
    check_folder(folder)
    paper = importlib.import_module(f"nfvpear.research.experiments.{args.paper.replace('-', '_')}")
    with results.progress() as progress:
        findings = paper.run(paper.QUICK if args.quick else paper.FULL, args.seed, progress.track)
    heading = {"paper": args.paper, "mode": "quick" if args.quick else "full", "seed": args.seed}
    summary = report.write(findings, heading, folder)
    if args.json:
        print(json_text(summary))
        return 0
    print(
        textwrap.fill(f"{args.paper}, {heading['mode']} mode, seed {args.seed}. {findings.method}"),
        end="\n\n",
    )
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
