"""`auto` against brute force and against `literal`, on seeded scenarios that use every key."""

import math
from dataclasses import replace

import brute_force
import pytest
import random_cases

from nfvpear.model.checker import check
from nfvpear.model.cost import pear_cost
from nfvpear.model.scenario import Weights
from nfvpear.optimizer.bounds import pruning
from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.costs import Ceilings
from nfvpear.optimizer.exact import proof
from nfvpear.optimizer.exact.literal import solve_literally
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.objectives import OBJECTIVES
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads import nfv_pear as workloads


def solved(scenario, previous, chain_weights, algorithm="auto"):
    """Rejections by rank, cost, instances and their cpu of a placement that is valid and called optimal."""
    options = Options(algorithm=algorithm, time_limit=120, chain_weights=chain_weights)
    placement = optimize(scenario, previous, options)
    assert check(scenario, placement) == []
    assert (placement.status, placement.bound) == ("optimal", placement.objective)
    assert placement.objective == pytest.approx(
        pear_cost(scenario.weights, placement, previous, chain_weights)
    )
    assert all(rejection.reason.startswith("impossible") for rejection in placement.rejected)
    cpu = sum(instance.cpu for instance in placement.instances)
    rejections = brute_force.standing(scenario, previous, placement.route_of)
    return (
        rejections,
        pytest.approx(placement.objective, abs=1e-6),
        len(placement.instances),
        pytest.approx(cpu),
    )


def leave_it_to_the_proof(monkeypatch, *, links_bind, flows):
    """Tiny cases are otherwise settled by local search, and never reach the bound or the pruning."""
    start = proof.Prover.__init__

    def refined(self, *arguments):
        start(self, *arguments)
        assert self._routed is False
        self._routed = links_bind

    monkeypatch.setattr(proof.Prover, "__init__", refined)
    monkeypatch.setattr(Search, "improve", lambda *_, **__: None)
    monkeypatch.setattr(proof, "FEW_COLUMNS", -1000)
    if flows:
        monkeypatch.setattr(pruning, "MOST_COLUMNS", 1)


@pytest.mark.parametrize("seed", range(240))
def test_both_algorithms_match_brute_force(seed, monkeypatch):
    case = random_cases.tiny(seed)
    best = brute_force.best(*case)
    assert solved(*case, "literal")[:2] == best[:2]
    assert solved(*case) == best
    leave_it_to_the_proof(monkeypatch, links_bind=seed % 2 == 1, flows=seed % 3 == 0)
    assert solved(*case) == best


@pytest.mark.parametrize("seed", range(40))
def test_auto_matches_literal(seed, monkeypatch):
    case = random_cases.small(seed)
    rejections, cost, *_ = solved(*case, "literal")
    assert solved(*case)[:2] == (rejections, cost.expected)
    leave_it_to_the_proof(monkeypatch, links_bind=seed % 2 == 1, flows=seed % 3 == 0)
    assert solved(*case)[:2] == (rejections, cost.expected)


def paper_like(family, seed, weights):
    calm = workloads.generate(family, seed, switches=11, chains=7)
    previous = optimize(calm, None, Options(time_limit=120))
    return replace(workloads.surge(calm, 80, 80, seed), weights=weights), previous


@pytest.mark.parametrize(
    ("family", "seed", "weights"),
    [
        ("loose", 0, Weights()),
        ("loose", 1, Weights(0.5, 2, 0, 1.1)),
        ("tight", 0, Weights()),
        ("tight", 1, Weights(2, 0.5, 3)),
        ("tight", 2, Weights(phi=1.2)),
        ("mesh", 0, Weights()),
    ],
)
def test_pruning_loses_nothing_on_surges(family, seed, weights):
    scenario, previous = paper_like(family, seed, weights)
    rejections, cost, *_ = solved(scenario, previous, {}, "literal")
    assert solved(scenario, previous, {})[:2] == (rejections, cost.expected)


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_bound_holds_and_keeps_the_optimum_whatever_it_aims_at(seed):
    scenario, previous, chain_weights = (random_cases.tiny if seed % 4 else random_cases.small)(seed)
    problem = Problem(scenario, previous, Options(chain_weights=chain_weights), Clock(120))
    problem.read_chains()
    pear = OBJECTIVES["pear"]
    best = Incumbent(problem, pear.costs(scenario), pear.ties(scenario), Ceilings())
    solve_literally(best)
    assert best.optimal
    lagrangian = Lagrangian(best)
    lagrangian.price_links()
    lagrangian.ascend(40, best.value + 2, math.inf)

    slack = best.value - lagrangian.best.bound
    assert slack >= -1e-7
    for choices in pruning.Pruning(lagrangian, slack, 1e-7).chains:
        if embedding := best.snapshot.embeddings[choices.request.index]:
            _, npops, _, paths = embedding
            corridor, routes = choices.corridor(math.inf, routed=True), choices.routes(math.inf)
            assert all(npop in kept for npop, kept in zip(npops, corridor.npops, strict=True))
            assert all(set(path) <= set(arcs) for path, arcs in zip(paths, corridor.arcs, strict=True))
            assert routes is None or (npops, paths) in [(list(r.npops), list(r.paths)) for r in routes]


@pytest.mark.parametrize("polls", [0, 1, 3, 10, 30, 100])
def test_a_search_that_is_stopped_is_valid_and_its_bound_is_true(polls):
    scenario, previous = paper_like("loose", 0, Weights())
    optimum = optimize(scenario, previous, Options(time_limit=120))
    answers = iter([False] * polls)
    stopped = optimize(scenario, previous, Options(should_stop=lambda: next(answers, True)))
    assert check(scenario, stopped) == []
    if len(stopped.rejected) > len(optimum.rejected):
        assert (stopped.status, stopped.bound) == ("feasible", None)
    else:
        assert stopped.bound is None or stopped.bound <= optimum.objective <= stopped.objective
        assert stopped.status == "feasible" or stopped.objective == optimum.objective
