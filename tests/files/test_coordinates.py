"""Coordinates in a scenario, and the pictures that follow them."""

import math
from itertools import combinations, pairwise

import pytest

from nfvpear import InputError, Scenario, check, load_scenario, solve
from nfvpear.network.layout import GAP, lay_out


def row(coordinates, switches="abc"):
    links = [{"between": pair, "bandwidth_mbps": 1} for pair in pairwise(switches)]
    data = {"switches": list(switches), "links": links, "npops": [], "functions": []}
    return Scenario.from_dict(data | {"coordinates": coordinates})


def test_abilene_stands_the_right_way_up():
    scenario = load_scenario("abilene")
    at = lay_out(scenario).switches
    across, down = (sorted(at, key=lambda name: at[name][axis]) for axis in (0, 1))
    assert (set(across[:2]), across[-1], down[0], down[-1]) == ({"sttl", "snva"}, "nycm", "sttl", "hstn")
    assert check(scenario, solve(scenario, algorithm="first-fit")) == []


def test_a_scenario_without_them_is_written_as_before():
    assert "coordinates" not in load_scenario("line").to_dict()


def test_the_pacific_can_be_crossed_and_a_switch_with_no_place_is_between_its_neighbours():
    at = lay_out(row({"a": {"lat": 35, "lon": 140}, "c": {"lat": 37, "lon": -122}})).switches
    assert at["a"][0] < at["b"][0] < at["c"][0]


def test_switches_in_one_city_move_apart():
    names = [f"s{n}" for n in range(60)]
    at = lay_out(row({name: {"x": n // 20, "y": 0} for n, name in enumerate(names)}, names)).switches
    assert min(math.dist(*pair) for pair in combinations(at.values(), 2)) >= GAP
    assert max(at[name][0] for name in names[:20]) < min(at[name][0] for name in names[40:])


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"z": {"x": 0, "y": 0}}, "coordinates.z: there is no switch"),
        ({"a": {"lat": 1}}, "coordinates.a: needs either 'lat' and 'lon'"),
        ({"a": {"lat": 122, "lon": 47}}, "coordinates.a.lat: must be less than or equal to 90"),
        ({"a": {"lat": 1, "lon": 1}, "b": {"x": 1, "y": 1}}, "must all be"),
    ],
)
def test_bad_coordinates(coordinates, message):
    with pytest.raises(InputError, match=message):
        row(coordinates)
