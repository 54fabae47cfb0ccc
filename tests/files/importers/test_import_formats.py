"""SNDlib, Repetita, tables and lists of links, and formats that must not be mistaken for them."""

import re

import pytest
from support.importing import imported, links, said

from nfvpear import InputError, load_scenario
from nfvpear.files.importers.writing import yaml_text

NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  unit = GBITPERSEC
)
NODES (
  Quay ( 0.00 0.00 )  # on the equator
  Mill ( 9.00 0.00 )
  Fort (9.00 1.00)
)
LINKS (
  L1 ( Quay Mill ) 2.50 0.00 7.00 0.00 ( 10.00 99.00 )
  L2 ( Mill Fort ) 0.00 0.00 0.00 0.00 ( 1.00 5.00 4.00 15.00 )
)
DEMANDS (
  D1 ( Quay Fort ) 2 0.25 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( L1 L2 )
  )
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><meta><unit>GBITPERSEC</unit></meta><networkStructure>
<nodes coordinatesType="geographical">
<node id="Quay"><coordinates><x>0</x><y>0</y></coordinates></node>
<node id="Mill"><coordinates><x>9</x><y>0</y></coordinates></node>
<node id="Fort"><coordinates><x>9</x><y>1</y></coordinates></node>
</nodes><links>
<link id="L1"><source>Quay</source><target>Mill</target><routingCost>7</routingCost>
<preInstalledModule><capacity>2.5</capacity><cost>0</cost></preInstalledModule></link>
<link id="L2"><source>Mill</source><target>Fort</target><additionalModules>
<addModule><capacity>1</capacity></addModule><addModule><capacity>4</capacity></addModule>
</additionalModules></link>
</links></networkStructure>
<demands><demand id="D1"><source>Quay</source><target>Fort</target>
<routingUnit>2</routingUnit><demandValue>0.25</demandValue></demand></demands></network>
"""
REPETITA = """NODES 3
label x y
west -3.5 40.5
east 2.25 41.5
lost 0.0 0.0

