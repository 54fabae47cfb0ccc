"""Each paper's own rule, on cases worked out on paper."""

from dataclasses import replace
from itertools import islice, pairwise

import networkx as nx
import pytest
from support.diamond import PRICES, chain, diamond, placed, route

from nfvpear import check, solve
from nfvpear.files.typed import build_scenario
from nfvpear.model.scores import consolidation, score
from nfvpear.model.usage import Usage
from nfvpear.optimizer.baselines import POLICIES
from nfvpear.optimizer.baselines.consolidation import consolidate, deconsolidate
from nfvpear.optimizer.baselines.placer import Placer
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.problem import Problem
from nfvpear.research.experiments.workloads import masrn, tap_vnf, vnf_op


def npops(placement):
    """Of each chain's steps, as one word a chain."""
    return " ".join("".join(step.npop for step in route.all_steps) for route in placement.chains)


def row(*chains, cpus=(6, 10, 4)):
    """a - b - c - d, 1 ms a link, with N-PoPs A, B and C."""
    return build_scenario(
        {
            "switches": list("abcd"),
            "links": [
                {"between": list(pair), "bandwidth_mbps": 100, "delay_ms": 1} for pair in pairwise("abcd")
            ],
            "npops": [
                {"name": at.upper(), "switch": at, "cpu": cpu} for at, cpu in zip("abc", cpus, strict=True)
            ],
            "functions": [{"name": "f"}, {"name": "g"}],
            "chains": list(chains),
        }
    )


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [("first-fit", "A A B"), ("best-fit", "C A A"), ("worst-fit", "B B A"), ("tap-vnf", "B B B")],
)
def test_the_rule_on_a_path(algorithm, expected):
    assert npops(solve(row(*(chain(name, cpu=3) for name in "xyz")), algorithm=algorithm)) == expected


def test_tap_vnf_pays_for_going_back_and_follows_the_path_when_that_is_too_slow():
    first = chain("x", "fg", cpu=5)
    assert solve(row(first), algorithm="tap-vnf").chains[0].paths == (("a", "b"), ("b", "a"), tuple("abcd"))
    assert npops(solve(row(first | {"max_delay_ms": 4}), algorithm="tap-vnf")) == "BB"


def test_tap_vnf_takes_the_next_path_when_the_shortest_is_full_and_that_is_in_time():
    chains = [chain(name, cpu=10, max_delay_ms=bound) for name, bound in (("x", 9), ("y", 3), ("z", 4))]
    placement = solve(diamond(*chains), objective="tap", algorithm="tap-vnf")
    assert npops(placement) == "B C"
    assert placement.rejected[0].reason.startswith("tap-vnf finds no place for it: step 0 needs 10 cpu of f")
    assert placement.objective == pytest.approx(2 / 3 + (2 + 4) / (6 * 6))


def test_tap_vnf_needs_fewer_instances_than_the_fits():
    scenario = tap_vnf.filled(occupancy=0.8)
    tap, *fits = (
        consolidation(Usage(scenario, solve(scenario, algorithm=name)))
        for name in ("tap-vnf", "first-fit", "best-fit", "worst-fit")
    )
    assert tap < min(0.4, *fits)


def test_paths_come_shortest_first():
    scenario = tap_vnf.filled("atlanta")
    graph = nx.Graph([(*link.between, {"weight": link.delay_ms}) for link in scenario.links])
    problem = Problem(scenario, None, Options(), Clock(600))
    walk, link = POLICIES["tap-vnf"](Placer(problem), Costs()), problem.add(scenario.chains[0]).first.links[0]
    for number, target in enumerate(scenario.switches):
        expected = islice(nx.shortest_simple_paths(graph, scenario.switches[0], target, "weight"), 16)
        found = list(islice(walk.shortest_first(link, 0, number), 16))
        assert len(set(found)) == len(found)
        assert list(map(problem.topology.delay_of, found)) == pytest.approx(
            [nx.path_weight(graph, path, "weight") for path in expected]
        )


def test_viterbi_looks_past_the_cheapest_first_step():
    """f alone is cheapest on B, but g runs only on C: one N-PoP and two hops in place of two and four."""
    scenario = diamond(chain(through="fg"), g={"only_on": ["C"]}, b={"idle_w": 50, "peak_w": 150})
    placement = solve(scenario, objective="opex", algorithm="viterbi")
    assert (npops(placement), placement.objective) == ("CC", pytest.approx(0.12 * 2 + 20 * 0.36))


