"""Applying a scenario, migrating and draining links, on a fake platform and switches."""

import json

import pytest
from support.fake_platform import FakePlatform
from support.rig import Rig
from support.scenarios import chain, line, line_data, links, npops, placement

from nfvpear.api.client import Client
from nfvpear.cli.main import main
from nfvpear.controller import equipment
from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.errors import Conflict, InputError, NotFound
from nfvpear.files.packing import origin_of
from nfvpear.lab.lab import wait_for
from nfvpear.model.scenario import Scenario
from nfvpear.system.tokens import ensure_token
from nfvpear.testbed import changing
from nfvpear.testbed.record import TestbedRecord as Record

STRICT = {"name": "firewall", "sizes": [{"cpu": 25}, {"cpu": 100}], "params": {"rules": ["drop all"]}}
TRIANGLE = links("s1", "s2", "s3", "s1")
SSH = {"ssh": {"host": "127.0.0.1"}}
LARGE = b"#!/bin/sh\n" + bytes(range(256)) * 20_000
PASSING = "FromDevice($IN) -> c :: Counter -> Queue -> ToDevice($OUT);\n"


def client_of(rig):
    return Client(rig.http.base, ensure_token())


def edited(rig, **sections):
    data = client_of(rig).scenario() | sections
    return data | {"npops": [npop | SSH for npop in data["npops"]]}


def where(rig):
    return {each["function"]: each["npop"] for each in rig.layout()[0]}


def actions(answer):
    return {change["action"] for change in answer["changes"]}


def test_a_scenario_needs_the_token_even_on_loopback(start):
    rig = start()
    for query, headers in (("", {}), ("?dry_run=true", {}), ("", {"Authorization": "Bearer " + "x" * 20})):
        assert rig.http.put(f"/v1/scenario{query}", json=edited(rig), headers=headers).status_code == 401
    step = {"function": "nat", "command": ["true"]}
    assert rig.http.post("/v1/chains", json=chain("x") | {"through": [step]}).status_code == 422


def test_new_rules_start_beside_the_old_even_on_a_full_npop_and_other_chains_stay(start):
    other = chain("other", "h3", "h1", ["monitor"])
    rig = start(npops=[{"name": "p2", "switch": "s2", "cpu": 35}], chains=[chain(), other])
    client, before = client_of(rig), rig.layout()
    wanted = edited(rig, functions=[STRICT])
    shown = client.apply_scenario(wanted, dry_run=True)
    assert [(e["action"], e["subject"]) for e in shown["edits"] if "function" in e["subject"]] == [
        ("change", "function firewall")
    ]
    assert (shown["applied"], actions(shown), rig.layout()) == (False, {"start", "reassign", "stop"}, before)
    assert client.apply_scenario(wanted)["changes"] == shown["changes"]
    assert {each["subject"] for each in shown["changes"] if each["action"] == "reassign"} == {"web"}
    (new,) = (key for key in rig.platform.instances if key.startswith("firewall"))
    assert rig.platform.specs[new].params == Catalogue(line(functions=[STRICT])).specs(placement())[0].params
    assert client.apply_scenario(wanted) == {"applied": True, "edits": [], "changes": [], "notes": []}


@pytest.mark.parametrize(
    ("sections", "error", "words"),
    [
        ({"npops": [{"name": "p2", "switch": "s2", "cpu": 5}]}, Conflict, "chain web would not fit"),
        ({"chains": [chain(), chain("b", "h3", "h1", ["ids"])]}, Conflict, "function ids does not start"),
        ({"npops": [{"name": "p2", "switch": "s2", "cpu": 100, "port": 9}]}, Conflict, "drain it first"),
        ({"links": TRIANGLE}, InputError, r"links\[2\].ports: is required on a real network"),
        ({"functions": [{"name": "firewall", "click": "gone.click"}]}, InputError, "no file 'gone.click'"),
        ({"attachments": {"../x": {"base64": ""}}}, InputError, "must be a relative path"),
        (
            {"control": {"algorithm": "a.py:f"}, "attachments": {"a.py": {"base64": ""}}},
            Conflict,
            "algorithm: a.py:f",
        ),
        ({"control": {"algorithm": "no_such_module:f"}}, Conflict, "no_such_module"),
        (
            {"npops": [{"name": "p9", "switch": "s2", "cpu": 99, "port": 9}]},
            Conflict,
            "p9: it does not answer",
        ),
        (
            {"npops": [{"name": "p8", "switch": "s2", "cpu": 99, "port": 8}]},
            Conflict,
            "8 of switch s2 has no",
        ),
    ],
)
def test_a_refused_scenario_changes_nothing(start, monkeypatch, sections, error, words):
    monkeypatch.setattr(equipment, "PATIENCE_S", 0)
    rig = start(FakePlatform(refuses="ids"))
    rig.platform.silent.add("p9")
    rig.switches.down_ports.add(("s2", 8))
    client = client_of(rig)

    def all_of_it():
        return client.scenario(), rig.layout(), rig.switches.cookies(), list(rig.platform.instances)

    before = all_of_it()
    with pytest.raises(error, match=words):
        client.apply_scenario(edited(rig, **sections))
    assert all_of_it() == before
    assert client.add_chain(chain("later", "h3", "h1"))["status"]["state"] == "running"


