from dataclasses import replace

import pytest
from support.scenarios import chain, line, links, placement

from nfvpear import check
from nfvpear.model.cost import pear_cost
from nfvpear.model.scenario import Weights

TWO = (("a", 25), ("b", 25))


def firewall(**keys):
    return {"functions": [{"name": "firewall", "sizes": [{"cpu": 25}]} | keys]}


@pytest.mark.parametrize(
    ("sections", "placed"),
    [
        ({}, placement()),
        ({"chains": [chain(cpu=25, max_delay_ms=3)]}, placement()),
        ({"chains": [chain(cpu=27.5)], "weights": {"phi": 1.1}}, placement()),
        ({"chains": [chain(cpu=50)]}, placement(TWO, {"a": 0.5, "b": 0.5})),
        ({"chains": [chain(max_delay_ms=1, penalty_per_ms=2)]}, placement()),
        (firewall(sizes=[]), placement([("a", 11)])),
    ],
)
def test_valid(sections, placed):
    assert check(line(**sections), placed) == []


@pytest.mark.parametrize(
    ("sections", "placed", "fault"),
    [
        ({"chains": [chain(cpu=26)]}, placement(), "carries 26 cpu of 25"),
        ({"chains": [chain(cpu=21)], "weights": {"phi": 0.8}}, placement(), "carries 21 cpu of 20"),
        (firewall(sizes=[{"cpu": 25, "mbps": 9}]), placement(), "carries 10 Mbit/s of 9"),
        ({}, placement([("a", 30)]), "has no size of 30"),
        (firewall(sizes=[]), placement([("a", 10.5)]), "has no size of 10.5"),
        ({}, placement([("a", 100), ("b", 25)]), "N-PoP p2: its instances take 125 cpu of 100"),
        (firewall(max_instances=1), placement(TWO), "has 2 instances; max_instances is 1"),
        (firewall(only_on=[]), placement(), "not allowed on p2"),
        (firewall(split=False), placement(TWO, {"a": 0.5, "b": 0.5}), "step 0 is split"),
        ({}, placement(TWO, {"a": 0.5, "b": 0.4}), "sum to 1"),
        ({}, placement(TWO, {"a": 1.5, "b": -0.5}), "must be positive"),
        ({"chains": [chain(max_delay_ms=2.9)]}, placement(), "takes 3 ms; max_delay_ms is 2.9"),
        (firewall(ratio=101), placement(), "link s2->s3: carries 1010 Mbit/s of 1000"),
        ({}, placement(paths=[["s1", "s3", "s2"], ["s2", "s3"]]), "path 0 is no simple path"),
        ({}, placement(paths=[["s1", "s2", "s1", "s2"], ["s2", "s3"]]), "path 0 is no simple path"),
        ({}, placement(paths=[["s1", "s2"], ["s2"]]), "path 1 is no simple path from s2 to s3"),
        ({"chains": [chain(through=[])]}, placement(), "needs 0 steps"),
        ({"chains": [chain(), chain("other")]}, placement(), "chain other: must be placed or rejected"),
        ({"chains": []}, placement(), "chain web: is not in the scenario"),
    ],
)
def test_one_fault(sections, placed, fault):
    (found,) = check(line(**sections), placed)
    assert fault in found


def test_replies_reserve_bandwidth_only_when_symmetric():
    there_and_back = placement(paths=[["s1", "s2"], ["s2", "s1"]])
    narrow = links("s1", "s2", "s3", bandwidth_mbps=15)
    assert check(line(links=narrow, chains=[chain(target="h1")]), there_and_back) == []
    assert len(check(line(links=narrow, chains=[chain(target="h1", symmetric=True)]), there_and_back)) == 2


def test_cost_rewards_what_is_kept():
    weights, placed = Weights(alpha=2, beta=3, gamma=5), placement()
    assert pear_cost(weights, placed) == 3
    assert pear_cost(weights, placed, placement([("renamed", 25)])) == 3 - 2 - 2 * 3 - 5
    assert pear_cost(weights, placed, replace(placement([("bigger", 100)]), chains=())) == 3
