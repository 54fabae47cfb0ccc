"""`nfvpear compare`: plans one scenario with several algorithms."""

import argparse

from nfvpear import bundled
from nfvpear.cli import results
from nfvpear.errors import InputError
from nfvpear.optimizer.options import ALGORITHMS, OBJECTIVES, Options

SHOWN = ("algorithm", "status", "placed", "cost", "bound", "instances", "hops", "watts", "changes", "seconds")
EXAMPLES = """examples:
  nfvpear compare abilene
  nfvpear compare abilene --objective tap --algorithms auto,tap-vnf,first-fit -o results"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON file, or a bundled scenario")
    parser.add_argument(
        "--algorithms",
        "--algorithm",
        metavar="A,B",
        type=str.lower,
        action="append",
        help=f"some of {', '.join(ALGORITHMS)} (all)",
    )
    parser.add_argument(
        "--objective", metavar="O", type=str.lower, help=f"{', '.join(OBJECTIVES)} (the scenario's)"
    )
    parser.add_argument("--previous", metavar="P", help="the placement that is running now, as JSON")
    parser.add_argument(
        "--time-limit", metavar="S", type=float, default=Options().time_limit, help="for each (%(default)s)"
    )
    results.add_options(parser, "where to write comparison.csv and comparison.png (nowhere)")


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.loading import load_placement, load_scenario
    from nfvpear.model.scores import require_inputs
    from nfvpear.research.plotting.charts import plot_charts
    from nfvpear.research.simulation import comparison, output

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    previous = None if args.previous is None else load_placement(args.previous)
    objective = args.objective or scenario.control.objective
    names = dict.fromkeys(
        name.strip() for words in args.algorithms or ALGORITHMS for name in words.split(",")
    )
    runs = [Options(objective, name, args.time_limit, args.seed) for name in names]
    try:
        require_inputs(scenario, objective)
    except InputError as error:
        raise InputError(f"{args.scenario}: {error}") from None
    if args.output:
        output.check_folder(args.output)
    with results.progress() as progress:
        outcomes = [
            comparison.outcome(scenario, previous, each) for each in progress.track(runs, "comparing")
        ]
    if args.output:
        output.write_csv(args.output / "comparison.csv", outcomes)
        plot_charts(args.scenario, comparison.charts(outcomes, objective), args.output / "comparison.png")
    if args.json:
        print(
            output.json_text({"objective": objective, "chains": len(scenario.chains), "algorithms": outcomes})
        )
    else:
        print(
            f"objective {objective}; chains: {len(scenario.chains)}. Costs compare only where as many are "
            "placed.\n"
        )
        shown = [key for key in (*SHOWN, "refusal") if any(each.get(key) is not None for each in outcomes)]
        results.print_table(shown, ([each.get(key, "") for key in shown] for each in outcomes))
    return 2 if all("refusal" in each for each in outcomes) else 0
