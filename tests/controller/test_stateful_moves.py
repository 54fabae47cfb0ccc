"""What the controller does with connections when a stateful step moves."""

from dataclasses import replace

import pytest
from support.fake_platform import FakePlatform
from support.scenarios import chain, npops

from nfvpear.controller.flushing import Flusher
from nfvpear.lab.lab import wait_for
from nfvpear.platform.driver import PlatformError

NAT = [{"name": "nat", "sizes": [{"cpu": 25}]}]
WEB = chain(target="h1", through=["nat"])
FREE = {"alpha": 0, "beta": 0, "gamma": 0}


class MovingPlatform(FakePlatform):
    fails_finally = refuses_last_state = False
    size = 1

    def enable(self, npop, key):
        self.instances[key] = replace(super().enable(npop, key), engine="nfvpear-runner", moves_state=True)
        return self.instances[key]

    def save_state(self, npop, key, within_s, is_final):
        if is_final and self.fails_finally:
            raise PlatformError("the disk is full")
        self.journal.append(f"save {key}" + " finally" * is_final)
        return (key + " finally" * is_final).encode().ljust(self.size)

    def restore_state(self, npop, key, restoring):
        if restoring.states and restoring.hold_s == 0 and self.refuses_last_state:
            raise PlatformError("it is refused")
        self.journal += [f"give {key} {state.decode().strip()}" for state in restoring.states]
        if restoring.hold_s is not None:
            self.journal.append(f"{'hold' if restoring.hold_s else 'release'} {key}")


def actions(event):
    return {change["action"] for change in event["changes"]}


def test_the_new_instance_holds_packets_from_before_the_switch_until_it_has_the_last_state(start):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, chains=[WEB])
    rig.platform.journal.clear()
    assert rig.http.post("/v1/npops/p1/drain").ok
    journal = rig.platform.journal
    held, saved = journal.index("hold nat-2"), journal.index("save nat-1 finally")
    assert journal.index("save nat-1") < held < journal.index("add rules", held) < saved
    assert saved < journal.index("release nat-2") < journal.index("remove nat-1")
    assert actions(rig.events("drain")[0]) & {"transfer", "reset"} == {"transfer"}


def test_state_that_can_move_does_not_keep_a_function_from_a_cheaper_place(start):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, weights=FREE, chains=[WEB])
    rig.http.post("/v1/npops/p1/drain")
    rig.http.delete("/v1/npops/p1/drain")
    assert "transfer" in actions(rig.http.post("/v1/replan").json())
    assert rig.layout()[0][0]["npop"] == "p1"


@pytest.mark.parametrize(
    ("keys", "fate"), [({"params": {"connections": 999}}, "transfer"), ({"address": "203.0.113.9"}, "reset")]
)
def test_an_applied_nat_keeps_its_connections_unless_its_address_changes(start, keys, fate):
    rig = start(MovingPlatform(), functions=NAT, chains=[WEB])
    wanted = rig.http.get("/v1/scenario").json() | {"functions": [NAT[0] | keys]}
    wanted["npops"][0]["ssh"] = {"host": "127.0.0.1"}
    for dry_run in (True, False):
        assert actions(rig.controller.apply_scenario(wanted, dry_run)) & {"transfer", "reset"} == {fate}
    assert list(rig.platform.instances) == ["nat-2"]


def test_an_edit_that_old_connections_will_not_see_is_noted(start):
    rig = start(npops=npops(2), functions=NAT, chains=[WEB])
    wanted = rig.http.get("/v1/scenario").json()
    wanted["npops"] = [npop | {"ssh": {"host": "127.0.0.1"}} for npop in wanted["npops"]]
    for count, is_noted in ((999, False), (500, True)):
        wanted["functions"][0]["params"] = {"connections": count}
        notes = rig.controller.apply_scenario(wanted, False)["notes"]
        assert any("nat-1 is on a route that old connections still take" in n for n in notes) == is_noted


def test_a_failed_transfer_is_undone(start):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, chains=[WEB])
    before, rig.platform.fails_finally = (rig.layout(), rig.switches.cookies()), True
    answer = rig.http.post("/v1/npops/p1/drain")
    assert (answer.status_code, "the disk is full" in answer.text) == (503, True)
    assert (rig.layout(), rig.switches.cookies(), list(rig.platform.instances)) == (*before, ["nat-1"])
    journal = rig.platform.journal
    # Without their state, the packets that wait there would get other ports.
    assert journal.index("release nat-1") < journal.index("release nat-2") < journal.index("remove nat-2")


