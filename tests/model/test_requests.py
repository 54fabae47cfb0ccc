import random
from dataclasses import replace
from itertools import islice
from statistics import fmean

import pytest
from support.scenarios import chain, line, placement

from nfvpear import InputError
from nfvpear.files.typed import build_scenario
from nfvpear.model.requests import Requests, resource_cost, revenue
from nfvpear.model.usage import Usage

THREE = [{"name": name, "sizes": [{"cpu": 20}]} for name in ("firewall", "ids", "nat")]


def drawn(scenario, seed=0, **ranges):
    chains = tuple(islice(Requests(**ranges).chains(scenario, random.Random(seed)), 300))
    assert build_scenario(replace(scenario, chains=scenario.chains + chains).to_dict())
    return chains


def test_requests_fill_the_ranges_that_are_given():
    ranges = {"length": (1, 2), "bandwidth_mbps": (10, 30), "cpu": (4, 4), "max_delay_ms": (20, 50)}
    chains = drawn(line(functions=THREE), functions=["ids", "nat"], **ranges)
    crossed = {tuple(step.function for step in each.through) for each in chains}
    assert crossed == {("ids",), ("nat",), ("ids", "nat"), ("nat", "ids")}
    assert {(each.source, each.target) for each in chains} == {("h1", "h3"), ("h3", "h1")}
    assert {step.cpu for each in chains for step in each.through} == {4}
    assert all(10 <= each.bandwidth_mbps <= 30 and 20 <= each.max_delay_ms <= 50 for each in chains)
    assert fmean(each.bandwidth_mbps for each in chains) == pytest.approx(20, abs=1)


def test_what_is_left_out_spans_the_scenarios_chains():
    scenario = line(chains=[chain("request-2", bandwidth_mbps=5), chain("b", bandwidth_mbps=8)])
    chains = drawn(scenario)
    assert chains == drawn(scenario) != drawn(scenario, seed=1)
    assert {each.through for each in chains} == {scenario.chains[0].through}
    assert all(5 <= each.bandwidth_mbps <= 8 and each.max_delay_ms is None for each in chains)


def test_a_bare_network_gets_requests_that_suit_it():
    chains = drawn(line(functions=THREE, hosts=[], chains=[]))
    assert {len(each.through) for each in chains} == {1, 2, 3}
    assert {each.source for each in chains} == {"s1", "s2", "s3"}
    assert all(2 <= step.cpu <= 10 for each in chains for step in each.through)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"length": (1.5, 2)}, "length: must be whole"),
        ({"cpu": (3, 2)}, "cpu: .*the lesser first"),
        ({"cpu": 3}, "cpu: must be two numbers"),
        ({"functions": ["firewal"]}, "functions: .*'firewall'"),
        ({"functions": []}, "functions: there are none"),
    ],
)
def test_bad_ranges_are_refused(ranges, message):
    with pytest.raises(InputError, match=message):
        Requests(**ranges).chains(line(), random.Random())


def test_revenue_counts_a_path_once_and_cost_counts_its_hops():
    usage = Usage(line(), placement())
    assert (revenue(usage), resource_cost(usage)) == (10 + 2 * 10, 10 + 2 * 10)
    [route] = placement().chains
    short = replace(placement(), chains=(replace(route, paths=(("s2",), route.paths[1])),))
    usage = Usage(line(chains=[chain("web", "s2")]), short)
    assert (revenue(usage), resource_cost(usage)) == (30, 20)
