"""Scenarios, placements and request bodies as people save and type them."""

import json
import re

import jsonschema
import pytest
import yaml
from support.scenarios import chain, line_data, links, placement_data

import nfvpear
from nfvpear import InputError, bundled
from nfvpear.cli.main import main
from nfvpear.files import limits
from nfvpear.files.documents import parse_body
from nfvpear.files.schema import scenario_schema
from nfvpear.files.tables import csv_text
from nfvpear.files.typed import build_chain, build_scenario

EMPTY = "links: []\nnpops: []\nfunctions: []\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="a.yaml", reader=nfvpear.load_scenario):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / name)

    return load


def test_names_that_yaml_would_misread(load):
    names = (
        "no",
        "on",
        "010",
        "1e3",
        "1.10",
        "1_000",
        "0x1f",
        "+5",
        "12:30",
        "2026-01-02",
        "true",
        "NULL",
        ".inf",
    )
    scenario = load(f"{EMPTY}switches: [{', '.join(names)}]\ndatapath_ids: {{1e3: 0x1f, true: 010}}")
    assert (scenario.switches, scenario.datapath_ids) == (names, {"1e3": 31, "true": 10})


def test_parameters_keep_their_spelling(load):
    text = "switches: []\nlinks: []\nnpops: []\nfunctions: [{name: f, params: {a: 0x0800, b: [1.10, True]}}]"
    assert load(text).functions[0].params == {"a": "0x0800", "b": "1.10, true"}


def test_quotes_letter_case_and_decimal_commas_change_nothing(load):
    clean = chain(match={"protocol": "tcp", "dst_port": 80}, symmetric=True, priority=2)
    clean |= {"bandwidth_mbps": 2.5, "through": ["firewall"]}
    typed = {"ID": "web", "From": "h1", "TO": "h3", "Bandwidth Mbps": "2,5", "through": ["Firewall"]}
    typed |= {"match": {"Protocol": "TCP", "dst-port": "80"}, "symmetric": "Yes", "priority": " 2 "}
    expected = build_scenario(line_data(chains=[clean], control={"objective": "te-cores"}))
    data = line_data(chains=[typed], control={"objective": "TE-Cores"}, format="1")
    assert load(json.dumps(data), "a.json") == load(yaml.safe_dump(data)) == expected
    assert build_chain(parse_body(json.dumps(typed).encode("utf-16")), expected) == expected.chains[0]


@pytest.mark.parametrize("mac", ["52:54:00:12:3A:56", "52-54-00-12-3a-56", "5254.0012.3a56"])
def test_mac_addresses(load, mac):
    text = f"{EMPTY}switches: [s]\nhosts: [{{name: h, switch: s, mac: {mac}}}]"
    assert load(text).hosts[0].mac == "52:54:00:12:3a:56"


@pytest.mark.parametrize(
    ("text", "encoding", "name"),
    [
        ("switches: [São Paulo]", "cp1252", "São Paulo"),
        ("switches: [Zürich]", "utf-16-le", "Zürich"),
        ("# Москва\nswitches: [a]  # тоже", "cp1251", "a"),
        ("# coding: cp1250\nswitches: [Łódź]", "cp1250", "Łódź"),
        ("switches:\xa0[a]\r", "utf-8", "a"),
    ],
)
def test_encodings(load, text, encoding, name):
    assert load(f"{text}\n{EMPTY}".encode(encoding)).switches == (name,)


def test_a_guessed_code_page_is_announced(load, caplog):
    load(f"{EMPTY}switches: [Genève]".encode("cp1252"))
    assert "a.yaml:4: the encoding is not UTF-8; read as Windows-1252, giving 'Genève'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("switches: [Gdańsk]".encode("cp1250"), ":1: byte 0xf1 is not UTF-8"),
        ("switches: [東京]".encode("cp932"), "encoding can't be told"),
        ('switches: ["a #Москва"]'.encode("cp1251"), "has a letter that is not UTF-8"),
        ("switches: [é, ".encode() + b"caf\xe9]", ":1: byte 0xe9 is not UTF-8"),
        (b"PK\x03\x04", "a zip archive or a workbook"),
        ("switches: []\nweights:\n  phi: 1,500", ":3: weights.phi: '1,500' is ambiguous"),
        (
            "switches: []\nweights: {phi: 0,8}",
            "weights.8: is no known key; inside { }, write a decimal with a point",
        ),
        ("switches: []\nweights:\n  phi:", ":3: weights.phi: is empty"),
        ("switches: []\nSwitches: []", ":2: Switches: repeats the key 'switches'"),
        ("switches: [a]\ndatapath_ids: {a: 0000000000000010}", "looks hexadecimal: write 0x0000000000000010"),
        ("switches: []\ncontrol: {objective: opx}", "(did you mean 'opex'?)"),
        ("switches: [s1]\nhosts: [{name: h, switch: S1}]", "no switch named 'S1' (did you mean 's1'?)"),
        ("switches:\n\t- a", ":2: not YAML: the line is indented with a tab"),
        ("switches: !!int x", "not YAML"),
        ("switches: [" + "a," * (limits.MOST_VALUES + 1) + "]", "the limit is 2,000,000 values"),
        ("switches: &a [*a]", "inside its own anchor"),
        ("switches: " + "[" * 100_000, "nested too deeply: the limit is 50"),
        (
            "\n".join(f"k{n}: &k{n} [{f'*k{n - 1},' * 9 if n else 1}]" for n in range(12)),
            "aliases expand past",
        ),
        ("\n".join(f"k{n}: &k{n} [{f'*k{n - 1}' if n else 1}]" for n in range(60)), "nested too deeply"),
    ],
    ids=range(19),
)
def test_what_is_ambiguous_or_wrong_names_its_cause(load, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content + (f"\n{EMPTY}".encode() if isinstance(content, bytes) else f"\n{EMPTY}"))


