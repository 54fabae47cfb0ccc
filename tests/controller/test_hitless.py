"""What a change may touch, in which order, and what it must say."""

from dataclasses import replace

from support.scenarios import chain, links, npops

from nfvpear.lab.lab import wait_for
from nfvpear.optimizer.solve import optimize

WHOLE = [{"name": name, "click": "forward", "sizes": [{"cpu": 100}]} for name in ("a", "b")]


def only_on(a, b):
    """A solver that is told where the two functions go."""
    where = {"a": a, "b": b}

    def solver(scenario, previous, options):
        functions = tuple(replace(f, only_on=(where[f.name],)) for f in scenario.functions)
        return optimize(replace(scenario, functions=functions), previous, options)

    solver.where = where
    return solver


def two_chains(start, solver):
    chains = [chain(name, through=[name], match={"dst_port": port}) for port, name in enumerate("ab")]
    return start(solver=solver, npops=npops(3), functions=WHOLE, chains=chains)


def test_moves_are_ordered_to_fit_the_npops(start):
    rig = two_chains(start, solver := only_on("p1", "p2"))
    solver.where |= {"a": "p2", "b": "p3"}
    rig.platform.journal.clear()
    assert rig.http.post("/v1/replan").json()["stages"] == 2
    work = [entry for entry in rig.platform.journal if entry.startswith(("enable", "remove a", "remove b"))]
    assert [entry.partition("-")[0] for entry in work] == ["enable b", "remove b", "enable a", "remove a"]
    assert max(rig.platform.peak_cores.values()) == 1


def test_a_failure_in_a_later_stage_undoes_the_earlier_ones(start):
    rig = two_chains(start, solver := only_on("p1", "p2"))
    before = rig.layout()[1], rig.switches.cookies()
    solver.where |= {"a": "p2", "b": "p3"}
    rig.platform.refuses = "a"
    assert rig.http.post("/v1/replan").status_code == 409
    assert (rig.layout()[1], rig.switches.cookies()) == before
    assert sorted((s.function, s.npop) for s in rig.platform.instances.values()) == [("a", "p1"), ("b", "p2")]
    assert max(rig.platform.peak_cores.values()) == 1


def test_a_swap_that_cannot_fit_is_refused_before_anything_is_done(start):
    rig = two_chains(start, solver := only_on("p1", "p2"))
    solver.where |= {"a": "p2", "b": "p1"}
    rig.platform.journal.clear()
    assert "would need 200 cpu of 100" in rig.http.post("/v1/replan?dry_run=true").json()["obstacle"]
    answer = rig.http.post("/v1/replan")
    assert (answer.status_code, rig.platform.journal) == (409, [])
    assert "no order of moves" in answer.json()["detail"]


def test_moves_are_ordered_to_fit_the_links(start):
    """The wide chain needs the direct link, which the narrow one must leave first."""
    rig = start(
        links=links("s1", "s3", bandwidth_mbps=100) + links("s1", "s2", "s3", bandwidth_mbps=50),
        chains=[chain("narrow", through=[], bandwidth_mbps=40, match={"protocol": "udp"})],
    )
    rig.platform.journal.clear()
    assert rig.http.post("/v1/chains", json=chain("wide", through=[], bandwidth_mbps=90)).status_code == 201
    assert rig.platform.journal == ["add rules", "remove rules", "add rules"]


def test_an_instance_with_no_room_beside_it_is_resized_in_place(start):
    rig = start()
    (before,), rig.switches.flow_mods[:] = rig.layout()[0], []
    assert rig.http.put("/v1/chains/web", json=chain(cpu=90)).status_code == 200
    (after,) = rig.layout()[0]
    assert (after["pid"], after["cpu"], rig.platform.specs[after["id"]].cores) == (before["pid"], 100, 1)
    assert rig.events()[-1]["changes"] == [
        {"action": "resize", "subject": "firewall-1", "detail": "25 => 100 cpu on p2"}
    ]
    assert rig.switches.flow_mods == []


