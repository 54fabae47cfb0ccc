"""`nfvpear solve`: plans a scenario offline."""

from __future__ import annotations

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from nfvpear import bundled
from nfvpear.optimizer.options import ALGORITHMS, OBJECTIVES, Options, Progress

if TYPE_CHECKING:
    from nfvpear.model.placement import Instance, Placement, Route
    from nfvpear.model.scenario import Scenario

SOME_REJECTED = 3
CLEAR_LINE = "\r\x1b[K"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = Options()
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON file, or a bundled scenario")
    parser.add_argument("--previous", metavar="P", help="the placement that is running now, as JSON")
    parser.add_argument(
        "--objective", metavar="O", default=defaults.objective, help=f"{', '.join(OBJECTIVES)} (%(default)s)"
    )
    parser.add_argument(
        "--algorithm", metavar="A", default=defaults.algorithm, help=f"{', '.join(ALGORITHMS)} (%(default)s)"
    )
    parser.add_argument(
        "--time-limit", metavar="S", type=float, default=defaults.time_limit, help="in seconds (%(default)s)"
    )
    parser.add_argument("--seed", type=int, default=defaults.seed, help="for the search (%(default)s)")
    parser.add_argument("--json", action="store_true", help="print the placement alone, as JSON")


def run(args: argparse.Namespace) -> int:
    on_terminal = sys.stderr.isatty()
    options = Options(
        args.objective, args.algorithm, args.time_limit, args.seed, on_progress=_show if on_terminal else None
    )

    from nfvpear.formats.files import load_placement, load_scenario
    from nfvpear.optimizer.solve import optimize

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    previous = None if args.previous is None else load_placement(args.previous)
    try:
        placement = optimize(scenario, previous, options)
    finally:
        if on_terminal:
            print(end=CLEAR_LINE, file=sys.stderr, flush=True)
    if args.json:
        print(json.dumps(placement.to_dict(), indent=1))
    else:
        print("\n".join(_summary(scenario, placement, previous)))
    return SOME_REJECTED if placement.rejected else 0


def _show(progress: Progress) -> None:
    bound = "" if progress.bound is None else f", bound {progress.bound:.10g}"
    line = f"{progress.seconds:.1f} s: {progress.placed} placed, cost {progress.cost:.10g}{bound}"
    print(f"{CLEAR_LINE}{line} (Ctrl-C takes this)", end="", file=sys.stderr, flush=True)


def _summary(scenario: Scenario, placement: Placement, previous: Placement | None) -> Iterator[str]:
    bound = "no bound" if placement.bound is None else f"bound {placement.bound:.10g}"
    yield (
        f"{placement.status}: cost {placement.objective:.10g}, {bound}; "
        f"{len(placement.chains)} of {len(scenario.chains)} chains placed in {placement.seconds:.3f} s"
    )
    sections = {
        "Instances": list(_instances(scenario, placement)),
        "Routes": [f"{route.id}: {_way(route)}" for route in placement.chains],
        "Changes": [] if previous is None else list(_changes(previous, placement)) or ["none"],
        "Rejected": [f"{rejection.id}: {rejection.reason}" for rejection in placement.rejected],
    }
    for title, lines in sections.items():
        if lines:
            yield f"\n{title}"
            yield from (f"  {line}" for line in lines)


def _instances(scenario: Scenario, placement: Placement) -> Iterator[str]:
    loads: defaultdict[str, float] = defaultdict(float)
    for route in placement.chains:
        for asked, step in zip(scenario.chain_named[route.id].through, route.steps, strict=True):
            for key, share in step.instances.items():
                loads[key] += share * asked.cpu
    for instance in placement.instances:
        yield f"{instance.id} on {instance.npop}: carries {loads[instance.id]:.4g} of {instance.cpu:g} cpu"


def _way(route: Route) -> str:
    """Such as `s1 > s2 [firewall-1 80%, firewall-2 20%] > s3`."""
    text = " > ".join(route.paths[0])
    for step, path in zip(route.steps, route.paths[1:], strict=True):
        shares = [f"{key} {share:.0%}" if share < 1 else key for key, share in step.instances.items()]
        text += " > ".join((f" [{', '.join(shares)}]", *path[1:]))
    return text


def _changes(previous: Placement, placement: Placement) -> Iterator[str]:
    def only_in(one: Placement, other: Placement) -> Iterator[Instance]:
        return (instance for instance in one.instances if other.instance_named.get(instance.id) != instance)

    yield from (f"start {i.id} on {i.npop}, {i.cpu:g} cpu" for i in only_in(placement, previous))
    yield from (f"stop {i.id} on {i.npop}" for i in only_in(previous, placement))
    for route in placement.chains:
        if (old := previous.route_of.get(route.id)) is None:
            yield f"add chain {route.id}"
        elif old != route:
            yield f"move chain {route.id} from {_way(old)}"
    yield from (f"remove chain {old.id}" for old in previous.chains if old.id not in placement.route_of)
