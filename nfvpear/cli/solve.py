"""`nfvpear solve`: plans a scenario offline."""

import argparse
import ctypes
import faulthandler
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path

from nfvpear import bundled
from nfvpear.cli.output import check_output, write_output
from nfvpear.errors import InputError
from nfvpear.model.algorithm_names import is_own
from nfvpear.optimizer.options import ALGORITHMS, OBJECTIVES, Options, Progress

SOME_REJECTED = 3
CLEAR_LINE = "\r\x1b[K"
EPILOG = """\
The scenario's `control` settings steer the live controller, and not this command.
It exits with 0, with 3 when a chain is rejected, with 2 on bad input, and with 1 when your own
algorithm fails.

examples:
  nfvpear solve abilene --plot abilene.png
  nfvpear solve shop.yaml --json > running.json
  nfvpear solve shop.yaml --previous running.json
  nfvpear solve batch.json --objective opex --algorithm viterbi
  nfvpear solve abilene --algorithm mine.py:place
  nfvpear solve shop.yaml --prototype output.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults, parser.epilog = Options(), EPILOG
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON file, or a bundled scenario")
    parser.add_argument("--previous", metavar="P", help="the placement that is running now, as JSON")
    parser.add_argument(
        "--objective",
        metavar="O",
        default=defaults.objective,
        type=str.lower,
        help=f"{', '.join(OBJECTIVES)} (%(default)s)",
    )
    parser.add_argument(
        "--algorithm",
        metavar="A",
        default=defaults.algorithm,
        help=f"{', '.join(ALGORITHMS)}, or your own as FILE.py:NAME or MODULE:NAME (%(default)s)",
    )
    parser.add_argument(
        "--time-limit", metavar="S", type=float, default=defaults.time_limit, help="in seconds (%(default)s)"
    )
    parser.add_argument(
        "--seed", type=int, default=defaults.seed, help="for all that is random (%(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print the placement alone, as JSON")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="also draw it, as .png, .svg or .pdf")
    parser.add_argument(
        "--prototype", metavar="FILE", type=Path, help="also write it as the NFV-PEAR prototype's JSON"
    )


def run(args: argparse.Namespace) -> int:
    on_terminal = sys.stderr.isatty()
    options = Options(
        args.objective, args.algorithm, args.time_limit, args.seed, on_progress=_show if on_terminal else None
    )
    _check_outputs(args)

    from nfvpear.cli.solve_summary import summary
    from nfvpear.files.loading import load_placement, load_scenario
    from nfvpear.optimizer.solve import optimize

    scenario = load_scenario(path := bundled.scenario_path(args.scenario))
    previous = None if args.previous is None else load_placement(args.previous)
    try:
        with _printing_to_stderr() if args.json else nullcontext():
            if is_own(options.algorithm):
                _prepare_own(options)
            placement = optimize(scenario, previous, options)
    except InputError as error:
        if any(problem.field == "algorithm" for problem in error.problems):
            raise
        # Such as an objective that needs prices.
        raise InputError(f"{path}: {error}", error.problems) from None
    finally:
        if on_terminal:
            print(end=CLEAR_LINE, file=sys.stderr, flush=True)
    # Files come first: a reader such as `head` may end this command at any line that it prints.
    if args.prototype:
        from nfvpear.files.importers.prototype_placement import prototype_placement

        write_output(args.prototype, json.dumps(prototype_placement(scenario, placement), indent=4) + "\n")
    if args.plot:
        from nfvpear.research.plotting.placement import plot_placement

        plot_placement(scenario, placement, args.plot)
    if args.json:
        print(json.dumps(placement.to_dict(), indent=1))
    else:
        print("\n".join(summary(scenario, placement, previous, options.objective)))
    return SOME_REJECTED if placement.rejected else 0


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """What a user's algorithm prints must not spoil the JSON, nor must its solver, which writes from C."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _prepare_own(options: Options) -> None:
    from nfvpear.optimizer.algorithms import load
    from nfvpear.research.batch.algorithms import seed_libraries

    if not faulthandler.is_enabled():
        # A crash in C then says where it was.
        faulthandler.enable(2)
    # Loading comes first, as it may import a library that is to be seeded.
    load(options.algorithm)
    seed_libraries(options.seed)


def _check_outputs(args: argparse.Namespace) -> None:
    """Before time is spent on a search."""
    if args.plot:
        from nfvpear.research.plotting.style import check_target

        check_target(args.plot)
    if args.prototype:
        check_output(args.prototype, [args.scenario, *filter(None, [args.previous])])


def _show(progress: Progress) -> None:
    bound = "" if progress.bound is None else f", bound {progress.bound:.10g}"
    line = f"{progress.seconds:.1f} s: {progress.placed} placed, cost {progress.cost:.10g}{bound}"
    print(f"{CLEAR_LINE}{line} (Ctrl-C takes this)", end="", file=sys.stderr, flush=True)
