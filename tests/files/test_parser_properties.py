"""Every parser reads back what was written, and answers anything else with an InputError."""

import contextlib
import csv
import io
import json
import re
from pathlib import Path
from xml.sax.saxutils import escape

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.importing import SAMPLES, imported, links, sample
from support.scenarios import line_data, placement_data

from nfvpear import InputError, bundled
from nfvpear.files import documents
from nfvpear.files.importers.units import mbps_in_label, parse_mbps, parse_ms
from nfvpear.files.importers.writing import yaml_text
from nfvpear.files.numbers import parse_number
from nfvpear.files.tables import csv_text, parse_table
from nfvpear.files.text import decode
from nfvpear.files.typed import build_placement, build_scenario
from nfvpear.model.fields import port_range

seeded = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

LETTERS = "abcXYZ019éЖ東 ,;:'\"#&<=@-[{"
names = st.text(LETTERS, min_size=1, max_size=8).map(lambda text: " ".join(text.split())).filter(
    bool
) | st.sampled_from(["no", "on", "010", "1e3", "null", "true", "~", "12:30", "0x1f", "1.0", "<<"])
pairs = st.lists(
    st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda p: p[0] < p[1]), min_size=1, unique=True
)
JUNK = [
    *"[]{}\"',;:#&*!<>-\n\t ",
    "",
    "0",
    "-1",
    "7",
    "1e999",
    "9" * 400,
    "0.5",
    "null",
    "true",
    "[]",
    "{}",
    "é",
    "²",
]
BESIDE = {
    "placement.json": ("infra.json", "catalogue.json"),
    "op-traffic": ("op-topology", "op-middleboxes"),
    "chains.csv": ("campus.txt",),
}
NODE_LINK = {
    "graph": {"demands": {"0": {"1": 5}}},
    "nodes": [{"id": 0, "name": "a"}, {"id": 1}],
    "edges": [{"source": 0, "target": 1, "dist": 10}],
}
TEXTS = {path.name: sample(path.name) for path in sorted(SAMPLES.iterdir())} | {
    "node-link": json.dumps(NODE_LINK),
    "scenario": bundled.scenario_path("line").read_text(),
}