def test_chains_that_do_not_change_see_no_flow_mod(start):
    others = [chain(f"c{port}", cpu=1, match={"dst_port": port}, priority=port % 3) for port in range(6)]
    rig = start(chains=others)
    theirs, rig.switches.flow_mods[:] = rig.switches.cookies(), []
    assert rig.http.post("/v1/chains", json=chain(cpu=1, priority=1)).ok
    assert rig.http.put("/v1/chains/web", json=chain(cpu=1, priority=5, symmetric=True)).ok
    assert rig.http.delete("/v1/chains/web").ok
    assert rig.switches.flow_mods
    assert theirs.isdisjoint(rig.switches.flow_mods)
    assert rig.switches.cookies() == theirs


STATEFUL = [{"name": "firewall", "stateful": True, "sizes": [{"cpu": 25}, {"cpu": 100}]}]
AT_ONCE = {"connection_drain_s": 0}


def test_a_stateful_function_is_not_moved_to_save_cost(start):
    free = {"alpha": 0, "beta": 0, "gamma": 0}
    rig = start(
        npops=npops(2), functions=STATEFUL, weights=free, control=AT_ONCE, chains=[chain(target="h1")]
    )
    rig.http.post("/v1/npops/p1/drain")
    (event,) = rig.events("drain")
    assert event["reason"] == "N-PoP p1 was drained; the connections of web are reset"
    assert "reset" in [change["action"] for change in event["changes"]]
    rig.http.delete("/v1/npops/p1/drain")
    assert (rig.http.post("/v1/replan").json()["changes"], rig.layout()[0][0]["npop"]) == ([], "p2")


def test_a_stateful_function_grows_in_place_and_is_never_split(start):
    rig = start(npops=npops(2, cpu=300)[1:], functions=STATEFUL)
    pid = rig.layout()[0][0]["pid"]
    assert rig.http.put("/v1/chains/web", json=chain(cpu=40)).ok
    assert [(instance["pid"], instance["cpu"]) for instance in rig.layout()[0]] == [(pid, 100)]
    assert "reset" not in str(rig.events())
    assert rig.http.put("/v1/chains/web", json=chain(cpu=150)).status_code == 409


def test_a_stateful_instance_that_died_says_that_connections_were_reset(start):
    rig = start(functions=STATEFUL)
    rig.platform.disable("p2", "firewall-1")
    (event,) = wait_for("a repair", lambda: rig.events("repair"))
    assert event["reason"] == "firewall-1: it had died; the connections of web are reset"


def test_only_the_stateful_instance_that_is_in_the_way_moves(start):
    functions = [
        {"name": "nat", "sizes": [{"cpu": 25}]},
        {"name": "firewall", "sizes": [{"cpu": 100}], "only_on": ["p1"]},
    ]
    rig = start(functions=functions, npops=npops(3), chains=[], control=AT_ONCE | {"objective": "cores"})
    for n, name in enumerate("abc", 1):
        free = chain(name, through=["nat"], cpu=5, match={"dst_port": n})
        assert rig.http.post("/v1/chains", json=free | {"pin": {"npops": [f"p{n}"]}}).ok
        assert rig.http.put(f"/v1/chains/{name}", json=free).ok
    assert rig.http.post("/v1/chains", json=chain(match={"dst_port": 9})).ok
    assert rig.events()[-1]["reason"] == "chain web was requested; the connections of a are reset"


def test_a_balancer_runs_once_the_chain_that_disagreed_on_its_servers_is_gone(start):
    hosts = [{"name": f"h{n}", "switch": "s1"} for n in range(1, 5)]
    chains = [chain(end, target=["h2", end], through=["load-balancer"]) for end in ("h3", "h4")]
    rig = start(hosts=hosts, functions=[{"name": "load-balancer"}], chains=chains)
    assert set(rig.chains().values()) == {"rejected"}
    assert rig.http.delete("/v1/chains/h4").ok
    assert rig.chains() == {"h3": "running"}
