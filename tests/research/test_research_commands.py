"""`simulate`, `compare` and `reproduce`, as a user calls them."""

import csv
import importlib
import json

import pytest
from support.scenarios import chain, line_data

from nfvpear.cli.main import main
from nfvpear.cli.reproduce import PAPERS
from nfvpear.optimizer.options import ALGORITHMS

TINY = {
    "nfv-pear": {"networks": 1, "percents": (80,), "switches": 8, "chains": 3},
    "vnf-pr": {"edges": 2, "stage_limit_s": 0.1},
    "vnf-op": {"hours": (12,), "limit_s": 0.2, "chains": 4},
    "masrn": {"batch": 6, "peaks": (3,), "day_link_scales": (1,)},
    "tap-vnf": {"seeds": 1, "occupancies": (100,), "limit_s": 0.1, "networks": ("abilene",)},
}


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words, status=0, **sections):
        (tmp_path / "net.json").write_text(json.dumps(line_data(**sections)))
        assert main(words.split()) == status
        return capsys.readouterr()

    return run


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_bundled_scenario_needs_no_options(command, tmp_path):
    out = command("simulate line").out
    assert all(word in out for word in ("acceptance", "changes", "violations", "cost", "power", "assuming"))
    folder = tmp_path / "results" / "simulation"
    assert len(rows(folder / "timeline.csv")) == 1440
    assert [event["kind"] for event in rows(folder / "events.csv")] == ["startup", "scale-up", "scale-down"]
    assert (folder / "timeline.png").read_bytes().startswith(b"\x89PNG")


def test_a_planning_scenario_with_a_trace_failures_and_awkward_names(command, tmp_path):
    (tmp_path / "day.csv").write_text("time_s,load\n0,1\n10,2\n")
    chains = [chain("=1+1", "s1", "s3", ["$\\dpi$"], bandwidth_mbps=10)]
    words = "simulate net.json --trace day.csv --fail link:s2/s1@5+2s --boot 0 --json -o out"
    found = json.loads(
        command(words, functions=[{"name": "$\\dpi$", "sizes": [{"cpu": 50}]}], chains=chains).out
    )
    assert (found["format"], found["duration_s"], found["down_chain_s"]) == (1, 20, 2.5)
    assert found == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert not any(
        cell.startswith("=") for row in rows(tmp_path / "out" / "events.csv") for cell in row.values()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--duration soon", "--duration: 'soon' is no length of time"),
        ("--step 0", "--step: must be longer than 0"),
        ("--step 1ms", "86,400,000 steps"),
        ("--arrivals 1e6", "--arrivals: that makes"),
        ("--fail npop:p22@1h", "no N-PoP 'p22' (did you mean 'p2'?)"),
        ("--fail p2", "write link:A/B@WHEN"),
        ("--fail npop:p2@2d", "the run ends before that"),
        ("--fail instance:firewall@1h+1h", "takes no +LENGTH"),
        ("--trough 3 --peak 2", "above the peak"),
        ("--curve flat --peak 2", "belong to the daily curve"),
        ("--season 1d", "needs --forecast"),
        ("--algorithm magic", "'magic' is not available"),
        ("--objective power", "idle_w"),
        ("--trace absent.csv", "absent.csv"),
        ("-o net.json/out", "is no folder"),
    ],
)
def test_bad_options_are_refused_and_write_nothing(command, tmp_path, words, message):
    assert message in command(f"simulate net.json {words}", 2).err
    assert [path.name for path in tmp_path.iterdir()] == ["net.json"]


def test_a_scenario_without_chains_is_refused(command):
    assert "net.json: chains: there are none" in command("simulate net.json", 2, chains=[]).err


def test_compare_runs_every_algorithm(command, tmp_path):
    found = json.loads(command("compare net.json --json -o out").out)["algorithms"]
    assert [(row["algorithm"], row["cost"]) for row in found] == [(name, 3) for name in ALGORITHMS]
    assert len(rows(tmp_path / "out" / "comparison.csv")) == len(ALGORITHMS)
    assert (tmp_path / "out" / "comparison.png").exists()


def test_compare_shows_a_refusal_as_a_row(command):
    lines = command("compare net.json --objective cores --algorithms auto,Literal").out.splitlines()
    assert lines[-2].split()[:3] == ["auto", "optimal", "1"]
    assert lines[-1].split()[:2] == ["literal", "refused"]
    assert "objective cores" in lines[-1]
    command("compare net.json --objective cores --algorithms literal", 2)
    assert "prices" in command("compare net.json --objective opex", 2).err


@pytest.mark.parametrize("paper", PAPERS)
def test_every_paper_is_reproduced(command, tmp_path, monkeypatch, paper):
    module = importlib.import_module(f"nfvpear.research.experiments.{paper.replace('-', '_')}")
    monkeypatch.setattr(module, "QUICK", module.Size(**vars(module.QUICK) | TINY[paper]))
    out, err = command(f"reproduce {paper} --quick")
    folder = tmp_path / "results" / paper
    summary = json.loads((folder / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(path.name for path in folder.iterdir())
    assert any(name.endswith(".png") for name in summary["files"])
    assert len(rows(folder / "table.csv")) == len(summary["claims"]) >= 5
    for claim in summary["claims"]:
        assert claim["what"][:20] in out
        assert any(map(str.isdigit, claim["ours"]))
        assert bool(claim["why"]) == (claim["verdict"] != "agrees")
    assert "0%" in err
