"""nfvsdnapi, against a whole controller on a fake platform and switches."""

import pytest
from support.paper import edges, network
from support.rig import Rig
from support.scenarios import chain, line

from nfvpear.errors import Conflict, InputError
from nfvsdnapi import SFC, NfData, NFunction, NPop, Pop
from nfvsdnapi.names import function_named

OUT, BACK = "h1 s1 s2 p21 s3 h3", "h3 s3 s2 p21 s1 h1"


@pytest.fixture(scope="module")
def running_rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("rig"), network())
    yield rig
    rig.stop()


@pytest.fixture
def rig(running_rig, monkeypatch):
    monkeypatch.setenv("NFVPEAR_URL", running_rig.http.base)
    yield running_rig
    for chain_id in running_rig.chains():
        running_rig.http.delete(f"/v1/chains/{chain_id}")


def firewall_sfc(*routes, npop="p21", **options):
    return SFC(0, edges(*routes), {NFunction(0, "Firewall"): NPop(npop)}, **options)


def routes(rig):
    return {
        route["id"]: ([step["npop"] for step in route["steps"]], [" ".join(path) for path in route["paths"]])
        for route in rig.layout()[1]
    }


def stored(rig, chain_id="0"):
    return rig.http.get(f"/v1/chains/{chain_id}").json()


def test_the_exact_route_is_pinned_even_where_a_shorter_one_exists(rig):
    firewall_sfc("h1 s1 s4 s3 s2 p21 s1 s4 h4").deploy_sfc()
    rig.http.post("/v1/replan")
    assert routes(rig) == {"0": (["p21"], ["s1 s4 s3 s2", "s2 s1 s4"])}
    assert not stored(rig)["symmetric"]


def test_the_papers_long_names_find_the_scenarios(rig):
    out, back = "h1 switch1 switch2 switch3 npop31 h3", "h3 switch3 npop31 switch2 switch1 host1"
    firewall_sfc(out, back, npop="npop31").deploy_sfc()
    assert routes(rig) == {"0": (["edge"], ["s1 s2 s3", "s3"])}
    assert stored(rig)["symmetric"]
    assert [NPop("npop31").is_deployed(), NPop(7, "switch3").is_deployed(), Pop("p22").is_deployed()] == [
        *(True, True, False)
    ]


def test_the_prototypes_spelling_and_several_functions_in_the_order_of_the_links(rig):
    links = edges("h1 s1 s2 p22 p21 s3 h3", "h3 s3 s2 p21 p22 s1 h1", flag="pop")
    SFC(
        0, links, {NFunction(0, "Firewall"): Pop("p21"), NFunction(2, "Traffic Shaper"): Pop("p22")}
    ).deploy_sfc()
    assert [step["function"] for step in stored(rig)["through"]] == ["slow", "firewall"]
    assert routes(rig) == {"0": (["p22", "p21"], ["s1 s2", "s2", "s2 s3"])}


@pytest.mark.parametrize(("name", "kind"), [("shaper", "Traffic Shaper"), ("lb", "Load Balancer")])
def test_the_papers_type_finds_a_function_of_that_name_with_its_own_file(name, kind):
    assert function_named(line(functions=[{"name": name, "click": "own.click"}], chains=[]), kind) == name


def test_functions_that_share_an_npop_are_crossed_in_the_dictionarys_order(rig):
    SFC(
        0, edges(OUT, BACK), {NFunction(0, "shaper"): Pop("p21"), NFunction(1, "fw"): Pop("p21")}
    ).deploy_sfc()
    assert [step["function"] for step in stored(rig)["through"]] == ["slow", "firewall"]
    assert stored(rig)["symmetric"]


def test_another_way_back_is_a_second_chain_until_the_script_changes(rig):
    firewall_sfc(OUT, "h3 s3 s4 s1 h1", match={"protocol": "tcp", "dst_port": 80}).deploy_sfc()
    assert routes(rig) == {"0": (["p21"], ["s1 s2", "s2 s3"]), "0-back": ([], ["s3 s4 s1"])}
    assert stored(rig, "0-back")["match"] == {"protocol": "tcp", "src_port": 80}
    firewall_sfc(OUT, BACK).deploy_sfc()
    assert rig.chains() == {"0": "running"}


def test_a_load_balancers_ways_fork_and_join(rig):
    there = [*edges(OUT), ("s2", "s1", {"fromLB": True}), ("s1", "s4"), ("s4", "h4", {"dst_ip": "h4"})]
    back = [("h4", "s4"), ("s4", "s1"), ("s1", "s2"), *edges(BACK)]
    SFC(0, there + back, {NFunction(0, "Load Balancer", 3, 4): Pop("p21")}).deploy_sfc()
    (route,) = rig.layout()[1]
    assert (route["branches"][0]["paths"], stored(rig)["symmetric"]) == ([["s2", "s1", "s4"]], True)


