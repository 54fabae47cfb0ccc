"""What `nfvpear solve` prints and writes besides the placement."""

import json
from dataclasses import replace

import pytest
from support.importing import imported

import nfvpear
from nfvpear.cli.main import main
from nfvpear.cli.solve_summary import summary


@pytest.fixture
def solve(tmp_path, capsys):
    def solve(data, *flags, status=0):
        (tmp_path / "s.json").write_text(json.dumps(data))
        assert main(["solve", str(tmp_path / "s.json"), *map(str, flags)]) == status
        return "".join(capsys.readouterr())

    return solve


@pytest.fixture
def batch():
    return imported("op-topology", "op-middleboxes", "op-traffic").data


def test_the_terms_of_opex(solve, batch):
    # One cache starts, at 1.5. 3.7 Mbit/s-hops for 900 s cost 0.00120764.
    out = solve(batch, "--objective", "OPEX")
    assert "deployment 1.5," in out
    assert "transit 0.00120764, penalty 0" in out
    assert "(16.5 of 90 ms)" in out


def test_each_stage_of_an_objective(solve, batch):
    assert "\n  te 0.0015, bound 0.0015\n  cores 3, bound 3\n" in solve(batch, "--objective", "te-cores")


def test_the_gap():
    scenario = imported("campus.txt", "chains.csv").scenario
    placement = replace(nfvpear.solve(scenario), status="feasible", objective=10, bound=9)
    assert next(summary(scenario, placement, None, "pear")).startswith("feasible: cost 10, bound 9, gap 10%;")


def test_branches_and_a_partial_order(solve):
    data = imported("infra.json", "catalogue.json", "placement.json").data
    data["functions"][0]["only_on"], data["functions"][2]["only_on"] = ["p21"], ["p31"]
    free = {"id": "free", "from": "h1", "to": "h3", "bandwidth_mbps": 1, "through": ["shaper", "firewall"]}
    out = solve(data | {"chains": [*data["chains"], free | {"order": []}]})
    assert "after step 2, to h3: s2 > s3 [shaper-1]" in out
    assert "free: s1 > s2 [firewall-1] > s3 [shaper-1] (5.5 ms, reordered)" in out


def test_the_controllers_settings_do_not_change_the_defaults(solve, batch):
    steered = batch | {"control": {"objective": "opex", "algorithm": "first-fit"}}
    answer = json.loads(solve(steered, "--json"))
    assert (answer["status"], answer["objective"]) == ("optimal", 5)


def test_a_plot_and_what_is_refused_before_the_search(solve, batch, tmp_path):
    solve(batch, "--plot", tmp_path / "p.svg")
    assert "<svg" in (tmp_path / "p.svg").read_text()
    assert "must end in" in solve(batch, "--plot", tmp_path / "p.doc", status=2)
    assert "is an input too" in solve(batch, "--prototype", tmp_path / "s.json", status=2)
    assert "s.json: prices: the opex" in solve(batch | {"prices": None}, "--objective", "opex", status=2)
