import json

import pytest
import yaml
from support.scenarios import chain, line, line_data, links, placement_data

import nfvpear
from nfvpear import bundled
from nfvpear.files.schema import scenario_schema
from nfvpear.files.typed import build_scenario
from nfvpear.model.wiring import datapath_ids, wired, wiring_gaps


def load(tmp_path, content, name="scenario.yaml"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return nfvpear.load_scenario(path)


def bounded(ms, key="max_delay_ms"):
    return {"chains": [chain() | {"through": [{"function": "firewall", key: ms}]}]}


@pytest.mark.parametrize(("written", "ms"), [(0, 0), (2.5, 2.5), ("2.5", 2.5), (None, None)])
@pytest.mark.parametrize(("name", "dump"), [("a.yaml", yaml.safe_dump), ("a.json", json.dumps)])
def test_a_steps_delay_bound_survives_saving(tmp_path, written, ms, name, dump):
    scenario = load(tmp_path, dump(line_data(**bounded(written))), name)
    assert scenario.chains[0].through[0].max_delay_ms == ms
    assert load(tmp_path, json.dumps(scenario.to_dict()), "saved.json") == scenario


def test_the_schema_describes_a_steps_delay_bound():
    assert (
        "from the stop before"
        in scenario_schema()["$defs"]["Step"]["properties"]["max_delay_ms"]["description"]
    )


def test_defaults():
    scenario = build_scenario(line_data(format=1.0, chains=[chain() | {"through": ["firewall"]}]))
    assert scenario.to_dict()["weights"].items() >= {"alpha": 1, "beta": 1, "gamma": 1, "phi": 1}.items()
    assert (
        scenario.to_dict()["control"].items()
        >= {"interval_s": 1, "cpu_threshold": 80, "min_changes": 2}.items()
    )
    assert scenario.to_dict()["chains"][0]["through"] == [{"function": "firewall", "cpu": 0}]
    assert (scenario.format, scenario.npops[0].cores, scenario.functions[0].split) == (1, 1, True)


@pytest.mark.parametrize(
    "path", sorted(bundled.folder("topologies").glob("*.yaml")), ids=lambda path: path.stem
)
def test_bundled_scenarios_round_trip_and_fit(path):
    scenario = nfvpear.load_scenario(path)
    assert build_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert not nfvpear.solve(scenario).rejected


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"format": 2, "novelty": 1}, "format: this release reads format 1, not 2"),
        ({"weigths": {}}, "weigths: is no known key (did you mean 'weights'?)"),
        (
            {"chains": [chain(through=["gnat"])]},
            "chains[0].through[0]: there is no function named 'gnat'",
        ),
        ({"switches": "s1"}, "switches: must be a list, not 's1'"),
        (
            {"switches": ["s1", "s2", "s3", "s1"]},
            "switches[3]: the name 's1' is already taken by switches[0]",
        ),
        ({"links": links("s1", "s9")}, "links[0].between[1]: there is no switch named 's9'"),
        ({"links": links("s1", "s1")}, "links[0].between: a link joins two different switches"),
        ({"links": links("s1", "s2", "s1")}, "links[1].between: the link 's1 - s2' is already taken"),
        (
            {"links": links("s1", "s2", bandwidth_mbps=0)},
            "links[0].bandwidth_mbps: must be greater than 0, not 0",
        ),
        ({"links": links("s1", "s2", delay_ms=float("nan"))}, "links[0].delay_ms: must be a finite number"),
        (
            {"links": links("s1", "s2", "s3", ports=[1, 1])},
            "links[1].ports[0]: the port 's2:1' is already taken",
        ),
        (
            {"hosts": [{"name": "h1", "switch": "s1", "ip": "10.0.0.256"}]},
            "hosts[0].ip: '10.0.0.256' is no IPv4",
        ),
        (
            {"npops": [{"name": "h1", "switch": "s1", "cpu": 1}]},
            "npops[0].name: the name 'h1' is already taken",
        ),
        ({"npops": [{"name": "p", "switch": "s1", "cpu": True}]}, "npops[0].cpu: must be a number, not True"),
        (
            {"functions": [{"name": "firewall", "only_on": ["p9"]}]},
            "only_on[0]: there is no N-PoP named 'p9'",
        ),
        (
            {"functions": [{"name": "firewall", "params": {"a-b": 1}}]},
            "functions[0].params.a-b: must be letters",
        ),
        ({"chains": [chain(), chain()]}, "chains[1].id: the id 'web' is already taken by chains[0].id"),
        ({"chains": [chain("..")]}, "chains[0].id: '..' is no name"),
        ({"hosts": [{"name": "h1", "switch": "s1", "ip": "127.0.0.1"}]}, "127.0.0.1 is a loopback"),
        ({"chains": [chain("a/b")]}, "chains[0].id: 'a/b' is no name"),
        ({"chains": [chain(target="h9")]}, "chains[0].to: there is no host or switch named 'h9'"),
        (
            {"chains": [chain(through=["firewal"])]},
            "through[0]: there is no function named 'firewal' (did you",
        ),
        ({"chains": [chain(match={"dst_port": "9-3"})]}, "chains[0].match.dst_port: must be a port"),
        (
            {"chains": [chain(match={"protocol": "icmp", "src_port": 1})]},
            "src_port: protocol icmp has no ports",
        ),
        (
            {"chains": [chain(match={"src_ip": "10/33"})]},
            "match.src_ip: '10/33' is no IPv4 or IPv6 address or prefix",
        ),
        ({"chains": [chain(penalty_per_ms=1)]}, "chains[0].penalty_per_ms: needs a max_delay_ms"),
        (bounded(-1), "chains[0].through[0].max_delay_ms: must be greater than or equal to 0, not -1"),
        (bounded("soon"), "chains[0].through[0].max_delay_ms: must be a number, not 'soon'"),
        (bounded(True), "chains[0].through[0].max_delay_ms: must be a number, not True"),
        (bounded(float("inf")), "chains[0].through[0].max_delay_ms: must be a finite number"),
        (bounded(1, "max_delay"), "through[0].max_delay: is no known key (did you mean 'max_delay_ms'?)"),
        ({"chains": [{"id": "web"}]}, "chains[0].from: is required"),
        ({"weights": {"phi": 0}}, "weights.phi: must be greater than 0"),
    ],
)
def test_a_bad_field_is_named_with_its_cause(tmp_path, sections, message):
    with pytest.raises(nfvpear.InputError) as error:
        load(tmp_path, yaml.safe_dump(line_data(**sections)))
    assert message in str(error.value)
    assert str(error.value).startswith(f"{tmp_path}/scenario.yaml:")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.yaml",
            "switches: [s1]\nlinks: []\nfunctions: []\nnpops:\n - name: p\n   cpu: -1\n",
            r"yaml:6: npops\[0\].cpu",
        ),
        (
            "a.json",
            '{"switches": [],\n"links": 3, "npops": [], "functions": []}',
            "json:2: links: must be a list",
        ),
        ("a.yaml", "switches: [a]\nswitches: [b]\n", "yaml:2: the key 'switches' repeats"),
        ("a.json", '{"a": 1, "a": 2}', "the key 'a' repeats"),
        ("a.json", '{"a": 1,\n}', r"json:\d: not JSON at column"),
        ("a.yaml", "a: [1\nb: 2", "yaml:2: not YAML"),
        ("a.yaml", " \n", "the file is empty"),
        ("a.yaml", "- 1", "must be a mapping"),
        ("a.yaml", "#\nswitches: [Москва]".encode("cp1251"), "yaml:2: byte 0xcc is not UTF-8"),
        ("a.json", "[" * 100_000, "a.json"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_named_with_its_line(tmp_path, name, content, message):
    with pytest.raises(nfvpear.InputError, match=message):
        load(tmp_path, content, name)


def test_a_missing_file(tmp_path):
    with pytest.raises(nfvpear.InputError, match="nothing: No such file"):
        nfvpear.load_scenario(tmp_path / "nothing")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(("name", "dump"), [("a.yaml", yaml.safe_dump), ("a.json", json.dumps)])
def test_files_saved_on_windows(tmp_path, encoding, name, dump):
    content = dump(line_data(), indent=2).replace("\n", "\r\n").encode(encoding)
    assert load(tmp_path, content, name) == build_scenario(line_data())


def test_yaml_scalars_mean_what_they_look_like(tmp_path):
    scenario = load(
        tmp_path,
        "switches: [no, 7, 010]\nlinks: [{between: [no, 7], bandwidth_mbps: 1e3}]\nnpops: []\nfunctions: []\n"
        "hosts: [{name: h, switch: 7, mac: 52:54:00:12:34:56}]\nchains:\n",
    )
    assert scenario.switches == ("no", "7", "010")
    assert (scenario.links[0].bandwidth_mbps, scenario.hosts[0].mac, scenario.chains) == (
        1000,
        "52:54:00:12:34:56",
        (),
    )


def test_a_click_file_is_relative_to_the_scenario(tmp_path):
    scenario = load(
        tmp_path, yaml.safe_dump(line_data(functions=[{"name": "firewall", "click": "my.click"}]))
    )
    assert scenario.functions[0].click == str(tmp_path / "my.click")


def test_a_placement_from_rest_loads_and_a_broken_one_does_not(tmp_path):
    data, path = placement_data(), tmp_path / "placement.json"
    data["instances"][0] |= {"pid": 7, "cpu_percent": 3}
    path.write_text(json.dumps(data))
    assert nfvpear.load_placement(path).to_dict()["instances"] == placement_data()["instances"]
    path.write_text(json.dumps(placement_data(shares={"ghost": 1})))
    with pytest.raises(nfvpear.InputError, match=r"steps\[0\].instances: there is no instance named 'ghost'"):
        nfvpear.load_placement(path)


def test_wiring_fills_the_gaps_around_what_is_given():
    hosts = [{"name": "h1", "switch": "s1"}, {"name": "h3", "switch": "s1", "ip": "10.0.0.1", "port": 1}]
    scenario = wired(build_scenario(line_data(hosts=hosts, datapath_ids={"s2": 1})))
    assert [(host.ip, host.port) for host in scenario.hosts] == [("10.0.0.2", 2), ("10.0.0.1", 1)]
    assert [link.ports for link in scenario.links] == [(3, 2), (3, 1)]
    assert datapath_ids(scenario) == {"s1": 2, "s2": 1, "s3": 3}
    assert [str(gap) for gap in wiring_gaps(line())] == ["npops[0].ssh: is required on a real network"]
