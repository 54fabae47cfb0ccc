"""Topology text, graphs, TopoHub and Mininet."""

import re

import pytest
from mininet.topo import Topo
from support.importing import imported, links, said, sample

import nfvpear
from nfvpear import InputError
from nfvpear.files.importers.units import mbps_in_label


def test_topology_text_keeps_its_ports():
    result = imported("campus.txt")
    scenario = result.scenario
    assert {link.between: link.ports for link in scenario.links} == {
        ("s1", "s2"): (9, 7),
        ("s2", "s4"): (8, 6),
    }
    assert [(h.name, h.switch, h.port, h.ip) for h in scenario.hosts] == [
        ("h1", "s1", 5, "10.0.0.1"),
        ("h4", "s4", 1, "10.0.0.4"),
    ]
    assert [(p.name, p.switch, p.port, p.ssh.host) for p in scenario.npops] == [
        ("p21", "s2", 2, "192.0.2.21")
    ]
    assert scenario.datapath_ids == {"s1": 1, "s2": 2, "s4": 4}
    assert [*scenario.function_named] == ["firewall", "load-balancer", "shaper"]
    assert said(result, "default: bandwidth_mbps is 10000", "every link")
    assert said(result, "left out", "s2-eth3:p21-eth1")


def test_nodes_with_any_names_are_told_apart_by_their_wiring():
    text = "LINK: top-a-eth1:web-eth0 top-a-eth2:box-eth0 top-a-eth3 : box-eth1 top-a-eth4:spine-eth1"
    scenario = imported(text=text).scenario
    assert (scenario.switches, [*scenario.host_named], [*scenario.npop_named]) == (
        ("top-a", "spine"),
        ["web"],
        ["box"],
    )


@pytest.mark.parametrize("name", ["coast.gml", "coast.graphml"])
def test_a_zoo_graph(name):
    result = imported(name)
    # A degree of the equator is 111.195 km.
    assert links(result) == {
        ("Null Island", "East-West"): (3500, 5.0038),
        ("East-West", "None-2"): (622.08, 1.6679),
        ("None-2", "None-3"): (622.08, 1.6679),
        ("São Tomé", "East-West"): (200, 1.6679),
    }
    assert len(result.scenario.npops) == 5
    assert said(result, "coordinates are missing", "East-West - None-2, None-2 - None-3")
    assert said(result, "no speed is given", "link None-2 - None-3")
    assert said(result, "parallel links", "Null Island - East-West")
    assert said(result, "left out: a link from a switch to itself: São Tomé")


def test_the_two_directions_of_a_directed_graph_are_one_link():
    edges = 'edge [source 0 target 1 bw 40 delay "250us"] edge [source 1 target 0 bw 40]'
    assert links(imported(text=f"graph [directed 1 node [id 0] node [id 1] {edges}]")) == {
        ("n0", "n1"): (40, 0.25)
    }


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        ("45 Mbps DS-3", 45),
        ("1-20Gbps", 1000),
        ("10GE", 10_000),
        ("STM-4x2", 1244.16),
        ("9600 bit/s", 0.0096),
        ("leased T1", 1.544),
        ("Opened 2007-2008", None),
        ("3 Matrices", None),
    ],
)
def test_speeds_in_words(label, mbps):
    assert mbps_in_label(label) == mbps


def test_an_xml_entity_is_refused_and_never_read(tmp_path):
    (tmp_path / "private").write_text("contents")
    for value in ('"Isle"', f'SYSTEM "file://{tmp_path}/private"'):
        text = sample("coast.graphml").replace("<graphml ", f"<!DOCTYPE g [<!ENTITY x {value}>]><graphml ")
        with pytest.raises(InputError, match="typed:2: the XML entity 'x' is refused"):
            imported(text=text.replace("Null Island", "&x;"))


def test_topohub_gives_delay_from_distance_and_no_chains_unless_asked():
    result = imported("TopoZoo/abilene")
    assert (len(result.scenario.switches), len(result.scenario.links)) == (11, 14)
    assert links(result)["New York", "Chicago"][1] == pytest.approx(1146 / 200, abs=0.01)
    assert said(imported("sndlib/polska"), "left out: 66 demands", "--demands")