def test_a_misspelt_key_is_one_mistake(load):
    with pytest.raises(InputError) as error:
        load("switches: [a, b]\nnpops: []\nfunctions: []\nlinks:\n- between: [a, b]\n  bandwith_mbps: 1")
    assert str(error.value).endswith(
        "a.yaml:6: links[0].bandwith_mbps: is no known key (did you mean 'bandwidth_mbps'?)"
    )
    assert len(error.value.problems) == 1


def test_anchors_and_merges_work(load):
    text = "links: [&l {between: [a, b], bandwidth_mbps: 5}, {<<: *l, between: [b, c]}]"
    assert load(f"{text}\nswitches: [a, b, c]\nnpops: []\nfunctions: []").links[1].bandwidth_mbps == 5


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (b'{"id": 1,\n\t"id": 2}', "body:2: the key 'id' repeats (see line 1)"),
        (b'{"id": [1,]}', "a comma follows the last item"),
        (b"[" * 51 + b"]" * 51, "nested too deeply"),
        (b"[" * 100_000, "nested too deeply"),
        (b"9" * 5000, "too many digits"),
    ],
    ids=range(5),
)
def test_a_bad_body(body, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_body(body)


def test_a_file_past_the_size_limit_is_not_read_to_its_end():
    with pytest.raises(InputError, match=f"the limit is {limits.LARGEST_FILE >> 20} MiB"):
        nfvpear.load_scenario("/dev/zero")


def test_a_placement_may_have_other_tools_keys_but_no_slips(load):
    def placement(**keys):
        return load(json.dumps(placement_data() | keys), "p.json", nfvpear.load_placement)

    assert placement(solver="mine", seconds="1.5", status="Optimal") == placement(
        seconds=1.5, status="optimal"
    )
    with pytest.raises(InputError, match=r"rejcted: is no known key \(did you mean 'rejected'"):
        placement(rejcted=[])


def test_written_cells_are_never_formulas():
    assert csv_text(["=a", "b"], [["@x,y", -2], [None, " +1"]]) == "'=a,b\n\"'@x,y\",-2\n,' +1\n"


@pytest.fixture(scope="module")
def editor():
    jsonschema.Draft202012Validator.check_schema(scenario_schema())
    return jsonschema.Draft202012Validator(scenario_schema())


def test_the_schema_takes_what_the_reader_takes(editor):
    typed = line_data(
        chains=[chain(match={"protocol": "TCP", "dst_port": "1-9"}, priority="2")], weights=None
    )
    files = [yaml.safe_load(path.read_text("utf-8")) for path in bundled.folder("topologies").glob("*.yaml")]
    for data in (*files, typed | {"$schema": "scenario.schema.json"}):
        editor.validate(data)
        editor.validate(build_scenario(data).to_dict())


@pytest.mark.parametrize(
    "sections",
    [
        {"format": 2},
        {"weigths": {}},
        {"links": links("s1", "s2", bandwidth_mbps="fast")},
        {"links": links("s1", "s2", bandwidth_mbps=0)},
        {"links": links("s1", "s2", delay_ms="-1")},
        {"hosts": [{"name": "a/b", "switch": "s1"}]},
        {"hosts": [{"name": "h", "switch": "s1", "ip": "10.0.0.256"}]},
        {"chains": [{"id": "web"}]},
        {"chains": [chain(match={"protocol": "tpc"})]},
        {"chains": [chain(match={"dst_port": 70000})]},
        {"chains": [chain(symmetric="perhaps")]},
    ],
)
def test_the_schema_refuses_what_the_reader_refuses(editor, sections):
    assert not editor.is_valid(line_data(**sections))
    with pytest.raises(InputError):
        build_scenario(line_data(**sections))


def test_the_printed_schema_describes_every_key(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    shapes = {"Scenario": schema, **schema["$defs"]}
    bare = [
        (name, key)
        for name, shape in shapes.items()
        for key, each in shape["properties"].items()
        if "description" not in each
    ]
    assert bare == [], "give these fields a docstring"
