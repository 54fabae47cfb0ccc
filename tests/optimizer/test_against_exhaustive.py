"""Random combinations of objectives and features: `optimal` means the cost that trying everything finds."""

import random
from dataclasses import replace

import exhaustive
import pytest
from brute_force import standing

from nfvpear.model.scores import stage_scores
from nfvpear.model.usage import Usage
from nfvpear.optimizer.options import OBJECTIVES, Options
from nfvpear.optimizer.solve import optimize

CLOSE = {"rel": 1e-5, "abs": 1e-5}


def situation(seed):
    """Half of them have chains running, placed for another objective on the scenario as it was."""
    rng, scenario = random.Random(seed), exhaustive.tiny(seed)
    previous, held = None, frozenset()
    if rng.random() < 0.5:
        before = replace(scenario, chains=scenario.chains[: rng.randint(1, 3)])
        previous = optimize(before, None, Options(rng.choice(OBJECTIVES), time_limit=60))
        held = frozenset(each.id for each in previous.instances if rng.random() < 0.2)
        scenario = exhaustive.changed(scenario, rng)
    return scenario, previous, Options(OBJECTIVES[seed % len(OBJECTIVES)], time_limit=60, held=held)


@pytest.mark.parametrize("seed", range(80))
def test_the_proven_optimum_is_that_of_trying_everything(seed):
    scenario, previous, options = situation(seed)
    placement = optimize(scenario, previous, options)
    rejections, least = exhaustive.best(scenario, options.objective, previous, options.held)
    scores = stage_scores(options.objective, Usage(scenario, placement, previous))

    assert placement.status == "optimal"
    assert placement.objective == placement.bound == pytest.approx(scores[-1], **CLOSE)
    reached = standing(scenario, previous, placement.route_of)
    if any(len(step.instances) > 1 for route in placement.chains for step in route.all_steps):
        # Only halves were tried, so other shares may do better.
        assert reached <= rejections
        assert reached < rejections or scores[0] <= least[0] + scenario.weights.slack + 1e-5
    else:
        assert reached == rejections
        assert scores[-1] == pytest.approx(least[-1], **CLOSE)
        assert scores[0] <= least[0] + scenario.weights.slack + 1e-5


@pytest.mark.parametrize("seed", range(40))
def test_literal_honours_every_key_and_proves_the_same_optimum(seed):
    scenario, previous, options = situation(seed)
    auto, literal = (
        optimize(scenario, previous, replace(options, objective="pear", algorithm=name))
        for name in ("auto", "literal")
    )
    assert auto.status == literal.status == "optimal"
    assert standing(scenario, previous, literal.route_of) == standing(scenario, previous, auto.route_of)
    assert literal.objective == pytest.approx(auto.objective, **CLOSE)
