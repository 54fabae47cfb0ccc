"""`nfvpear simulate`: runs the control loop on a model of the network."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from nfvpear import bundled
from nfvpear.cli import results, workload
from nfvpear.errors import InputError
from nfvpear.optimizer.options import OBJECTIVES, Options

if TYPE_CHECKING:
    from nfvpear.model.scenario import Scenario
    from nfvpear.research.simulation.demand import Curve
    from nfvpear.research.simulation.workload import Workload

MOST_STEPS = 1_000_000
TROUGH, PEAK, NOISE = 0.5, 2.5, 0.03
EXAMPLES = """A LENGTH is written as 90s, 15m, 1.5h or 2d.

examples:
  nfvpear simulate abilene
  nfvpear simulate abilene --arrivals 4 --lifetime 2h --failures 0.5 -o busy-day
  nfvpear simulate abilene --curve flat --duration 1h --fail npop:denver@10m+20m
  nfvpear simulate abilene --arrivals 20 --length 1-2 --algorithms auto,mine.py:place --seeds 10
  nfvpear simulate line --trace recorded.csv --forecast 10m --season 1d"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON file, or a bundled scenario")
    parser.add_argument("--duration", metavar="LENGTH", help="of the run (1d, or the trace's)")
    parser.add_argument(
        "--step",
        metavar="LENGTH",
        help="between samples (a 1440th of the run, or control.interval_s if longer)",
    )
    workload.add_algorithms(parser, "the scenario's")
    results.add_options(parser, "where to write the CSV files and the plots (results/simulation)")

    group = parser.add_argument_group("demand, as a multiple of what each chain declares")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument(
        "--curve", choices=("daily", "flat"), help="a sinusoid that peaks at noon, or 1 (daily)"
    )
    shape.add_argument(
        "--trace", metavar="CSV", type=Path, help="recorded: time_s, then Mbit/s under each chain's id"
    )
    group.add_argument("--trough", metavar="X", type=_amount, help=f"of the daily curve ({TROUGH})")
    group.add_argument("--peak", metavar="X", type=_amount, help=f"of the daily curve ({PEAK})")
    group.add_argument(
        "--noise", metavar="X", type=_amount, help=f"standard deviation ({NOISE} if daily, else 0)"
    )

    group = workload.add_requests(parser)
    group.add_argument(
        "--arrivals", metavar="N", type=_amount, default=0, help="how many come in an hour (0)"
    )
    group.add_argument(
        "--lifetime", metavar="LENGTH", default="1h", help="of an arrival, on average (%(default)s)"
    )

    group = parser.add_argument_group("failures")
    group.add_argument("--failures", metavar="N", type=_amount, default=0, help="at random, an hour (0)")
    group.add_argument(
        "--repair", metavar="LENGTH", default="10m", help="after one, on average (%(default)s)"
    )
    group.add_argument(
        "--fail",
        metavar="WHAT",
        action="append",
        help="link:A/B@WHEN[+LENGTH], npop:NAME@WHEN[+LENGTH] or instance:FUNCTION@WHEN; may be repeated",
    )

    group = parser.add_argument_group("the loop")
    group.add_argument(
        "--objective", metavar="O", type=str.lower, help=f"{', '.join(OBJECTIVES)} (the scenario's)"
    )
    group.add_argument(
        "--forecast", metavar="LENGTH", help="how far ahead to reserve; 0 for never (the scenario's)"
    )
    group.add_argument("--season", metavar="LENGTH", help="with which demand repeats, for the forecast")
    group.add_argument("--boot", metavar="LENGTH", default="1s", help="to start an instance (%(default)s)")
    group.add_argument(
        "--time-limit", metavar="S", type=float, default=1, help="real seconds for a solve (1)"
    )


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.loading import load_scenario
    from nfvpear.research.batch.algorithms import loaded
    from nfvpear.research.batch.runner import seed_range
    from nfvpear.research.simulation import output, report

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    load, seeds = _workload(args, scenario), seed_range(args.seed, args.seeds or 1)
    scenario = _with_control(args, scenario, load.script.duration_s)
    control, folder = scenario.control, args.output or Path("results", "simulation")
    names = workload.names(args.algorithms) if args.algorithms else [control.algorithm]
    algorithms = {each.name: each for each in map(loaded, names)}
    title = (
        f"{args.scenario}: {load.script.duration_s / 3600:.4g} h in steps of {control.interval_s:.4g} s; "
        f"{control.objective} by {', '.join(algorithms)}; {results.seeds_in_words(seeds)}"
    )
    with results.running(args, folder) as runner:
        try:
            runs = load.run(scenario, list(algorithms.values()), seeds, runner)
        except InputError as refusal:
            raise InputError(f"{args.scenario}: {refusal}") from None
        files = report.write(runs, control, title, folder)
    if args.json:
        print(output.json_text(report.document(runs)))
        return 0
    print(title, end="\n\n")
    rows = list(map(report.means, runs))
    if len(rows) == len(seeds) == 1:
        results.print_table(("figure", "value", "details"), report.table(rows[0]))
    else:
        lines = (
            (name, *(results.figure(row, key, form) for row in rows))
            for key, (name, form) in report.HEADLINES.items()
        )
        results.print_table(("figure", *algorithms), lines)
    print(f"\nIn {folder}: {', '.join(files)}")
    return 0


