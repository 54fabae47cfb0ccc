"""The real scaler and optimiser, on a network whose load is arithmetic."""

import random
from collections import Counter
from dataclasses import replace

import pytest
from support.scenarios import chain, line, links

import nfvpear
from nfvpear import bundled
from nfvpear.controller.collector.samples import ChainRate, InstanceLoad, Sample
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.stages import schedule
from nfvpear.controller.planner.state import State
from nfvpear.controller.scaling.demand import step_usage
from nfvpear.controller.scaling.savings import Savings
from nfvpear.controller.scaling.scaler import Scaler
from nfvpear.optimizer.solve import optimize
from nfvpear.research.simulation.demand import ALL, Trace
from nfvpear.research.simulation.run import Run, Script

PACKETS_PER_CPU = 100
SMALL_ONLY = [{"name": "firewall", "sizes": [{"cpu": 25}]}]


class World:
    def __init__(self, scenario, one_flow=False):
        self.planning = Planning(scenario, Catalogue(scenario), optimize)
        self.scaler, self.one_flow = Scaler(self.planning), one_flow
        self.state = self.planning.replan(State(chains=scenario.chains))
        self.events = []

    def run(self, samples, mbps=1, **cpu):
        """`cpu` is what each chain needs of each of its steps."""
        for _ in range(samples):
            for proposal in self.scaler.observe(self.state, self.sample(cpu, mbps)):
                assert self.planning.faults(proposal.state) == []
                assert not proposal.state.placement.rejected
                self.state = proposal.state
                self.events += [proposal.kind] if proposal.kind else []
        return self

    def sample(self, cpu, mbps):
        offered = Counter()
        for route in self.state.placement.chains:
            for step in route.steps:
                for key, share in ({min(step.instances): 1} if self.one_flow else step.instances).items():
                    offered[key] += share * cpu.get(route.id, 0)
        loads = {}
        for instance in self.state.placement.instances:
            needed, excess = offered[instance.id], max(0, offered[instance.id] - instance.cpu)
            percent = 100 * (needed - excess) / instance.cpu
            loads[instance.id] = InstanceLoad(
                percent, 0, 0, 0, needed * PACKETS_PER_CPU, excess * PACKETS_PER_CPU
            )
        return Sample(0, loads, {name: ChainRate(need * PACKETS_PER_CPU, mbps) for name, need in cpu.items()})

    @property
    def layout(self):
        return sorted((instance.npop, instance.cpu) for instance in self.state.placement.instances)


def test_scales_out_and_back_in():
    world = World(line(functions=SMALL_ONLY))
    assert world.run(20, web=19).events == []
    assert world.run(20, web=22).layout == [("p2", 25)] * 2
    assert world.run(20, web=5).layout == [("p2", 25)]
    assert world.events == ["scale-out", "scale-in"]
    assert world.state.demands == {}


def test_an_npops_report_is_relieved_at_once():
    world = World(line(functions=SMALL_ONLY))
    (proposal,) = world.scaler.observe(world.state, replace(world.sample({"web": 45}, 1), is_early=True))
    assert (proposal.kind, len(proposal.state.placement.instances)) == ("scale-out", 3)


def test_a_report_is_no_second_hot_sample_and_one_that_cannot_be_helped_delays_nothing():
    world = World(line(functions=SMALL_ONLY)).run(1, web=24)
    hot, nobodys = world.sample({"web": 24}, 1), replace(world.sample({"web": 45}, 1), chains={})
    for sample in (hot, nobodys):
        assert world.scaler.observe(world.state, replace(sample, is_early=True)) == []
    assert world.run(1, web=45).events == ["scale-out"]


def test_a_saving_that_a_fault_cut_short_is_looked_for_again():
    world = World(line(chains=[chain(), chain("large", cpu=50)]))
    world.state = world.state.without_chain("large").without_route("large")
    world.scaler.room_may_have_appeared()
    world.planning.interrupted = lambda: True
    with pytest.raises(Interrupted):
        world.run(20, web=5)
    world.planning.interrupted = None
    assert world.run(1, web=5).layout == [("p2", 25)]


