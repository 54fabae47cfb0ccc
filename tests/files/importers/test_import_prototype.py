"""The NFV-PEAR prototype's JSON, and VNF-OP's files."""

import json
import re
from dataclasses import replace
from itertools import pairwise, permutations
from pathlib import Path

import pytest
from support.importing import imported, links, said, sample

import nfvpear
from nfvpear import InputError
from nfvpear.files.importers.prototype_placement import prototype_placement
from nfvpear.model.scenario import Pin

SHARED = Path(__file__).parents[4] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the earlier tools' own files are not here")
PROTOTYPE = ("infra.json", "catalogue.json", "placement.json")
VNF_OP = ("op-topology", "op-middleboxes", "op-traffic")


def sfc(nodes, *edges):
    """Nodes are (id, location) or (id, location, nfid), and edges (source, target, location...)."""
    rows = [
        {"id": key, "location": at, "type": "network-function" if nfid else "end-point"}
        | ({"nfid": nfid[0]} if nfid else {})
        for key, at, *nfid in nodes
    ]
    hops = [
        {"source": a, "target": b, "position": [{"source": u, "target": v} for u, v in pairwise(walk)]}
        for a, b, *walk in edges
    ]
    return json.dumps({"sfc": [{"id": 0, "nodes": rows, "links": hops}]})


def test_infrastructure_catalogue_and_placement_in_any_order():
    result = imported(*PROTOTYPE)
    scenario, chain = result.scenario, result.scenario.chains[0]
    assert links(result) == {("s1", "s2"): (4000, 2.5), ("s2", "s3"): (500, 3), ("s2", "s4"): (700, 4)}
    assert {p.name: (p.cpu, p.resources["memory"]) for p in scenario.npops} == {
        "p21": (800, 2048),
        "p22": (800, 2048),
        "p31": (600, 1024),
    }
    assert [(size.cpu, size.resources) for size in scenario.function_named["shaper"].sizes] == [
        (100, {"memory": 64}),
        (50, {"memory": 64}),
    ]
    assert (chain.source, chain.targets, chain.branches[0].after) == ("h1", ("h4", "h3"), 2)
    assert [step.function for step in chain.all_steps] == ["firewall", "load-balancer", "shaper"]
    assert chain.pin == Pin(
        ("p21", "p22", "p31"), (("s1", "s2"), ("s2",), ("s2", "s4"), ("s2", "s3"), ("s3",))
    )
    assert said(result, "left out: the higher of a link's two capacities: s2 - s4")
    assert all(imported(*order).data == result.data for order in permutations(PROTOTYPE))
    assert imported(*PROTOTYPE, unpinned=True).scenario.chains[0].pin is None


def test_what_solve_writes_for_the_prototype_reads_back_as_the_same_chain():
    scenario = imported(*PROTOTYPE).scenario
    written = prototype_placement(scenario, nfvpear.solve(scenario))
    balancer = written["sfc"][0]["nodes"][2]
    assert balancer == {
        "id": 2,
        "instance": 0,
        "nfid": 1,
        "type": "network-function",
        "location": 1,
        "server1": 3,
        "server2": 2,
    }
    # The sample's catalogue skips ids, and written ones count up.
    again = imported("infra.json", text=json.dumps(written)).scenario
    assert replace(again.chains[0], id="sfc7") == scenario.chains[0]


def test_memory_under_which_nothing_could_run_is_left_out():
    result = imported("infra.json", text=sample("catalogue.json").replace("128", "4096"))
    assert all(size.resources is None for function in result.scenario.functions for size in function.sizes)
    assert said(result, "left out: the memory", "needs 4096", "over 2048")


def test_ports_from_one_source_and_bandwidths_from_another():
    result = imported("campus.txt", "infra.json")
    link = result.scenario.link_of["s1", "s2"]
    assert (link.ports, link.bandwidth_mbps, result.scenario.npop_named["p21"].cpu) == ((9, 7), 4000, 800)
    assert not said(result, "default: bandwidth_mbps")


@pytest.mark.parametrize(
    ("text", "paths", "note"),
    [
        (
            sfc([(0, 0), (1, 1, 0), (2, 2)], (0, 1, 0, 1, 2)),
            (("s1", "s2"), ("s2", "s3")),
            "order of the list",
        ),
        (sfc([(0, 0), (1, 1, 0), (1, 1)], (0, 1, 0, 1)), (("s1", "s2"), ("s2",)), "two nodes share an id"),
        (
            sfc([(0, 0), (1, 1, 0), (2, 3)], (0, 1, 0, 1), (1, 9, 1, 3)),
            (("s1", "s2"), ("s2", "s4")),
            "node 9, which is not defined; took node 2",
        ),
        (sfc([(0, 0), (1, 2, 0), (2, 2)], (0, 1, 0, 2), (1, 2)), None, "don't follow the network's links"),
        (
            sfc([(0, 0), (1, 0, 0), (2, 0)], (0, 1), (1, 2)),
            (("s1",), ("s1",)),
            "an N-PoP where a function is placed",
        ),
    ],
    ids=range(5),
)
def test_a_loosely_written_placement_is_mended_and_says_so(text, paths, note):
    result = imported("infra.json", "catalogue.json", text=text)
    assert result.scenario.chains[0].pin.paths == paths
    assert said(result, note)


