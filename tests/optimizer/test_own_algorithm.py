"""An algorithm of one's own, in `solve`."""

import copy
import json
import pickle
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy
import pytest
from support.diamond import chain, diamond, placed, route

import nfvpear
from nfvpear.cli.main import main
from nfvpear.lab.lab import wait_for
from nfvpear.model.algorithm_names import HEURISTICS
from nfvpear.optimizer import algorithms
from nfvpear.optimizer.own_algorithm import is_still_running

SOURCE = """
import ctypes
import nfvpear

def place(scenario, previous, time_limit):
    print("thinking")
    ctypes.CDLL(None).puts(b"a solver's log")
    session = nfvpear.Session(scenario, previous, strict=False)
    for chain in session.unplaced:
        session.add(chain, ["C"])
    return session.placement
"""
DETOUR = placed(route("ac fC2 cd"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "My_Method.py").write_text(SOURCE)
    yield tmp_path
    sys.modules.pop("My_Method", None)


def npops(placement):
    return [step.npop for each in placement.chains for step in each.steps]


def failure(algorithm, time_limit=10):
    with pytest.raises(nfvpear.AlgorithmError) as raised:
        nfvpear.solve(diamond(), algorithm=algorithm, time_limit=time_limit)
    return str(raised.value)


@pytest.mark.parametrize("form", [lambda p: p, nfvpear.Placement.to_dict])
def test_the_answer_is_scored_and_not_altered(form):
    boast = replace(DETOUR, status="optimal", objective=-5, bound=-5)
    found = nfvpear.solve(diamond(), algorithm=lambda *_: form(boast), objective="cores-te")
    assert (found.instances, found.chains) == (DETOUR.instances, DETOUR.chains)
    assert (found.status, found.bound, found.objective) == ("feasible", None, 0.1)
    assert [(stage.name, stage.objective) for stage in found.stages] == [("cores", 2), ("te", 0.1)]


def test_it_is_told_what_it_asks_for():
    told = []

    def mine(scenario, previous, time_limit, seed, *, objective):
        told.append((scenario.control.objective, previous, time_limit, seed, objective))
        return DETOUR

    nfvpear.solve(diamond(), placed(), "te", mine, 7, seed=3)
    assert told == [("te", placed(), 7, 3, "te")]


@pytest.mark.parametrize("name", ["My_Method.py:place", "My_Method:place", "my-method", "My Method"])
def test_every_way_to_name_one(folder, name):
    (info := folder / "site" / "mine-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[nfvpear.algorithms]\nmy-method = My_Method:place\n")
    sys.path.append(str(info.parent))
    assert npops(nfvpear.solve(diamond(control={"algorithm": name}), algorithm=name)) == ["C"]


def test_an_edited_file_is_loaded_again(folder):
    assert npops(nfvpear.solve(diamond(), algorithm="My_Method.py:place")) == ["C"]
    (folder / "My_Method.py").write_text(SOURCE.replace('"C"', '"B"'))
    assert npops(nfvpear.solve(diamond(), algorithm="My_Method.py:place")) == ["B"]


def test_reading_a_scenario_loads_no_code(folder):
    (folder / "loud.py").write_text("open('ran', 'w')")
    assert diamond(control={"algorithm": "loud.py:place"}).control.algorithm == "loud.py:place"
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("gone.py:place", "", "there is no file .*gone.py"),
        ("bad.py:plaec", "def place(): ...", "has no plaec .did you mean 'place'"),
        ("bad.py:place", "def place(scenario): ...", r"must take \(scenario, previous, time_limit\)"),
        ("bad.py:place", "place = 3", "no function"),
        ("bad.py:place", "\ndef place(:", "SyntaxError.*line 2"),
        ("bad.py:place", "\n\nraise SystemExit(4)", "SystemExit: 4 .*bad.py, line 3"),
        ("no_such_module:place", "", "No module named 'no_such_module'"),
        ("bad.py", "", "FILE.py:NAME"),
        (None, "", "not available"),
    ],
)
def test_one_that_cannot_be_loaded_is_bad_input(folder, name, text, cause):
    (folder / "bad.py").write_text(text)
    with pytest.raises(nfvpear.InputError, match=f"^algorithm: .*{cause}"):
        nfvpear.solve(diamond(), algorithm=name)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "returned None"),
        ({"instances": []}, "chains: is required"),
        ({"instances": [], "chains": []}, "chain x: must be placed or rejected"),
        (placed(route("ab fB11 bd")), "N-PoP B"),
        (replace(DETOUR, instances=DETOUR.instances * 2), "the id"),
    ],
)
def test_an_invalid_answer_raises_with_the_faults(answer, cause):
    assert cause in failure(lambda *_: answer)