def test_scales_up_and_back_down():
    world = World(line())
    assert world.run(5, web=40).layout == [("p2", 100)]
    assert world.run(10, web=0).layout == [("p2", 25)]
    assert world.events == ["scale-up", "scale-down"]


def test_a_saturated_instance_is_sized_by_what_was_offered_in_one_step():
    world = World(line(functions=SMALL_ONLY)).run(1, web=65)
    assert (world.layout, world.events) == ([("p2", 25)] * 4, ["scale-out"])


def test_one_hot_sample_without_loss_is_ignored():
    assert World(line()).run(3, web=5).run(1, web=24).run(9, web=5).events == []


@pytest.mark.parametrize("phi", [0.5, 0.8, 1, 1.3])
@pytest.mark.parametrize("level", [14, 17, 19, 20, 21, 29, 33, 40])
def test_noisy_steady_load_never_flaps(phi, level):
    npops = [{"name": "p2", "switch": "s2", "cpu": 200}]
    world, rng = World(line(functions=SMALL_ONLY, npops=npops, weights={"phi": phi})), random.Random(level)
    for _ in range(150):
        world.run(1, web=level * rng.uniform(0.9, 1.1))
    assert world.events in ([], ["scale-out"], ["scale-out"] * 2)
    assert max(load.cpu_percent for load in world.sample({"web": level * 0.9}, 1).instances.values()) <= 80


def test_load_that_keeps_coming_back_is_waited_out():
    world = World(line())
    for _ in range(10):
        world.run(8, web=40).run(8, web=1)
    assert world.events == ["scale-up", "scale-down", "scale-up"]
    assert world.run(25, web=1).layout == [("p2", 25)]


def test_a_chain_moves_off_a_full_npop_and_comes_back():
    npops = [{"name": "p1", "switch": "s1", "cpu": 25}, {"name": "p2", "switch": "s2", "cpu": 25}]
    world = World(line(npops=npops, chains=[chain(), chain("other")]))
    assert len(world.layout) == 1
    assert world.run(9, web=12, other=12).layout == [("p1", 25), ("p2", 25)]
    assert len(world.run(15, web=2, other=2).layout) == 1


def test_demand_that_fits_nowhere_gets_what_there_is_and_drops_no_chain():
    world = World(line(functions=SMALL_ONLY)).run(60, web=500)
    assert world.layout == [("p2", 25)] * 4
    assert world.events.count("overloaded") == 1


def two_pools():
    functions = [
        {"name": "firewall", "sizes": [{"cpu": 25}], "only_on": ["p1"]},
        {"name": "forward", "sizes": [{"cpu": 25}], "only_on": ["p2"]},
    ]
    npops = [{"name": "p1", "switch": "s1", "cpu": 25}, {"name": "p2", "switch": "s2", "cpu": 100}]
    return World(
        line(functions=functions, npops=npops, chains=[chain(), chain("other", through=["forward"])])
    )


def test_a_pool_that_cannot_grow_holds_back_no_other():
    world = two_pools().run(40, web=90)
    assert world.run(1, web=90, other=30).layout == [("p1", 25), ("p2", 25), ("p2", 25)]
    assert world.run(8, web=90, other=1).layout == [("p1", 25), ("p2", 25)]
    assert world.events == ["overloaded", "scale-out", "scale-in"]


def test_changing_a_chain_keeps_what_was_measured_of_it():
    world = World(line(functions=SMALL_ONLY)).run(5, web=50)
    grown, (web,) = world.state.placement.instances, world.state.chains
    assert world.planning.admit(world.state, replace(web, bandwidth_mbps=11)).placement.instances == grown
    turned = replace(web, source="h3", target="h1")
    assert len(world.planning.admit(world.state, turned).placement.instances) == 1 < len(grown)


def test_one_huge_flow_does_not_run_away():
    world = World(line(functions=SMALL_ONLY), one_flow=True).run(100, web=30)
    assert world.events == ["scale-out", *["rebalance"] * 4, "overloaded"]


