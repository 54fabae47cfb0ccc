"""`nfvpear compare`: plans one scenario with several algorithms, and scores given placements beside them."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from nfvpear import bundled
from nfvpear.cli import results, workload
from nfvpear.cli.terminal import printable
from nfvpear.errors import InputError
from nfvpear.optimizer.options import ALGORITHMS, OBJECTIVES, Options

SHOWN = ("placed", "cost", "gap", "revenue_over_cost", "instances", "hops", "watts", "changes", "seconds")
FIRST_STAGE = {"te-cores": "utilisation", "cores-te": "cores"}
EXAMPLES = """examples:
  nfvpear compare abilene
  nfvpear compare abilene --objective tap --algorithms auto,tap-vnf,first-fit -o results
  nfvpear compare abilene theirs.json --algorithms auto,mine.py:place
  nfvpear compare abilene --requests 10 --length 1-2 --seeds 20 --time-limit 1"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON file, or a bundled scenario")
    parser.add_argument("placements", metavar="PLACEMENT", nargs="*", help="files to check and score too")
    workload.add_algorithms(parser, "all built-in ones")
    parser.add_argument(
        "--objective", metavar="O", type=str.lower, help=f"{', '.join(OBJECTIVES)} (the scenario's)"
    )
    parser.add_argument("--previous", metavar="P", help="the placement that is running now, as JSON")
    parser.add_argument(
        "--time-limit", metavar="S", type=float, default=Options().time_limit, help="for each (%(default)s)"
    )
    workload.add_requests(parser).add_argument(
        "--requests", metavar="N", type=results.count, default=0, help="how many each seed adds (none)"
    )
    results.add_options(parser, "where to write comparison.csv, runs.csv and comparison.png (nowhere)")


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.loading import load_placement, load_scenario
    from nfvpear.model.scores import require_inputs
    from nfvpear.research.batch.algorithms import Loaded, loaded
    from nfvpear.research.batch.runner import seed_range
    from nfvpear.research.plotting.charts import plot_charts
    from nfvpear.research.simulation import comparison, output
    from nfvpear.research.simulation.workload import MOST_EVENTS

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    previous = None if args.previous is None else load_placement(args.previous)
    objective, seeds = args.objective or scenario.control.objective, seed_range(args.seed, args.seeds or 1)
    try:
        require_inputs(scenario, objective)
    except InputError as error:
        raise InputError(f"{args.scenario}: {error}") from None
    if args.requests > MOST_EVENTS:
        raise InputError(f"--requests: a run takes {MOST_EVENTS:,} at most")
    requests = workload.requests(args, scenario, "requests")
    contenders: dict[str, Loaded | comparison.Given] = {}
    for name in [*workload.names(args.algorithms or ALGORITHMS), *args.placements]:
        is_file = name in args.placements or name.lower().endswith(".json")
        found = comparison.Given(name, load_placement(name)) if is_file else loaded(name)
        contenders[found.name] = found
    asked = comparison.Comparison(scenario, previous, objective, args.time_limit, args.requests, requests)
    with results.running(args, args.output) as runner:
        outcomes = asked.run(list(contenders.values()), seeds, runner)
        rows, runs = list(map(comparison.summarise, outcomes)), [run for each in outcomes for run in each]
        if args.output:
            output.write_csv(args.output / "comparison.csv", rows)
            output.write_csv(args.output / "runs.csv", runs)
            title = f"{args.scenario}; {results.seeds_in_words(seeds)}"
            plot_charts(title, comparison.charts(rows, objective), args.output / "comparison.png")
    chains = len(scenario.chains) + args.requests
    if args.json:
        heading = {"objective": objective, "chains": chains, "seed": args.seed, "seeds": len(seeds)}
        print(output.json_text(heading | {"algorithms": rows, "runs": runs}))
    else:
        print(f"objective {objective}; chains: {chains}; {results.seeds_in_words(seeds)}.")
        _print(rows, objective)
    statuses = {row["status"] for row in rows}
    return 0 if any("refusal" not in row for row in rows) else 1 if "failed" in statuses else 2


def _print(rows: Sequence[Mapping[str, Any]], objective: str) -> None:
    first = FIRST_STAGE.get(objective)
    bound = next((results.figure(row, "our_bound") for row in rows if row.get("our_bound") is not None), None)
    print(
        f"Our bound{f' on {first}' if first else ''} is {bound}. A gap needs the chains that auto places."
        if bound
        else "There is no gap to show, which takes an answer and a bound from auto in each run."
    )
    print("Costs compare only where as many are placed.\n")
    keys = (SHOWN[0], first, *SHOWN[1:]) if first else SHOWN
    shown = [key for key in keys if any(row.get(key) is not None for row in rows)]
    refusals = ["refusal"] * any("refusal" in row for row in rows)
    results.print_table(
        ["algorithm", "status", *(key.replace("_over_", "/") for key in shown), *refusals],
        (
            [printable(row["algorithm"]), row["status"]]
            + [results.figure(row, key, ".1%" if key == "gap" else "") if key in row else "" for key in shown]
            + [printable(row.get(key, "")) for key in refusals]
            for row in rows
        ),
    )