def test_what_it_raises_is_reported_with_its_line():
    def mine(scenario, previous, time_limit):
        nfvpear.Session(scenario).remove("nobody")

    said = failure(mine)
    assert said.startswith("algorithm mine raised NotFound")
    assert said.endswith(f"({__file__}, line {mine.__code__.co_firstlineno + 1})")
    assert "SystemExit" in failure(lambda *_: sys.exit())


def test_an_endless_loop_is_ended():
    def endless(*_):
        while True:
            try:  # noqa: SIM105
                time.sleep(0)
            except Exception:
                pass

    assert "endless overran its time limit of 0.05 s (" in failure(endless, 0.05)
    wait_for("its thread to end", lambda: not is_still_running())


def test_one_that_blocks_holds_nobody_up():
    never = threading.Event()
    assert "overran" in failure(lambda *_: never.wait(), 0.05)
    never.set()


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_heuristic_can_be_called_as_any_algorithm(name):
    scenario = diamond(chain("x", cpu=6), chain("y", cpu=6))
    inside = nfvpear.solve(scenario, algorithm=lambda *given: algorithms.load(name)(*given))
    assert inside.chains == nfvpear.solve(scenario, algorithm=name).chains != ()


def test_the_command_keeps_its_json_clean_and_reports_a_failure(folder):
    (folder / "d.json").write_text(json.dumps(diamond().to_dict()))
    (folder / "far.json").write_text(json.dumps(diamond(c={"cpu": 0}).to_dict()))
    good, bad = (
        subprocess.run(
            [sys.executable, "-m", "nfvpear", "solve", file, "--algorithm", "My_Method.py:place", "--json"],
            capture_output=True,
            text=True,
            env={"PYTHONPATH": str(nfvpear.bundled.IMPORT_ROOT)},
        )
        for file in ("d.json", "far.json")
    )
    assert (good.returncode, json.loads(good.stdout)["chains"][0]["steps"][0]["npop"]) == (0, "C")
    assert bad.returncode == 1 and "raised Conflict" in bad.stderr and "Traceback" not in bad.stderr


def test_check_and_score_take_dicts():
    scenario, plain = diamond().to_dict(), DETOUR.to_dict()
    assert nfvpear.check(scenario, plain) == []
    scores = nfvpear.score(scenario, plain)
    assert (scores["pear"], scores["te"], scores["cores"], scores["power"]) == (3, 0.1, 2, 120)
    assert nfvpear.score(scenario, plain, previous=plain)["pear"] == -1
    assert "opex" not in nfvpear.score(diamond(prices=None), plain)

    assert "step 0 uses fC2" in nfvpear.check(scenario, plain | {"instances": []})[0]
    assert nfvpear.check(scenario, plain | {"instances": plain["instances"] * 2}) != []
    for bad in (plain | {"instances": []}, {"chains": 3}, "placement.json", None):
        with pytest.raises(nfvpear.InputError):
            nfvpear.score(scenario, bad)


def test_a_session_says_what_is_left():
    session = nfvpear.Session(diamond(chain(cpu=3, symmetric=True), f={"sizes": [{"cpu": 4}]}))
    session.add(*session.unplaced, ["B"])
    assert (session.free_cpu, session.spare_cpu("f")) == ({"B": 6, "C": 10}, {"B": 1, "C": 0})
    assert {"".join(arc) for arc, mbps in session.free_mbps.items() if mbps == 90} == {"ab", "ba", "bd", "db"}
    session.remove("x")
    assert (session.free_cpu, set(session.free_mbps.values())) == ({"B": 10, "C": 10}, {100})
    with pytest.raises(nfvpear.InputError, match="function"):
        session.spare_cpu("h")


