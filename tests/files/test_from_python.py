"""Scenarios and placements from a program's own data."""

import networkx
import numpy
import pytest

from nfvpear.errors import InputError
from nfvpear.files.loading import load_scenario
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario

DATA = {
    "switches": ["a", "b", "c"],
    "links": [{"between": ["a", "b"], "bandwidth_mbps": 10, "delay_ms": 2}],
    "hosts": [{"name": "h", "switch": "a"}],
    "npops": [{"name": "p", "switch": "b", "cpu": 3}, {"name": "q", "switch": "b", "cpu": 4}],
    "functions": [{"name": "firewall"}],
}


def test_a_scenario_survives_its_dict():
    scenario = load_scenario("abilene")
    assert Scenario.from_dict(scenario.to_dict()) == scenario


@pytest.mark.parametrize("kind", [Scenario, Placement])
@pytest.mark.parametrize("data", [None, [], "abilene", {}, {"format": 2}, {1: object()}])
def test_bad_data_is_an_input_error(kind, data):
    with pytest.raises(InputError):
        kind.from_dict(data)


def test_the_bad_field_is_named():
    with pytest.raises(InputError, match=r"npops\[0\]\.switch"):
        Scenario.from_dict(DATA | {"npops": [{"name": "p", "switch": "z", "cpu": 1}]})


def test_numpy_values_are_read_as_plain_ones():
    instance = {"id": numpy.str_("f"), "function": "f", "npop": numpy.int64(7), "cpu": numpy.float32(2)}
    placement = Placement.from_dict({"instances": [instance], "chains": []})
    assert placement.to_dict()["instances"] == [{"id": "f", "function": "f", "npop": "7", "cpu": 2}]
    assert Placement.from_dict(placement.to_dict()) == placement


def test_a_file_wins_over_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line").write_text(repr(DATA))
    assert load_scenario("line").switches == ("a", "b", "c")
    with pytest.raises(InputError, match=r"abilen: .*bundled scenarios are abilene"):
        load_scenario("abilen")


def test_the_graph_is_the_callers_own():
    scenario = Scenario.from_dict(DATA)
    graph = scenario.graph()
    assert dict(graph.nodes) == {
        "a": {"hosts": ["h"], "npops": [], "cpu": 0},
        "b": {"hosts": [], "npops": ["p", "q"], "cpu": 7},
        "c": {"hosts": [], "npops": [], "cpu": 0},
    }
    assert graph["b"]["a"] == {"bandwidth_mbps": 10, "delay_ms": 2}
    graph.remove_edge("a", "b")
    assert networkx.shortest_path_length(scenario.graph(), "a", "b", weight="delay_ms") == 2


def test_a_generators_file_is_not_taken_for_bad_yaml(tmp_path):
    (file := tmp_path / "net.brite").write_text("Topology: ( 1 Nodes, 0 Edges )\n\nNodes: (1)\n0\t1\t1\n")
    with pytest.raises(InputError, match=r"not recognised: it looks like BRITE.*`import` reads"):
        load_scenario(file)