def test_a_removed_switch_link_and_npop_are_emptied(start):
    rig = start()
    wanted = edited(
        rig,
        switches=["s1", "s3", "s4"],
        links=[each | {"ports": [7, 8]} for each in links("s1", "s4", "s3")],
        npops=[{"name": "p4", "switch": "s4", "cpu": 100, "port": 1}],
    )
    client_of(rig).apply_scenario(wanted)
    assert [each.npop for each in rig.platform.instances.values()] == ["p4"]
    assert (rig.switches.flows["s2"], rig.switches.names) == ({}, ["s1", "s3", "s4"])
    assert client_of(rig).scenario()["datapath_ids"] == {"s1": 1, "s3": 3, "s4": 4}
    assert rig.controller.loop.parts.operations.state.drained == ()
    assert client_of(rig).health()["healthy"]


def test_a_dead_switch_can_be_removed(start):
    rig = start(links=TRIANGLE, npops=npops(1))
    del rig.switches.sessions["s2"]
    client_of(rig).apply_scenario(edited(rig, switches=["s1", "s3"], links=links("s3", "s1")))
    assert client_of(rig).health()["healthy"]


def test_the_effect_on_a_stateful_function_is_shown(start):
    rig = start(functions=[{"name": "nat"}], chains=[chain(through=["nat"], symmetric=True)])
    wanted = edited(rig, functions=[{"name": "nat", "address": "10.0.0.99"}])
    assert "reset" in actions(client_of(rig).apply_scenario(wanted, dry_run=True))


def test_what_was_applied_outlives_its_files_and_the_controller(tmp_path, monkeypatch, capsys):
    (mine := tmp_path / "mine").mkdir()
    (mine / "my.click").write_text("require(library lib.click);\n")
    (mine / "lib.click").write_text(PASSING)
    (mine / "run.sh").write_bytes(LARGE)
    functions = [
        {"name": "own", "click": "my.click", "params": {"unused": 1}},
        {"name": "program", "command": ["./run.sh"], "files": ["run.sh"]},
    ]
    data = line_data(functions=functions, chains=[chain(through=["own", "program"])])
    (mine / "n.json").write_text(json.dumps(data | {"npops": [data["npops"][0] | SSH]}))
    rig = Rig(tmp_path, line())
    try:
        ensure_token()
        monkeypatch.setenv("NFVPEAR_URL", rig.http.base)
        assert main(["apply", str(mine / "n.json"), "--all", "--yes"]) == 0
        assert "+ add function own" in capsys.readouterr().out
        assert "does not use the parameter" in rig.events("note")[0]["reason"]
        (mine / "lib.click").write_text(PASSING.replace("c ::", "d ::"))
        assert main(["apply", str(mine / "n.json")]) == 0
        assert "my.click has been edited\nTo apply those too, add --all" in capsys.readouterr().err
    finally:
        rig.stop()
    for file in [*mine.iterdir(), *tmp_path.glob("applied-files/*/*")]:
        file.unlink()
    rig.platform.instances.clear()
    rig = Rig(tmp_path, line(), rig.platform, is_stored=True)
    try:
        specs = {rig.platform.specs[key].function: rig.platform.specs[key] for key in rig.platform.instances}
        assert "c :: Counter" in specs["own"].config
        assert specs["program"].program.files[0].content == LARGE
    finally:
        rig.stop()


def test_a_built_in_function_needs_no_listing(start):
    data = line_data(chains=[chain(through=["NAT"]), chain("b", through=["nat"])])
    del data["functions"]
    assert [each.name for each in Scenario.from_dict(data).functions] == ["NAT"]
    rig = start(chains=[])
    assert rig.http.post("/v1/chains", json=chain(through=["ids"], cpu=500)).status_code == 409
    assert rig.http.post("/v1/chains", json=chain(through=["fw"])).status_code == 422
    assert rig.http.post("/v1/chains", json=chain(through=["monitor"])).status_code == 201
    assert client_of(rig).network()["functions"] == ["firewall", "monitor"]
    assert start(rig.platform, chains=[]).chains() == {"web": "running"}


