import random
from dataclasses import replace
from itertools import permutations

import pytest
from support.scenarios import chain, line, links

from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.ordering import Capacity, Claim, find_order
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.stages import schedule
from nfvpear.controller.planner.state import State
from nfvpear.model.placement import Placement, Route
from nfvpear.optimizer.solve import optimize


def capacity(size, steady=0, **changes):
    claims = tuple(Claim(old, new, frozenset([move])) for move, (old, new) in changes.items())
    return Capacity("link", "Mbit/s", size, steady, claims)


def test_moves_that_fit_together_share_one_stage():
    assert find_order("ab", [capacity(100, a=(40, 0), b=(0, 60))]) == [{"a", "b"}]


def test_a_move_waits_for_the_one_that_frees_its_room():
    assert find_order("bac", [capacity(100, 10, a=(40, 0), b=(0, 60))]) == [{"a", "c"}, {"b"}]


def test_a_swap_between_two_full_links_has_no_order():
    assert (
        find_order("ab", [capacity(100, a=(60, 0), b=(0, 60)), capacity(100, a=(0, 60), b=(60, 0))]) is None
    )


def test_an_instance_stays_until_its_last_chain_has_left():
    shared = Capacity("p", "cpu", 100, 0, (Claim(100, 0, frozenset("ab")), Claim(0, 50, frozenset("c"))))
    assert find_order("cab", [shared]) == [{"a", "b"}, {"c"}]


def test_what_is_overfull_already_may_be_emptied():
    assert find_order("a", [capacity(10, a=(50, 0))]) == [{"a"}]


@pytest.mark.parametrize("seed", range(5))
def test_an_order_is_found_whenever_one_exists(seed):
    dice, outcomes = random.Random(seed), set()
    for _ in range(60):
        trips = {move: (*dice.sample(range(3), 2), dice.randint(1, 6)) for move in "abcde"}
        links = []
        for link in range(3):
            changes = {
                m: (size * (old == link), size * (new == link)) for m, (old, new, size) in trips.items()
            }
            links.append(
                capacity(max(map(sum, zip(*changes.values(), strict=True))) + dice.randint(0, 2), **changes)
            )

        def fits(stages, links=links):
            done = [frozenset().union(*stages[:k]) for k in range(len(stages))]
            return all(
                sum(
                    max(c.old, c.new) if c.moves <= stage else c.new if c.moves <= past else c.old
                    for c in link.claims
                )
                <= link.size
                for link in links
                for past, stage in zip(done, stages, strict=True)
            )

        exists = any(fits([frozenset(move) for move in order]) for order in permutations(trips))
        found = find_order(list(trips), links)
        assert (found is not None) == exists
        assert not found or (fits(found) and sorted(m for stage in found for m in stage) == list(trips))
        outcomes.add(exists)
    assert outcomes == {True, False}


def test_a_link_that_is_being_drained_serves_until_the_last_stage():
    """`a` must leave s1-s3 for s1-s2, which `b` must leave first."""
    square = links("s1", "s2", "s3", "s4", "s1", "s3", bandwidth_mbps=10)
    scenario = line(
        switches=["s1", "s2", "s3", "s4"], links=square, chains=[chain(n, through=[]) for n in "ab"]
    )

    def state(**paths):
        routes = tuple(Route(id=key, steps=(), paths=(tuple(path.split()),)) for key, path in paths.items())
        return State(chains=scenario.chains, placement=Placement(instances=(), chains=routes))

    before = state(a="s1 s3", b="s1 s2 s3")
    after = replace(state(a="s1 s2 s3", b="s1 s4 s3"), drained_links=(("s1", "s3"),))
    planning = Planning(scenario, Catalogue(scenario), optimize)
    stages = schedule(planning, before, after, lambda same: same).stages
    assert [planning.faults(each) for each in stages] == [[], []]
