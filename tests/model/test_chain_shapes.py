"""Branches, partial order and pins: what they mean, and which of them are refused."""

import pytest
from support.diamond import chain, diamond, placed, route

from nfvpear import InputError
from nfvpear.files.typed import build_placement, build_scenario
from nfvpear.model.placement import route_for
from nfvpear.model.shape import Line, orders
from nfvpear.model.wiring import wired

HOSTS = [{"name": "h", "switch": "d"}]


def test_a_list_of_endpoints_is_short_for_equal_branches():
    scenario = diamond(chain(mbps=30, to=["d", "c", "a"]))
    assert (
        scenario
        == diamond(chain(mbps=30, branches=[{"to": "c"}, {"to": "a"}]))
        == build_scenario(scenario.to_dict())
    )
    assert scenario.rates(scenario.chains[0]) == pytest.approx([30, 10, 10, 10])
    assert diamond(chain(to=["d"])) == diamond()


def test_rates_follow_ratios_and_shares():
    branches = [
        {"to": "c", "after": 1, "share": 0.25, "through": ["g"]},
        {"to": "a"},
        {"to": "b", "after": 1},
    ]
    scenario = diamond(chain(through="fg", mbps=40, branches=branches), f={"ratio": 2}, g={"ratio": 0.5})
    shape = scenario.shape(scenario.chains[0])
    assert (shape.mbps, shape.rates) == ([40, 30, 20], [40, 30, 7.5, 20, 10, 7.5, 30])
    assert shape.lines == (
        Line((0, 1), (0, 1, 2)),
        Line((0, 2), (0, 3, 4)),
        Line((0, 1), (0, 1, 5)),
        Line((0,), (0, 6)),
    )
    assert ["".join(ends) for ends in shape.ends(scenario.endpoints, "123")] == [
        "a1",
        "12",
        "2d",
        "13",
        "3c",
        "2a",
        "1b",
    ]


def test_a_route_is_rebuilt_from_its_flat_lists():
    scenario = diamond(chain(branches=[{"to": "c", "through": ["g"]}, {"to": "a"}]))
    (placed_chain,) = placed(route(branches=[route("b gB1 bac"), route("ba")])).chains
    assert route_for(scenario.chains[0], placed_chain.all_steps, placed_chain.all_paths) == placed_chain


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ["012"]),
        ({"order": []}, ["012", "021", "102", "120", "201", "210"]),
        ({"order": [["f", "g"]]}, ["012", "102"]),
        ({"order": [], "branches": [{"to": "c", "after": 1}]}, ["012", "021"]),
    ],
)
def test_orders(keys, expected):
    (asked,) = diamond(chain(through="ffg", **keys)).chains
    assert ["".join(map(str, order)) for order in orders(asked)] == expected


def test_no_host_is_given_a_function_s_address():
    assert wired(diamond(f={"address": "10.0.0.1"}, hosts=HOSTS)).hosts[0].ip == "10.0.0.2"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"to": []}, "one endpoint or more"),
        ({"to": ["d", "d"]}, "each once"),
        ({"to": ["d", "e"]}, "no host or switch named 'e'"),
        ({"to": "h", "branches": [{"to": "h"}]}, "branches[0].to: another way of the chain leads to h"),
        ({"through": "", "to": ["c", "d"]}, "fans out after a step"),
        ({"branches": [{"to": "c", "after": 2}]}, "branches[0].after: the main line has only 1 steps"),
        (
            {"branches": [{"to": "c", "share": 0.5}, {"to": "b", "share": 0.5}]},
            "none is left for the main line",
        ),
        ({"branches": [{"to": "c", "through": ["ff"]}]}, "branches[0].through[0]: there is no function"),
        ({"branches": [{"to": "c"}] * 250}, "251 steps and branches"),
        ({"through": "fg", "order": [["g", "f"]]}, "'through' has f before g"),
        ({"order": [["f", "g"]]}, "order[0][1]: there is no step"),
        ({"order": [["f", "f"]]}, "two different functions"),
        ({"min_npops": 2}, "more than the chain's 1 steps"),
        ({"pin": {"npops": []}}, "needs 1 N-PoPs"),
        ({"pin": {"npops": ["E"], "paths": [["a"], ["d"]]}}, "no N-PoP named 'E'"),
        ({"pin": {"npops": ["B"]}, "order": []}, "can have no 'order'"),
        ({"pin": {"npops": ["B"], "paths": [["a", "b"]]}}, "needs 2 paths"),
        (
            {"pin": {"npops": ["B"], "paths": [list("adb"), list("bd")]}},
            "paths[0]: must follow links from a to b",
        ),
    ],
)
def test_bad_chain(keys, message):
    with pytest.raises(InputError) as error:
        diamond(chain(**keys), hosts=HOSTS)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"f": {"resources": {"memry": 1}}, "b": {"resources": {"memory": 1}}}, "did you mean 'memory'"),
        ({"b": {"resources": {"cpu": 1}}}, "has a key of its own"),
        ({"f": {"not_on": ["E"]}}, "not_on[0]: there is no N-PoP"),
        ({"f": {"min_npops": 3, "max_instances": 2}}, "needs 3 instances; max_instances is 2"),
        ({"f": {"min_npops": 3}}, "is more than the 2 N-PoPs that may run it"),
        (
            {"f": {"address": "10.0.0.1"}, "hosts": [HOSTS[0] | {"ip": "10.0.0.1"}]},
            "already taken by hosts[0]",
        ),
        ({"constraints": {"isolation": [["x", "y"]]}}, "isolation[0][1]: there is no chain"),
        ({"constraints": {"affinity": [["f", "f"]]}}, "two different functions"),
        ({"constraints": {"affinity": [["f", "g"]], "anti_affinity": [["g", "f"]]}}, "have an affinity too"),
        ({"control": {"objective": "opex"}, "prices": None}, "prices: the opex objective needs"),
    ],
)
def test_bad_section(sections, message):
    with pytest.raises(InputError) as error:
        diamond(**sections)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"order": [1]}, "order: must hold each number below 1 once"),
        ({"branches": [{"steps": [], "paths": []}]}, "branches[0].paths: needs 1 paths"),
        ({"branches": [route("b gB1 bd")]}, "branches[0].steps[0].instances: there is no instance"),
    ],
)
def test_bad_placement(keys, message):
    with pytest.raises(InputError) as error:
        build_placement(placed().to_dict() | {"chains": [route(**keys)]})
    assert message in str(error.value)
