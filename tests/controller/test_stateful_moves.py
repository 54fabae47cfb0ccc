"""What the controller does with connections when a stateful step moves."""

from dataclasses import replace

from support.fake_platform import FakePlatform
from support.scenarios import chain, npops

from nfvpear.lab.lab import wait_for
from nfvpear.platform.driver import PlatformError

NAT = [{"name": "nat", "sizes": [{"cpu": 25}]}]
WEB = chain(target="h1", through=["nat"])
FREE = {"alpha": 0, "beta": 0, "gamma": 0}


class MovingPlatform(FakePlatform):
    fails_finally = False

    def enable(self, npop, key):
        self.instances[key] = replace(super().enable(npop, key), engine="nfvpear-runner", moves_state=True)
        return self.instances[key]

    def save_state(self, npop, key, within_s, is_final):
        if is_final and self.fails_finally:
            raise PlatformError("the disk is full")
        self.journal.append(f"save {key}" + " finally" * is_final)
        return key.encode()

    def restore_state(self, npop, key, restoring):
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


def test_a_failed_transfer_is_undone(start):
    rig = start(MovingPlatform(), npops=npops(2), functions=NAT, chains=[WEB])
    before, rig.platform.fails_finally = (rig.layout(), rig.switches.cookies()), True
    answer = rig.http.post("/v1/npops/p1/drain")
    assert (answer.status_code, "the disk is full" in answer.text) == (503, True)
    assert (rig.layout(), rig.switches.cookies(), list(rig.platform.instances)) == (*before, ["nat-1"])
    assert "release nat-1" in rig.platform.journal


def test_a_dry_run_says_what_will_be_reset_and_changes_nothing(start):
    rig = start(npops=npops(2), functions=NAT, chains=[WEB], control={"connection_drain_s": 45})
    before, elsewhere = rig.layout(), WEB | {"pin": {"npops": ["p2"]}}
    assert rig.http.post("/v1/npops/p1/drain?dry_run=true").status_code == 422
    for requests in ({"drain": ["p1"]}, {"chains": [elsewhere]}):
        answer = rig.http.post("/v1/dry-run", json=requests)
        (reset,) = (change for change in answer.json()["changes"] if change["action"] == "reset")
        assert (reset["subject"], reset["detail"].endswith("are reset after 45 s")) == ("web", True)
    assert rig.layout() == before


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
