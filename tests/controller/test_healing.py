"""Faults, on a fake platform and switches. tests/live/test_live_faults.py has them on real ones."""

import json
import queue
from dataclasses import replace
from pathlib import Path

import pytest
from support.fake_platform import FakePlatform
from support.fake_switches import FakeSwitches
from support.rig import Rig
from support.scenarios import chain, line, links

from nfvpear.controller import health, mender
from nfvpear.controller.collector import watch
from nfvpear.controller.planner.state_file import StateFile
from nfvpear.errors import NfvpearError
from nfvpear.lab.lab import wait_for
from nfvpear.network.openflow.connections import SwitchError
from nfvpear.network.steering.rules import Role
from nfvpear.optimizer.solve import optimize

TWO_NPOPS = [{"name": f"p{n}", "switch": "s2", "cpu": 100} for n in (1, 2)]
TRIANGLE = links("s1", "s2", "s3", "s1")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(health, "HOLD_DOWN_S", 0.1)
    monkeypatch.setattr(watch, "SECOND_CHANCE_S", 0.1)
    monkeypatch.setattr(watch, "RETRY_S", 0.02)
    monkeypatch.setattr(mender, "SWITCH_GRACE_S", 0.1)


def port_of(rig, switch, other):
    link = rig.scenario.link_of[switch, other]
    return switch, link.ports[link.between.index(switch)]


def test_a_chain_whose_delay_bound_cannot_be_kept_is_degraded_until_the_link_returns(start):
    rig = start(links=TRIANGLE, chains=[chain(max_delay_ms=3), chain("patient", match={"protocol": "udp"})])
    rig.switches.down_ports.add(port_of(rig, "s2", "s3"))
    (event,) = wait_for("degradation", lambda: rig.events("degraded"))
    assert "max_delay_ms" in event["reason"]
    assert rig.chains() == {"web": "degraded", "patient": "running"}
    assert rig.layout()[1][0]["paths"] == [["s1", "s2"], ["s2", "s1", "s3"]]
    rig.switches.down_ports.clear()
    wait_for("its return", lambda: rig.events("restored"))
    assert rig.chains() == {"web": "running", "patient": "running"}


def test_the_higher_priority_keeps_its_place_when_an_npop_is_lost(start):
    rig = start(npops=TWO_NPOPS, chains=[chain("low", cpu=90), chain("high", cpu=90, priority=1)])
    rig.platform.silent.add(rig.http.get("/v1/chains/high").json()["status"]["steps"][0]["npop"])
    wait_for("degradation", lambda: rig.events("degraded"))
    assert rig.chains() == {"low": "degraded", "high": "running"}
    assert rig.http.get("/healthz").ok
    rig.platform.silent.clear()
    wait_for("its return", lambda: rig.events("restored"))
    wait_for("no orphan", lambda: set(rig.platform.instances) == {i["id"] for i in rig.layout()[0]})


def test_a_degraded_chain_is_still_degraded_after_a_restart_and_can_be_removed(start):
    first = start()
    first.platform.silent.add("p2")
    (event,) = wait_for("degradation", lambda: first.events("degraded"))
    assert "N-PoP p2: it does not answer" in event["reason"]
    second = start(first.platform, switches=first.switches)
    assert second.chains() == {"web": "degraded"}
    assert second.http.delete("/v1/chains/web").status_code == 204


def test_a_link_is_routed_around_while_an_npops_chains_cannot_move(start):
    rig = start(links=TRIANGLE, npops=TWO_NPOPS)
    rig.platform.is_down = True
    rig.platform.silent.add(rig.layout()[0][0]["npop"])
    wait_for("the attempt", lambda: rig.events("failed"))
    rig.switches.down_ports.add(port_of(rig, "s2", "s3"))
    wait_for("the detour", lambda: rig.layout()[1][0]["paths"][1] == ["s2", "s1", "s3"])
    assert "N-PoP" in rig.http.get("/healthz").json()["problems"][0]


def test_a_chain_goes_to_the_next_npop_when_its_refuge_cannot_start_it(start):
    far = {"name": "far", "switch": "s3", "cpu": 100}
    rig = start(npops=[*TWO_NPOPS, far], chains=[chain(target="h1")])
    home = rig.layout()[0][0]["npop"]
    rig.platform.refusing_npops |= {"p1", "p2"}
    rig.platform.silent.add(home)
    wait_for("a failover", lambda: rig.events("failover"))
    assert (rig.chains(), rig.layout()[0][0]["npop"]) == ({"web": "running"}, "far")


def test_an_instance_that_cannot_be_started_again_is_started_elsewhere(start):
    rig = start(npops=TWO_NPOPS)
    (old,) = rig.layout()[0]
    rig.platform.refusing_npops.add(old["npop"])
    rig.platform.disable(old["npop"], old["id"])
    wait_for("a failover", lambda: rig.events("failover"))
    assert (rig.chains(), rig.http.get("/healthz").ok) == ({"web": "running"}, True)
    assert [status.npop != old["npop"] for status in rig.platform.instances.values()] == [True]


