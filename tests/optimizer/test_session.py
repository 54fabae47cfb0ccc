import random
import re
from dataclasses import replace
from pathlib import Path

import pytest
from support.scenarios import chain, line, links, placement

import nfvpear
from nfvpear import Conflict, InputError, NotFound, Session
from nfvpear.files.typed import build_chain
from nfvpear.model.scores import score
from nfvpear.optimizer.options import OBJECTIVES
from nfvpear.optimizer.session import OnlinePlacer
from nfvpear.research.experiments.workloads.planted import KEYS, plant

THREE_NPOPS = [{"name": f"p{n}", "switch": f"s{n}", "cpu": 100} for n in (1, 2, 3)]
SIZES = [{"cpu": 25}, {"cpu": 100}]


def firewall(**keys):
    return [{"name": "firewall", "sizes": SIZES} | keys]


def npops_of(session, name):
    return [step.npop for step in session.placement.route_of[name].all_steps]


def sizes(session):
    return sorted(instance.cpu for instance in session.placement.instances)


def test_without_a_placement_no_chain_is_placed_yet():
    session = Session(scenario := line())
    assert (session.scenario, session.placement.chains, sizes(session)) == (scenario, (), [])
    assert [(no.id, no.reason) for no in session.placement.rejected] == [("web", "it is not placed yet")]
    session.add(chain())
    assert (session.scenario, session.placement.rejected) == (scenario, ())
    assert session.placement.objective == nfvpear.solve(scenario).objective


def test_chains_come_and_go_beside_a_given_placement():
    session = Session(line(), start := placement())
    assert (session.placement.instances, session.placement.chains) == (start.instances, start.chains)
    session.add(chain("mail"))
    assert [each.id for each in session.scenario.chains] == ["web", "mail"]
    session.remove("web")
    assert [each.id for each in session.scenario.chains] == list(session.placement.route_of) == ["mail"]
    assert session.placement.instances == start.instances


def test_a_chain_that_is_not_placed_can_be_removed_or_given_anew():
    session = Session(line(chains=[chain(), chain("mail")]))
    session.remove("mail")
    session.add(chain(cpu=50))
    assert ([each.through[0].cpu for each in session.scenario.chains], sizes(session)) == ([50], [100])


def test_the_caller_may_pick_each_npop():
    session = Session(line(npops=THREE_NPOPS, functions=firewall(not_on=["p2"]), chains=[]))
    session.add(chain(through=["firewall"] * 2), npops=["p3", "p1"])
    assert (npops_of(session, "web"), session.scenario.chains[0].pin) == (["p3", "p1"], None)
    with pytest.raises(Conflict, match="step 0 may not run on p2"):
        session.add(chain("barred"), npops=["p2"])
    with pytest.raises(Conflict, match="the most room is on N-PoP p1"):
        session.add(chain("large", cpu=95), npops=["p1"])


@pytest.mark.parametrize(
    ("newcomer", "reason"),
    [
        (chain(), "the id web is taken"),
        (chain("new", cpu=95), "chain new does not fit: step 0 needs 95 cpu of firewall"),
        (chain("new", bandwidth_mbps=995), "995 Mbit/s on link s1->s2, which has 990 of 1000 free"),
        (chain("new", max_delay_ms=1), "takes 3 ms; max_delay_ms is 1"),
    ],
)
def test_a_refusal_gives_its_reason_and_changes_nothing(newcomer, reason):
    session = Session(line(), placement())
    before = session.scenario, session.placement
    with pytest.raises(Conflict, match=reason):
        session.add(newcomer)
    session.add(chain("passing"))
    session.remove("passing")
    assert (session.scenario, session.placement) == before


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda _: Session("line.yaml"), InputError, "expected a Scenario"),
        (lambda _: Session(line(), "running.json"), InputError, "expected a Placement"),
        (lambda _: Session(line(), {"chains": []}), InputError, "instances: is required"),
        (lambda _: Session(line(chains=[chain(cpu=50)]), placement()), InputError, "not valid.*firewall-1"),
        (lambda _: Session(line(chains=[]), placement()), InputError, "not valid.*web"),
        (lambda _: Session(line(), objective="fast"), InputError, "'fast' is not available"),
        (lambda _: Session(line(), objective="power"), InputError, "needs p2's idle_w"),
        (lambda s: s.add("web"), InputError, "must be a mapping"),
        (lambda s: s.add(None), InputError, "is empty"),
        (lambda s: s.add({"id": "new"}), InputError, "from: is required"),
        (lambda s: s.add(chain("new", through=["firewal"])), InputError, "did you mean 'firewall'"),
        (lambda s: s.add(chain("new", bandwidth_mbps=float("nan"))), InputError, "bandwidth_mbps"),
        (lambda s: s.add(chain("new", colour="red")), InputError, "colour"),
        (lambda s: s.add(chain("new"), npops="p2"), InputError, "one N-PoP for each step"),
        (lambda s: s.add(chain("new"), npops=[]), InputError, "one N-PoP for each step"),
        (lambda s: s.add(chain("new"), npops=["p9"]), InputError, r"npops\[0\]: there is no N-PoP named"),
        (lambda s: s.remove("webb"), NotFound, "no chain with the id 'webb'.*'web'"),
        (lambda s: s.remove(chain()), InputError, "takes a chain's id"),
    ],
)
def test_bad_input_is_named(call, error, message):
    session = Session(line(), placement())
    before = session.scenario, session.placement
    with pytest.raises(error, match=message):
        call(session)
    assert (session.scenario, session.placement) == before


def test_an_instance_that_grows_takes_its_chains_along_under_a_new_id():
    session = Session(line(), placement())
    assert sizes(session) == [25]
    session.add(chain("large", cpu=80))
    (grown,) = session.placement.instances
    assert (grown.cpu, grown.id != "firewall-1") == (100, True)
    assert [route.steps[0].instances for route in session.placement.chains] == [{grown.id: 1}] * 2


