"""What the live loop relies on among placements of equal cost."""

from collections import Counter
from dataclasses import replace

import pytest
import random_cases
from tiny_scenarios import chain, line, link, shares, sizes

from nfvpear import solve
from nfvpear.model.scenario import Weights
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize


def test_a_small_load_gets_the_small_size():
    assert sizes(solve(line(chain("a", 10)))) == [25]


def test_a_pool_that_outgrows_its_instance_gets_one_larger_one_with_a_new_id():
    before = solve(line(chain("a", 10)))
    after = solve(line(chain("a", 40)), before)
    assert [(i.id, i.cpu) for i in before.instances + after.instances] == [("fw-1", 25), ("fw-2", 100)]


def test_an_idle_instance_is_dropped_unless_keeping_it_pays():
    wide = {"s2": 200}
    before = solve(line(chain("a", 90), chain("b", 80), npops=wide))
    after = solve(line(chain("b", 80), npops=wide), before)
    assert [instance.id for instance in after.instances] == list(shares(before, "b"))
    assert sizes(solve(line(chain("b", 80), npops=wide, weights={"alpha": 2}), before)) == [100, 100]


def test_a_function_without_sizes_takes_the_least_whole_cpu():
    scenario = line(chain("a", 3.2), chain("b", 4), function={"sizes": []}, weights={"phi": 0.8})
    assert sizes(solve(scenario)) == [9]


def test_a_step_of_no_cpu_still_needs_an_instance():
    assert sizes(solve(line(chain("a", 0)))) == [25]


def test_steps_stay_whole_where_they_can_be_packed():
    loads = {"a": 45, "b": 45, "c": 35, "d": 35, "e": 20, "f": 20}
    placement = solve(line(*(chain(*load) for load in loads.items()), npops={"s2": 200}))
    assert [len(shares(placement, name)) for name in loads] == [1] * 6


def test_a_step_that_must_be_split_evens_out_the_heat():
    placement = solve(line(chain("a", 130), chain("b", 20), npops={"s2": 200}))
    carried = Counter({key: 130 * share for key, share in shares(placement, "a").items()})
    carried.update({key: 20 * share for key, share in shares(placement, "b").items()})
    assert len(shares(placement, "b")) == 1
    assert list(carried.values()) == pytest.approx([75, 75])


def test_shares_stay_while_they_fit():
    before = solve(line(chain("a", 130), chain("b", 20), npops={"s2": 200}))
    after = solve(line(chain("a", 135), chain("b", 5), chain("c", 5), npops={"s2": 200}), before)
    assert [shares(after, name) for name in "ab"] == [shares(before, name) for name in "ab"]


def test_steps_that_may_not_be_split_are_packed_not_summed():
    chains = [chain(name, 60) for name in "abc"]
    assert sizes(solve(line(*chains, npops={"s2": 300}))) == [100, 100]
    assert sizes(solve(line(*chains, npops={"s2": 300}, function={"split": False}))) == [100, 100, 100]


@pytest.mark.parametrize("algorithm", ["auto", "literal"])
def test_a_pool_is_limited_by_cpu_and_traffic_at_once(algorithm):
    function = {"sizes": [{"cpu": 60, "mbps": 10}, {"cpu": 10, "mbps": 60}], "max_instances": 2}
    # The totals of one of each size cover both loads, but only unlike steps can use them.
    unlike = line(chain("a", 58, mbps=8), chain("b", 8, mbps=58), npops={"s2": 70}, function=function)
    alike = line(chain("a", 33, mbps=33), chain("b", 33, mbps=33), npops={"s2": 70}, function=function)
    assert len(solve(unlike, algorithm=algorithm).chains) == 2
    assert len(solve(alike, algorithm=algorithm).chains) < 2


@pytest.mark.parametrize("algorithm", ["auto", "literal"])
@pytest.mark.parametrize(
    ("loads", "fit"),
    [
        ((100 / 3,) * 3, 3),
        ((0.1, 0.2, 99.7), 3),
        ((50, 50.00005), 2),
        ((50, 50.0002), 1),
        ((100 / 3, 66.667), 1),
    ],
)
def test_rounding_agrees_with_the_checker(algorithm, loads, fit):
    placement = solve(line(*(chain(f"c{n}", cpu) for n, cpu in enumerate(loads))), algorithm=algorithm)
    assert (len(placement.chains), placement.status) == (fit, "optimal")


def test_on_time_wins_among_equals():
    links = [link("s1", "s2", delay=9), link("s2", "s3"), link("s1", "s4"), link("s4", "s3")]
    scenario = line(
        chain("a", 10, max_delay_ms=5, penalty_per_ms=1), npops={"s2": 100, "s4": 100}, links=links
    )
    assert {solve(scenario, seed=seed).instances[0].npop for seed in range(8)} == {"p4"}


def test_a_silent_chain_is_the_one_to_move():
    npops, weights = {"s1": 100, "s3": 100}, {"alpha": 0, "beta": 0.1, "gamma": 0.1}
    links = [link("s1", "s2"), link("s2", "s3"), link("s1", "s4"), link("s3", "s5")]
    west, east = chain("west", 10, source="s4", target="s1"), chain("east", 10, source="s5", target="s3")
    licensed = {"max_instances": 1}
    before = solve(line(west, npops=npops, links=links, function=licensed))
    both = line(west, east, npops=npops, links=links, function=licensed, weights=weights)
    assert optimize(both, before, Options()).instances[0].npop == "p1"
    assert optimize(both, before, Options(chain_weights={"west": 0.01})).instances[0].npop == "p3"


@pytest.mark.parametrize("seed", range(60))
def test_solving_again_changes_nothing_and_ids_are_kept_or_new(seed):
    scenario, previous, _ = random_cases.small(seed + 1000)
    scenario = replace(scenario, weights=Weights(phi=scenario.weights.phi))
    first = solve(scenario, previous, time_limit=120)
    again = solve(scenario, first, time_limit=120)
    assert (again.instances, again.chains) == (first.instances, first.chains)
    old = previous.instances if previous else ()
    kept = Counter(i.kind for i in first.instances) & Counter(i.kind for i in old)
    assert len(set(first.instances) & set(old)) == kept.total()
    assert not {i.id for i in set(first.instances) - set(old)} & {i.id for i in old}


def test_a_pool_that_is_exactly_full_gives_no_share_to_a_full_instance():
    """A share within the tolerance would be over the limit for the next plan, which would move a chain."""
    chains = (chain(f"c{n}", cpu, mbps=1) for n, cpu in enumerate([100, *[60] * 5, *[50] * 4]))
    scenario = line(*chains, npops={"s2": 600}, function={"sizes": [{"cpu": 100}]})
    placement = solve(scenario)
    assert min(min(shares(placement, each.id).values()) for each in scenario.chains) > 0.01
    assert solve(scenario, placement, algorithm="first-fit").chains == placement.chains
