"""Instances that hold connections keep their size and their steps, under `pear`."""

import random
from dataclasses import replace

import brute_force
import pytest
import random_cases
from tiny_scenarios import chain, line, shares, sizes

from nfvpear.optimizer.constraints.held import held_steps
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize, solve

STATEFUL = {"stateful": True}
NOTHING_KEPT = {"alpha": 0, "beta": 0, "gamma": 0}


def holding(scenario, previous, held=None, algorithm="auto"):
    held = frozenset(previous.instance_named if held is None else held)
    return optimize(scenario, previous, Options(algorithm=algorithm, time_limit=60, held=held))


def test_a_stateful_step_is_never_split():
    small = {"sizes": [{"cpu": 25}]}
    assert sizes(solve(line(chain("a", 40), function=small))) == [25, 25]
    (rejection,) = solve(line(chain("a", 40), function=small | STATEFUL)).rejected
    assert "may not be split" in rejection.reason


def test_a_newcomer_shares_a_held_instance_or_gets_its_own():
    before = solve(line(chain("a", 10), function=STATEFUL))
    assert sizes(holding(line(chain("a", 10), chain("b", 15), function=STATEFUL), before)) == [25]
    crowded = line(chain("a", 10), chain("b", 20), function=STATEFUL, weights=NOTHING_KEPT)
    assert sizes(solve(crowded, before)) == [100]
    after = holding(crowded, before)
    assert (sizes(after), shares(after, "a"), after.status) == ([25, 25], shares(before, "a"), "optimal")


def test_a_held_step_that_outgrows_its_instance_is_rejected():
    before = solve(line(chain("a", 10), function=STATEFUL))
    (rejection,) = holding(line(chain("a", 30), function=STATEFUL), before).rejected
    assert "on fw-1, which holds its connections" in rejection.reason


def test_an_instance_on_a_drained_npop_is_not_held():
    before = solve(line(chain("a", 10), function=STATEFUL))
    after = holding(line(chain("a", 10), function=STATEFUL, npops={"s2": 0, "s3": 100}), before)
    assert after.route_of["a"].steps[0].npop == "p3"


@pytest.mark.parametrize("algorithm", ["auto", "literal"])
@pytest.mark.parametrize("seed", range(60))
def test_against_brute_force(seed, algorithm):
    scenario, previous, _ = random_cases.tiny(seed)
    previous = previous or solve(scenario)
    scenario = replace(scenario, functions=tuple(replace(f, stateful=True) for f in scenario.functions))
    rng = random.Random(seed)
    held = [key for key in previous.instance_named if rng.random() < 0.7]
    after, steps = holding(scenario, previous, held, algorithm), held_steps(scenario, previous, held)
    for route in after.chains:
        for k, instance in steps.get(route.id, {}).items():
            assert (dict(route.steps[k].instances), instance in after.instances) == ({instance.id: 1}, True)
    rejections, cost, *_ = brute_force.best(scenario, previous, held=steps)
    assert brute_force.standing(scenario, previous, after.route_of) == rejections
    assert (after.status, after.objective) == ("optimal", pytest.approx(cost, abs=1e-6))
