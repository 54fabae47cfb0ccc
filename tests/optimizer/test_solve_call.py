"""The call itself: its arguments, its limits, interruption, and scenarios of the paper's size and beyond."""

import gc
import importlib.util
import json
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace
from itertools import combinations, count
from pathlib import Path

import networkx as nx
import pytest
from tiny_scenarios import chain, line, link

from nfvpear import InputError, NfvpearError, check, load_placement, load_scenario, solve
from nfvpear.model.cost import pear_cost
from nfvpear.model.scenario import Link, Scenario
from nfvpear.optimizer import clock as clocks
from nfvpear.optimizer.bounds import pruning
from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.costs import Ceilings, Costs
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.naming import Namer
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.insertion import Inserter
from nfvpear.optimizer.solve import optimize
from nfvpear.optimizer.topology import FAR, Topology
from nfvpear.research.experiments.workloads import nfv_pear as workloads

SHARED = Path(__file__).parents[3] / "shared"
NO_HURRY = 600


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"objective": "speed"}, "objective: 'speed' is not available; choose from pear"),
        ({"algorithm": "guess"}, "choose from auto, literal"),
        *(
            ({"time_limit": bad}, "time_limit")
            for bad in (0, -1, float("nan"), float("inf"), "10", None, True)
        ),
        ({"seed": 1.5}, "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(line(), **arguments)


def test_chain_weights_must_be_positive():
    with pytest.raises(InputError, match=r"chain_weights\.a"):
        Options(chain_weights={"a": 0})


def test_options_cross_processes_without_the_solver():
    code = "import pickle, sys; pickle.load(sys.stdin.buffer); sys.exit('ortools' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(Options(chain_weights={"a": 0.5})), check=True
    )


def test_too_large_a_scenario_is_refused():
    one = line(chain("a", 1))
    with pytest.raises(InputError, match=r"20,001 chains.*at most 20,000"):
        solve(replace(one, chains=one.chains * 20_001))
    with pytest.raises(InputError, match="use the algorithm auto"):
        solve(workloads.generate("loose", 0, 300, 100), algorithm="literal")


def test_an_invalid_result_is_never_returned(monkeypatch):
    named = Namer.named
    monkeypatch.setattr(Namer, "named", lambda *arguments: ((), named(*arguments)[1]))
    with pytest.raises(NfvpearError, match="invalid placement"):
        solve(line(chain("a", 1)))
    assert gc.isenabled()


def test_the_same_seed_gives_the_same_placement():
    scenario = workloads.generate("tight", 3, switches=25, chains=10)
    first, second = (replace(solve(scenario, time_limit=NO_HURRY, seed=7), seconds=0) for _ in range(2))
    assert first.status == "optimal"
    assert first == second


@pytest.fixture
def own_handler():
    def handler(*_):
        raise AssertionError("the caller's handler ran during the solve")

    before = signal.signal(signal.SIGINT, handler)
    yield handler
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("algorithm", ["auto", "literal"])
def test_ctrl_c_inside_cp_sat_returns_the_best_so_far(own_handler, algorithm):
    def press_once_cp_sat_runs():
        if any(thread.name == "cp-sat" for thread in threading.enumerate()):
            signal.raise_signal(signal.SIGINT)
        return False

    scenario = workloads.generate("mesh", 0, switches=50, chains=25)
    options = Options(algorithm=algorithm, time_limit=NO_HURRY, should_stop=press_once_cp_sat_runs)
    placement = optimize(scenario, None, options)
    assert placement.status == "feasible"
    assert algorithm == "literal" or not placement.rejected
    assert signal.getsignal(signal.SIGINT) is own_handler
    assert all(thread.name != "cp-sat" for thread in threading.enumerate())


def test_it_solves_off_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(solve(line(chain("a", 1)))))
    thread.start()
    thread.join()
    assert results[0].status == "optimal"


@pytest.fixture
def ticking(monkeypatch):
    """A clock that advances a millisecond each time it is read, so that no test depends on the machine."""
    ticks = count()
    monkeypatch.setattr(clocks, "perf_counter", lambda: next(ticks) / 1000)


@pytest.fixture(scope="module")
def large():
    return workloads.generate("loose", 0, switches=300, chains=300)


def test_the_time_limit_ends_the_search_and_progress_is_reported(large, ticking):
    reports = []
    placement = optimize(large, None, Options(time_limit=1.5, on_progress=reports.append))
    assert 1.3 < placement.seconds <= 1.5
    assert len(reports) >= 5
    assert (reports[-1].placed, reports[-1].bound) == (300, placement.bound)
    assert placement.bound < placement.objective <= reports[-1].cost


def test_patience_ends_a_search_that_has_stalled(large, ticking):
    assert optimize(large, None, Options(time_limit=NO_HURRY, patience=0.5)).seconds < NO_HURRY / 10


def test_a_large_network_is_planned_well_and_changes_stay_local(large, ticking):
    first = solve(large, time_limit=5)
    assert not first.rejected
    assert first.objective <= 1.08 * workloads.plain_bound(large)
    again = solve(large, first)
    assert (again.status, again.chains) == ("optimal", first.chains)

    for changed, most_moved, most_seconds in (
        (workloads.with_more_chains(large, 1, 0), 2, 0.1),
        (workloads.surge(large, 10, 40, 0), 45, 1),
    ):
        after = solve(changed, first)
        assert not after.rejected
        assert after.bound <= after.objective == pear_cost(changed.weights, after, first)
        assert len(set(first.chains) - set(after.chains)) <= most_moved
        assert after.seconds < most_seconds


