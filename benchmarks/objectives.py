"""Measures `auto` under opex and te-cores. See docs/benchmarks.md."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from statistics import mean

from optimizer import Target, heading, line, report
from timing import timed_solve

import nfvpear
from nfvpear.model.scenario import Scenario
from nfvpear.research.experiments.workloads import vnf_op, vnf_pr

MOST_RATIO, MOST_MEGABYTES, LATE = 1.01, 1024, 1.05
MANY_SWITCHES = 500
"""From here on a batch gets 5 s, and not 2."""


def batches(args: argparse.Namespace) -> Iterator[tuple[str, Scenario, float]]:
    """Each with the cost to beat: the least that its folder lists, or else that of `viterbi`."""
    if args.cases:
        for name, known in json.loads((args.cases / "expected.json").read_text()).items():
            cost = min(known[key] for key in ("cplex", "viterbi") if key in known)
            yield name, nfvpear.load_scenario(args.cases / f"{name}.json"), cost
        return
    for network, load in product(vnf_op.NETWORKS, (1, 3)):
        scenario = vnf_op.batch(network, load=load)
        greedy = nfvpear.solve(scenario, objective="opex", algorithm="viterbi")
        yield f"{network}, {load} Gbit/s", scenario, greedy.objective or 0


def measure_opex(args: argparse.Namespace) -> Iterator[Target]:
    heading("opex", "case", "to beat", "auto", "ratio", "bound", "seconds", "MB")
    ratios, in_limits, placed = [], [], []
    for name, scenario, known in batches(args):
        limit = 5 if len(scenario.switches) >= MANY_SWITCHES else 2
        run = timed_solve(scenario, time_limit=limit, objective="opex")
        ratios.append(run.cost / known)
        placed.append(not run.placement.rejected)
        in_limits.append(run.seconds <= LATE * limit and run.megabytes < MOST_MEGABYTES)
        costs = (f"{each:.4g}" for each in (known, run.cost))
        line(
            name,
            *costs,
            f"{ratios[-1]:.3f}",
            f"{run.placement.bound or 0:.4g}",
            f"{run.seconds:.2f}",
            f"{run.megabytes:.0f}",
        )
    measured = (
        f"{sum(placed)} of {len(placed)} placed in full; mean {mean(ratios):.3f}, worst {max(ratios):.3f}"
    )
    met = all(placed) and max(ratios) <= MOST_RATIO and mean(ratios) < 1
    yield Target("opex", f"at most {MOST_RATIO} times the cost to beat", measured, met)
    yield Target("opex", "within the limit and 1 GB", f"{sum(in_limits)} of {len(in_limits)}", all(in_limits))


def measure_three_tier(args: argparse.Namespace) -> Iterator[Target]:
    heading("te-cores", "demands", "delay", "te", "its gap", "cores", "its gap", "seconds")
    answered = []
    for demands, regime in product(vnf_pr.DEMANDS, vnf_pr.REGIMES):
        run = timed_solve(vnf_pr.three_tier(demands, regime), time_limit=args.limit, objective="te-cores")
        stages, cells = run.placement.stages or (), []
        for stage in stages:
            cells += [
                f"{stage.objective:.3g}",
                "none" if stage.bound is None else f"{1 - stage.bound / stage.objective:.0%}",
            ]
        line(demands, regime, *cells, f"{run.seconds:.1f}")
        answered.append(
            not run.placement.rejected and "none" not in cells and run.seconds <= LATE * args.limit
        )
    wanted = f"all placed within {args.limit:g} s, with gaps"
    yield Target("te-cores", wanted, f"{sum(answered)} of {len(answered)}", all(answered))


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[Target]]] = {
    "opex": measure_opex,
    "three-tier": measure_three_tier,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="?", type=Path, help="other opex batches: NAME.json, and expected.json"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="these parts alone")
    parser.add_argument("--limit", type=float, default=10, help="seconds for te-cores (%(default)s)")
    args = parser.parse_args(argv)
    if args.cases and not (args.cases / "expected.json").exists():
        parser.error(f"{args.cases} has no expected.json")
    return report([target for part in args.only for target in PARTS[part](args)])


if __name__ == "__main__":
    sys.exit(main())
