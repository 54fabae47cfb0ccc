"""`reproduce`, at sizes that take a second, and the rules by which it judges."""

import csv
import importlib
import json
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from nfvpear.cli.main import main
from nfvpear.cli.reproduce import PAPERS
from nfvpear.optimizer import clock
from nfvpear.research.batch.runner import Runner
from nfvpear.research.experiments import report, vnf_pr
from nfvpear.research.experiments.findings import Cause, Claim, Target, effect, mean_of, means, near
from nfvpear.research.intervals import Estimate, estimate

SMALL = {
    "nfv-pear": {"percents": (80,), "switches": 8, "chains": 4, "scratch_limit_s": 0.3},
    "vnf-pr": {"edges": 2, "stage_limit_s": 0.2, "slacks": (0,)},
    "vnf-op": {"hours": (12,), "limit_s": 0.3, "chains": 4},
    "masrn": {"batch": 75, "peaks": (3,)},
    "tap-vnf": {"occupancies": (100,), "limit_s": 0.05, "networks": ("abilene",)},
}
HOLDING = {
    "nfv-pear": ["re-plans proven optimal"],
    "vnf-pr": ["demands left out"],
    "vnf-op": ["chains left out", "viterbi's cost over the optimum at worst, campus"],
    "masrn": ["chains offered with under 10%", "less saved where"],
    "tap-vnf": ["tap-vnf's consolidation", "its lead in consolidation"],
}
"""The papers' claims that hold even at those sizes."""
FAILING = {
    "nfv-pear": "seconds to redeploy containers at φ = 1 ",
    "vnf-pr": "cores: standard internet",
    "masrn": "with none dropped",
    "tap-vnf": "tap-vnf's aggregation",
}


@pytest.mark.parametrize("paper", PAPERS)
def test_every_paper_is_reproduced(tmp_path, monkeypatch, capsys, paper):
    module = importlib.import_module(f"nfvpear.research.experiments.{paper.replace('-', '_')}")
    monkeypatch.setattr(module, "QUICK", replace(module.QUICK, **SMALL[paper]))
    monkeypatch.setattr(clock, "perf_counter", time.process_time)
    # Between two edge nodes, a VPN demand is more than any link carries.
    monkeypatch.setattr(vnf_pr, "DEMANDS", ["internet"])
    monkeypatch.setattr(vnf_pr, "TABLE_V", {k: v for k, v in vnf_pr.TABLE_V.items() if "internet" in k})
    assert main(["reproduce", paper, "--quick", "--seeds", "1", "-o", str(tmp_path)]) == 0
    (out, err), summary = capsys.readouterr(), json.loads((tmp_path / "summary.json").read_text())

    def claim(start):
        [found] = [each for each in summary["claims"] if each["what"].startswith(start)]
        return found

    assert [start for start in HOLDING[paper] if claim(start)["verdict"] != "agrees"] == []
    if paper in FAILING:
        assert claim(FAILING[paper])["verdict"] == "differs"
        assert any("experiment" in cause for cause in claim(FAILING[paper])["causes"])
    assert sorted(summary["files"]) == sorted(path.name for path in tmp_path.iterdir())
    assert any(name.endswith(".png") for name in summary["files"])
    with (tmp_path / "table.csv").open(encoding="utf-8") as table:
        assert len(list(csv.DictReader(table))) == len(summary["claims"]) >= 5
    for each in summary["claims"]:
        assert each["what"][:20] in out
        assert bool(each["why"]) == (each["verdict"] != "agrees")
    assert "100%" in err


def measured(seed, variant):
    return [{"x": {"base": 20, "mended": 10}[variant] + seed}]


def test_only_the_causes_of_a_difference_are_tested():
    causes = [Cause("A.", "mended"), Cause("B.")]
    paper = SimpleNamespace(
        VARIANTS={"mended": "a change"},
        cases=lambda size, seed, variant: [partial(measured, seed, variant)],
        claims=lambda size: [
            Claim("close", "20", near(20), mean_of("x"), ".1f", [Cause("C.", "never run")]),
            Claim("far", "10", near(10), mean_of("x"), ".1f", causes),
        ],
    )
    (close, far), runs = report.reproduce(paper, None, range(3), Runner())
    assert (close["ours"], close["verdict"], close["causes"], len(runs)) == ("21.0 ± 2.5", "agrees", [], 6)
    assert far["verdict"] == "differs"
    assert far["why"] == "Supposed: A. With a change: 11.0 ± 2.5 (can explain it). A guess, untested: B."


@pytest.mark.parametrize(
    ("changed", "finding"),
    [
        ([10, 11, 11], "can explain it"),
        ([15, 16, 16], "explains a part"),
        ([1, 2, 2], "overshoots"),
        ([30, 31, 31], "widens the difference"),
        ([20, 21, 22], "no clear effect"),
        ([0, 30, 0], "no clear effect"),
    ],
)
def test_what_an_experiment_shows(changed, finding):
    assert effect(Target(8, 12), [20, 21, 22], changed) == finding
    assert effect(Target(8, 12), [20], changed[:1]) == "needs more seeds"


def test_an_interval_is_students_and_counts_a_seed_once():
    found = estimate([1, 2, 3, 4, 5])
    assert (found.mean, found.ci95) == pytest.approx((3, 1.9632), abs=1e-4)
    assert estimate([7]) == Estimate(7, None)
    runs = [{"seed": seed, "x": 0, "y": y, "by": "a"} for seed, y in ((0, 1), (0, 3), (1, 4))]
    assert means(runs, "x", "y", "by") == {"a": [(0, estimate([2, 4]))]}