def test_a_session_keeps_what_still_fits_of_an_earlier_placement():
    before = placed(route("ab fB2 bd", "stays"), route("ac fC2 cd", "outgrown"), route("ab gB2 bd", "gone"))
    scenario = diamond(chain("new", priority=1), chain("stays"), chain("outgrown", cpu=5), c={"cpu": 4})
    with pytest.raises(nfvpear.InputError, match="strict=False"):
        nfvpear.Session(scenario, before)
    session = nfvpear.Session(scenario, before, strict=False)
    assert [each.id for each in session.unplaced] == ["outgrown", "new"]
    assert [(each.id, each.npop) for each in session.placement.instances] == [("fB2", "B")]
    assert session.placement.objective == nfvpear.score(scenario, session.placement, before)["pear"]


def test_the_example_takes_the_least_detour():
    example = f"{nfvpear.bundled.IMPORT_ROOT}/examples/nearest.py:place"
    assert npops(nfvpear.solve(diamond(chain("x", cpu=6), chain("y", cpu=6)), algorithm=example)) == [
        "B",
        "C",
    ]


def test_a_session_does_not_move_a_frozen_chain_that_has_outgrown_its_place():
    session = nfvpear.Session(diamond(chain(cpu=5, frozen=True)), placed(), strict=False)
    with pytest.raises(nfvpear.Conflict, match="frozen"):
        session.add(*session.unplaced)


def test_a_chain_that_a_session_refused_is_rejected_with_the_reason():
    causes = []

    def mine(scenario, previous, time_limit):
        session = nfvpear.Session(scenario)
        for tried in (scenario.chains[0], chain(cpu=50)):
            with pytest.raises(nfvpear.Conflict) as refusal:
                session.add(tried, ["C"])
            causes.append(str(refusal.value).removeprefix("chain x does not fit: "))
        return session.placement

    found = nfvpear.solve(diamond(chain(cpu=5), chain("y"), c={"cpu": 4}), algorithm=mine)
    assert [no.reason for no in found.rejected] == [f"last tried on C: {causes[0]}", "it is not placed yet"]


def test_npops_may_be_an_array_a_generator_or_the_scenarios_own():
    scenario = diamond()
    for picked in (numpy.array(["C"]), iter("C"), scenario.npops[1:]):
        (session := nfvpear.Session(scenario)).add(*scenario.chains, picked)
        assert npops(session.placement) == ["C"]
    for bad in ("C", {"C"}, 1):
        with pytest.raises(nfvpear.InputError, match="npops: must list"):
            nfvpear.Session(scenario).add(*scenario.chains, bad)


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
@pytest.mark.parametrize("previous", [None, placed()])
def test_a_copy_of_a_session_goes_its_own_way(copied, previous):
    session = nfvpear.Session(diamond(chain("x"), chain("y"), chain("z")), previous, objective="cores")
    session.add(session.unplaced[0], ["C"])
    trial, before = copied(session), session.placement
    assert (trial.scenario, trial.placement, trial.free_mbps) == (session.scenario, before, session.free_mbps)
    trial.add(trial.unplaced[0], ["B"])
    assert session.placement == before != trial.placement
    session.add(session.unplaced[0], ["B"])
    assert session.placement == trial.placement


def test_what_it_does_to_the_scenario_does_not_reach_the_checker():
    def mine(scenario, previous, time_limit):
        scenario.chain_named.clear()
        return DETOUR

    assert npops(nfvpear.solve(scenario := diamond(), algorithm=mine)) == ["C"]
    assert list(scenario.chain_named) == ["x"]


def test_a_file_is_the_module_that_python_would_import(folder):
    (package := folder / "their_lab").mkdir()
    (package / "__init__.py").write_text("WHERE = 'B'")
    (package / "method.py").write_text("from . import WHERE\n" + SOURCE.replace('"C"', "WHERE"))
    assert npops(nfvpear.solve(diamond(), algorithm="their_lab/method.py:place")) == ["B"]
    # A process that multiprocessing spawns finds a function by this name.
    assert algorithms.load("their_lab/method.py:place").__module__ == "their_lab.method"
    (folder / "json.py").write_text(SOURCE)
    assert npops(nfvpear.solve(diamond(), algorithm="json.py:place")) == ["C"]
    assert sys.modules["json"] is json


def test_the_commands_seed_reaches_the_usual_libraries(folder, capsys):
    (folder / "dice.py").write_text("import random\ndef place(*_): raise ValueError(random.random())")
    said = []
    for seed in "112":
        assert main(["solve", "line", "--algorithm", "dice.py:place", "--seed", seed]) == 1
        said.append(capsys.readouterr().err)
    assert said[0] == said[1] != said[2]
