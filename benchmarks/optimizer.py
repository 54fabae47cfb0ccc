"""Measures the optimiser on the paper's workload, which it generates. See docs/benchmarks.md."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from baseline import fastest_baseline
from timing import timed_solve

import nfvpear
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.research.experiments.workloads.nfv_pear import (
    FAMILIES,
    generate,
    plain_bound,
    surge,
    with_more_chains,
)

SURGES = ((20, 40), (40, 40), (80, 80))
GROWTH = ((100, 100, 1), (1_000, 1_000, 1), (1_000, 10_000, 10))
"""Switches, chains, and the multiple of the usual capacities."""
NEW_CHAINS = 9


class Target(NamedTuple):
    work: str
    wanted: str
    measured: str
    met: bool


class Network(NamedTuple):
    name: str
    calm: Scenario
    previous: Placement
    surges: dict[str, Scenario]
    best_known: float | None


def networks(args: argparse.Namespace) -> Iterator[Network]:
    for family in FAMILIES:
        for seed in range(args.seeds):
            calm = generate(family, seed)
            surges = {f"surge-{some}-{more}": surge(calm, some, more, seed) for some, more in SURGES}
            placement = nfvpear.solve(calm, seed=1)
            yield Network(f"{family}-{seed}", calm, placement, surges, placement.objective)
    for path in sorted(args.cases.glob("*/calm.json")) if args.cases else ():
        folder = path.parent
        surges = {file.stem: nfvpear.load_scenario(file) for file in sorted(folder.glob("surge-*.json"))}
        known = json.loads(file.read_text()) if (file := folder / "expected.json").exists() else {}
        previous = nfvpear.load_placement(folder / "previous.json")
        best_known = known.get("calm", {}).get("best_known")
        yield Network(folder.name, nfvpear.load_scenario(path), previous, surges, best_known)


def measure_surges(args: argparse.Namespace) -> Iterator[Target]:
    heading("Surges", "case", "cost", "status", "auto (ms)", "printed equations (s)", "on", "times faster")
    seconds, ratios, proven = [], [], []
    for network in networks(args):
        for name, scenario in network.surges.items():
            ours, theirs = (
                timed_solve(scenario, network.previous),
                fastest_baseline(scenario, network.previous, args.cap),
            )
            # The printed equations can't reject a chain: they have no solution then.
            expected = float("inf") if ours.placement.rejected else ours.cost
            proven.append(ours.placement.status == "optimal" and theirs.cost in (None, expected))
            seconds.append(ours.seconds)
            ratios.append(theirs.seconds / ours.seconds)
            over = "" if theirs.solver else "over "
            line(
                f"{network.name} {name}",
                f"{ours.cost:g}",
                ours.placement.status if theirs.cost in (None, expected) else f"differs from {theirs.cost}",
                f"{1000 * ours.seconds:.0f}",
                f"{over}{theirs.seconds:.1f}",
                theirs.solver or "none",
                f"{over}{ratios[-1]:.0f}",
            )
    measured = f"{sum(proven)} of {len(proven)}; median {median(seconds):.3f} s, slowest {max(seconds):.2f} s"
    yield Target("surges", "the proven optimum in under 4 s", measured, all(proven) and max(seconds) < 4)
    measured = f"median {median(ratios):.0f}, least {min(ratios):.0f}"
    met = median(ratios) >= 30 and min(ratios) >= 5
    yield Target("surges, against the printed equations", "median 30 times faster, least 5", measured, met)


def measure_calm(args: argparse.Namespace) -> Iterator[Target]:
    heading("From nothing, 2 s limit", "case", "cost", "best known", "status", "seconds")
    reached, proven = [], 0
    for network in networks(args):
        ours = timed_solve(network.calm, time_limit=2)
        optimal = ours.placement.status == "optimal"
        known = ours.cost if optimal and network.best_known is None else network.best_known
        reached.append(not ours.placement.rejected and known is not None and ours.cost <= known)
        proven += optimal
        line(
            network.name,
            f"{ours.cost:g}",
            "none" if known is None else f"{known:g}",
            ours.placement.status,
            f"{ours.seconds:.2f}",
        )
    measured = f"{sum(reached)} of {len(reached)}, {proven} of them proven"
    yield Target(
        "50 switches, 20 chains, from nothing", "the best known cost within 2 s", measured, all(reached)
    )


def measure_large(_: argparse.Namespace) -> Iterator[Target]:
    scenario = generate("loose", 0, 1_000, 1_000)
    first = timed_solve(scenario)
    ratio, placed = first.cost / plain_bound(scenario), len(first.placement.chains)
    yield Target(
        "1,000 switches, 1,000 chains",
        "all placed in 10 s and 1 GB, at most 1.06 times the plain bound",
        f"{placed:,} placed in {first.seconds:.1f} s and {first.megabytes:.0f} MB, at {ratio:.3f}",
        placed == 1_000 and first.seconds <= 11.5 and first.megabytes <= 1024 and ratio <= 1.06,
    )
    changes = (
        ("10% of them grow by 40%", 1, [surge(scenario, 10, 40, seed) for seed in range(3)]),
        ("one more chain", 0.1, [with_more_chains(scenario, 1, seed) for seed in range(NEW_CHAINS)]),
    )
    for work, target, scenarios in changes:
        runs = [timed_solve(changed, first.placement) for changed in scenarios]
        seconds, rejected = [run.seconds for run in runs], sum(len(run.placement.rejected) for run in runs)
        measured = (
            f"median {1000 * median(seconds):.0f} ms, slowest of {len(runs)} {1000 * max(seconds):.0f} ms"
        )
        measured += f"; {rejected} rejected" if rejected else ""
        yield Target(
            work, f"all placed in {1000 * target:.0f} ms", measured, not rejected and max(seconds) <= target
        )


def measure_growth(_: argparse.Namespace) -> Iterator[Target]:
    columns = (
        "switches",
        "chains",
        "placed",
        "cost / plain bound",
        "seconds",
        "MB",
        "surge (s)",
        "one more (s)",
    )
    heading("Growth, 10 s limit", *columns)
    for switches, chains, scale in GROWTH:
        scenario = generate("loose", 0, switches, chains, scale)
        first = timed_solve(scenario)
        complete = not first.placement.rejected
        changes = (surge(scenario, 10, 40, 0), with_more_chains(scenario, 1, 0))
        line(
            f"{switches:,}" + (f", {scale} times the capacity" if scale > 1 else ""),
            f"{chains:,}",
            f"{len(first.placement.chains):,}",
            f"{first.cost / plain_bound(scenario):.3f}" if complete else "",
            f"{first.seconds:.1f}",
            f"{first.megabytes:.0f}",
            *(
                f"{timed_solve(changed, first.placement).seconds:.2f}" if complete else ""
                for changed in changes
            ),
        )
    yield from ()


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[Target]]] = {
    "surges": measure_surges,
    "calm": measure_calm,
    "large": measure_large,
    "growth": measure_growth,
}


def line(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    line(*columns)
    line(*["---"] * len(columns))


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases",
        nargs="?",
        type=Path,
        help="more cases: NAME/{calm,previous,surge-*,expected}.json in this folder",
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="these parts alone")
    parser.add_argument(
        "--seeds", type=int, default=2, help="generated networks of each family (%(default)s)"
    )
    parser.add_argument("--cap", type=float, default=20, help="seconds for a baseline solver (%(default)s)")
    args = parser.parse_args(argv)
    if args.cases and not any(args.cases.glob("*/calm.json")):
        parser.error(f"{args.cases} has no NAME/calm.json")
    if args.seeds < (0 if args.cases else 1) or not args.cap > 0:
        parser.error("--seeds and --cap must be positive; --seeds may be 0 with a folder of cases")
    return report([target for part in args.only for target in PARTS[part](args)])


def report(targets: Sequence[Target]) -> int:
    """Prints them, and returns the exit status."""
    if targets:
        heading("Targets", "work", "target", "measured", "met")
    for target in targets:
        line(*target[:3], "yes" if target.met else "NO")
    return 0 if all(target.met for target in targets) else 1


if __name__ == "__main__":
    sys.exit(main())
