"""A user's algorithm in the controller, and a user's placement."""

import json
from contextlib import closing

import pytest
from support.scenarios import chain, line, line_data, placement_data

import nfvpear
from nfvpear.controller import solver_process
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.scaling.tidying import Tidying
from nfvpear.controller.solver_process import SolverProcess
from nfvpear.lab.lab import wait_for
from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.optimizer.options import Options

NPOPS = [{"name": "p2", "switch": "s2", "cpu": 100}, {"name": "p3", "switch": "s3", "cpu": 100}]
SOURCE = """
import os, pathlib, nfvpear

def place(scenario, previous, time_limit):
    print("thinking")
    ids = {chain.id for chain in scenario.chains}
    if "raises" in ids or pathlib.Path(__file__).with_name("broken").exists():
        raise RuntimeError("no idea")
    if "invalid" in ids:
        return previous
    if "crashes" in ids:
        os._exit(9)
    if "stuck" in ids:
        sum(range(10**15))
    session = nfvpear.Session(scenario)
    for chain in reversed(scenario.chains):
        session.add(chain, [scenario.npops[-1].name])
    return session.placement
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return {"npops": NPOPS, "control": {"algorithm": f"{tmp_path}/mine.py:place"}}


def udp(name, port=7, **keys):
    return chain(name, match={"protocol": "udp", "dst_port": port}, **keys)


def running(rig):
    return {each["id"]: each["npop"] for each in rig.layout()[0]}


def on_p3(key="mine"):
    data = placement_data([(key, 25)], paths=[["s1", "s2", "s3"], ["s3"]])
    return json.loads(json.dumps(data).replace('"p2"', '"p3"'))


def test_its_file_is_relative_to_the_scenario(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps(line_data(control={"algorithm": "Mine.py:place"})))
    assert nfvpear.load_scenario(tmp_path / "s.json").control.algorithm == f"{tmp_path}/Mine.py:place"


def test_an_algorithm_that_starts_afresh_restarts_no_instance(start, own):
    rig = start(**own)
    assert rig.http.post("/v1/chains", json=udp("big", cpu=20)).status_code == 201
    before = running(rig)
    assert set(before.values()) == {"p3"}
    assert rig.http.post("/v1/chains", json=udp("small", 8, cpu=1)).status_code == 201
    assert running(rig) == before


@pytest.mark.parametrize(
    ("name", "cause"), [("raises", "RuntimeError: no idea"), ("invalid", "chain invalid")]
)
def test_a_failure_is_reported_and_changes_nothing(start, own, name, cause):
    rig = start(**own)
    before = running(rig)
    answer = rig.http.post("/v1/chains", json=udp(name))
    assert answer.status_code == 503 and cause in answer.json()["detail"]
    assert cause in rig.events("failed")[-1]["reason"]
    assert rig.events("failed")[-1]["trigger"] == "request"
    assert (running(rig), rig.chains()) == (before, {"web": "running"})


def test_a_broken_algorithm_stops_neither_a_restart_nor_a_removal(start, own, tmp_path):
    rig = start(**own)
    before = running(rig)
    (tmp_path / "broken").touch()
    rig = start(rig.platform, chains=[chain(), udp("new")], **own)
    assert running(rig) == before and "no idea" in rig.events("reject")[-1]["reason"]
    assert rig.events("failed")[0]["trigger"] == "start"
    assert rig.http.delete("/v1/chains/web").status_code == 204
    (tmp_path / "broken").unlink()
    assert rig.http.post("/v1/replan").ok and rig.chains() == {"new": "running"}


def test_no_request_can_name_code(start, tmp_path):
    (tmp_path / "loud.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    rig, name = start(), f"{tmp_path}/loud.py:place"
    naming = {"algorithm": name, "control": {"algorithm": name}}
    for path, methods in rig.http.get("/openapi.json").json()["paths"].items():
        for method in methods.keys() - {"get", "delete"}:
            for body in (naming, udp("x") | naming, placement_data() | naming, line_data() | naming):
                url = path.format(id="web", name="p2", one="s1", other="s2")
                assert rig.http.request(method, url, json=body, params={"algorithm": name}).status_code < 500
    assert rig.http.get("/v1/scenario").json()["control"]["algorithm"] == "auto"
    assert not (tmp_path / "ran").exists()


def test_the_process_outlives_what_a_thread_cannot(own, monkeypatch):
    monkeypatch.setattr(solver_process, "OWN_STOPPING_S", 0)
    algorithm = own["control"]["algorithm"]
    with closing(SolverProcess()) as solver:

        def solve(name, **options):
            return solver(line(chains=[chain(name)]), NOTHING_PLACED, Options(algorithm=algorithm, **options))

        with pytest.raises(Interrupted):
            solve("stuck", should_stop=lambda: True)
        with pytest.raises(nfvpear.AlgorithmError, match=r"overran its time limit of 0\.01 s"):
            solve("stuck", time_limit=0.01)
        assert solve("web").chains
        with pytest.raises(nfvpear.AlgorithmError, match="crashed"):
            solve("crashes")


def test_a_placement_runs_as_given_and_survives_a_restart(start):
    rig = start(npops=NPOPS)
    answer = rig.http.put("/v1/placement", json=on_p3("firewall-7") | {"status": "optimal", "objective": -9})
    assert (answer.json()["chains"], answer.json()["status"]) == (on_p3("firewall-7")["chains"], "feasible")
    rig = start(rig.platform, npops=NPOPS)
    assert running(rig) == {"firewall-7": "p3"}
    assert rig.http.put("/v1/placement", json=rig.http.get("/v1/placement").json()).ok
    assert rig.events("placement")[-1]["changes"] == []
    # The old and the new run at once, so they can't share an id.
    assert rig.http.put("/v1/placement", json=placement_data([("firewall-7", 25)])).ok
    assert running(rig) == {"firewall-8": "p2"}


def test_the_loop_saves_no_cost_on_a_given_placement(start, monkeypatch):
    looks = []
    monkeypatch.setattr(Tidying, "shrink", lambda _, state: looks.append(state))
    rig = start(npops=NPOPS, control={"interval_s": 0.05})
    assert rig.http.put("/v1/placement", json=on_p3()).ok
    looks.clear()
    first = wait_for("a sample", lambda: rig.http.get("/v1/metrics/history").json())[-1]["id"]
    wait_for("more", lambda: rig.http.get("/v1/metrics/history").json()[-1]["id"] > first + 4)
    assert not looks
    assert rig.http.post("/v1/chains", json=udp("next")).ok
    wait_for("the loop to look again", lambda: looks)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (placement_data([("a", 100), ("b", 100)]), 409, "N-PoP p2"),
        (placement_data(shares={"ghost": 1}), 409, "uses ghost"),
        (placement_data(paths=[[], ["s2"]]), 409, "no simple path"),
        ({"instances": [], "chains": []}, 409, "chain web"),
        ({"instances": [], "chains": [], "rejected": [{"id": "web", "reason": "no"}]}, 409, "lose its place"),
        ({"instances": 3}, 422, "instances"),
        ([], 422, "mapping"),
    ],
)
def test_a_bad_placement_changes_nothing(start, body, status, cause):
    rig = start()
    before = running(rig)
    answer = rig.http.put("/v1/placement", json=body)
    assert answer.status_code == status and cause in answer.json()["detail"]
    assert running(rig) == before