def test_step_by_step_and_a_second_run_changes_nothing(rig):
    def script():
        firewall, npop, sfc = NFunction(0, "Firewall"), NPop("p21", "s2"), SFC(0, edges(OUT, BACK), {})
        for step in (
            lambda: sfc.deploy_nf(firewall, npop),
            sfc.deploy_flow,
            sfc.enable_flow,
            lambda: sfc.enable_nf(firewall),
        ):
            assert step()
            yield rig.chains()["0"], len(rig.platform.instances)

    assert list(script()) == [("paused", 1)] * 3 + [("running", 1)]
    before = list(rig.platform.journal), rig.events()
    assert list(script()) == [("running", 1)] * 4
    firewall_sfc(OUT, BACK).deploy_sfc()
    assert (rig.platform.journal, rig.events()) == before


def test_a_disabled_function_pauses_its_chain_and_removal_frees_it(rig):
    sfc = firewall_sfc(OUT, BACK)
    sfc.deploy_sfc()
    (data,) = sfc.get_nf_data()
    data.disable()
    assert (data.enabled, rig.chains()) == (False, {"0": "paused"})
    NfData(data.nfunction, pop=data.pop).enable()
    assert (data.enabled, data.npop.is_deployed(), rig.chains()) == (True, True, {"0": "running"})
    sfc.remove_sfc()
    assert (data.npop.is_deployed(), rig.chains(), rig.platform.instances) == (False, {}, {})
    with pytest.raises(InputError, match="call deploy_nf first"):
        sfc.enable_nf(data)


def test_its_resources_are_counted_and_what_does_not_fit_changes_nothing(rig):
    SFC(
        "big", edges("h1 s1 s2 p22 s3 s4 h4"), {NFunction(0, "fw", cpu=50): Pop("p22")}, bandwidth_mbps=900
    ).deploy_sfc()
    assert sum(instance["cpu"] for instance in rig.layout()[0]) == 50
    with pytest.raises(Conflict):
        firewall_sfc("h1 s1 s4 s3 s2 p22 s3 h3", npop="p22", bandwidth_mbps=200).deploy_sfc()
    with pytest.raises(Conflict):
        firewall_sfc(OUT, "h3 s3 s2 s1 h1", bandwidth_mbps=200).deploy_sfc()
    assert rig.chains() == {"big": "running"}


def test_an_operators_chain_is_neither_replaced_nor_silently_in_the_way(rig):
    rig.http.post("/v1/chains", json=chain("0", priority=5))
    with pytest.raises(Conflict, match="a chain that no SFC made"):
        firewall_sfc(OUT).deploy_sfc()
    with pytest.warns(UserWarning, match="chain 0 wins"):
        SFC(1, edges(OUT), {NFunction(0, "Firewall"): NPop("p21")}).deploy_sfc()


@pytest.mark.parametrize(
    ("links", "npop", "words"),
    [
        (
            edges("h1 s1 s3 h3"),
            "p21",
            r"edges_list\[1\] \('s1', 's3'\): .* no link from s1 to s3; s1 leads to",
        ),
        (edges("h1 s1 p21 s2 s3 h3"), "p21", "no link from s1 to p21; p21 is on s2"),
        (edges("h1 s1 switch9 h3"), "p21", "no switch, host or N-PoP 'switch9'"),
        (edges(OUT), "npop41", "no N-PoP 'npop41'; it has p21 on s2, p22 on s2, edge on s3"),
        (edges(OUT), "p23", "no N-PoP 'p23'"),
        (edges(OUT), "p22", "is to run on p22, but no link"),
        (edges("h1 s1 s2 p21 p22 s3 h3"), "p21", "leads to p22, but no function"),
        (edges(OUT)[:-1], "p21", "stops at s3, and reaches no host"),
        (edges(OUT)[1:], "p21", "must start at a host"),
        (edges(OUT)[:1] + edges(OUT)[2:], "p21", "leaves the packet at s1"),
        (edges("h1 s1 s2 s1 s2 p21 s3 h3"), "p21", "returns to s1 without"),
        (edges(OUT, "h4 s4 s3 h3"), "p21", "an SFC of its own"),
        ([("h1", "s1", {"src_ip": "h3"})], "p21", "src_ip is 'h3', but"),
        ([("h1", "s1", {"scr_ip": "h1"})], "p21", "did you mean 'src_ip'"),
        (["h1"], "p21", "a link is"),
        ([], "p21", "has no link"),
    ],
)
def test_a_route_that_the_network_lacks_is_explained(rig, links, npop, words):
    with pytest.raises(InputError, match=f"SFC 0: .*{words}"):
        SFC(0, links, {NFunction(0, "Firewall"): NPop(npop)}).deploy_sfc()
    assert rig.chains() == {}


def test_a_type_that_the_scenario_lacks_is_explained(rig):
    for kind, words in (("NAT", r"add \{name: nat\}"), ("Firewal", "did you mean 'firewall'")):
        with pytest.raises(InputError, match=words):
            SFC(0, edges(OUT), {NFunction(0, kind): NPop("p21")}).deploy_sfc()
