"""An N-PoP has room for any two of three functions, so no chain can have all its steps on one."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest

from nfvpear.files.typed import build_scenario
from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.costs import Ceilings, Costs
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.search.diving import dive
from nfvpear.optimizer.search.lns import Search


def nothing_placed(orders):
    """Every chain starts and ends at a hub, and each of three N-PoPs is one hop from it."""
    scenario = {
        "switches": ["hub", "a", "b", "c"],
        "links": [{"between": ["hub", leaf], "bandwidth_mbps": 1000} for leaf in "abc"],
        "npops": [{"name": f"p{leaf}", "switch": leaf, "cpu": 200} for leaf in "abc"],
        "functions": [{"name": name, "sizes": [{"cpu": 100}]} for name in "fgh"],
        "chains": [
            {"id": order, "from": "hub", "to": "hub", "bandwidth_mbps": 1}
            | {"through": [{"function": name, "cpu": 1} for name in order]}
            for order in orders
        ],
    }
    problem = Problem(build_scenario(scenario), None, Options(), Clock(600))
    problem.read_chains()
    return Incumbent(problem, Costs(hop=1, instance=1), Costs(), Ceilings())


def poorly_placed(orders):
    """Each function on an N-PoP of its own."""
    best = nothing_placed(orders)
    solution, topology = best.solution(), best.problem.topology
    for request in best.problem.requests:
        npops = [step.function for step in request.first.steps]
        stops = ["hub", *["abc"[npop] for npop in npops], "hub"]
        ways = [dict.fromkeys((start, "hub", end)) for start, end in pairwise(stops)]
        assert solution.enter(request.first, npops, [topology.arcs_of(list(way)) for way in ways])
    assert best.offer(solution)
    return best


ORDERS = ["".join(order) for order in permutations("fgh")]


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_takes_the_npops_that_are_cheapest_with_the_multipliers_of_steps_and_runs(seed):
    pricing = Lagrangian(poorly_placed(["fgfgf"])).pricing
    multipliers = 3 * np.random.default_rng(seed).random((pricing.triple_starts[-1], 3))

    def cost(npops):
        hops = 2 + 2 * np.count_nonzero(np.diff(npops))
        runs = sum(
            multipliers[row, npops[a]] for a, b, row in pricing.runs if len(set(npops[a : b + 1])) == 1
        )
        return hops + multipliers[range(5), npops].sum() + runs

    (least,), npops = pricing.cheapest(multipliers)
    assert least == pytest.approx(min(map(cost, product(range(3), repeat=5))))
    assert least == pytest.approx(cost(npops))


def test_a_dive_finds_better_instances_and_leaves_the_bound_true():
    """At best each chain has 4 hops, with f and g on one N-PoP, and g and h on another."""
    best, optimum = poorly_placed(ORDERS), 6 * 4 + 4
    lagrangian = Lagrangian(best)
    lagrangian.ascend(200, best.value, best.value)
    before, bound = best.value, lagrangian.best.bound

    assert dive(Search(best, best.solution()), lagrangian)
    assert optimum <= best.value < before
    assert lagrangian.best.bound == bound
    lagrangian.ascend(200, best.value, best.value)
    # The bound sees all the hops, and one instance of each function.
    assert lagrangian.best.bound == pytest.approx(6 * 4 + 3, abs=0.05)