def test_an_instance_that_is_down_does_not_keep_its_chain_on_a_dead_link(start):
    rig = start(links=TRIANGLE)
    rig.platform.refuses = "firewall"
    rig.platform.disable("p2", "firewall-1")
    wait_for("the fault to show", lambda: rig.events("down"))
    rig.switches.down_ports.add(port_of(rig, "s2", "s3"))
    wait_for("the detour", lambda: rig.layout()[1][0]["paths"][1] == ["s2", "s1", "s3"])


def test_one_refusal_at_a_restart_spares_the_functions_running_instances(start):
    first = start(npops=TWO_NPOPS, chains=[chain(cpu=90)])
    (running,), first.platform.refuses = first.layout()[0], "firewall"
    more = [chain(cpu=90), chain("new", cpu=90, match={"protocol": "udp"})]
    second = start(first.platform, switches=first.switches, npops=TWO_NPOPS, chains=more)
    assert second.chains() == {"web": "running", "new": "down"}
    assert second.platform.instances[running["id"]].pid == running["pid"]
    second.platform.refuses = None
    wait_for("both", lambda: second.chains() == {"web": "running", "new": "running"})


def test_both_routes_are_kept_for_a_switch_that_leaves_in_the_middle_of_a_change(start, monkeypatch):
    rig = start(npops=TWO_NPOPS)
    before, take, home = rig.switches.cookies(), rig.switches._take, rig.layout()[0][0]["npop"]

    def take_then_leave(switch, message):
        answer = take(switch, message)
        if switch == "s1" and rig.switches.flow_mods and Role.INGRESS.owns(rig.switches.flow_mods[-1]):
            del rig.switches.sessions["s1"]
            raise SwitchError("switch s1 disconnected")
        return answer

    rig.switches.flow_mods.clear()
    with monkeypatch.context() as patch:
        patch.setattr(rig.switches, "_take", take_then_leave)
        assert rig.http.post(f"/v1/npops/{home}/drain").status_code == 503
    assert len(rig.platform.instances) == 2
    assert set(rig.switches.flow_mods) <= rig.switches.cookies()
    rig.switches.connect("s1")
    wait_for("the undoing", lambda: (rig.switches.cookies(), len(rig.platform.instances)) == (before, 1))


def test_running_instances_stay_up_while_the_platform_is_down(start):
    rig = start(links=TRIANGLE)
    rig.platform.is_down = True
    assert (
        rig.http.post("/v1/chains", json=chain("more", cpu=20, match={"protocol": "udp"})).status_code == 503
    )
    rig.switches.down_ports.add(port_of(rig, "s2", "s3"))
    wait_for("the detour", lambda: rig.layout()[1][0]["paths"][1] == ["s2", "s1", "s3"])
    assert (rig.chains(), rig.events("down")) == ({"web": "running"}, [])


def test_an_instance_that_someone_removed_is_started_again(start):
    rig = start()
    rig.platform.remove("p2", "firewall-1")
    wait_for("a repair", lambda: rig.events("repair"))
    assert rig.platform.instances["firewall-1"].pid


def test_a_dead_switch_does_not_hold_up_requests_elsewhere(start):
    rig = start()
    del rig.switches.sessions["s3"]
    rig.switches.down_ports.add(port_of(rig, "s2", "s3"))
    wait_for("degradation", lambda: rig.events("degraded"))
    assert rig.http.post("/v1/chains", json=chain("near", "h1", "h1")).status_code == 201
    assert rig.http.delete("/v1/chains/web").status_code == 204


def test_a_switch_that_is_away_holds_up_only_the_changes_that_need_it(start):
    rig = start(chains=[chain()])
    del rig.switches.sessions["s3"]
    before = rig.switches.cookies()
    answer = rig.http.post("/v1/chains", json=chain("far", match={"protocol": "udp"}))
    assert (answer.status_code, answer.json()["detail"]) == (503, "switch s3 is not connected")
    assert rig.switches.cookies() == before
    assert rig.http.post("/v1/chains", json=chain("near", "h1", "h1")).status_code == 201
    second = start(rig.platform, switches=rig.switches)
    assert second.http.get("/healthz").json()["problems"] == ["switch s3 is not connected"]
    rig.switches.flows["s3"].clear()
    rig.switches.connect("s3")
    wait_for("health", lambda: second.http.get("/healthz").ok)
    assert rig.switches.cookies() >= before


def test_the_groups_of_an_earlier_release_are_removed_and_others_stay(start):
    rig = start()
    rig.stop()
    rig.switches.groups["s2"] = {0xA0000001, 5}
    assert start(rig.platform, switches=rig.switches).switches.groups["s2"] == {5}


