"""The real loop on the model of the network, in cases that can be worked out on paper."""

from dataclasses import replace

import pytest
from support.scenarios import chain, line, links

from nfvpear.research.simulation.demand import ALL, DAY_S, Daily, Trace
from nfvpear.research.simulation.report import summarise
from nfvpear.research.simulation.run import Run, Script
from nfvpear.research.simulation.script import Arrival, Failure, random_arrivals, random_failures

SMALL_ONLY = [{"name": "firewall", "delay_ms": 1, "sizes": [{"cpu": 25}]}]
ONE_SMALL = [{"name": "p2", "switch": "s2", "cpu": 25}]
TWO = [{"name": name, "switch": "s2", "cpu": 100, "idle_w": 100, "peak_w": 300} for name in ("p1", "p2")]


def play(scenario, duration_s=100, **script):
    run = Run(scenario, Script(duration_s, time_limit_s=30, **script)).play()
    return summarise(run) | {"kinds": [e["kind"] for e in run.events if e["trigger"] != "start"], "run": run}


def steps(*points):
    return Trace({ALL: points})


def test_a_quiet_hour_costs_what_the_placement_costs():
    functions = [SMALL_ONLY[0] | {"deploy_cost": 7}]
    prices = {"period_s": 60, "per_kwh": 2, "per_mbit_hop": 0.001}
    scenario = line(npops=TWO[:1], functions=functions, prices=prices, control={"interval_s": 60})
    found = play(scenario, 3600)
    assert (found["changes"], found["violations"], found["acceptance"]) == (0, 0, 1)
    assert found["cost"] == pytest.approx(1 + 2)
    assert found["cpu_hours"] == pytest.approx(25)
    assert found["power_w"] == found["peak_power_w"] == pytest.approx(100 + 200 / 4)
    assert found["money"] == pytest.approx(7 + 0.150 * 2 + 10 * 2 * 3600 * 0.001)
    assert not found["power_is_assumed"]


def test_revenue_over_cost_weighs_each_chain_by_its_time():
    local = line(chains=[chain("local", "s2", "s2")]).chains[0]
    found = play(line(), arrivals=[Arrival(10, local, 50)], boot_s=0)
    assert found["revenue"] == pytest.approx(30 + 30 / 2)
    assert found["revenue_over_cost"] == pytest.approx((30 + 30 / 2) / (30 + 10 / 2))


def test_a_surge_is_lost_until_it_is_sampled_and_the_new_instances_are_up():
    found = play(line(functions=SMALL_ONLY), curve=steps((10, 5)), boot_s=3)
    assert found["kinds"] == ["scale-out"]
    assert found["overloaded_chain_s"] == pytest.approx(1 + 3)
    assert found["traffic_lost"] == pytest.approx(4 * 25 / (10 * 10 + 90 * 50))
    assert found["cpu_hours"] * 3600 == pytest.approx(14 * 25 + 86 * 75)


def test_arrivals_are_turned_away_while_the_network_is_full():
    scenario = line(npops=ONE_SMALL)
    arrivals = [Arrival(at, replace(scenario.chains[0], id=f"at{at}"), 25) for at in (10, 20, 30, 40)]
    found = play(scenario, arrivals=arrivals)
    assert found["run"].accepted == {"web", "at10", "at40"}
    assert found["acceptance"] == 3 / 5
    assert found["changes_by_action"] == {"admit": 2, "withdraw": 2}
    assert found["run"].meter.sums["chains"] == pytest.approx(100 + 2 * 25)


def test_blocking_is_erlangs():
    """Two places and one Erlang: (1/2) / (1 + 1 + 1/2) of the arrivals are blocked."""
    scenario = line(npops=ONE_SMALL, control={"interval_s": 3600, "algorithm": "first-fit"})
    arrivals = list(random_arrivals(scenario, 60, 60, 6 * 3600, seed=0))
    found = play(replace(scenario, chains=()), 6 * 3600, arrivals=arrivals, boot_s=0)
    assert len(arrivals) == pytest.approx(360, rel=0.15)
    assert found["acceptance"] == pytest.approx(0.8, abs=0.06)


def test_a_dead_instance_is_replaced():
    found = play(line(), failures=[Failure(10, "instance", "firewall")], boot_s=2)
    assert (found["kinds"], found["violations"]) == (["repair"], 1)
    assert found["down_chain_s"] == pytest.approx(0.5 + 2)


def test_a_chain_leaves_a_failed_npop():
    home = play(line(npops=TWO))["run"].events[0]["changes"][0]["detail"].split()[-1]
    found = play(line(npops=TWO), failures=[Failure(10, "npop", home, 50)], boot_s=2)
    assert found["down_chain_s"] == pytest.approx(0.5 + 2)
    assert found["kinds"] == ["failover", "recovery"]


def test_a_chain_goes_round_a_failed_link():
    ring = line(switches=["s1", "s2", "s3", "s4"], links=links("s1", "s2", "s3") + links("s1", "s4", "s2"))
    found = play(ring, failures=[Failure(10, "link", "s1/s2")])
    assert found["down_chain_s"] == pytest.approx(0.5)
    assert found["changes_by_action"] == {"reroute": 1}


def test_a_chain_with_no_way_left_is_down_until_the_last_of_two_failures_ends():
    failures = [Failure(10, "link", "s1/s2", 30), Failure(20, "link", "s1/s2", 40)]
    found = play(line(), failures=failures, boot_s=1)
    assert found["down_chain_s"] == pytest.approx(50 + 0.5 + 1)
    assert found["traffic_lost"] == pytest.approx(0.515)
    assert found["violations"] == 1
    assert {"degraded", "restored"} <= set(found["kinds"])


