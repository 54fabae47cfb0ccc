"""REST down to the provisioner, on a fake platform and switches. tests/live does the same on real ones."""

import threading
from dataclasses import replace

import pytest
from support.fake_platform import FakePlatform
from support.scenarios import chain, line

from nfvpear import InputError
from nfvpear.controller.planner.state_file import StateFile
from nfvpear.controller.solver_process import SolverProcess
from nfvpear.lab.lab import wait_for
from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize

TWO_NPOPS = [{"name": "p1", "switch": "s1", "cpu": 100}, {"name": "p2", "switch": "s2", "cpu": 100}]


def test_the_life_of_a_chain(start):
    rig = start(chains=[])
    created = rig.http.post("/v1/chains", json=chain("my chain"))
    assert (created.status_code, created.json()["status"]["state"]) == (201, "running")
    url = created.headers["location"]
    assert rig.http.put(url, json=rig.http.get(url).json() | {"priority": 3}).json()["priority"] == 3
    assert rig.http.delete(url).status_code == 204
    assert rig.http.get(url).status_code == rig.http.delete(url).status_code == 404
    assert [event["kind"] for event in rig.http.get("/v1/events").json()] == [
        "startup",
        "deploy",
        "update",
        "remove",
    ]
    assert rig.platform.instances == {}


def test_work_is_done_make_before_break(start):
    rig = start(npops=[{"name": "p2", "switch": "s2", "cpu": 125}])
    rig.platform.journal.clear()
    assert rig.http.put("/v1/chains/web", json=chain(cpu=90)).status_code == 200
    assert rig.platform.journal == [
        "deploy firewall-2",
        "enable firewall-2",
        "add rules",
        "remove rules",
        "remove firewall-1",
    ]