def test_a_crash_at_any_step_is_finished_or_undone(start, tmp_path, monkeypatch):
    """The world is copied before each call and message of a change, and a controller is started on each."""
    sections = {"npops": TWO_NPOPS, "chains": [chain(through=["firewall", "firewall"], cpu=20)]}
    rig, worlds = start(**sections), []
    npop = rig.layout()[0][0]["npop"]

    def copying(work):
        def copy_first(*arguments):
            files = {path.name: path.read_bytes() for path in tmp_path.glob("*state.json*")}
            flows = {name: dict(table) for name, table in rig.switches.flows.items()}
            world = files, dict(rig.platform.instances), flows
            if world not in worlds:
                worlds.append(world)
            return work(*arguments)

        return copy_first

    with monkeypatch.context() as patch:
        for owner, name in [
            (rig.switches, "_take"),
            *((rig.platform, n) for n in ("deploy", "enable", "remove")),
        ]:
            patch.setattr(owner, name, copying(getattr(owner, name)))
        assert rig.http.post(f"/v1/npops/{npop}/drain").ok
    rule_count = len(rig.switches.cookies())
    platform, switches, outcomes = rig.platform, rig.switches, []
    for world in worlds:
        rig.stop()
        files, platform.instances, switches.flows = world
        for name, content in files.items():
            (tmp_path / name).write_bytes(content)
        rig = start(platform, switches=switches, **sections)
        instances = rig.layout()[0]
        assert (rig.chains(), rig.http.get("/healthz").ok) == ({"web": "running"}, True)
        assert {each["id"] for each in instances} == set(platform.instances)
        assert len(switches.cookies()) == rule_count
        outcomes.append(instances[0]["npop"] != npop)
    assert outcomes == sorted(outcomes)
    assert (outcomes[0], outcomes[-1]) == (False, True)


def test_the_state_of_the_first_release_opens_whole(start, tmp_path):
    released = Path(__file__).with_name("state-0.1.0.json").read_text()
    (tmp_path / "state.json").write_text(released)
    rig = start(npops=TWO_NPOPS, chains=[chain()])
    assert rig.chains() == {"web": "running", "posted": "running"}
    rig.stop()
    was, now = json.loads(released), json.loads((tmp_path / "state.json").read_text())
    assert now.items() >= was.items()
    assert StateFile(tmp_path / "state.json").load().demands["web"].cpu == (40,)


def test_a_rule_that_a_switch_refuses_holds_up_no_other_chain(start):
    switches, chains = (
        FakeSwitches(["s1", "s2", "s3"], []),
        [chain(), chain("odd", match={"protocol": "udp"})],
    )
    switches.refuses = lambda rule: rule.match.get("ip_proto") == 17
    rig = start(switches=switches, chains=chains)
    assert rig.chains() == {"web": "running", "odd": "down"}
    assert "chain odd: switch s1 refuses a rule: it is odd" in rig.http.get("/healthz").json()["problems"]
    assert rig.http.post("/v1/chains", json=chain("more", match={"protocol": "tcp"})).status_code == 201
    another = chain("odder", match={"protocol": "udp", "dst_port": 7})
    assert rig.http.post("/v1/chains", json=another).status_code == 503
    switches.refuses = lambda rule: False
    wait_for("another try", lambda: rig.http.get("/healthz").ok)
    assert set(rig.chains().values()) == {"running"}


def test_a_controller_that_is_starting_says_what_it_waits_for(tmp_path):
    answers = queue.Queue()

    def solver(*problem):
        if failure := answers.get():
            raise NfvpearError(failure)
        return optimize(*problem)

    def problems():
        return rig.http.get("/healthz").json()["problems"]

    rig = Rig(tmp_path, line(), solver=solver, starts=False)
    rig.loop.start()
    wait_for("the wait", lambda: problems() == ["waiting for the optimiser to place the chains"])
    answers.put("the optimiser ran far past its time limit")
    wait_for("the cause", lambda: "far past its time limit" in problems()[-1])
    answers.put(None)
    wait_for("health", lambda: not problems())
    rig.loop.stop(5)
    rig.stop()


def test_a_surprise_in_watching_an_npop_is_reported_and_outlived(start):
    platform, surprises = FakePlatform(), [KeyError("odd")]
    usual = platform.watch

    def watch_npop(*arguments):
        if surprises:
            raise surprises[0]
        return usual(*arguments)

    platform.watch = watch_npop
    rig = start(platform)
    wait_for("the cause", lambda: "KeyError('odd')" in rig.http.get("/v1/chains").text)
    surprises.clear()
    wait_for("the chain", lambda: rig.chains() == {"web": "running"})


def test_an_instances_warning_is_shown_with_the_health(start):
    rig = start()
    rig.platform.instances["firewall-1"] = replace(
        rig.platform.instances["firewall-1"], warning="has no quota"
    )
    warnings = wait_for("the warning", lambda: rig.http.get("/healthz").json().get("warnings"))
    assert warnings == ["instance firewall-1 on p2 has no quota"]