def test_spent_licences_are_proven_on_a_large_network(large, ticking):
    functions = tuple(replace(function, max_instances=1) for function in large.functions)
    step = replace(large.chains[0].through[0], cpu=30)
    chains = tuple(replace(each, through=(step,), max_delay_ms=None) for each in large.chains)
    placement = solve(replace(large, functions=functions, chains=chains), time_limit=3)
    assert len(placement.chains) == 3
    assert "1 of its 1 licences" in placement.rejected[0].reason
    assert all(rejection.reason.startswith("impossible beside") for rejection in placement.rejected)


@pytest.mark.parametrize(
    "graph", [nx.path_graph(300), nx.gnm_random_graph(1100, 1200, seed=1), nx.empty_graph(2)]
)
def test_hops_agree_with_networkx(graph):
    links = tuple(Link((str(u), str(v)), 1) for u, v in graph.edges)
    scenario = Scenario(switches=tuple(map(str, graph)), links=links, npops=(), functions=())
    topology = Topology(scenario, clocks.Clock(NO_HURRY))
    for source in (0, len(graph) // 2, len(graph) - 1):
        lengths = nx.single_source_shortest_path_length(graph, source)
        expected = [lengths.get(node, FAR) for node in graph]
        assert list(topology.hops(source)) == topology.all_hops[source].tolist() == expected


@pytest.mark.parametrize(
    "case",
    ["loose", "tight", "mesh", *sorted(SHARED.glob("cases/*/surge-*.json"))],
    ids=lambda case: str(case)[-28:],
)
def test_surges_of_the_papers_size_are_proven(case):
    if isinstance(case, str):
        calm = workloads.generate(case, 1, chains=15)
        scenario, previous = workloads.surge(calm, 40, 40, 1), solve(calm, time_limit=NO_HURRY)
    else:
        scenario, previous = load_scenario(case), load_placement(case.parent / "previous.json")
    placement = solve(scenario, previous, time_limit=NO_HURRY)
    assert (placement.status, placement.rejected, check(scenario, placement)) == ("optimal", (), [])
    assert placement.objective == pear_cost(scenario.weights, placement, previous)
    if isinstance(case, Path):
        assert (
            placement.objective
            == json.loads((case.parent / "expected.json").read_text())[case.stem]["best_known"]
        )
        spec = importlib.util.spec_from_file_location("referee", SHARED / "referee.py")
        spec.loader.exec_module(referee := importlib.util.module_from_spec(spec))
        verdict = referee.judge(scenario.to_dict(), placement.to_dict(), previous.to_dict())
        assert (verdict["faults"], verdict["pear"]) == ([], placement.objective)


def lagrangian_of(scenario):
    problem = Problem(scenario, None, Options(), clocks.Clock(NO_HURRY))
    problem.read_chains()
    best = Incumbent(problem, Costs(hop=1, instance=1), Costs(), Ceilings())
    inserter = Inserter(best.solution(), 1)
    assert all(inserter.insert(request) for request in problem.requests) and best.offer(inserter.solution)
    return Lagrangian(best)


def bytes_to_give_up(attempt):
    """Memory stands in for time, which depends on the machine."""
    tracemalloc.start()
    try:
        assert attempt() is None
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_routes_are_not_multiplied_out_once_they_are_too_many():
    """Each half of the chain has 1,957 paths."""
    links = [link(f"s{u}", f"s{v}") for u, v in combinations(range(1, 9), 2)]
    (choices,) = pruning.Pruning(lagrangian_of(line(chain("a", 1), links=links)), 100, 0).chains
    assert bytes_to_give_up(lambda: choices.routes(100)) < 5e6


def test_divisions_of_an_npop_are_not_listed_once_they_are_too_many():
    """Three functions with 140 levels each divide it in 2.7 million ways."""
    scenario = line(chain("a", 139), npops={"s2": 500}, function={"sizes": []})
    functions = tuple(replace(scenario.functions[0], name=name) for name in "fgh")
    steps = tuple(replace(scenario.chains[0].through[0], function=name) for name in "fgh")
    chains = (replace(scenario.chains[0], through=steps),)
    lagrangian = lagrangian_of(replace(scenario, functions=functions, chains=chains))
    assert bytes_to_give_up(lambda: lagrangian.divisions) < 1e7


def test_a_chain_that_needs_too_many_licences_by_itself_is_not_told_that_they_are_in_use():
    scenario = line(chain("a", 60, 60), npops={"s2": 500}, function={"max_instances": 1})
    (rejection,) = solve(scenario, time_limit=NO_HURRY).rejected
    assert "fw would need more instances than it has licences (max_instances is 1)" in rejection.reason


@pytest.mark.parametrize("cpu", [0, 1])
def test_a_function_that_loses_its_min_npops_takes_no_other_chain_with_it(cpu):
    other = chain("other") | {"through": []}
    before, after = (
        line(chain("a", 1), other, npops={"s1": each, "s2": 100}, function={"min_npops": 2})
        for each in (100, cpu)
    )
    previous = solve(before, time_limit=NO_HURRY)
    placement = optimize(after, previous, Options(should_stop=lambda: True))
    assert placement.chains == (previous.route_of["other"],)
    if not cpu:
        assert placement.rejected[0].reason == "impossible: fw has a min_npops of 2, and only 1 can run it"
