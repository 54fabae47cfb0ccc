"""From 50 chains on, a newcomer is placed by the optimiser's session, in the controller's own process."""

import random
import subprocess
import sys
from dataclasses import replace

import pytest
from support.scenarios import chain, line, links

from nfvpear.controller.planner import admission
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.outages import Outages
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.state import Demand, State
from nfvpear.errors import Conflict
from nfvpear.files.typed import build_chain
from nfvpear.optimizer.session import OnlinePlacer
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads.planted import KEYS, plant

MANY = [chain(f"c{n}", cpu=0.25, bandwidth_mbps=1) for n in range(60)]
THREE_NPOPS = [{"name": f"p{n}", "switch": f"s{n}", "cpu": 200} for n in (1, 2, 3)]


class World:
    """Counts the whole solves, and the sessions that were begun."""

    def __init__(self, scenario, placement=None):
        self.solves = self.sessions = 0
        self.planning = Planning(scenario, Catalogue(scenario, live=False), self._solve)
        self.state = State(chains=scenario.chains, next_instance=500)
        self.state = self.planning.adopt(self.state, placement) if placement else self.replanned()
        self.solves = 0

    def _solve(self, *problem):
        self.solves += 1
        return optimize(*problem)

    def replanned(self):
        return self.planning.replan(self.state)

    def add(self, name, **keys):
        newcomer = build_chain(chain(name, **{"cpu": 1, "bandwidth_mbps": 1} | keys), self.planning.scenario)
        self.state = self.planning.admit(self.state, newcomer)
        assert self.planning.faults(self.state) == []

    def sizes(self):
        return {instance.id: instance.cpu for instance in self.state.placement.instances}


@pytest.fixture
def world_of(monkeypatch):
    def world_of(scenario=None, placement=None, **sections):
        usual = {"links": links("s1", "s2", "s3", bandwidth_mbps=100), "chains": MANY}
        world = World(scenario or line(**usual | sections), placement)

        def begin(*arguments, **options):
            world.sessions += 1
            return OnlinePlacer(*arguments, **options)

        monkeypatch.setattr(admission, "OnlinePlacer", begin)
        return world

    return world_of


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({}, {"firewall-500": 25}),
        ({"bandwidth_mbps": 40}, {"firewall-500": 25}),
        ({"cpu": 80}, {"firewall-501": 100}),
    ],
    ids=["it fits as things are", "it fills the links", "an instance must make way"],
)
def test_the_session_agrees_with_the_whole_problem(world_of, keys, sizes):
    world = world_of()
    running = world.state
    world.add("new", **keys)
    assert (world.solves, world.sizes()) == (0, sizes)
    whole = world.planning.replan(replace(running, chains=world.state.chains))
    assert world.state.placement.objective == whole.placement.objective


@pytest.mark.parametrize(
    "sections",
    [
        {"chains": MANY[:49]},
        {"weights": {"beta": 0.5}},
        {"control": {"objective": "te"}},
        {"control": {"algorithm": "first-fit"}},
    ],
)
def test_the_whole_problem_is_solved_where_it_might_give_another_answer(world_of, sections):
    world = world_of(**sections)
    world.add("new")
    assert (world.sessions, world.solves) == (0, 1)


def test_others_make_room_where_the_session_finds_none(world_of):
    world = world_of(links=links("s1", "s2", "s3", "s1", bandwidth_mbps=100), npops=THREE_NPOPS[:1])
    world.add("new", bandwidth_mbps=50, pin={"npops": ["p1"], "paths": [["s1"], ["s1", "s3"]]})
    assert (world.sessions, world.solves > 0, len(world.state.placement.chains)) == (1, True, 61)


def test_a_stateful_instance_keeps_its_id_when_it_must_grow(world_of):
    world = world_of(functions=[{"name": "firewall", "stateful": True, "sizes": [{"cpu": 25}, {"cpu": 100}]}])
    world.add("new", cpu=80)
    assert (world.solves > 0, world.sizes()) == (True, {"firewall-500": 100})


def test_one_session_lasts_through_additions_refusals_removals_and_failed_deployments(world_of):
    world = world_of(npops=THREE_NPOPS)
    world.add("first", cpu=90)
    started = world.sizes()
    with pytest.raises(Conflict, match="link s1->s2"):
        world.add("wide", bandwidth_mbps=90)
    deployed = world.state
    world.add("undone")
    world.state = deployed.without_chain("c7").without_route("c7")
    world.add("second")
    assert (world.sessions, world.sizes()) == (1, started)
    assert list(world.state.placement.route_of) == [each.id for each in world.state.chains]


@pytest.mark.parametrize(
    "change",
    [
        lambda state: state.with_demands({"c0": Demand(1, (8.5,))}),
        lambda state: replace(state, drained=(state.placement.instances[0].npop,)),
        lambda state: replace(state, outages=Outages(links=(("s3", "s1"),))),
    ],
    ids=["a load", "a drain", "an outage"],
)
def test_any_other_change_begins_a_new_session(world_of, change):
    world = world_of(links=links("s1", "s2", "s3", "s1"), npops=THREE_NPOPS)
    world.add("first")
    world.state = change(world.state)
    world.state, world.solves = world.replanned(), 0
    world.add("second")
    assert (world.sessions, world.solves) == (2, 0)


@pytest.mark.parametrize("seed", range(4))
def test_no_id_ever_means_two_instances_and_no_chain_moves(world_of, seed):
    rng = random.Random(seed)
    keys = {"stateful", "function_min_npops", *rng.sample(KEYS, 5)} - {"max_per_npop", "delay_pieces"}
    scenario, planted, _ = plant("abilene", 70, 5, keys, seed, 0.4, 0.3, even_links=True)
    world, seen = world_of(scenario, planted), {}
    for each in rng.sample(scenario.chains, 15):
        before = world.state.placement
        world.state = world.planning.admit(world.state, replace(each, id=f"{each.id}-twin"))
        after = world.state.placement
        assert all(seen.setdefault(instance.id, instance) == instance for instance in after.instances)
        assert all(after.route_of[route.id].all_paths == route.all_paths for route in before.chains)
        assert world.planning.held(replace(world.state, placement=before)) <= after.instance_named.keys()
    assert (world.sessions, world.solves) == (1, 0)


def test_the_controllers_process_loads_no_solver():
    code = "import sys, nfvpear.app; sys.exit('ortools' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