def test_an_npop_that_fails_while_an_instance_starts_on_it():
    failures = [Failure(12, "npop", "p2", 20)]
    found = play(line(functions=SMALL_ONLY), curve=steps((10, 5)), failures=failures, boot_s=3)
    assert "failed" in found["kinds"]
    assert found["run"].meter.timeline[-1]["lost_mbps"] == 0


def test_a_full_link_passes_its_bandwidth():
    scenario = line(links=links("s1", "s2", "s3", bandwidth_mbps=20), chains=[chain(cpu=1)])
    assert play(scenario, curve=steps((0, 4)))["traffic_lost"] == pytest.approx(0.5)


def test_delay_follows_the_traffic():
    functions = [SMALL_ONLY[0] | {"delay_pieces": [{"ms_per_mbps": 0.1}], "max_instances": 1}]
    scenario = line(functions=functions, chains=[chain(cpu=1, max_delay_ms=4)])
    assert play(scenario, curve=steps((30, 3), (50, 1)))["late_chain_s"] == pytest.approx(20)


def test_only_the_branch_that_is_cut_loses_its_traffic():
    fork = chain(branches=[{"to": "s4", "share": 0.25}])
    scenario = line(
        switches=["s1", "s2", "s3", "s4"], links=links("s1", "s2", "s3") + links("s2", "s4"), chains=[fork]
    )
    found = play(scenario, 1, failures=[Failure(0.5, "link", "s2/s4")])
    assert found["traffic_lost"] == pytest.approx(0.25 / 2)


def test_a_paused_chain_offers_nothing():
    assert play(line(chains=[chain(paused=True)]), curve=steps((0, 9)))["kinds"] == []


def test_the_daily_curve():
    assert [Daily(1, 3).level(DAY_S * part) for part in (0, 0.25, 0.5, 1)] == pytest.approx([1, 2, 3, 1])


def test_a_seed_decides_the_whole_run():
    def timeline(seed):
        scenario = line(npops=TWO)
        arrivals, failures = (
            list(each(scenario, 200, 10, 60, seed)) for each in (random_arrivals, random_failures)
        )
        return play(scenario, 60, noise=0.1, arrivals=arrivals, failures=failures, seed=seed)[
            "run"
        ].meter.timeline

    assert timeline(1) == timeline(1) != timeline(2)


@pytest.mark.parametrize("algorithm", ["auto", "masrn"])
def test_under_power_the_loop_switches_npops_on_and_off(algorithm):
    control = {"objective": "power", "algorithm": algorithm}
    scenario = line(
        npops=TWO, functions=[{"name": "firewall"}], chains=[chain(), chain("other")], control=control
    )
    found = play(scenario, curve=steps((20, 6), (50, 1)))
    timeline = found["run"].meter.timeline
    assert [timeline[at]["npops_on"] for at in (15, 45, 95)] == [1, 2, 1]
    assert timeline[45]["lost_mbps"] == 0
    assert "consolidate" in found["kinds"]
    assert any("switched on" in event["reason"] for event in found["run"].events)


@pytest.mark.parametrize(
    ("objective", "algorithm"),
    [
        *((name, "auto") for name in ("opex", "te", "cores", "te-cores", "cores-te", "tap")),
        *(("pear", name) for name in ("literal", "tap-vnf", "first-fit", "best-fit", "worst-fit")),
        ("opex", "viterbi"),
        ("cores", "masrn"),
    ],
)
def test_every_objective_and_algorithm_scales_out_and_back(objective, algorithm):
    prices = {"period_s": 60, "per_kwh": 2, "per_mbit_hop": 0.001}
    control = {"objective": objective, "algorithm": algorithm}
    scenario = line(npops=TWO, functions=SMALL_ONLY, prices=prices, control=control)
    timeline = play(scenario, 45, curve=steps((10, 4), (25, 1)))["run"].meter.timeline
    assert [timeline[at]["cpu_allocated"] for at in (5, 20, 44)] == [25, 75, 25]


def daily_spike(forecast):
    """Four seasons of 100 s, each with 20 s of five times the load."""
    spikes = steps(*(point for n in range(4) for point in ((100 * n + 50, 5), (100 * n + 70, 1))))
    return play(line(functions=SMALL_ONLY, control={"forecast": forecast}), 400, curve=spikes, boot_s=3)


def test_a_seasonal_forecast_meets_every_spike_but_the_first():
    assert daily_spike(None)["overloaded_chain_s"] == pytest.approx(4 * (1 + 3))
    found = daily_spike({"horizon_s": 10, "season_s": 100})
    assert found["overloaded_chain_s"] == pytest.approx(1 + 3)
    assert found["run"].meter.timeline[-1]["cpu_allocated"] == 25
    foreseen = [event["time_s"] for event in found["run"].events if "is expected to reach" in event["reason"]]
    assert [at // 10 for at in foreseen if at > 100] == [14, 24, 34]


@pytest.mark.parametrize("size", [{"cpu": 25}, {"cpu": 25, "mbps": 25}])
def test_a_trend_forecast_keeps_ahead_of_a_ramp(size):
    ramp = steps(*((at, at / 20) for at in range(100)))

    def lost(forecast):
        chains = [chain(cpu=0 if "mbps" in size else 10)]
        scenario = line(
            functions=[{"name": "firewall", "sizes": [size]}], chains=chains, control={"forecast": forecast}
        )
        return play(scenario, 100, curve=ramp, boot_s=12)["traffic_lost"]

    assert lost({"horizon_s": 30}) == 0 < lost(None)