@pytest.mark.parametrize(("mbps", "expected"), [(1, "C C"), (20, "C B")])
def test_viterbi_weighs_a_detour_against_a_new_instance(mbps, expected):
    """By C, y pays 0.36 a Mbit/s for each of 2 more hops. On B it pays 5 + 0.24."""
    f = {"deploy_cost": 5, "sizes": [{"cpu": 2}]}
    scenario = diamond(chain(to="c"), chain("y", mbps=mbps, to="b"), f=f)
    assert npops(solve(scenario, objective="opex", algorithm="viterbi")) == expected


def test_viterbi_divides_a_soft_bound_among_its_stages():
    """By C the chain is in time, but its first stage takes 2 ms of an allowance of 1."""
    soft = chain(to="c", max_delay_ms=2, penalty_per_ms=10)
    prices = PRICES | {"per_mbit_hop": 0}
    scenario = diamond(soft, b={"switch": "a", "idle_w": 101, "peak_w": 201}, prices=prices)
    assert npops(solve(scenario, objective="opex", algorithm="viterbi")) == "C"
    halfway = diamond(soft | {"to": "d"}, c={"switch": "d", "idle_w": 0, "peak_w": 0}, prices=prices)
    assert npops(solve(halfway, objective="opex", algorithm="viterbi")) == "B"


def test_viterbi_asks_one_of_several_empty_npops_and_chooses_as_if_it_asked_all():
    scenario = vnf_op.batch("campus", chains=25)
    alike = [replace(p, idle_w=80 + n, peak_w=900 + 7 * n) for n, p in enumerate(scenario.npops)]
    # No instance can use so little more cpu, but it tells the N-PoPs apart.
    unlike = [replace(p, cpu=p.cpu + n * 1e-6) for n, p in enumerate(alike)]
    one, other = (
        solve(replace(scenario, npops=tuple(each)), objective="opex", algorithm="viterbi")
        for each in (alike, unlike)
    )
    assert (npops(one), one.objective) == (npops(other), pytest.approx(other.objective, rel=1e-4))


def test_masrn_sizes_one_instance_in_whole_cores():
    """Each chain needs 12e6 / 12000 x 0.0007 = 0.7 cores."""
    chains = [chain(name, cpu=0, mbps=12) for name in "xyz"]
    f = {"seconds_per_packet": 0.0007, "only_on": ["B"]}
    three = solve(diamond(*chains, f=f), algorithm="masrn")
    assert [instance.cpu for instance in three.instances] == [3]
    assert [
        instance.cpu for instance in solve(diamond(*chains[:2], f=f), three, algorithm="masrn").instances
    ] == [2]


def test_masrn_spreads_the_load_unless_it_is_to_save_power():
    scenario = diamond(*(chain(name, cpu=4) for name in "xyz"))
    assert npops(solve(scenario, algorithm="masrn")) == "B C B"
    assert npops(solve(scenario, objective="power", algorithm="masrn")) == "B B C"


def test_masrn_fills_the_paper_s_servers_evenly():
    scenario = masrn.offered(masrn.carrier(4), 80)
    placement = solve(scenario, objective="cores", algorithm="masrn")
    taken = Usage(scenario, placement).npop_cpu.values()
    assert (placement.rejected, len(taken)) == ((), 16)
    assert max(taken) - min(taken) <= 2


SPREAD = placed(route("ab fB3 bd"), route("ac fC3 cd", "y"))


def quiet_night(cpu=3, **keys):
    return diamond(chain(cpu=3, mbps=5, **keys), chain("y", cpu=3, mbps=20), c={"cpu": 3 + cpu})


def test_consolidation_empties_the_npop_with_the_least_traffic_a_watt_and_can_be_undone():
    scenario = quiet_night()
    packed = consolidate(scenario, SPREAD)
    assert (npops(packed), score("power", scenario, packed), check(scenario, packed)) == ("C C", 200, [])
    assert consolidate(scenario, packed) is packed
    assert npops(deconsolidate(scenario, packed, SPREAD)) == "B C"
    assert deconsolidate(scenario, packed, SPREAD, above=1) is packed


@pytest.mark.parametrize(
    ("scenario", "held"),
    [
        (quiet_night(cpu=2), ()),
        (quiet_night(max_delay_ms=3), ()),
        (quiet_night(frozen=True), ()),
        (quiet_night(pin={"npops": ["B"]}), ()),
        (quiet_night(), {"fB3"}),
    ],
)
def test_consolidation_turns_to_the_next_npop_when_the_first_can_t_be_emptied(scenario, held):
    assert npops(consolidate(scenario, SPREAD, held)) == "B B"


def test_consolidation_moves_nothing_where_that_draws_more():
    scenario = replace(quiet_night(), npops=diamond(b={"idle_w": 0}, c={"idle_w": 0}).npops)
    assert consolidate(scenario, SPREAD) is SPREAD
