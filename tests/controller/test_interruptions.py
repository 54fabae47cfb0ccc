"""A fault stops the solve that is under way, and healing goes first."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
from support.rig import Rig
from support.scenarios import chain, line, links

from nfvpear.controller import health, loop, mender
from nfvpear.controller.collector import watch
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.scaling.scaler import Scaler
from nfvpear.controller.solver_process import SolverProcess
from nfvpear.lab.lab import wait_for
from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads.planted import plant

NETWORK = {
    "switches": ["s1", "s2", "s3", "s4", "s5"],
    "links": links("s1", "s2", "s3", "s1") + links("s2", "s4", "s5", "s3"),
    "npops": [{"name": f"p{n}", "switch": "s2", "cpu": 100} for n in (1, 2)],
    "chains": [chain(), chain("other", match={"protocol": "tcp"})],
}
NEWCOMER = chain("new", cpu=1, match={"protocol": "udp"})


class Solver:
    """Each of `faults` strikes during one solve, which then lasts until it is stopped."""

    def __init__(self):
        self.faults, self.stopped, self.waits = [], 0, True

    def __call__(self, scenario, previous, options):
        if self.faults:
            self.faults.pop(0)()
            wait_for("the stop", lambda: options.should_stop() or not self.waits)
            self.stopped += 1
        # A good answer, but for the network as it was.
        return optimize(scenario, previous, replace(options, should_stop=None))


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "HOLD_DOWN_S", 0.1)
    monkeypatch.setattr(watch, "SECOND_CHANCE_S", 0.1)
    monkeypatch.setattr(watch, "RETRY_S", 0.02)
    rig = Rig(tmp_path, line(**NETWORK), solver=(solver := Solver()))
    rig.solver = solver
    yield rig
    rig.stop()


def cut(rig, *ends):
    link = rig.scenario.link_of[ends]
    return lambda: rig.switches.down_ports.add((link.between[0], link.ports[0]))


def news(rig):
    return [event["kind"] for event in rig.events() if event["trigger"] != "start"]


def last_paths(rig):
    return {tuple(route["paths"][-1]) for route in rig.layout()[1]}


@pytest.mark.parametrize(
    ("method", "path", "body", "kinds"),
    [
        ("POST", "/v1/chains", NEWCOMER, ["deploy"]),
        ("PUT", "/v1/chains/web", chain(cpu=12), ["update"]),
        ("DELETE", "/v1/chains/other", None, ["remove"]),
        ("POST", "/v1/npops/p1/drain", None, ["drain"]),
        ("POST", "/v1/replan", None, []),
    ],
)
def test_a_request_is_done_again_after_the_healing(rig, method, path, body, kinds):
    rig.solver.faults = [cut(rig, "s2", "s3")]
    assert rig.http.request(method, path, json=body).ok
    assert (rig.solver.stopped, news(rig)) == (1, ["failover", *kinds])
    assert last_paths(rig) == {("s2", "s1", "s3")}


def test_a_lost_npop_stops_a_solve(rig):
    home = rig.layout()[0][0]["npop"]
    rig.solver.faults = [lambda: rig.platform.silent.add(home)]
    answer = rig.http.post("/v1/chains", json=NEWCOMER).json()
    assert (news(rig), answer["status"]["steps"][0]["npop"] != home) == (["failover", "deploy"], True)


def test_a_dead_instance_stops_a_solve(rig):
    (instance,) = rig.layout()[0]
    rig.solver.faults = [lambda: rig.platform.disable(instance["npop"], instance["id"])]
    assert rig.http.post("/v1/chains", json=NEWCOMER).ok
    assert news(rig) == ["repair", "deploy"]


def test_a_request_that_no_longer_fits_is_refused_with_the_reason(rig):
    rig.solver.faults = [cut(rig, "s2", "s3")]
    answer = rig.http.post("/v1/chains", json=NEWCOMER | {"max_delay_ms": 3})
    assert (answer.status_code, "down: link s2-s3" in answer.text, news(rig)) == (409, True, ["failover"])


def test_a_replan_for_load_gives_way(rig, monkeypatch):
    finished = threading.Event()

    def observe(scaler, state, _):
        if not state.outages:
            rig.solver.faults = [cut(rig, "s2", "s3")]
            scaler._growth._planning.replan(state)
            finished.set()
        return []

    monkeypatch.setattr(Scaler, "observe", observe)
    wait_for("a failover", lambda: rig.events("failover"))
    assert (rig.solver.stopped, finished.is_set()) == (1, False)


def test_healing_starts_afresh_for_a_second_fault(rig):
    rig.solver.faults = [cut(rig, "s1", "s3")]
    cut(rig, "s2", "s3")()
    (event,) = wait_for("a failover", lambda: rig.events("failover"))
    assert event["reason"] == "link s2-s3 is down; link s3-s1 is down"
    assert last_paths(rig) == {("s2", "s4", "s5", "s3")}


def test_in_a_storm_of_faults_healing_goes_through(rig, monkeypatch):
    monkeypatch.setattr(mender, "MOST_FRESH_STARTS", 1)
    rig.solver.faults, rig.solver.waits = [cut(rig, "s2", "s4"), cut(rig, "s4", "s5")], False
    cut(rig, "s2", "s3")()
    wait_for("both failovers", lambda: len(rig.events("failover")) == 2)
    assert [event["reason"].count("is down") for event in rig.events("failover")] == [2, 1]


def test_a_request_that_faults_keep_stopping_is_answered(rig, monkeypatch):
    monkeypatch.setattr(loop, "MOST_TRIES", 2)
    rig.solver.faults = [cut(rig, "s2", "s4"), cut(rig, "s4", "s5")]
    answer = rig.http.post("/v1/chains", json=NEWCOMER)
    assert (answer.status_code, "nothing was changed" in answer.json()["detail"]) == (503, True)
    assert "new" not in rig.chains()


def test_a_fault_that_cannot_be_healed_stops_no_solve(rig):
    rig.platform.is_down = True
    rig.platform.silent.add(rig.layout()[0][0]["npop"])
    wait_for("the attempt", lambda: rig.events("failed"))
    assert rig.http.post("/v1/replan?dry_run=true").ok


def test_the_solver_process_is_stopped_and_serves_on():
    endless, stop = plant("germany50", 300, 20, ["mbps", "split"]).scenario, threading.Event()
    with closing(SolverProcess()) as solver, ThreadPoolExecutor() as workers:
        # The first stop reaches a worker that is still starting, and the second one that is searching.
        for delay_s in (0, 0.5):
            stop.clear()
            options = Options("te", time_limit=600, should_stop=stop.is_set)
            answer = workers.submit(solver, endless, NOTHING_PLACED, options)
            threading.Timer(delay_s, stop.set).start()
            try:
                assert isinstance(answer.exception(60), Interrupted)
            finally:
                if not answer.done():
                    solver.close()
            assert solver(line(), NOTHING_PLACED, Options()).objective == 3