def _amount(text: str) -> float:
    try:
        if 0 <= float(text) <= 1e9:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number from 0 to 1e9, not {text!r}")


def _seconds(args: argparse.Namespace, option: str, may_be_zero: bool = False) -> float:
    from nfvpear.research.simulation.script import parse_seconds

    try:
        if (seconds := parse_seconds(getattr(args, option))) or may_be_zero:
            return seconds
        raise InputError("must be longer than 0")
    except InputError as error:
        raise InputError(f"--{option}: {error}") from None


def _curve(args: argparse.Namespace, scenario: Scenario) -> tuple[Curve, float, float]:
    """With the duration and the noise that suit it."""
    from nfvpear.research.simulation.demand import DAY_S, Daily, load_trace

    if (args.trace or args.curve == "flat") and (args.trough, args.peak) != (None, None):
        raise InputError("--trough and --peak belong to the daily curve")
    if args.trace:
        trace = load_trace(args.trace, scenario)
        return trace, trace.duration_s, 0
    if args.curve == "flat":
        return Daily(1, 1), DAY_S, 0
    peak = max(PEAK, args.trough or 0) if args.peak is None else args.peak
    trough = min(TROUGH, peak) if args.trough is None else args.trough
    if trough > peak:
        raise InputError(f"--trough: {trough:g} is above the peak of {peak:g}")
    return Daily(trough, peak), DAY_S, NOISE


def _workload(args: argparse.Namespace, scenario: Scenario) -> Workload:
    from nfvpear.research.simulation.run import Script
    from nfvpear.research.simulation.script import parse_failure
    from nfvpear.research.simulation.workload import MOST_EVENTS, Workload

    curve, duration_s, noise = _curve(args, scenario)
    duration_s = duration_s if args.duration is None else _seconds(args, "duration")
    for option in ("arrivals", "failures"):
        if (expected := getattr(args, option) * duration_s / 3600) > MOST_EVENTS:
            raise InputError(f"--{option}: that makes {expected:,.0f}; a run takes {MOST_EVENTS:,} at most")
    failures = []
    for text in args.fail or ():
        try:
            failures.append(parse_failure(text, scenario))
            if failures[-1].at >= duration_s:
                raise InputError(f"the run ends before that, after {duration_s:g} s")
        except InputError as error:
            raise InputError(f"--fail {text}: {error}") from None
    noise, boot_s = noise if args.noise is None else args.noise, _seconds(args, "boot", may_be_zero=True)
    return Workload(
        Script(duration_s, curve, noise, (), failures, boot_s, args.time_limit),
        args.arrivals,
        _seconds(args, "lifetime"),
        workload.requests(args, scenario, "arrivals"),
        args.failures,
        _seconds(args, "repair"),
    )


def _with_control(args: argparse.Namespace, scenario: Scenario, duration_s: float) -> Scenario:
    from nfvpear.model.scenario import Forecast
    from nfvpear.research.simulation.workload import usual_step_s

    control, forecast = scenario.control, scenario.control.forecast
    step_s = usual_step_s(scenario, duration_s) if args.step is None else _seconds(args, "step")
    if (steps := math.ceil(duration_s / step_s)) > MOST_STEPS:
        raise InputError(f"--step: that makes {steps:,} steps; a run takes {MOST_STEPS:,} at most")
    if args.forecast is not None:
        horizon_s = _seconds(args, "forecast", may_be_zero=True)
        forecast = Forecast(horizon_s, forecast.season_s if forecast else None) if horizon_s else None
    if args.season is not None:
        if not forecast:
            raise InputError("--season: it needs --forecast")
        forecast = replace(forecast, season_s=_seconds(args, "season"))
    objective = args.objective or control.objective
    # It refuses what is not on offer.
    Options(objective, time_limit=args.time_limit)
    control = replace(control, interval_s=step_s, forecast=forecast, objective=objective)
    return replace(scenario, control=control)