def test_an_instance_that_refuses_state_still_lets_its_packets_go(start):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, chains=[WEB])
    rig.platform.refuses_last_state = True
    assert rig.http.post("/v1/npops/p1/drain").status_code == 503
    assert {"release nat-1", "release nat-2"} <= set(rig.platform.journal)


@pytest.mark.parametrize(("size", "rounds"), [(1, 1), (500_000, 2)])
def test_copying_is_repeated_only_while_that_shrinks_what_is_left(start, size, rounds):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, chains=[WEB])
    rig.platform.size = size
    assert rig.http.post("/v1/npops/p1/drain").ok
    assert rig.platform.journal.count("save nat-1") == rounds


def test_another_instance_of_a_nat_learns_the_last_ports_of_one_that_moves(start):
    web, other = WEB | {"pin": {"npops": ["p1"]}}, chain("other", through=["nat"], pin={"npops": ["p3"]})
    rig = start(MovingPlatform(), npops=npops(3), functions=NAT, chains=[web, other])
    homes = {instance["npop"]: instance["id"] for instance in rig.layout()[0]}
    assert rig.http.put("/v1/chains/web", json=WEB | {"pin": {"npops": ["p2"]}}).ok
    journal = rig.platform.journal
    assert journal.index("release nat-3") < journal.index(f"give {homes['p3']} {homes['p1']} finally")


def test_no_route_waits_for_an_instance_that_is_holding_packets_back(start):
    deployment = start(npops=npops(2), functions=NAT, chains=[WEB]).loop.parts.operations.reconciler.current
    asked = []
    flusher = Flusher(None, lambda placement: asked.append(placement.instances) or {}, lambda _: True)
    flusher.note(deployment)
    stale = [(rule.switch, rule.cookie) for rule in deployment.rules.rules]
    instances = deployment.state.placement.instances
    flusher(stale, lambda: False, instances)
    assert asked == []
    flusher(stale, lambda: False)
    assert asked == [instances]


def test_a_dry_run_says_what_will_be_reset_and_changes_nothing(start):
    rig = start(npops=npops(2), functions=NAT, chains=[WEB], control={"connection_drain_s": 45})
    before, elsewhere = rig.layout(), WEB | {"pin": {"npops": ["p2"]}}
    assert rig.http.post("/v1/npops/p1/drain?dry_run=true").status_code == 422
    for requests in ({"drain": ["p1"]}, {"chains": [elsewhere]}):
        answer = rig.http.post("/v1/dry-run", json=requests)
        (reset,) = (change for change in answer.json()["changes"] if change["action"] == "reset")
        assert (reset["subject"], reset["detail"].endswith("are reset after 45 s")) == ("web", True)
    assert rig.layout() == before


def test_old_connections_lose_their_instance_when_the_time_is_up(start):
    rig = start(npops=npops(2), functions=NAT, chains=[WEB], control={"connection_drain_s": 0.1})
    assert rig.http.put("/v1/chains/web", json=WEB | {"pin": {"npops": ["p2"]}}).ok
    wait_for("the end", lambda: rig.events("finish"))
    assert list(rig.platform.instances) == ["nat-2"]


def test_a_move_back_during_a_drain_promises_no_time(start):
    web, other = (each | {"pin": {"npops": ["p1"]}} for each in (WEB, chain("other", through=["nat"])))
    rig = start(npops=npops(2), functions=NAT, chains=[web, other], control={"connection_drain_s": 600})
    assert rig.http.put("/v1/chains/web", json=WEB | {"pin": {"npops": ["p2"]}}).ok
    assert rig.http.put("/v1/chains/web", json=web).ok
    (reset,) = (change for change in rig.events("update")[-1]["changes"] if change["action"] == "reset")
    assert (reset["detail"], list(rig.platform.instances)) == (
        "its connections are reset: their state is in nat-2",
        ["nat-1"],
    )


def test_old_connections_keep_their_instance_through_other_changes_until_it_dies(start):
    rig = start(npops=npops(2), functions=NAT, chains=[WEB], control={"connection_drain_s": 600})
    assert rig.http.put("/v1/chains/web", json=WEB | {"pin": {"npops": ["p2"]}}).ok
    assert rig.http.post("/v1/chains", json=chain("other", through=[])).ok
    assert (sorted(rig.platform.instances), rig.loop.problems()) == (["nat-1", "nat-2"], [])
    draining = rig.switches.cookies()
    rig.platform.disable("p1", "nat-1")
    wait_for("the end", lambda: rig.events("finish"))
    assert list(rig.platform.instances) == ["nat-2"]
    assert len(rig.switches.cookies()) < len(draining)
    assert {flow.table_id for table in rig.switches.flows.values() for flow in table.values()}.isdisjoint(
        (208, 209)
    )