def test_demands_become_chains_that_fit():
    choices = {
        "top": 3,
        "demand_scale": 0.5,
        "through": ["Firewall", "IDS"],
        "npops": ["warsaw"],
        "hosts": True,
    }
    scenario = imported("sndlib/polska", demands=True, **choices).scenario
    assert [chain.bandwidth_mbps for chain in scenario.chains] == [99, 99, 99]
    assert (scenario.chains[0].source, scenario.chains[0].target) == ("h-Gdansk", "h-Bialystok")
    assert ([*scenario.function_named], [*scenario.npop_named]) == (["firewall", "ids"], ["p-Warsaw"])
    assert not nfvpear.solve(scenario).rejected


def test_a_mininet_topo():
    topo = Topo()
    left, right = topo.addSwitch("s7"), topo.addSwitch("right", dpid="00000000000000ab")
    topo.addLink(left, right, port1=4, port2=9, bw=25, delay="500us", loss=1)
    topo.addLink(topo.addHost("h1", ip="10.1.0.5/24", mac="02:00:00:00:00:05"), left, port2=2)
    topo.addLink(right, topo.addHost("h2"), port1=3)
    topo.addLink(topo.addHost("p", npop={"cpu": 150}), right, port2=1)
    chain = {"id": "c", "from": "h1", "to": "h2", "bandwidth_mbps": 5, "through": ["firewall"]}
    scenario = nfvpear.from_mininet(topo, chains=[chain])
    link = scenario.links[0]
    assert (link.between, link.ports, link.bandwidth_mbps, link.delay_ms) == (
        ("s7", "right"),
        (4, 9),
        25,
        0.5,
    )
    assert {h.name: (h.ip, h.port) for h in scenario.hosts} == {"h1": ("10.1.0.5", 2), "h2": ("10.0.0.2", 3)}
    assert (scenario.datapath_ids, scenario.npops[0].cpu) == ({"s7": 7, "right": 0xAB}, 150)
    assert not nfvpear.solve(scenario).rejected


def test_a_mininet_script_is_run_only_on_request(tmp_path):
    script, trace = tmp_path / "custom.py", tmp_path / "ran"
    script.write_text(
        "from mininet.topo import LinearTopo\ntopos = {'row': LinearTopo}\n"
        f"open({str(trace)!r}, 'w').close()"
    )
    with pytest.raises(InputError, match="--run-script"):
        imported(script)
    assert not trace.exists()
    assert imported(script, run_script=True, topo="row,3").scenario.switches == ("s1", "s2", "s3")
    with pytest.raises(InputError, match="did you mean 'row'"):
        imported(script, run_script=True, topo="rows")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "link: s1-eth1:h1-eth0\nlnik: s1-eth2:h2-eth0",
            "typed:2: 'lnik: s1-eth2:h2-eth0' starts with neither",
        ),
        (
            "link: s1-eth1:h1-eth0\nlink: s1-eth1:h2-eth0",
            "typed:2: s1-eth1:h2-eth0 disagrees with s1-eth1:h1-eth0",
        ),
        ("link: s1-eth1:h1-eth0 s1-eth2", "typed:1: 's1-eth2' is not a pair"),
        (
            "link: s1-eth1:p11-eth0\npop: p12-192.0.2.1",
            "typed:2: no link leads to the N-PoP 'p12' (did you mean 'p11'",
        ),
        ("link: h1-eth0:h2-eth0", "has no switch at either end"),
        ("graph [\nnode [id 1]\nnode [id 1]]", "typed:3: 'node 1' repeats (see typed:2)"),
        ("graph [node [id 1]\nedge [source 1 target 2]]", "typed:2: an edge's target '2' is no node's id"),
        (
            "graph [node [id 1]\negde [source 1 target 1]]",
            "typed:2: 'egde' is no known key (did you mean 'edge'?)",
        ),
        ("graph [\nnode [id 1", "typed:2: not GML: the '[' of node is never closed"),
        ("graph [node [id 1 Latitude 91 Longitude 0]]", "no place on Earth"),
        ("graph [" + "a [" * 1000, "nested too deeply"),
        ("<graphml>" + "<a>" * 1000, "nested too deeply"),
        ("<graphml>\n<graph></graphml>", "typed:2: not XML: mismatched tag"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "<hyperedge> can't be read"),
        ("<html/>", "not <graphml>"),
        ("Dear reader", "in no format that is recognised"),
    ],
    ids=range(16),
)
def test_a_bad_network_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(text=text)
