"""What a graph states is read, mapped or reported, in every format."""

import re

import networkx
import pytest
from support.importing import imported, links, said

from nfvpear import InputError
from nfvpear.files.importers.units import mbps_in_label


def gml(edge="", one="", other=""):
    return (
        f'graph [ node [id 0 label "a" {one}] node [id 1 label "b" {other}] edge [source 0 target 1 {edge}] ]'
    )


def cpus(result):
    return {npop.switch: npop.cpu for npop in result.scenario.npops}


def places(result):
    return result.scenario.to_dict().get("coordinates")


@pytest.mark.parametrize(
    "write",
    [
        lambda graph: "\n".join(networkx.generate_gml(graph)),
        lambda graph: "\n".join(networkx.generate_graphml(graph)),
        lambda graph: (
            repr(networkx.node_link_data(graph, edges="edges")).replace("'", '"').replace("False", "false")
        ),
    ],
    ids=["gml", "graphml", "node-link"],
)
def test_stated_values_are_read_and_every_other_attribute_is_listed(write):
    graph, others = networkx.Graph(owner="us"), {f"extra{n}": n for n in range(8)}
    graph.add_node("a", NodeCap=6, x=1.0, y=2.0, **others)
    graph.add_node("b", NodeCap=0, x=3.0, y=-4.0)
    graph.add_edge("a", "b", LinkFwdCap=70, LinkBkwdCap=50, LinkDelay=9, LinkLabel="OC-3")
    result = imported(text=write(graph))
    assert (links(result), cpus(result)) == ({("a", "b"): (50, 9)}, {"a": 6})
    assert places(result) == {"a": {"x": 1, "y": 2}, "b": {"x": 3, "y": -4}}
    assert said(result, f"left out: {', '.join(others)} (attributes of nodes")
    assert said(result, "left out: LinkLabel (attributes of links")
    assert said(result, "left out: owner")
    assert said(result, "the lower bandwidth", "a - b")
    assert said(result, "no N-PoP", ": b")
    assert said(result, "LinkFwdCap is taken as Mbit/s")


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("bandwidth_gbps 2.5 latency_us 300", (2500, 0.3)),
        ('capacity_kbps "3 Mbps" distance 1000', (3, 5)),
        ("bw 5 LinkSpeedRaw 1e9 delay 0", (5, 0)),
        ('LinkLabel "2.5Gx3" LinkSpeedRaw 2.5e9', (7500, 1)),
        ('LinkLabel "2x1G" LinkSpeedRaw 2e9', (2000, 1)),
        ('speed "fast" LinkLabel "T1"', (1.544, 1)),
    ],
)
def test_names_and_units(edge, expected):
    assert links(imported(text=gml(edge))) == {("a", "b"): expected}


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        ("1GEx2", 2000),
        ("2 x OC-3", 311.04),
        ("4xE1", 8.192),
        ("Max 10G", 1e4),
        ("Flex 10 Gbps", 1e4),
        ("OC-3 Phoenix 2", 155.52),
    ],
)
def test_bundles_in_words(label, mbps):
    assert mbps_in_label(label) == mbps


def test_a_link_that_carries_nothing_gets_no_default():
    result = imported(text=gml("bw 0"))
    assert not links(result)
    assert said(result, "left out: links whose bandwidth is 0: a - b")


def test_a_flag_maps_other_attributes():
    text = gml("pipe 8000 bw 1 lag 0.002", 'slots 4 ram 16 city "Oslo"', 'slots 2 ram 8 city "Bergen"')
    mapped = ["bandwidth=Pipe:kbps", "delay_ms=lag:s", "cpu=slots", "resources.memory=ram", "name=city"]
    result = imported(text=text, map=mapped)
    assert (links(result), cpus(result)) == ({("Oslo", "Bergen"): (8, 2)}, {"Oslo": 4, "Bergen": 2})
    assert result.scenario.npops[0].resources == {"memory": 16}
    assert said(result, "left out: bw (")


def test_chosen_npops_keep_their_stated_cpu():
    assert cpus(imported(text=gml("", "cpu 30", "cpu 40"), npops=["b"], npop_cpu=7)) == {"b": 40}


@pytest.mark.parametrize(
    ("mapped", "message"),
    [
        ("pipe", "is not KEY=ATTRIBUTE"),
        ("bandwith=pipe", "did you mean 'bandwidth'"),
        ("bandwidth=pipes", "no source's links have the attribute 'pipes' (did you mean 'pipe'?)"),
        ("bandwidth=pipe:ms", "'ms' is no unit of bandwidth"),
        ("cpu=kind", "typed:1: kind: must be a number, not 'big'"),
    ],
)
def test_a_bad_mapping_is_refused(mapped, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(text=gml("pipe 1", 'kind "big"'), map=[mapped])


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("Latitude 60 Longitude 10", "", {"a": {"lat": 60, "lon": 10}}),
        ("pos 0.5 pos 0.5", "pos 0.25 pos 1", {"a": {"x": 0.5, "y": 0.5}, "b": {"x": 0.25, "y": 1}}),
        ("graphics [x 1 y 2]", "graphics [x 1 y 9]", {"a": {"x": 1, "y": -2}, "b": {"x": 1, "y": -9}}),
        ('pos "left"', 'pos "right"', None),
    ],
)
def test_coordinates_are_kept(one, other, expected):
    assert places(imported(text=gml("", one, other))) == expected


def test_topohub_has_degrees_for_real_networks_alone():
    assert places(imported("topozoo/Abilene"))["Seattle"] == pytest.approx(
        {"lat": 47.6, "lon": -122.3}, abs=0.1
    )
    assert set(places(imported("gabriel/25/0"))["R0"]) == {"x", "y"}
