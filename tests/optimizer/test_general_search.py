"""The search on cases too large to try out: limits, stops, bounds, and quiet re-plans."""

import random
import signal
import time
from dataclasses import replace

import pytest
from featured_cases import featured, shaken
from tiny_scenarios import chain, line, link

from nfvpear import solve
from nfvpear.model.chain import Branch, Pin
from nfvpear.model.scores import score
from nfvpear.optimizer import clock
from nfvpear.optimizer.exact import proof
from nfvpear.optimizer.options import OBJECTIVES, Options
from nfvpear.optimizer.solve import optimize
from nfvpear.research.experiments.workloads import nfv_pear, vnf_op, vnf_pr

FOR_EVER = 600


@pytest.mark.parametrize("seed", range(24))
def test_the_search_alone_is_valid_and_its_floor_is_under_the_optimum(seed, monkeypatch):
    objective, rng = ("pear", "opex", "te", "cores", "tap", "power")[seed % 6], random.Random(seed)
    previous = solve(featured(seed), objective=rng.choice(OBJECTIVES), time_limit=0.2)
    scenario = shaken(featured(seed), rng)
    full = solve(scenario, previous, objective, time_limit=2)
    monkeypatch.setattr(proof, "MOST_VARIABLES", -1)
    alone = solve(scenario, previous, objective, time_limit=0.2)

    assert alone.objective == pytest.approx(score(objective, scenario, alone, previous), abs=1e-6)
    for one, other in ((alone, full), (full, alone)):
        if one.bound is not None and one.route_of.keys() == other.route_of.keys():
            assert one.bound <= other.objective + 1e-5


def test_the_search_opens_the_instances_that_no_single_chain_would_pay_for():
    scenario = vnf_op.batch("internet2", chains=40, load=3)
    seen = []
    options = Options(
        "opex", time_limit=FOR_EVER, on_progress=seen.append, should_stop=lambda: len(seen) > 12
    )
    greedy = solve(scenario, objective="opex", algorithm="viterbi")
    placement = optimize(scenario, None, options)
    assert placement.bound <= placement.objective < greedy.objective
    assert seen[-1].placed == 40


def test_ctrl_c_returns_the_best_so_far():
    def interrupt(progress):
        if progress.placed == 36:
            signal.raise_signal(signal.SIGINT)

    options = Options("te-cores", time_limit=FOR_EVER, on_progress=interrupt)
    placement = optimize(vnf_pr.three_tier(), None, options)
    assert (placement.status, len(placement.chains), len(placement.stages)) == ("feasible", 36, 2)
    assert placement.seconds < FOR_EVER / 10


@pytest.mark.parametrize("options", [{"time_limit": 0.001}, {"time_limit": FOR_EVER, "patience": 0.2}])
def test_it_gives_up_in_time_with_every_chain_answered(options):
    started = time.perf_counter()
    placement = optimize(vnf_pr.three_tier(), None, Options("cores-te", **options))
    assert time.perf_counter() - started < FOR_EVER / 10
    assert (placement.status, len(placement.chains) + len(placement.rejected)) == ("feasible", 36)


def test_patience_does_not_cut_the_first_placement_short():
    scenario = nfv_pear.generate("loose", 0, switches=150, chains=150)
    ticks = iter(range(10**9))
    with pytest.MonkeyPatch.context() as patch:
        # Each look at the clock takes a second, and the chains together need many more than 60.
        patch.setattr(clock, "perf_counter", lambda: next(ticks))
        assert not optimize(scenario, None, Options("cores", time_limit=10**6, patience=60)).rejected


def test_a_proven_answer_is_repeatable():
    scenario = nfv_pear.generate("loose", 0, switches=5, chains=3)
    first, second = (solve(scenario, objective="tap", time_limit=FOR_EVER, seed=5) for _ in range(2))
    assert first.status == "optimal"
    assert replace(first, seconds=0) == replace(second, seconds=0)


def test_a_pinned_and_a_fan_out_chain_among_many_change_nothing_else():
    plain = nfv_pear.generate("loose", 0, switches=150, chains=100)
    previous = solve(plain, algorithm="first-fit", time_limit=FOR_EVER)
    first, second, *others = (chain for chain in plain.chains if chain.id in previous.route_of)
    pinned = replace(first, pin=Pin(tuple(step.npop for step in previous.route_of[first.id].steps)))
    fanned = replace(second, branches=(Branch(first.target),), max_delay_ms=None)
    placement = solve(replace(plain, chains=(pinned, fanned, *others)), previous, time_limit=FOR_EVER)
    assert not placement.rejected
    assert [r.id for r in placement.chains if r != previous.route_of[r.id]] == [fanned.id]
    assert placement.seconds < FOR_EVER / 10


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("objective", ["te", "te-cores", "cores-te"])
def test_chains_without_traffic_have_a_peak_of_nothing(objective):
    scenario = line(
        chain("a", 1, mbps=0),
        npops={f"s{n}": 100 for n in range(1, 11)},
        links=[link(f"s{n}", f"s{n + 1}") for n in range(1, 10)],
    )
    placement = solve(scenario, objective=objective, time_limit=FOR_EVER)
    assert (placement.status, placement.rejected, score("te", scenario, placement)) == ("optimal", (), 0)