EDGES 4
label src dest weight bw delay
e0 0 1 5 250000 1500
e1 1 0 5 250000 1500
e2 1 2 5 9000 20
e3 2 1 5 8000 20
"""


def demands(result):
    return [(chain.source, chain.target, chain.bandwidth_mbps) for chain in result.scenario.chains]


@pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])
def test_sndlib(text, tmp_path):
    result = imported(text=text, demands=True)
    assert links(result) == {("Quay", "Mill"): (2500, 5.0038), ("Mill", "Fort"): (4000, 0.556)}
    assert demands(result) == [("Quay", "Fort", 500)]
    assert said(result, "default: bandwidth_mbps is its largest module", "Mill - Fort")
    assert said(result, "left out: routing cost")
    assert said(imported(text=text), "left out: 1 demands", "--demands")
    assert links(imported(text=text, link_mbps=30))["Mill", "Fort"][0] == 30
    (tmp_path / "out.yaml").write_text(yaml_text(result.data))
    assert load_scenario(tmp_path / "out.yaml").coordinates["Fort"].point == (9, 1)
    assert imported(tmp_path / "out.yaml").scenario == result.scenario


def test_a_demand_matrix_replaces_the_networks_own(tmp_path):
    matrix = re.sub(r"  L\d .*\n", "", NATIVE).replace("( Quay Fort ) 2", "( Mill Quay ) 1")
    (tmp_path / "matrix").write_text(matrix)
    assert demands(imported(tmp_path / "matrix", text=XML)) == [("Mill", "Quay", 250)]


def test_repetita(tmp_path):
    (tmp_path / "demands").write_text("DEMANDS 2\nlabel src dest bw\nd0 2 0 1500\nd1 1 1 7\n")
    result = imported(tmp_path / "demands", text=REPETITA)
    assert links(result) == {("west", "east"): (250, 1.5), ("east", "lost"): (8, 0.02)}
    assert demands(result) == [("lost", "west", 1.5)]
    assert {name: at.lat for name, at in result.scenario.coordinates.items()} == {"west": 40.5, "east": 41.5}
    assert said(result, "left out: weight")
    assert not said(result, "parallel")


@pytest.mark.parametrize(
    ("text", "mapped"),
    [
        ("from,to,bandwidth,latency\nx,y,1500,2.5\ny,z,20,4\ny,x,1500,2.5", []),
        ("Links: May\n\nNode A;Node B;Capacity (Gbps);Delay (ms)\nx;y;1,5;2,5\ny;z;0,02;4", []),
        ("# src dst bw delay\nx y 1.5G 2500us\ny   z 20 4", []),
        ("x y {'bw': 1500, 'delay': np.float64(2.5)}\ny z {'bw': 20, 'delay': 4}", []),
        ("% comment\nx y 1500 2.5\ny z 20 4", ["bandwidth=3", "delay=4"]),
        ("x,y,1500,2500\ny,z,20,4000", ["bandwidth=3", "delay=4:us"]),
        (",source,target,bw,delay\n0,x,y,1500,2.5\n1,y,z,20,4", []),
        ("3 2\nx y 1500 2.5\ny z 20 4", ["bandwidth=3", "delay=4"]),
    ],
    ids=range(8),
)
def test_links_as_rows(text, mapped):
    assert links(imported(text=text, map=mapped)) == {("x", "y"): (1500, 2.5), ("y", "z"): (20, 4)}


def test_an_edge_list_of_numbers_is_no_vnf_op_topology():
    assert [*links(imported(text="0 1\n1 2\n2 0\n"))] == [("0", "1"), ("1", "2"), ("2", "0")]
    assert said(imported(text="0 1 7\n1 2 9\n"), "left out: column 3")


@pytest.mark.parametrize("text", ["3 2\n0 1\n1 2\n", "3 2\n0 1 7\n1 2 9\n"])
def test_a_first_line_of_counts_is_no_link(text):
    assert [*links(result := imported(text=text))] == [("0", "1"), ("1", "2")]
    assert said(result, "left out: the first line")


def test_names_in_an_edge_list_may_hold_spaces():
    text = "New York,Boston,{'bw': 10, 'delay': 2}\nBoston,St Louis,{'bw': 5, 'delay': 3}\n"
    assert links(imported(text=text)) == {("New York", "Boston"): (10, 2), ("Boston", "St Louis"): (5, 3)}


def test_links_and_chains_are_told_apart(tmp_path):
    (tmp_path / "links").write_text("from,to,bandwidth\nx,y,100\ny,z,100\n")
    result = imported(tmp_path / "links", text="from,to,bandwidth,through\nx,z,5,nat\n")
    assert (len(links(result)), demands(result)) == (2, [("x", "z", 5)])
    with pytest.raises(InputError, match=r"typed:2: no other source has a link x - z.*'through'"):
        imported(tmp_path / "links", text="from,to,bandwidth\nx,z,5\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Topology: ( 2 Nodes, 1 Edges )\nNodes: ( 2 )\n0 1 1 1 1 -1 RT_NODE",
            "not recognised: it looks like BRITE",
        ),
        ("2 1\n0 500 70\n1 30 900\n0 1 954\n", "not recognised: it looks like Inet"),
        ("0 1 1\n1 0 1\n1 1 0\n", "no format that is recognised"),
        ("?SNDlib native format; type: model; version: 1.0", "typed:1: is an SNDlib model file"),
        (NATIVE.replace("2.50 0.00", "2.50"), "typed:11: 'L1 ( Quay Mill ) 2.50 7.00"),
        (
            NATIVE.replace("( Quay Fort )", "( Quay Frot )"),
            "typed:15: the demand from Quay to Frot names no node",
        ),
        (NATIVE[: NATIVE.index("  L2")], "typed:10: the '(' of LINKS is never closed"),
        (XML.replace(">2.5<", ">lots<"), "typed:8: capacity: must be a number"),
        (REPETITA.replace("EDGES 4", "EDGES 6"), "typed:7: says 6 edges, and 4 follow"),
        (REPETITA.replace("e3 2 1 5", "e3 2 1"), "typed:12: has 5 values"),
        ("from,to,bw\nx,y,-1", "typed:2: bw: must not be negative"),
        ("from,to,bw\nx,,1", "typed:2: target: is empty"),
        ("x y {'bw': print(1)}", "typed:1: \"{'bw': print(1)}\" is no dict"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(text=text)


@pytest.mark.parametrize("text", [NATIVE, XML, REPETITA, "from,to\nx,y", "graph [node [id 0]]"], ids=range(5))
def test_loading_such_a_file_as_a_scenario_points_to_import(text, tmp_path):
    (tmp_path / "net").write_text(text)
    with pytest.raises(InputError, match=re.escape(f"nfvpear import {tmp_path}/net -o")):
        load_scenario(tmp_path / "net")