def test_room_in_a_running_instance_is_preferred_to_replacing_another():
    for small, large in (("p1", "p3"), ("p3", "p1")):
        session = Session(line(npops=THREE_NPOPS, chains=[]))
        session.add(chain("small", cpu=20), npops=[small])
        session.add(chain("large", cpu=50), npops=[large])
        session.add(chain("new", cpu=20))
        assert (npops_of(session, "new"), sizes(session)) == ([large], [25, 100])


def test_an_instance_that_has_stopped_is_no_longer_free():
    session = Session(line(npops=THREE_NPOPS), placement())
    session.add(chain("other"), npops=["p3"])
    session.remove("web")
    session.add(chain())
    assert npops_of(session, "web") == ["p3"]


def test_an_instance_of_a_frozen_chain_or_a_settled_function_keeps_its_size():
    scenario = line(functions=firewall(split=False))
    large, frozen = (build_chain(each, scenario) for each in (chain("large", cpu=80), chain(frozen=True)))
    OnlinePlacer(scenario, placement()).add(large)
    for placer in (
        OnlinePlacer(replace(scenario, chains=(frozen,)), placement()),
        OnlinePlacer(scenario, placement(), settled=["firewall"]),
    ):
        with pytest.raises(Conflict):
            placer.add(large)
        assert placer.placement.instances == placement().instances


def test_stand_bys_come_and_go_with_their_function():
    scenario = line(npops=THREE_NPOPS, functions=firewall(min_npops=2))
    session = Session(scenario, start := nfvpear.solve(scenario))
    session.add(chain("mail", cpu=1))
    assert session.placement.instances == start.instances
    session.remove("web")
    assert session.placement.instances == start.instances
    session.remove("mail")
    assert sizes(session) == []


def test_an_idle_instance_that_was_given_is_used_or_stopped():
    session = Session(line(), placement([("firewall-1", 25), ("spare", 25), ("unused", 25)]))
    session.add(chain("mail", cpu=20))
    assert sizes(session) == [25] * 3
    session.remove("web")
    assert sizes(session) == [25]


def test_new_ids_last():
    placer = OnlinePlacer(scenario := line(npops=THREE_NPOPS, functions=firewall(min_npops=2)))
    placer.add(scenario.chains[0])
    placer.rename(ids := {each.id: f"mine-{each.npop}" for each in placer.placement.instances})
    placer.add(build_chain(chain("mail", cpu=1), scenario))
    assert list(placer.placement.instance_named) == list(ids.values())


def test_tap_prices_delay_though_the_scenario_has_no_chain():
    slow = links("s1", "s3", delay_ms=50)
    session = Session(line(links=links("s1", "s2", "s3") + slow, chains=[]), objective="tap")
    session.add(chain(through=[]))
    assert session.placement.chains[0].paths == (("s1", "s2", "s3"),)


def test_the_example_in_the_docs(monkeypatch):
    monkeypatch.chdir(root := Path(__file__).parents[2])
    examples = re.findall(r"```python\n(.*?)```", (root / "docs/interfaces.md").read_text(), re.DOTALL)
    (example,) = [each for each in examples if "Session" in each]
    exec(example, names := {})
    assert "extra" in names["session"].placement.route_of


def whereabouts(placed):
    """All but the instances' ids, which change with their sizes."""
    return {
        route.id: (
            route.order or tuple(range(len(route.steps))),
            route.all_paths,
            [(step.npop, [*step.instances.values()]) for step in route.all_steps],
        )
        for route in placed.chains
    }


def churn(keys, objective, seed, calls=50):
    """Twice as many chains are offered as the network was sized for, so that some are refused."""
    rng = random.Random(seed)
    scenario, planted, _ = plant(rng.choice(["fat-tree-4", "abilene"]), 16, 4, keys, seed, 0.95, 0.9)
    offered = [*scenario.chains, *(replace(each, id=f"{each.id}-twin") for each in scenario.chains)]
    session, admitted = Session(scenario, planted if seed % 2 else None, objective=objective), 0
    for _ in range(calls):
        before, each = (session.scenario, session.placement), rng.choice(offered)
        if each.id in before[1].route_of:
            session.remove(each.id)
            assert each.id not in session.scenario.chain_named
        else:
            npops = [rng.choice(scenario.npops).name for _ in each.all_steps] if rng.random() < 0.1 else None
            try:
                session.add(each, npops)
            except Conflict:
                assert (session.scenario, session.placement) == before
                continue
            admitted += 1
            assert npops_of(session, each.id) == npops or not npops
        assert nfvpear.check(session.scenario, session.placement, before[1]) == []
        was, now = whereabouts(before[1]), whereabouts(session.placement)
        assert {key for key in was | now if was.get(key) != now.get(key)} == {each.id}
    assert admitted

    for each in session.scenario.chains:
        session.remove(each.id)
    assert (session.placement.instances, session.placement.chains, session.placement.rejected) == ((), (), ())
    fresh, costs = Session(scenario, objective=objective), []
    for each in scenario.chains:
        fresh.remove(each.id)
    for one in (session, fresh):
        try:
            one.add(scenario.chains[0])
            costs.append(score(objective, one.scenario, one.placement))
        except Conflict as refusal:
            costs.append(str(refusal))
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("key", KEYS)
def test_any_sequence_of_calls_with_each_key(key, seed):
    churn([key], "pear", seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_any_sequence_of_calls_with_each_objective(objective, seed):
    churn(random.Random(f"{objective} {seed}").sample(KEYS, 6) if seed else KEYS, objective, seed)
