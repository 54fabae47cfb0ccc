"""`simulate`, `compare` and `reproduce`, as a user calls them."""

import csv
import json
import re
from statistics import fmean, stdev

import pytest
from support.scenarios import chain, line_data, placement_data

from nfvpear.cli.main import main
from nfvpear.optimizer.options import ALGORITHMS

MINE = """
import os, nfvpear
print("loading")

def Place(scenario, previous, time_limit):
    print("thinking")
    return nfvpear.solve(scenario, previous, algorithm="best-fit")

def tires(scenario, previous, time_limit):
    return {1: Place}[len(scenario.chains)](scenario, previous, time_limit)

def raises(scenario, previous, time_limit):
    return 1 / 0

def crashes(scenario, previous, time_limit):
    os._exit(7)
"""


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
        ("--length 2", "--length: it needs --arrivals"),
        ("--arrivals 1 --length 1.5", "--length: must be whole"),
        ("--arrivals 1 --functions firewal", "--functions: "),
        ("--seeds 99999", "seeds: must be"),
        ("--algorithm gone.py:place", "there is no file"),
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


def test_compare_scores_files_and_gives_each_its_gap(command, tmp_path):
    spare = placement_data() | {"objective": 0, "bound": 99}
    spare["instances"] += [spare["instances"][0] | {"id": "spare"}]
    lost = placement_data() | {"chains": []}
    none = {"instances": [], "chains": [], "rejected": [{"id": "web", "reason": "no"}]}
    for name, data in {"spare.json": spare, "lost.json": lost, "none.json": none}.items():
        (tmp_path / name).write_text(json.dumps(data))
    words = "compare net.json spare.json lost.json none.json --algorithms first-fit"
    fit, spare, lost, none = json.loads(command(f"{words} --json").out)["algorithms"]
    assert (fit["our_bound"], fit["gap"], fit["revenue_over_cost"]) == (3, 0, 1)
    assert (spare["status"], spare["cost"], spare["bound"], spare["gap"]) == ("given", 4, None, 0.25)
    assert lost["status"] == "invalid" and "web" in lost["refusal"]
    assert (none["placed"], none["gap"]) == (0, None)
    assert "25.0%" in command(words).out
    assert "random requests" in command(f"{words} --requests 2", 2).err
    assert "absent.json" in command("compare net.json absent.json", 2).err


def test_a_two_stage_objective_has_the_gap_of_its_first(command, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(placement_data()))
    functions = [{"name": "firewall", "sizes": [{"cpu": 10}, {"cpu": 25}]}]
    words = "compare net.json p.json --objective cores-te --algorithm auto --json"
    auto, given = json.loads(command(words, functions=functions).out)["algorithms"]
    assert (auto["gap"], given["our_bound"], given["gap"]) == (0, 10, 0.6)


def test_own_algorithms_contend_and_their_failures_are_rows(command, tmp_path):
    (tmp_path / "Mine.py").write_text(MINE)
    names = ",".join(f"Mine.py:{name}" for name in ("Place", "raises", "crashes"))
    good, raises, crashes = json.loads(command(f"compare net.json --algorithms {names} --json").out)[
        "algorithms"
    ]
    assert (good["algorithm"], good["cost"], good["gap"]) == ("Mine.py:Place", 3, 0)
    assert raises["status"] == crashes["status"] == "failed"
    assert "ZeroDivisionError" in raises["refusal"] and "exited with 7" in crashes["refusal"]
    command("compare net.json --algorithm Mine.py:raises", 1)
    assert "has no place" in command("compare net.json --algorithm Mine.py:place", 2).err


def test_compare_draws_requests_for_each_seed(command, tmp_path):
    words = "compare net.json --algorithms best-fit --requests 2 --bandwidth 1-90 --seed 4 --seeds 3 -o out"
    out = command(words).out
    [row], runs = rows(tmp_path / "out" / "comparison.csv"), rows(tmp_path / "out" / "runs.csv")
    assert [(run["seed"], run["placed"]) for run in runs] == [("4", "3"), ("5", "3"), ("6", "3")]
    revenues = [float(run["revenue"]) for run in runs]
    assert len(set(revenues)) == 3
    assert float(row["revenue"]) == pytest.approx(fmean(revenues))
    assert float(row["revenue_ci95"]) == pytest.approx(4.303 * stdev(revenues) / 3**0.5, rel=1e-3)
    assert "3 ± 0" in out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "comparison.csv",
        "comparison.png",
        "runs.csv",
    ]


def test_simulate_gives_all_algorithms_the_same_seeds(command, tmp_path):
    (tmp_path / "Mine.py").write_text(MINE)
    words = "simulate net.json --duration 1h --step 10m --arrivals 8 --cpu 20-25 --time-limit 30"
    out = command(f"{words} --algorithms first-fit,Mine.py:Place --seeds 2 -o out", chains=[]).out
    runs, means = rows(tmp_path / "out" / "runs.csv"), rows(tmp_path / "out" / "summary.csv")
    assert [run["algorithm"] for run in runs] == ["first-fit"] * 2 + ["Mine.py:Place"] * 2
    assert [run["requested"] for run in runs[:2]] == [run["requested"] for run in runs[2:]]
    assert runs[0]["revenue"] != runs[1]["revenue"]
    assert float(means[0]["revenue"]) == pytest.approx(fmean(float(run["revenue"]) for run in runs[:2]))
    assert f"{float(means[1]['acceptance']):.1%} ± {float(means[1]['acceptance_ci95']):.1%}" in out
    assert len(rows(tmp_path / "out" / "timeline.csv")) == 2 * 6
    assert (tmp_path / "out" / "summary.png").exists()


def test_an_algorithm_that_fails_ends_a_simulation_with_the_cause(command, tmp_path):
    (tmp_path / "Mine.py").write_text(MINE)
    err = command("simulate net.json --arrivals 9 --algorithm Mine.py:tires --time-limit 30", 1).err
    assert re.search(r"seed 0, [1-9][\d.]* s into the run: algorithm tires raised KeyError: 2 .*Mine.py", err)
    assert not (tmp_path / "results").exists()
