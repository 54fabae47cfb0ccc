"""Who is admitted when not all fit, and what the others are told."""

import pytest
from tiny_scenarios import chain, line, link

from nfvpear import solve
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads import nfv_pear as workloads

both_algorithms = pytest.mark.parametrize("algorithm", ["auto", "literal"])


@both_algorithms
def test_a_running_chain_outranks_any_priority(algorithm):
    before = solve(line(chain("old", 60)))
    after = solve(line(chain("new", 60, priority=9), chain("old", 60)), before, algorithm=algorithm)
    assert list(after.route_of) == ["old"]


@both_algorithms
def test_a_higher_priority_outweighs_many_lower(algorithm):
    small = [chain(f"c{n}", 20) for n in range(5)]
    assert list(solve(line(*small, chain("vip", 90, priority=1)), algorithm=algorithm).route_of) == ["vip"]
    assert len(solve(line(*small, chain("big", 90)), algorithm=algorithm).chains) == 5


@both_algorithms
def test_a_running_chain_moves_to_make_room(algorithm):
    npops, links = {"s2": 100, "s4": 100}, [link("s1", "s2"), link("s2", "s3"), link("s3", "s4", delay=9)]
    before = solve(line(chain("old", 60), npops=npops, links=links))
    after = solve(
        line(chain("old", 60), chain("new", 60, max_delay_ms=5), npops=npops, links=links),
        before,
        algorithm=algorithm,
    )
    assert [route.steps[0].npop for route in after.chains] == ["p4", "p2"]


DETOUR = [link("s1", "s2", mbps=5), link("s2", "s3"), link("s1", "s4", delay=20), link("s4", "s2")]
FIRST = chain("first", 80, mbps=70, priority=1)


@both_algorithms
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            line(chain("x", 10, max_delay_ms=4), function={"delay_ms": 3}),
            ["impossible:", "takes 5 ms", "is 4"],
        ),
        (line(chain("x", 10, mbps=150)), ["impossible:", "150 Mbit/s on link s", "has 100"]),
        (line(chain("x", 10, mbps=60), function={"ratio": 2}), ["impossible:", "120 Mbit/s on link s2->s3"]),
        (line(chain("x", 10, max_delay_ms=9), links=DETOUR), ["link s1->s2, which has 5", "22 ms", "is 9"]),
        (line(chain("x", 130)), ["impossible:", "130 cpu of fw", "p2, has 100"]),
        (line(chain("x", 70, 70)), ["impossible:", "150 cpu", "p2", "100"]),
        (line(chain("x", 130), npops={"s2": 200}, function={"split": False}), ["130 cpu", "not be split"]),
        (
            line(chain("x", 130), npops={"s2": 200}, function={"max_instances": 1}),
            ["130", "max_instances) are 1"],
        ),
        (line(chain("x", 10), function={"max_instances": 0}), ["impossible:", "max_instances is 0"]),
        (line(chain("x", 10), function={"only_on": []}), ["impossible:", "only_on is empty"]),
        (line(chain("x", 0), npops={"s2": 0}), ["impossible:", "p2, has 0 cpu"]),
        (line(chain("x", 10), npops={}), ["impossible:", "no N-PoP for fw"]),
        (line(chain("x"), links=[link("s1", "s2")]), ["impossible:", "no links lead from s1 to s3"]),
        (line(FIRST, chain("x", 30)), ["impossible beside", "30 cpu", "p2", "carries 80 cpu"]),
        (line(FIRST, chain("x", 15, 15)), ["impossible beside", "30 cpu", "p2", "carries 80 cpu"]),
        (line(FIRST, chain("x", 10, mbps=40)), ["impossible beside", "40 Mbit/s on link", "30 of 100 free"]),
        (line(FIRST, chain("x", source="s3", target="s1", mbps=40, symmetric=True)), ["30 of 100 free"]),
        (
            line(chain("x", 10, target="s1", mbps=60, symmetric=True)),
            ["impossible", "120 Mbit/s on link s1->s2"],
        ),
        (
            line(FIRST, chain("x", 30), npops={"s1": 100, "s2": 100}, function={"max_instances": 1}),
            ["impossible beside", "1 of its 1 licences"],
        ),
    ],
)
def test_the_reason_names_what_is_in_the_way(algorithm, scenario, words):
    placement = solve(scenario, algorithm=algorithm)
    (rejection,) = placement.rejected
    assert (rejection.id, placement.status) == ("x", "optimal")
    assert [word for word in words if word not in rejection.reason] == [], rejection.reason


def test_not_found_is_not_called_impossible():
    placement = optimize(line(chain("x", 10)), None, Options(should_stop=lambda: True))
    assert placement.rejected[0].reason.startswith("not found before the search was stopped")
    assert (placement.status, placement.bound) == ("feasible", None)


def test_running_out_of_time_keeps_the_running_chains():
    scenario = workloads.generate("loose", 0, switches=30, chains=10)
    before = solve(scenario, time_limit=120)
    assert solve(scenario, before, time_limit=1e-9).chains == before.chains
    assert (
        solve(scenario, algorithm="literal", time_limit=1e-9)
        .rejected[0]
        .reason.startswith("not found in time")
    )