@pytest.mark.parametrize("keys", [{}, {"order": []}])
def test_a_migrated_step_stays_until_it_is_released_or_has_to_move(start, keys):
    sections = {"links": TRIANGLE, "npops": npops(3), "chains": [chain(through=["firewall", "ids"], **keys)]}
    sections |= {"weights": {"alpha": 0, "beta": 0, "gamma": 0}, "control": {"min_changes": 1}}
    rig = start(**sections)
    ids = where(rig)["ids"]
    client_of(rig).migrate("firewall", "p2")
    assert where(rig) == {"firewall": "p2", "ids": ids}
    rig = start(rig.platform, **sections)
    client = client_of(rig)
    client.replan()
    assert where(rig)["firewall"] == "p2"
    client.release("firewall")
    client.replan()
    assert where(rig)["firewall"] != "p2"
    client.migrate("firewall", "p2")
    client.drain("p2")
    assert not any(each["migrated"] for each in client.network()["instances"])
    with pytest.raises(Conflict, match="it is drained"):
        client.migrate("firewall", "p2")
    with pytest.raises(NotFound):
        client.migrate("firewall", "p7")


def test_the_other_steps_of_a_migrated_chain_are_free(start):
    sections = {"links": TRIANGLE, "npops": npops(3), "chains": [chain(through=["ids", "firewall"])]}
    sections |= {"weights": {"alpha": 0, "beta": 0, "gamma": 0}, "control": {"min_changes": 1}}
    client = client_of(rig := start(**sections))
    client.migrate("firewall", "p2")
    client.drain(where(rig)["ids"])
    assert where(rig)["firewall"] == "p2"
    client.migrate("ids", "p2")
    client.migrate("firewall", "p2")
    for npop in ("p1", "p3"):
        client.undrain(npop)
    client.migrate("ids", "p3")
    client.release("ids")
    client.replan()
    assert where(rig)["firewall"] == "p2" and where(rig)["ids"] != "p3"


def test_a_standing_fault_is_announced_once_and_cleared_after_an_apply(start):
    rig = start()
    client_of(rig).apply_scenario(edited(rig))
    fault = Fault("cable", "host h1", "it is elsewhere")
    rig.loop.parts.mender.delivery._measured = [fault]
    wait_for("the fault", lambda: rig.events("fault"))
    client_of(rig).apply_scenario(edited(rig, functions=[STRICT]))
    assert client_of(rig).health()["problems"] == [str(fault)]
    hosts = [host | {"port": 9} for host in edited(rig)["hosts"]]
    client_of(rig).apply_scenario(edited(rig, hosts=hosts))
    wait_for("its end", lambda: rig.events("cleared"))
    assert len(rig.events("fault")) == 1


def test_naming_an_earlier_file_again_undoes_no_applied_chain(tmp_path):
    def restart(name, chains, platform):
        return Rig(tmp_path, line(chains=chains), platform, file=name, is_stored=bool(platform))

    first, second = [chain(through=[])], [chain()]
    rig = restart("first.yaml", first, None)
    try:
        for origin, chains in (("second.yaml", second), ("third.yaml", [*second, chain("b", "h3", "h1")])):
            client_of(rig).apply_scenario(edited(rig, chains=chains, origin=origin_of(origin)))
        applied = rig.layout()
        for name, chains in (("second.yaml", second), ("first.yaml", first)):
            rig.stop()
            rig = restart(name, chains, rig.platform)
            assert rig.layout() == applied
        rig.stop()
        rig = restart("first.yaml", [*first, chain("c", "h1", "h1")], rig.platform)
        assert set(rig.chains()) == {"web", "b", "c"}
    finally:
        rig.stop()


def test_a_migration_that_does_not_fit_is_refused(start):
    rig = start(npops=[*npops(1, cpu=5), npops(2)[1]])
    with pytest.raises(Conflict, match="cannot move firewall-1 to p1: chain web"):
        client_of(rig).migrate("firewall-1", "p1")
    assert where(rig) == {"firewall": "p2"}


def test_a_drained_link_carries_nothing_through_a_restart(start):
    sections = {"links": TRIANGLE, "npops": npops(1)}
    client = client_of(rig := start(**sections))
    assert actions(client.dry_run(drain_links=[("s1", "s3")])) == {"reroute"}
    client.drain_link("s1", "s3")
    client = client_of(start(rig.platform, **sections))
    assert [link["drained"] for link in client.network()["links"]] == [False, False, True]
    assert client.chain("web")["status"]["paths"][-1] == ["s1", "s2", "s3"]
    replies = client.trace({"from": "h3", "to": "h1", "protocol": "udp"})["hops"]
    assert "s2" in [hop["name"] for hop in replies]
    with pytest.raises(Conflict, match="drained links: s1-s2, s3-s1"):
        client.drain_link("s1", "s2")


def test_a_scripts_own_network_keeps_its_nodes(tmp_path):
    attached = Record(tmp_path, "mark", attached={"h1": None})
    changing.check(attached, line(), line(functions=[STRICT], npops=npops(2, cpu=50)[1:]))
    with pytest.raises(Conflict, match="only the script can change link s1 - s3"):
        changing.check(attached, line(), line(links=TRIANGLE))