def test_a_congested_link_is_relieved():
    ring = links("s1", "s2", "s3", bandwidth_mbps=100) + links("s1", "s4", "s2") + links("s2", "s5", "s3")
    world = World(line(switches=[f"s{n}" for n in range(1, 6)], links=ring)).run(3, mbps=150, web=1)
    assert world.state.placement.chains[0].paths == (("s1", "s4", "s2"), ("s2", "s5", "s3"))


def test_min_changes_holds_back_savings_but_not_relief():
    world = World(line(control={"min_changes": 50}))
    assert world.run(5, web=40).run(30, web=1).events == ["scale-up"]


def migration(**changes):
    return World(replace(nfvpear.load_scenario(bundled.scenario_path("migration")), **changes))


def test_the_firewall_follows_the_traffic():
    world = migration()
    assert world.run(8, first=20).layout == [("p1", 100)]
    assert world.run(8, second=20).layout == [("p2", 100)]
    moves = len(world.events)
    assert world.run(30, second=20).run(30).layout == [("p2", 100)]
    assert len(world.events) == moves


def test_following_traffic_starts_no_instance_that_saves_less_than_it_costs():
    scenario = nfvpear.load_scenario(bundled.scenario_path("abilene"))
    for load in (5, 13, 19):
        world = World(scenario)
        at_rest = len(world.layout)
        assert len(world.run(20, **{"coast-to-coast": load}).layout) <= at_rest


def test_traffic_that_keeps_changing_sides_is_not_chased():
    world = migration()
    for _ in range(15):
        world.run(8, first=20).run(8, second=20)
    assert 1 <= len(world.events) <= 2


def test_hot_pools_are_relieved_in_one_solve():
    functions = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "forward")]
    world = World(line(functions=functions, chains=[chain(through=["firewall", "forward"])]))
    solves = world.planning.solves.count
    assert world.run(1, web=30).layout == [("p2", 25)] * 4
    assert world.planning.solves.count == solves + 1


def simulated(scenario, *factors):
    """Each factor on the declared demand holds for 20 samples."""
    curve = Trace({ALL: [(20 * n, factor) for n, factor in enumerate(factors)]})
    return Run(scenario, Script(20 * len(factors), curve, boot_s=0, time_limit_s=30)).play()


def started(run):
    return Counter(
        c["subject"].rsplit("-", 1)[0] for e in run.events for c in e["changes"] if c["action"] == "start"
    )


def test_the_step_that_grows_is_the_hot_one_in_whatever_order_they_are_crossed():
    functions = [
        {"name": "firewall", "sizes": [{"cpu": 25}], "only_on": ["p3"]},
        {"name": "forward", "sizes": [{"cpu": 25}], "only_on": ["p1"]},
    ]
    npops = [{"name": f"p{n}", "switch": f"s{n}", "cpu": 100} for n in (1, 3)]
    steps = [{"function": "firewall", "cpu": 10}, {"function": "forward", "cpu": 1}]
    free = chain(order=[]) | {"through": steps}
    run = simulated(line(functions=functions, npops=npops, chains=[free]), 1, 3)
    assert run.meter.timeline[0]["cost"] == 2 + 2, "forward comes first"
    assert started(run) == {"firewall": 2, "forward": 1}


def test_a_step_on_a_branch_is_charged_for_the_branchs_packets_only():
    fork = chain(through=["forward"], branches=[{"to": "h1", "share": 0.25, "through": ["firewall"]}])
    functions = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "forward")]
    world = World(line(functions=functions, chains=[fork, chain("other")]))
    (firewall,) = (i.id for i in world.state.placement.instances if i.function == "firewall")
    rates = dict.fromkeys(("web", "other"), ChainRate(100))
    sample = Sample(0, {firewall: InstanceLoad(40, 0, 0, 0, 125, 0)}, rates)
    assert step_usage(world.planning.scenario, world.state, sample) == {("web", 1): 2, ("other", 0): 8}


def test_a_step_sized_by_its_packets_never_falls_below_them():
    functions = [{"name": "firewall", "seconds_per_packet": 0.012}]
    timeline = simulated(line(functions=functions, chains=[chain(cpu=0)]), 0.5, 3, 0.1).meter.timeline
    assert [timeline[at]["cpu_allocated"] for at in (19, 39, 59)] == [10, 43, 10]


