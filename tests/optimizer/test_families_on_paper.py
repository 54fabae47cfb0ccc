"""Each constraint family of `auto`, on a case whose answer can be worked out by hand."""

from dataclasses import replace

import pytest
from tiny_scenarios import link

from nfvpear import solve
from nfvpear.files.typed import build_scenario
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize

SLOW = [{"ms_per_mbps": 0.1}]


def chain(name="c", through="f", **keys):
    steps = [{"function": function, "cpu": 1} for function in through]
    return {"id": name, "from": "s", "to": "t", "bandwidth_mbps": 10, "through": steps} | keys


def spur(*chains, f=None, g=None, near=None, **constraints):
    """s - m - t, with x off m. `near` is on m, and `far`, two hops dearer, on x."""
    return build_scenario(
        {
            "switches": ["s", "m", "t", "x"],
            "links": [link("s", "m"), link("m", "t"), link("m", "x")],
            "npops": [
                {"name": "near", "switch": "m", "cpu": 8} | (near or {}),
                {"name": "far", "switch": "x", "cpu": 8, "resources": {"memory": 9}},
            ],
            "functions": [
                {"name": n, "sizes": [{"cpu": 2}]} | (keys or {}) for n, keys in (("f", f), ("g", g))
            ],
            "chains": chains or [chain()],
            "constraints": constraints,
        }
    )


def proven(scenario, previous=None, objective="pear", **options):
    placement = optimize(scenario, previous, Options(objective, time_limit=60, **options))
    assert placement.status == "optimal"
    return placement


THREE = [chain(name) for name in "abc"]
FG = chain(through="fg")


@pytest.mark.parametrize(
    ("scenario", "cost", "npops"),
    [
        pytest.param(spur(f={"resources": {"memory": 2}}), 1 + 4, ["far"], id="resources"),
        pytest.param(spur(near={"switching_cpu_per_mbps": 0.3}), 1 + 2, ["near"], id="switching fits"),
        pytest.param(spur(*THREE, f={"max_per_npop": 1}), 2 + 8, ["far", "near"], id="max_per_npop"),
        pytest.param(spur(f={"min_npops": 2}), 2 + 2, ["far", "near"], id="a stand-by"),
        pytest.param(spur(FG | {"min_npops": 2}), 2 + 4, ["far", "near"], id="a chain's min_npops"),
        pytest.param(spur(FG, anti_affinity=[["f", "g"]]), 2 + 4, ["far", "near"], id="anti-affinity"),
        pytest.param(
            spur(FG, g={"only_on": ["far"]}, affinity=[["f", "g"]]), 2 + 4, ["far"] * 2, id="affinity"
        ),
        pytest.param(spur(*THREE[:2], isolation=[["a", "b"]]), 2 + 4, ["near"] * 2, id="isolation"),
        pytest.param(spur(chain(pin={"npops": ["far"]})), 1 + 4, ["far"], id="pin"),
        pytest.param(spur(chain(to=["t", "x"])), 1 + 3, ["near"], id="fan-out"),
        pytest.param(
            spur(*[chain(n, max_delay_ms=3.5) for n in "ab"], f={"delay_pieces": SLOW}),
            2 + 4,
            ["near"] * 2,
            id="two chains would slow one instance to 2 ms",
        ),
        pytest.param(
            spur(*[chain(n, max_delay_ms=4) for n in "ab"], f={"delay_pieces": SLOW}),
            1 + 4,
            ["near"],
            id="and may",
        ),
    ],
)
def test_a_family_under_pear(scenario, cost, npops):
    placement = proven(scenario)
    assert not placement.rejected
    assert (placement.objective, sorted(each.npop for each in placement.instances)) == (cost, npops)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (spur(chain(simple_route=True), f={"not_on": ["near"]}), "simple_route"),
        (spur(chain(pin={"npops": ["near"]}), near={"cpu": 0}), "pinned, and N-PoP near has no cpu"),
        (spur(near={"switching_cpu_per_mbps": 0.35}), "switching_cpu_per_mbps"),
        (spur(f={"resources": {"memory": 10}}), "not enough memory"),
        (spur(chain(to=["m", "x"], max_delay_ms=1.5)), "takes 2 ms; max_delay_ms is 1.5"),
        (spur(chain(pin={"npops": ["far"]}, max_delay_ms=3)), "takes 4 ms; max_delay_ms is 3"),
        (spur(FG, f={"only_on": ["near"]}, g={"only_on": ["far"]}, affinity=[["f", "g"]]), "affinity"),
    ],
)
def test_a_chain_that_cannot_fit_alone_is_told_why(scenario, reason):
    [rejection] = proven(scenario, objective="cores").rejected
    assert rejection.reason.startswith("impossible: ")
    assert reason in rejection.reason


def test_licences_go_to_the_higher_priorities():
    chains = [chain(name, priority=priority) for priority, name in enumerate("abc")]
    [rejection] = proven(spur(*chains, f={"max_instances": 1}), objective="te").rejected
    assert rejection.id == "a"
    assert rejection.reason.startswith("impossible beside")
    assert "max_instances" in rejection.reason


def test_a_free_order_compresses_before_the_long_way():
    def busiest(**keys):
        scenario = spur(FG | {"from": "m", "to": "m"} | keys, f={"only_on": ["far"]}, g={"ratio": 0.5})
        placement = proven(scenario, objective="te")
        return placement.objective, placement.chains[0].order

    assert [busiest(), busiest(order=[["f", "g"]]), busiest(order=[])] == [
        (0.1, None),
        (0.1, (0, 1)),
        (0.05, (1, 0)),
    ]


def test_a_step_is_sized_in_whole_cores_from_its_packets():
    # 120 Mbit/s are 10,000 packets a second, which at 0.25 ms each need 2.5 cores.
    busy = chain(bandwidth_mbps=120, through=[], **{"from": "m", "to": "m"}) | {"through": ["f"]}
    assert (
        proven(spur(busy, f={"sizes": [], "seconds_per_packet": 0.00025}), objective="cores").objective == 3
    )


def test_frozen_and_held_steps_stay_where_a_move_would_pay():
    previous = solve(spur(chain(pin={"npops": ["far"]})))
    free = replace(spur(), weights=replace(spur().weights, alpha=0, beta=0, gamma=0))
    frozen = replace(free, chains=(replace(free.chains[0], frozen=True),))
    assert proven(free, previous, "tap").instances[0].npop == "near"
    for stayed in (proven(frozen, previous), proven(free, previous, "tap", held=frozenset({"f-1"}))):
        assert (stayed.instances, stayed.chains) == (previous.instances, previous.chains)


def test_a_frozen_chain_that_outgrows_its_instance_is_rejected_and_not_moved():
    grown = chain(frozen=True) | {"through": [{"function": "f", "cpu": 3}]}
    [rejection] = proven(spur(grown), solve(spur())).rejected
    assert rejection.reason.startswith("impossible: step 0 needs 3 cpu of f on f-1, where it must stay")


def test_a_chain_weight_decides_who_gets_the_near_instance():
    scenario = spur(*THREE, f={"max_per_npop": 1})
    for light in "abc":
        placement = proven(scenario, chain_weights={light: 0.5})
        assert (placement.route_of[light].steps[0].npop, placement.objective) == ("far", 2 + 4 + 2)
