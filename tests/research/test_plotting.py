import math
from itertools import combinations

import pytest
from support.scenarios import chain, line, links, placement, placement_data

from nfvpear import InputError
from nfvpear.files.typed import build_placement
from nfvpear.network import layout
from nfvpear.research.experiments.workloads import nfv_pear
from nfvpear.research.plotting.placement import draw, plot_placement

LEAVES = [f"leaf{k}" for k in range(30)]
NETWORKS = {
    "one switch": lambda: line(switches=["s2"], links=[], hosts=[], chains=[]),
    "in pieces": lambda: line(switches=["s1", "s2", "s3", "alone"], links=links("s1", "s2")),
    "star": lambda: line(
        switches=["s1", "s2", "s3", *LEAVES], links=[link for leaf in LEAVES for link in links("s2", leaf)]
    ),
    "crowded": lambda: line(hosts=[{"name": leaf, "switch": "s1"} for leaf in LEAVES], chains=[]),
    "dense": lambda: nfv_pear.generate("loose", 1),
    "mesh": lambda: nfv_pear.generate("mesh", 1),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_nothing_overlaps_and_the_picture_is_always_the_same(name):
    found = layout.lay_out(NETWORKS[name]())
    assert found == layout.lay_out(NETWORKS[name]())
    assert all(math.dist(*pair) >= layout.GAP for pair in combinations(found.switches.values(), 2))
    points = [*found.switches.values(), *found.hosts.values(), *found.npops.values()]
    assert all(math.dist(*pair) > 0.1 for pair in combinations(points, 2))


def test_a_network_too_large_to_arrange_is_still_spread_out(monkeypatch):
    monkeypatch.setattr(layout, "MOST_ARRANGED", 10)
    switches = layout.lay_out(NETWORKS["mesh"]()).switches
    assert min(math.dist(*pair) for pair in combinations(switches.values(), 2)) >= 0.99 * layout.GAP


@pytest.mark.parametrize(("name", "start"), [("p.png", b"\x89PNG"), ("p.SVG", b"<?xml"), ("p.pdf", b"%PDF")])
def test_the_suffix_picks_the_format(tmp_path, name, start):
    plot_placement(line(), placement(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(("name", "words"), [("p.txt", "must end in"), ("gone/p.png", "no folder")])
def test_a_file_that_cannot_be_written(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        plot_placement(line(), placement(), tmp_path / name)


def test_the_picture_has_routes_loads_and_rejections(tmp_path):
    fan = chain(r"$\bad{$", to=["h3", "h2"], bandwidth_mbps=800)
    hosts = [{"name": f"h{k}", "switch": f"s{k}"} for k in (1, 2, 3)]
    scenario = line(hosts=hosts, chains=[fan, chain("slow", max_delay_ms=1)])
    placed = placement_data() | {"rejected": [{"id": "slow", "reason": "too far"}]}
    placed["chains"][0] |= {"id": fan["id"], "branches": [{"steps": [], "paths": [["s2"]]}]}
    figure = draw(scenario, build_placement(placed))
    figure.savefig(tmp_path / "p.svg")
    assert {"80%", "40%", "p2 25%\nfirewall"} <= {text.get_text() for text in figure.axes[0].texts}
    legend = [text.get_text() for text in figure.legends[0].texts]
    assert legend[:2] == [r"\$\bad{\$: h1 → p2 → h3, h2", "rejected: slow"]
    at = layout.lay_out(scenario)
    roads = {frozenset(map(tuple, ends.tolist())) for ends in figure.axes[0].collections[-1].get_segments()}
    assert len(roads) == 6
    assert {at.npops["p2"], at.switches["s2"]} in roads
    assert {at.hosts["h2"], at.switches["s2"]} in roads
