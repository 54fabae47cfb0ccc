"""`auto` against brute force and against `literal`, on seeded scenarios that use every key."""

from dataclasses import replace

import brute_force
import pytest
import random_cases
from nfvpear.optimizer.plain import proof
from nfvpear.optimizer.plain.bound import pruning
from nfvpear.optimizer.plain.bound.chain_costs import AllChains, ChainCosts, Network
from nfvpear.optimizer.plain.bound.lagrangian import Lagrangian
from nfvpear.optimizer.plain.exact.refinement import Refinement
from nfvpear.optimizer.plain.literal import solve_literally
from nfvpear.optimizer.plain.local.search import LocalSearch
from nfvpear.optimizer.plain.workspace import Workspace

from nfvpear.model.checker import check
from nfvpear.model.cost import pear_cost
from nfvpear.model.scenario import Weights
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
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
    start = Refinement.__init__

    def refined(self, *arguments):
        start(self, *arguments)
        self.links_bind = links_bind

    monkeypatch.setattr(Refinement, "__init__", refined)
    monkeypatch.setattr(LocalSearch, "improve", lambda *_: None)
    monkeypatch.setattr(proof, "FEW_COLUMNS", -1000)
    if flows:
        monkeypatch.setattr(pruning, "MOST_COLUMNS_A_CHAIN", 1)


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
    space = Workspace(Problem(scenario, previous, chain_weights), Clock(120), seed)
    solve_literally(space)
    best, network = space.best, Network(space.problem, space.distances)
    quotas = best.admitted()
    chains = [ChainCosts(network, demand) for demand in space.problem.demands if quotas[demand.rank]]
    lagrangian = Lagrangian(network, AllChains(chains), quotas)
    lagrangian.toll_links()
    lagrangian.ascend(40, best.score.cost + 2, float("inf"), space.clock)

    slack = best.score.cost - lagrangian.best.bound
    assert slack >= -1e-7
    for choices in pruning.Pruning(network, lagrangian, slack, space.clock).chains:
        if walk := best.plan.walks[choices.demand.index]:
            corridor, walks = choices.corridor(float("inf")), choices.walks(float("inf"))
            assert all(site in sites for site, sites in zip(walk.sites, corridor.sites, strict=True))
            assert all(set(leg) <= set(arcs) for leg, arcs in zip(walk.legs, corridor.arcs, strict=True))
            assert walks is None or walk in walks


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
