"""Scenarios that are known to fit, with every pair of keys; and constraints that can't bind."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import pytest

from nfvpear import check, solve
from nfvpear.files.typed import build_scenario
from nfvpear.model.checker.rule import RULES
from nfvpear.model.keys import keys_in_use
from nfvpear.model.scores import stage_scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.baselines import POLICIES
from nfvpear.optimizer.options import OBJECTIVES, Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads.idle import IDLE, with_all_idle, with_spares
from nfvpear.research.experiments.workloads.planted import KEYS, plant

NO_HURRY = 120
GROUPS = [KEYS[first::6] for first in range(6)]
MIXES = [one + other for one, other in combinations(GROUPS, 2)]
SNDLIB = ("abilene", "polska", "nobel-eu", "germany50", "geant")
ENFORCED = {key for rule in RULES for key in rule.keys}


def until(planted, objective, is_enough):
    """Stops by what it has reached, so that a busy machine only takes longer. Also gives the reports."""
    reports = []
    options = Options(
        objective,
        time_limit=NO_HURRY,
        on_progress=reports.append,
        should_stop=lambda: bool(reports) and is_enough(reports),
    )
    return optimize(planted.scenario, planted.previous, options), reports


def test_the_mixes_have_every_pair_of_keys_and_the_keys_reach_every_rule():
    assert all(any({a, b} <= set(mix) for mix in MIXES) for a, b in combinations(KEYS, 2))
    assert keys_in_use(plant("fat-tree-4", 60, 6, KEYS).scenario) >= ENFORCED
    with pytest.raises(ValueError, match="colour"):
        plant("abilene", 5, 2, ["colour"])


@pytest.mark.parametrize("seed", range(len(MIXES)))
@pytest.mark.parametrize("family", ["fat tree", "sndlib"])
def test_every_chain_is_placed(family, seed):
    network = SNDLIB[seed % len(SNDLIB)] if family == "sndlib" else f"fat-tree-{4 + seed % 2 * 2}"
    loads = {"npop_load": 0.9} if seed % 3 else {"npop_load": 0.8, "link_load": 0.9, "even_links": True}
    planted = plant(network, 40, 6, MIXES[seed], seed, **loads)
    assert build_scenario(planted.scenario.to_dict()) == planted.scenario
    assert (check(*planted), len(planted.placement.chains)) == ([], 40)

    placement, _ = until(planted, "pear", lambda reports: reports[-1].placed == 40)
    assert (placement.rejected, check(planted.scenario, placement, planted.previous)) == ((), [])


@pytest.mark.parametrize("network", ["fat-tree-6", "germany50"])
def test_every_chain_is_placed_where_every_link_is_nearly_full(network):
    planted = plant(network, 40, 6, MIXES[3], 3, npop_load=0.7, link_load=0.85)
    placement, _ = until(planted, "pear", lambda reports: reports[-1].placed == 40)
    assert placement.rejected == ()


@pytest.mark.parametrize("seed", range(2 * len(MIXES)))
def test_no_bound_exceeds_the_planted_cost(seed):
    """With few chains the planted cost is near the optimum, and the strongest bounds come early."""
    objective, network = OBJECTIVES[seed % len(OBJECTIVES)], ("fat-tree-4", *SNDLIB[:2])[seed // 2 % 3]
    planted = plant(network, 3 + seed % 5, 3, MIXES[seed % len(MIXES)], seed)
    known = stage_scores(objective, Usage(*planted))
    placement, reports = until(planted, objective, lambda seen: len(seen) > 1 and seen[-1].bound is not None)

    assert not placement.rejected
    # A second stage is bounded only among the placements that are best in the first.
    bounds = [placement.stages[0].bound] if placement.stages else [placement.bound]
    bounds += [each.bound for each in reports if each.bound is not None and not placement.stages]
    assert max(bounds) <= known[0] + 1e-6 * max(1, abs(known[0]))


@pytest.mark.parametrize("algorithm", POLICIES)
def test_the_heuristics_keep_every_key(algorithm):
    scenario, _, previous = plant("geant", 40, 12, KEYS, npop_load=0.6, even_links=True)
    placement = solve(scenario, previous, algorithm=algorithm, time_limit=NO_HURRY)
    assert check(scenario, placement, previous) == []
    assert placement.route_of.keys() > previous.route_of.keys()


@cache
def without_constraints(case):
    """A scenario, what runs on it, an objective, and the proven optimum."""
    network, objective = {"new": ("abilene", "opex"), "running": ("fat-tree-4", "pear")}[case]
    planted = plant(network, 4, 3, seed=1)
    previous = replace(planted.placement, chains=planted.placement.chains[:2]) if case == "running" else None
    scenario = with_spares(planted.scenario)
    placement = solve(scenario, previous, objective, time_limit=NO_HURRY)
    assert (placement.status, placement.rejected) == ("optimal", ())
    return scenario, previous, objective, placement.objective


@pytest.mark.parametrize("kind", [*IDLE, "all"])
@pytest.mark.parametrize("case", ["new", "running"])
def test_an_idle_constraint_leaves_the_proven_optimum(case, kind):
    scenario, previous, objective, optimum = without_constraints(case)
    bound = build_scenario(IDLE.get(kind, with_all_idle)(scenario).to_dict())
    assert bound != scenario
    placement = solve(bound, previous, objective, time_limit=NO_HURRY)
    assert (placement.status, placement.rejected) == ("optimal", ())
    assert placement.objective == pytest.approx(optimum)


def test_there_is_an_idle_constraint_for_every_rule():
    assert keys_in_use(with_all_idle(without_constraints("new")[0])) >= ENFORCED
