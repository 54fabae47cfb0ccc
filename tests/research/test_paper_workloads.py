"""The generators give valid scenarios with the figures that the papers state."""

from statistics import fmean, variance

import pytest

from nfvpear.files.typed import build_scenario
from nfvpear.research.experiments import masrn_day
from nfvpear.research.experiments.workloads import masrn, tap_vnf, vnf_op, vnf_pr
from nfvpear.research.simulation.script import Arrival

GENERATORS = {
    "internet": (lambda seed: vnf_pr.three_tier(seed=seed), 13, 23),
    "vpn": (lambda seed: vnf_pr.three_tier("vpn", "fastpath", seed=seed), 13, 23),
    "internet2": (lambda seed: vnf_op.batch("internet2", seed), 12, 15),
    "campus": (lambda seed: vnf_op.batch("campus", seed), 23, 42),
    "abilene": (lambda seed: tap_vnf.filled(seed=seed), 11, 14),
    "carrier": (lambda seed: masrn.offered(masrn.carrier(), 9, seed), 5 + 5 + 6 + 2 * (1 + 2 + 8), 43),
}


@pytest.mark.parametrize("name", GENERATORS)
def test_each_is_valid_and_seeded(name):
    generate, switches, links = GENERATORS[name]
    scenario = generate(1)
    assert build_scenario(scenario.to_dict()) == scenario == generate(1) != generate(2)
    assert (len(scenario.switches), len(scenario.links)) == (switches, links)


def test_internet_and_vpn_demands_have_the_same_volume():
    volumes = [sum(c.bandwidth_mbps for c in vnf_pr.three_tier(kind).chains) for kind in vnf_pr.DEMANDS]
    assert volumes[0] == pytest.approx(volumes[1], rel=0.06)


def test_tap_profiles():
    assert (fmean(tap_vnf.SKEWED), variance(tap_vnf.SKEWED)) == pytest.approx((0.2, 0.043), abs=1e-4)
    half, full = tap_vnf.filled(profile="IV", occupancy=0.5), tap_vnf.filled(profile="IV")
    assert full.chains[: len(half.chains)] == half.chains
    assert 1000 < sum(step.cpu for chain in full.chains for step in chain.through) <= 1100


def test_one_chain_all_day_needs_one_server_of_sixteen():
    arrivals = [Arrival(-4000, masrn.offered(masrn.carrier(), 1).chains[0], 1e6)]
    always_on, thrifty = (masrn_day.day(masrn.carrier(), arrivals, each) for each in (False, True))
    assert (always_on["watts_idle_1"], thrifty["watts_idle_1"]) == pytest.approx((16_000, 1000))
    assert thrifty["watts_idle_0.3"] == pytest.approx(300 + 700 * 3 / 48)