@pytest.mark.parametrize(
    ("method", "url", "body", "status", "words"),
    [
        ("POST", "/v1/chains", chain(), 409, "the id web is taken"),
        ("POST", "/v1/chains", chain("x", max_delay_ms=1), 409, "max_delay_ms"),
        ("POST", "/v1/chains", chain("x", cpu=95, priority=9), 409, "chain x does not fit"),
        ("POST", "/v1/chains", chain("x", bandwidth_mbps=-1), 422, "bandwidth_mbps: must be greater"),
        ("POST", "/v1/chains", chain("x", through=["gnat"]), 422, "through[0]: there is no function"),
        ("POST", "/v1/chains", chain("x", "s1"), 422, "from: s1 is a switch"),
        ("POST", "/v1/chains", [1], 422, "must be a mapping"),
        ("POST", "/v1/chains", None, 422, "not JSON"),
        ("PUT", "/v1/chains/web", chain(cpu=101), 409, "chain web does not fit"),
        ("PUT", "/v1/chains/web", chain("x"), 422, "id: is 'x'"),
        ("PUT", "/v1/chains/x", chain("x"), 404, "no chain with the id 'x'"),
        ("POST", "/v1/replan?dry_run=perhaps", None, 422, "dry_run"),
        ("POST", "/v1/npops/p2/drain", None, 409, "chain web would lose its place"),
        ("POST", "/v1/npops/p9/drain", None, 404, "no N-PoP named 'p9'"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(start, tmp_path, method, url, body, status, words):
    rig = start()
    before = rig.layout(), list(rig.platform.journal), (tmp_path / "state.json").read_text()
    answer = rig.http.request(method, url, json=body)
    assert answer.status_code == status
    assert words in answer.json()["detail"]
    assert (rig.layout(), rig.platform.journal, (tmp_path / "state.json").read_text()) == before


def test_a_changed_chain_cannot_push_out_another(start):
    rig = start(chains=[chain(), chain("other", cpu=50)])
    answer = rig.http.put("/v1/chains/web", json=chain(cpu=60, priority=9))
    assert (answer.status_code, rig.chains()) == (409, {"web": "running", "other": "running"})
    assert "chain web does not fit" in answer.text


def test_a_failure_halfway_is_undone(start):
    rig = start(npops=[{"name": "p2", "switch": "s2", "cpu": 125}])
    before, rig.switches.refusals = rig.layout(), 1
    assert rig.http.post("/v1/chains", json=chain("big", cpu=80)).status_code == 503
    assert (rig.layout(), list(rig.platform.instances)) == (before, ["firewall-1"])
    assert rig.http.get("/healthz").status_code == 200
    assert rig.http.get("/v1/events").json()[-1]["kind"] == "failed"


def test_functions_that_cannot_run_hold_up_no_other_chain(start):
    functions = [{"name": "firewall"}, {"name": "dpi"}, {"name": "faulty", "click": "forward"}]
    chains = [chain(), chain("a", through=["dpi"]), chain("b", through=["faulty"])]
    rig = start(FakePlatform(refuses="faulty"), functions=functions, chains=chains)
    reasons = {no["id"]: no["reason"] for no in rig.http.get("/v1/placement").json()["rejected"]}
    assert "no built-in configuration 'dpi'" in reasons["a"]
    assert "forward.click:3: unknown element" in reasons["b"]
    assert [status.function for status in rig.platform.instances.values()] == ["firewall"]


@pytest.mark.parametrize(("click", "words"), [("forward", "unknown element"), ("gone.click", "gone.click")])
def test_a_scenarios_only_chain_is_rejected_with_its_reason(start, click, words):
    rig = start(FakePlatform(refuses="firewall"), functions=[{"name": "firewall", "click": click}])
    assert words in rig.http.get("/v1/chains/web").json()["status"]["reason"]
    assert words in rig.http.get("/v1/events").json()[-1]["reason"]


def test_an_instance_that_cannot_come_back_holds_up_only_its_own_chains(start):
    rig = start(functions=[{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "forward")])
    rig.platform.refuses = "firewall"
    rig.platform.disable("p2", "firewall-1")
    wait_for("the fault to show", lambda: rig.events("down"))
    assert rig.http.post("/v1/chains", json=chain("other", through=["forward"])).status_code == 201
    assert rig.http.post("/v1/chains", json=chain("same", cpu=1)).status_code == 409
    assert rig.chains() == {"web": "down", "other": "running"}
    assert "unknown element" in rig.http.get("/healthz").json()["problems"][0]
    assert [event["kind"] for event in rig.http.get("/v1/events").json()].count("down") == 1
    rig.platform.refuses = None
    assert rig.http.delete("/v1/chains/other").status_code == 204
    assert (rig.chains(), rig.http.get("/healthz").status_code) == ({"web": "running"}, 200)


def test_a_changed_function_is_started_before_the_old_one_stops(start):
    first = start(functions=[{"name": "firewall"}])
    first.platform.journal.clear()
    start(
        first.platform,
        switches=first.switches,
        functions=[{"name": "firewall", "params": {"rules": "allow all"}}],
    )
    assert first.platform.journal[1:] == [
        "enable firewall-2",
        "add rules",
        "remove rules",
        "remove firewall-1",
    ]


def test_a_rejected_chain_gets_in_when_room_appears(start):
    rig = start(chains=[chain(cpu=90, priority=1), chain("waiting", cpu=90)])
    assert rig.chains() == {"web": "running", "waiting": "rejected"}
    rig.http.delete("/v1/chains/web")
    assert rig.chains() == {"waiting": "running"}


def test_replan_shows_then_applies(start):
    rig = start(npops=TWO_NPOPS, weights={"alpha": 0, "beta": 0, "gamma": 0}, chains=[chain(target="h1")])
    rig.http.post("/v1/npops/p1/drain")
    rig.http.delete("/v1/npops/p1/drain")
    shown = rig.http.post("/v1/replan?dry_run=true").json()
    assert (shown["applied"], rig.layout()[0][0]["npop"]) == (False, "p2")
    done = rig.http.post("/v1/replan").json()
    assert (done["applied"], done["changes"], rig.layout()[0][0]["npop"]) == (True, shown["changes"], "p1")


def test_a_restart_adopts_what_runs_and_takes_over_only_the_files_edits(start):
    first = start(chains=[chain(), chain("deleted", cpu=1), chain("cut", cpu=1)])
    first.http.delete("/v1/chains/deleted")
    first.http.post("/v1/chains", json=chain("posted", cpu=1))
    instances, _ = first.layout()
    second = start(first.platform, chains=[chain(), chain("deleted", cpu=1), chain("added", cpu=1)])
    assert second.chains() == dict.fromkeys(["web", "posted", "added"], "running")
    assert second.layout()[0] == instances


def test_a_restart_on_a_scenario_that_lost_a_host(start):
    first = start(chains=[])
    first.http.post("/v1/chains", json=chain())
    second = start(first.platform, chains=[], hosts=[{"name": "h1", "switch": "s1"}])
    assert "no host or switch named 'h3'" in second.http.get("/v1/chains/web").json()["status"]["reason"]
    assert second.platform.instances == {}


def test_health_shows_a_dead_instance(start):
    rig = start()
    rig.loop.stop(5)
    rig.platform.disable("p2", "firewall-1")
    answer = rig.http.get("/healthz")
    assert (answer.status_code, answer.json()["problems"]) == (503, ["instance firewall-1 is not running"])


def test_reads_are_answered_during_a_solve(start):
    solving, release = threading.Event(), threading.Event()

    def slow(scenario, previous, options):
        solving.set()
        assert release.wait(20)
        return optimize(scenario, previous, options)

    rig = start(solver=slow, chains=[])
    poster = threading.Thread(target=rig.http.post, args=["/v1/chains"], kwargs={"json": chain()})
    poster.start()
    assert solving.wait(20)
    assert (rig.http.get("/healthz").status_code, rig.chains()) == (200, {})
    release.set()
    poster.join()
    assert rig.chains() == {"web": "running"}


def test_an_invalid_placement_is_never_deployed(start):
    def careless(scenario, previous, options):
        found = optimize(scenario, previous, options)
        return replace(found, instances=tuple(replace(instance, cpu=1) for instance in found.instances))

    rig = start(solver=careless, chains=[])
    assert "invalid placement" in rig.http.post("/v1/chains", json=chain()).text
    assert rig.platform.instances == {}


def test_pages_of_other_sites_are_refused(start):
    rig = start()
    assert rig.http.delete("/v1/chains/web", headers={"Origin": "http://other.example"}).status_code == 403
    assert rig.http.get("/healthz", headers={"Origin": rig.http.base}).status_code == 200


def test_openapi_describes_a_chain(start):
    schemas = start().http.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["Chain"]["required"] == ["id", "from", "to", "bandwidth_mbps", "through"]


def test_the_solver_process_comes_back_after_it_dies():
    solver = SolverProcess()
    for _ in range(2):
        assert solver(line(), NOTHING_PLACED, Options()).objective == 3
        solver.close()


def test_state_of_a_later_release_is_refused(tmp_path):
    (tmp_path / "state.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match=r"state\.json:1: format: this release reads format 1"):
        StateFile(tmp_path / "state.json").load()
