"""Each objective of `auto`, on a case whose answer can be worked out by hand."""

import pytest
from tiny_scenarios import link

from nfvpear import solve
from nfvpear.errors import InputError
from nfvpear.files.typed import build_scenario


def diamond(*, mbps=(40, 40), weights=None, function=None, prices=None, **chain_keys):
    """Chains from s to t by way of u (2 ms) or v (6 ms). Each of those has an N-PoP; v's draws less."""
    return build_scenario(
        {
            "switches": ["s", "u", "v", "t"],
            "links": [link("s", "u"), link("u", "t"), link("s", "v", delay=3), link("v", "t", delay=3)],
            "npops": [
                {"name": "pu", "switch": "u", "cpu": 10, "idle_w": 100, "peak_w": 200},
                {"name": "pv", "switch": "v", "cpu": 10, "idle_w": 50, "peak_w": 250},
            ],
            "functions": [{"name": "fw", "sizes": [{"cpu": 2}], "split": False} | (function or {})],
            "chains": [
                {"id": f"c{k}", "from": "s", "to": "t", "bandwidth_mbps": rate}
                | {"through": [{"function": "fw", "cpu": 1}]}
                | chain_keys
                for k, rate in enumerate(mbps)
            ],
            "weights": weights or {},
            "prices": {"period_s": 3600, "per_kwh": 1, "per_mbit_hop": 1e-6} | (prices or {}),
        }
    )


def proven(scenario, objective, previous=None):
    placement = solve(scenario, previous, objective, time_limit=60)
    assert (placement.status, placement.rejected, placement.bound) == ("optimal", (), placement.objective)
    return placement


def hosts(placement):
    return sorted(instance.npop for instance in placement.instances)


@pytest.mark.parametrize(
    ("objective", "cost", "npops"),
    [
        ("te", 0.4, ["pu", "pv"]),
        ("power", 50 + 2 * 20, ["pv"]),
        # One instance for two steps, and 4 ms of the 4 paths × 8 ms that there could be.
        ("tap", 1 / 2 + 4 / 32, ["pu"]),
        # 90 W for an hour, and 80 Mbit/s on two links.
        ("opex", 0.09 + 160 * 0.0036, ["pv"]),
    ],
)
def test_each_objective_has_its_own_best_place(objective, cost, npops):
    placement = proven(diamond(), objective)
    assert (placement.objective, hosts(placement)) == (pytest.approx(cost), npops)


def test_cores_shares_an_instance_while_it_holds_the_steps():
    assert [proven(diamond(mbps=(10,) * n), "cores").objective for n in (1, 2, 3)] == [2, 2, 4]


@pytest.mark.parametrize(
    ("objective", "slack", "figures"),
    [
        ("te-cores", 0, {"te": 0.4, "cores": 4}),
        ("te-cores", 0.39, {"te": 0.4, "cores": 4}),
        ("te-cores", 0.4, {"te": 0.8, "cores": 2}),
        ("cores-te", 0, {"cores": 2, "te": 0.8}),
        ("cores-te", 2, {"cores": 4, "te": 0.4}),
    ],
)
def test_a_second_stage_stays_within_the_slack_of_the_first(objective, slack, figures):
    # Without simple routes, one instance could be reached by two ways.
    stages = proven(diamond(weights={"slack": slack}, simple_route=True), objective).stages
    assert {stage.name: stage.objective for stage in stages} == pytest.approx(figures)


def test_opex_pays_a_penalty_only_where_that_is_cheaper_than_the_fast_way():
    cheap, dear = (proven(diamond(max_delay_ms=4, penalty_per_ms=each), "opex") for each in (0.005, 0.01))
    assert (hosts(cheap), cheap.objective) == (["pv"], pytest.approx(0.09 + 0.576 + 2 * 2 * 0.005))
    assert (hosts(dear), dear.objective) == (["pu"], pytest.approx(0.12 + 0.576))


@pytest.mark.parametrize(("deploy_cost", "npop"), [(0.02, "pv"), (0.04, "pu")])
def test_opex_moves_an_instance_only_if_the_saving_covers_its_deployment(deploy_cost, npop):
    scenario = diamond(function={"deploy_cost": deploy_cost})
    assert hosts(proven(scenario, "opex", proven(scenario, "tap"))) == [npop]


def test_fragmentation_fills_an_npop_where_idle_cpu_costs_more_than_its_power():
    placement = proven(diamond(weights={"fragmentation": 1}, prices={"per_idle_cpu": 1}), "opex")
    assert (hosts(placement), placement.objective) == (["pu"] * 5, pytest.approx(0.2 + 0.576))


def test_opex_compresses_early():
    scenario = diamond(mbps=(40,), function={"ratio": 0.5}, **{"from": "u"}, weights={"energy": 0})
    assert proven(scenario, "opex").objective == pytest.approx(20 * 0.0036)


@pytest.mark.parametrize("first", ["tap", "power"])
@pytest.mark.parametrize("objective", ["cores", "cores-te"])
def test_among_equal_answers_the_running_one_stays(first, objective):
    scenario = diamond(simple_route=True)
    previous = proven(scenario, first)
    placement = proven(scenario, objective, previous)
    assert (placement.instances, placement.chains) == (previous.instances, previous.chains)


def test_literal_refuses_by_name_what_the_equations_lack():
    with pytest.raises(InputError, match="literal can't honour the objective te"):
        solve(diamond(), objective="te", algorithm="literal")