NAT = [{"name": "firewall", "stateful": True, "sizes": [{"cpu": 25}, {"cpu": 50}]}]


def resets(run):
    return [event["kind"] for event in run.events if "are reset" in event["reason"]]


def test_a_stateful_instance_grows_and_shrinks_where_it_stands():
    run = simulated(line(functions=NAT), 1, 3, 1)
    assert [run.meter.timeline[at]["cpu_allocated"] for at in (19, 39, 59)] == [25, 50, 25]
    assert (resets(run), started(run)) == ([], {"firewall": 1})


@pytest.mark.parametrize("forecast", [None, {"horizon_s": 30}])
def test_a_stateful_step_moves_for_overload_but_not_for_a_forecast_or_a_saving(forecast):
    npops = [{"name": name, "switch": "s2", "cpu": 25} for name in ("p1", "p2")]
    chains = [chain(cpu=5), chain("other", cpu=5)]
    scenario = line(functions=NAT, npops=npops, chains=chains, control={"forecast": forecast})
    assert resets(simulated(scenario, 1, 1.95, 1.95, 1)) == []
    run = simulated(scenario, 1, 3, 1, 1)
    assert resets(run) == ["scale-out"]
    assert run.meter.timeline[-1]["instances"] == 2
    assert "rebalance" not in [event["kind"] for event in run.events]


def test_a_saving_that_needs_a_swap_on_full_npops_makes_way_for_one_that_does_not():
    """Each function sits on the other's side of the line, and a second firewall has become spare."""
    functions = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "forward")]
    npops = [{"name": f"p{n}", "switch": f"s{n}", "cpu": 25} for n in (1, 2, 3)]

    def chains(pinned):
        homes = {"a": ("s1", "firewall", "p3"), "b": ("s3", "forward", "p1"), "c": ("s1", "firewall", "p2")}
        return [
            chain(name, end, end, [function], cpu=5, pin={"npops": [npop]} if pinned else None)
            for name, (end, function, npop) in homes.items()
        ]

    scenario, before = (line(functions=functions, npops=npops, chains=chains(each)) for each in (False, True))
    planning = Planning(scenario, Catalogue(scenario, live=False), optimize)
    state = planning.adopt(State(chains=scenario.chains), nfvpear.solve(before))
    after = Savings(planning).cheaper(state, has_room=True)
    assert schedule(planning, state, after, lambda same: same).obstacle is None
    assert len(after.placement.instances) == 2


def test_a_step_that_has_a_whole_npop_asks_the_optimiser_for_no_more():
    world = World(line()).run(10, web=150)
    solves = world.planning.solves.count
    assert world.run(40, web=150).events == ["scale-up", "overloaded"]
    assert world.planning.solves.count == solves


@pytest.mark.parametrize("direction", ["mbps", "reply_mbps"])
def test_a_function_in_the_kernel_is_scaled_by_its_traffic(direction):
    router = {"name": "firewall", "mode": "routed", "sizes": [{"cpu": 25, "mbps": 100}]}
    world = World(line(functions=[router], chains=[chain(cpu=1, symmetric=True)]))
    idle = world.sample
    world.sample = lambda cpu, mbps: replace(idle(cpu, 0), chains={"web": ChainRate(**{direction: mbps})})
    assert world.run(20, mbps=40).events == []
    assert len(world.run(20, mbps=140).layout) > 1
    assert len(world.run(60, mbps=10).layout) == 1


def test_a_migrated_step_scales_out_and_in_where_it_was_put():
    npops = [{"name": f"p{n}", "switch": f"s{n}", "cpu": 100} for n in (1, 2, 3)]
    free = {"alpha": 0, "beta": 0, "gamma": 0}
    world = World(line(functions=SMALL_ONLY, npops=npops, chains=[chain(target="h1")], weights=free))
    world.state = world.planning.migrate(world.state, world.state.instance("firewall"), "p3")
    assert world.run(20, web=35).layout == [("p3", 25)] * 2
    assert world.run(80, web=5).layout == [("p3", 25)]