@st.composite
def damaged(draw, text):
    """With a few of its words and marks replaced."""
    tokens = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(draw(st.integers(1, 3))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(st.sampled_from(JUNK) | st.sampled_from(tokens))
    return "".join(tokens)


def read_scenario(text, name="a.yaml"):
    return build_scenario(documents.parse(text, Path(name)))


@pytest.mark.parametrize("name", TEXTS)
@seeded
@given(data=st.data())
def test_a_damaged_source_is_refused_or_gives_a_scenario_that_loads(name, data):
    try:
        result = imported(
            *BESIDE.get(name, ()), text=data.draw(damaged(TEXTS[name])), demands=name == "node-link"
        )
    except InputError as error:
        assert "typed" in str(error) or "--demands" in str(error)
    else:
        assert read_scenario(yaml_text(result.data)) == result.scenario


@pytest.mark.parametrize(
    ("text", "name", "build"),
    [
        (TEXTS["scenario"], "a.yaml", build_scenario),
        (json.dumps(line_data()), "a.json", build_scenario),
        (json.dumps(placement_data()), "a.json", build_placement),
    ],
    ids=["YAML", "JSON", "placement"],
)
@seeded
@given(data=st.data())
def test_a_damaged_document_is_refused_or_can_be_saved_again(text, name, build, data):
    try:
        value = build(documents.parse(data.draw(damaged(text)), Path(name)))
    except InputError:
        return
    assert build(json.loads(json.dumps(value.to_dict()))) == value


@seeded
@given(st.binary(max_size=40))
def test_any_bytes_are_text_or_refused(raw):
    with contextlib.suppress(InputError):
        assert not {"\r", "\0"} & set(decode(raw, "file"))


@seeded
@given(
    st.lists(names, min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_is_the_same_however_it_is_saved(lines, encoding, line_end):
    assert decode(line_end.join(lines).encode(encoding), "file") == "\n".join(lines)


@seeded
@given(st.lists(names, unique=True))
def test_any_name_survives_yaml(switches):
    text = yaml_text({"switches": switches, "links": [], "npops": [], "functions": []})
    assert read_scenario(text).switches == tuple(switches)


@seeded
@given(
    st.integers(-(10**10), 10**10),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")]),
)
def test_numbers_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert parse_number(text, None) == hundredths / 100


@seeded
@given(st.integers(1, 10**6), st.integers(0, 65535), st.integers(0, 65535))
def test_units_and_port_ranges(number, one, other):
    assert parse_mbps(f"{number} Gbit/s") == mbps_in_label(f"fibre, {number}Gbps") == number * 1000
    assert parse_ms(f"{number}us") == number / 1000
    assert port_range(f"{min(one, other)}-{max(one, other)}") == tuple(sorted((one, other)))


@seeded
@given(st.lists(st.tuples(names, st.integers(0, 10**6))), st.sampled_from(",;\t"))
def test_a_table_reads_back_with_any_delimiter(rows, delimiter):
    written = csv.reader(io.StringIO(csv_text(["Name", "SIZE"], rows)))
    csv.writer(saved := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(
        [["Title"], [], *written]
    )
    table = parse_table(saved.getvalue(), "file", {"name": (), "size": ()}, ["name", "size"])
    # A cell such as '=x is how a spreadsheet keeps =x as text.
    assert [(row.text("name").lstrip("'"), row.number("size")) for row in table.rows] == [
        (name.lstrip("'"), size) for name, size in rows
    ]


@seeded
@given(pairs, st.lists(names, min_size=6, max_size=6))
def test_gml_and_graphml_agree_and_keep_every_node_and_link(edges, labels):
    quoted = [escape(label, {'"': "&quot;"}) for label in labels]
    gml = [f'node [id {n} label "{label}"]' for n, label in enumerate(quoted)]
    gml += [f"edge [source {a} target {b}]" for a, b in edges]
    xml = [f'<node id="{n}"><data key="label">{label}</data></node>' for n, label in enumerate(quoted)]
    xml += [f'<edge source="{a}" target="{b}"/>' for a, b in edges]
    result = imported(text=f"graph [{' '.join(gml)}]")
    assert result.data == imported(text=f"<graphml><graph>{''.join(xml)}</graph></graphml>").data
    switches = result.scenario.switches
    assert (len(switches), list(links(result))) == (6, [(switches[a], switches[b]) for a, b in edges])


@seeded
@given(pairs, st.randoms(use_true_random=False))
def test_topology_text_keeps_any_ports(edges, random):
    free = iter(random.sample(range(1, 500), 2 * len(edges)))
    ports = {(f"s{a + 1}", f"s{b + 1}"): (next(free), next(free)) for a, b in edges}
    rows = [f"link: {a}-eth{p}:{b}-eth{q} {b}-eth{q}:{a}-eth{p}" for (a, b), (p, q) in ports.items()]
    assert {link.between: link.ports for link in imported(text="\n".join(rows)).scenario.links} == ports


@seeded
@given(pairs, st.integers(1, 10**6), st.integers(0, 500))
def test_the_prototypes_and_vnf_ops_networks_agree(edges, mbps, delay):
    rows = [
        f"6 {len(edges)}",
        *(f"{n} 1" for n in range(6)),
        *(f"{a} {b} {mbps}000 {delay}" for a, b in edges),
    ]
    keys = {"delay": delay, "capacity": {"s-t": mbps, "t-s": mbps}}
    infra = {
        "nodes": [{"id": n} for n in range(6)],
        "links": [{"source": a, "target": b, **keys} for a, b in edges],
    }
    expected = {(f"s{a + 1}", f"s{b + 1}"): (mbps, delay) for a, b in edges}
    assert links(imported(text="\n".join(rows))) == links(imported(text=json.dumps(infra))) == expected
