"""What every heuristic does alike: running chains, limits, reasons, and valid answers."""

import random
from dataclasses import replace

import brute_force
import pytest
import random_cases
from featured_cases import featured, shaken
from support.diamond import chain, diamond, placed, route

from nfvpear import check, solve
from nfvpear.model.scores import STAGES, score
from nfvpear.optimizer.baselines import POLICIES
from nfvpear.optimizer.baselines.consolidation import consolidate, deconsolidate
from nfvpear.optimizer.constraints.held import held_steps
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.solve import optimize

each = pytest.mark.parametrize("algorithm", POLICIES)
ON_C = placed(route("ac fC2 cd"))
SIZED = {"sizes": [{"cpu": 2}, {"cpu": 5}]}


def where(placement, name="x"):
    return "".join(step.npop for step in placement.route_of[name].all_steps)


def cpus(placement):
    return sorted(instance.cpu for instance in placement.instances)


@each
def test_a_running_chain_stays_and_outranks_a_newcomer(algorithm):
    scenario = diamond(chain("y", cpu=10, priority=5), chain(), f={"only_on": ["C"]})
    placement = solve(scenario, ON_C, algorithm=algorithm)
    assert (placement.chains, [no.id for no in placement.rejected]) == (ON_C.chains, ["y"])


@each
def test_a_chain_that_grows_or_loses_a_link_keeps_its_npop(algorithm):
    grown = solve(diamond(chain(cpu=4), f=SIZED), ON_C, algorithm=algorithm)
    assert (where(grown), cpus(grown)) == ("C", [5])
    scenario = diamond(f=SIZED)
    cut = solve(replace(scenario, links=scenario.links[:3]), ON_C, algorithm=algorithm)
    assert (cut.instances, cut.chains[0].paths) == (ON_C.instances, (tuple("ac"), tuple("cabd")))


@each
def test_a_chain_from_a_drained_npop_takes_the_room_of_a_lower_priority(algorithm):
    previous = placed(route("ac fC8 cd"), route("ab fB8 bd", "y"))
    scenario = diamond(chain(cpu=8, priority=1), chain("y", cpu=8), c={"cpu": 0})
    placement = solve(scenario, previous, algorithm=algorithm)
    assert (where(placement), [no.id for no in placement.rejected]) == ("B", ["y"])


@each
def test_a_held_instance_keeps_its_size_and_is_shared(algorithm):
    scenario = diamond(chain(), chain("y"), chain("z"), f={"only_on": ["C"]})
    placement = optimize(scenario, ON_C, Options(algorithm=algorithm, held=frozenset({"fC2"})))
    assert [list(route.steps[0].instances) for route in placement.chains] == [["fC2"], ["fC2"], ["f-1"]]
    assert cpus(placement) == [1, 2]


@each
def test_a_step_is_split_only_where_it_must_and_may_be(algorithm):
    assert cpus(solve(diamond(chain(cpu=7), f=SIZED), algorithm=algorithm)) == [2, 5]
    assert solve(diamond(chain(cpu=7), f=SIZED | {"stateful": True}), algorithm=algorithm).rejected


@each
def test_another_order_is_tried(algorithm):
    scenario = diamond(chain(through="fg", order=[]), f={"sizes": [{"cpu": 9, "mbps": 5}]}, g={"ratio": 0.5})
    assert solve(scenario, algorithm=algorithm).chains[0].order == (1, 0)


@each
@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (diamond(chain(cpu=11)), "needs 11 cpu of f; the largest N-PoP that may run it, B, has 10 cpu"),
        (diamond(chain(mbps=101)), "101 Mbit/s on link a->b, which has 100, and there is no way round"),
        (diamond(*(chain(name, cpu=6) for name in "xyz")), "finds no place for it: step 0 needs 6 cpu of f"),
        (diamond(*(chain(name, mbps=60) for name in "xyz")), "which has 40 of 100 free"),
        (diamond(chain(max_delay_ms=1)), "takes 2 ms; max_delay_ms is 1"),
        (diamond(f={"max_instances": 0}), "max_instances"),
        (diamond(f={"resources": {"gpu": 2}}, b={"resources": {"gpu": 1}}), "not enough gpu"),
        (diamond(links=[]), "no links lead from a to d"),
    ],
)
def test_reasons(algorithm, scenario, reason):
    (rejection,) = solve(scenario, algorithm=algorithm).rejected
    assert reason in rejection.reason


@each
def test_a_function_gets_the_stand_bys_that_its_min_npops_asks_for(algorithm):
    placement = solve(diamond(f={"min_npops": 2}), algorithm=algorithm)
    assert (placement.rejected, sorted(instance.npop for instance in placement.instances)) == ((), ["B", "C"])
    assert solve(diamond(f={"min_npops": 2}, c={"cpu": 0}), algorithm=algorithm).rejected


@each
def test_a_step_keeps_its_own_delay_bound(algorithm):
    """B is 1 ms from a, and full. C is 2 ms away."""

    def within(ms):
        bounded = chain("y") | {"through": [{"function": "f", "cpu": 1, "max_delay_ms": ms}]}
        return solve(diamond(chain(cpu=10, pin={"npops": ["B"]}), bounded), algorithm=algorithm)

    assert where(within(2), "y") == "C"
    assert "the step's max_delay_ms is 1.5" in within(1.5).rejected[0].reason


@each
def test_when_stopped_it_keeps_the_running_chains(algorithm):
    options = Options(algorithm=algorithm, should_stop=lambda: True)
    placement = optimize(diamond(chain(), chain("y")), ON_C, options)
    assert placement.chains == ON_C.chains
    assert "before the search was stopped" in placement.rejected[0].reason


@pytest.mark.parametrize("seed", range(60))
def test_valid_through_changes(seed):
    for algorithm in POLICIES:
        rng, scenario, previous = random.Random(seed), featured(seed), random_cases.small(seed)[1]
        objective = rng.choice(list(STAGES))
        for _ in range(3):
            held = frozenset(
                key for key in (previous.instance_named if previous else ()) if rng.random() < 0.3
            )
            placement = optimize(scenario, previous, Options(objective, algorithm, held=held))
            assert check(scenario, placement, previous) == []
            assert placement.objective == pytest.approx(score(objective, scenario, placement, previous))
            staying = held_steps(scenario, previous, held)
            for each_route in placement.chains:
                for k, instance in staying.get(each_route.id, {}).items():
                    assert [placement.instance_named[key] for key in each_route.all_steps[k].instances] == [
                        instance
                    ]
            again = solve(scenario, placement, objective, algorithm)
            assert set(placement.chains) <= set(again.chains)
            scenario, previous = shaken(scenario, rng), placement


@pytest.mark.parametrize("seed", range(40))
def test_consolidation_keeps_every_chain_and_never_draws_more(seed):
    scenario = featured(seed)
    spread = solve(scenario, algorithm="masrn")
    packed = consolidate(scenario, spread)
    assert score("power", scenario, packed) <= score("power", scenario, spread)
    for placement in (packed, deconsolidate(scenario, packed, spread)):
        assert (check(scenario, placement, spread), placement.route_of.keys()) == ([], spread.route_of.keys())


@pytest.mark.parametrize("seed", range(40))
def test_never_better_than_brute_force(seed):
    scenario, previous, _ = random_cases.tiny(seed)
    best = brute_force.best(scenario, previous)[:2]
    for algorithm in POLICIES:
        placement = solve(scenario, previous, algorithm=algorithm)
        assert (
            brute_force.standing(scenario, previous, placement.route_of),
            placement.objective + 1e-6,
        ) >= best