def test_comments_may_repeat_and_hold_anything():
    comments = '"_comment": "one", "_comment": "the "id" of\n the chain", "id": 7, "colour": "red",'
    result = imported(*PROTOTYPE[:2], text=sample("placement.json").replace('"id": 7,', comments))
    assert result.data == imported(*PROTOTYPE).data
    assert said(result, "left out: keys of typed", ": colour")


def test_vnf_op_files_give_their_first_batch():
    result = imported(*reversed(VNF_OP))
    data = result.data
    assert links(result) == {("s1", "s2"): (2500, 3), ("s3", "s2"): (1000, 7)}
    assert data["npops"][0] == {"name": "p2", "switch": "s2", "cpu": 32, "idle_w": 80.5, "peak_w": 2735}
    assert data["functions"][1] == {
        "name": "cache",
        "sizes": [{"cpu": 1, "mbps": 250}],
        "delay_ms": 2.5,
        "split": False,
        "deploy_cost": 1.5,
    }
    first = {"id": "c0", "from": "s1", "to": "s3", "bandwidth_mbps": 1.5, "through": ["cache", "firewall"]}
    assert data["chains"][0] == first | {"max_delay_ms": 90, "penalty_per_ms": 2e-7}
    assert (len(data["chains"]), data["prices"]["period_s"]) == (2, 900)
    assert said(result, "left out", "--batch", "15, 45")
    summed = imported("op-topology", "op-traffic", text=sample("op-middleboxes") + "Total,3,6.5,750000,1.5")
    assert summed.data == data
    later = imported(*VNF_OP, batch=15).scenario
    assert ([chain.bandwidth_mbps for chain in later.chains], later.prices.period_s) == ([20.125], 1800)


@pytest.mark.parametrize(
    "respelt",
    [
        lambda t: t.replace(",", ", "),
        lambda t: t.replace(",", ";").replace(".", ","),
        lambda t: "Requests of May 2015\n\n" + t.upper(),
    ],
)
def test_vnf_op_traffic_from_a_spreadsheet(respelt):
    assert imported(*VNF_OP[:2], text=respelt(sample("op-traffic"))).data == imported(*VNF_OP).data


@pytest.mark.parametrize(
    ("beside", "text", "message"),
    [
        (
            (),
            sample("infra.json").replace('"delay": 3', '"dealy": 3'),
            "typed:10: links[1].dealy: is no known key (did you mean 'delay'?)",
        ),
        (
            (),
            sample("infra.json").replace('"target": "3"', '"target": "8"'),
            "typed:11: a link leads to node 8",
        ),
        (
            ("infra.json",),
            sample("infra.json").replace("2.5", "9"),
            "typed:9: the link s1 - s2 has delay_ms 9.0, but 2.5 at",
        ),
        (PROTOTYPE[:2], sfc([(0, 0), (1, 1, 3), (2, 2)]), "no function has the id 3"),
        (PROTOTYPE[:2], sfc([(0, 0), (1, 9)]), "the network has no node 9"),
        (PROTOTYPE[:2], sfc([(0, 0), (1, 1)], (0, 5)), "names node 5, which is not defined"),
        (PROTOTYPE[:2], sfc([(0, 0), (1, 1), (2, 2)], (0, 1), (0, 2)), "may fan out only at"),
        ((), "3 2\n0 0\n1 4\n2 0\n0 1 1000 1\n", "typed:1: 3 nodes and 2 links need 5 lines, and 4 follow"),
        ((), sample("op-traffic"), "name a topology too"),
        (VNF_OP[:2], "0,0,3,10,10,0,cache", "typed:1: target: the network has no node 3"),
        (
            VNF_OP[:2],
            "0,0,1,10,10,0,cahce",
            "typed:1: there is no function named 'cahce' (did you mean 'cache'?)",
        ),
    ],
    ids=range(11),
)
def test_a_bad_file_is_named_with_its_line(beside, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(*beside, text=text)


@needs_shared
def test_the_prototypes_own_files_import_and_fit():
    folder = SHARED / "samples/nfvpear-2017"
    for placement in folder.glob("output*.json"):
        network = "infra-multiple-10-vnf.json" if "simple" in placement.name else "infra-loadbalancer.json"
        scenario = imported(placement, folder / network, folder / "network-functions.json").scenario
        assert all(chain.pin.paths for chain in scenario.chains), placement.name
        assert not nfvpear.solve(scenario).rejected, placement.name


@needs_shared
def test_the_vnf_op_authors_files_give_the_benchmarks_case():
    names = ("3967.topo", "middlebox-spec", "traffic-request.3967")
    ours = imported(*(SHARED / "samples/middlebox-placement" / name for name in names), batch=360).scenario
    theirs = nfvpear.load_scenario(SHARED / "cases/opex/as3967-360.json")
    assert replace(ours, links=()) == replace(theirs, links=())
    assert {arc: (link.bandwidth_mbps, link.delay_ms) for arc, link in ours.link_of.items()} == {
        arc: (link.bandwidth_mbps, link.delay_ms) for arc, link in theirs.link_of.items()
    }
