"""`nfvpear import` itself, with tables of chains and scenarios as its sources."""

import json
import re

import pytest
from support.importing import SAMPLES, imported, said, sample

import nfvpear
from nfvpear import InputError, bundled
from nfvpear.cli.main import main

CAMPUS, CHAINS = str(SAMPLES / "campus.txt"), str(SAMPLES / "chains.csv")
HEADER = "id,from,to,bandwidth_mbps,through\n"


def chains(text):
    return imported("campus.txt", text=text).data["chains"]


def test_a_table_of_chains():
    assert chains(sample("chains.csv"))[0] == {
        "id": "web shop",
        "from": "h1",
        "to": "h4",
        "bandwidth_mbps": 12.5,
        "through": ["firewall", {"function": "ids", "cpu": 20}],
        "max_delay_ms": 50,
        "match": {"protocol": "tcp", "dst_port": 8080},
        "symmetric": True,
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_table_as_a_european_spreadsheet_saves_it(tmp_path, encoding):
    rows = [
        "Chaînes de l'été;;;",
        ";;;",
        "Name;Source;To;Bandwidth (Mbit/s);Functions;Max Delay (ms);PROTOCOL;Dst Port;Symmetric;Owner;",
        'web shop;H1;H4;"12,5";"Firewall; IDS (20)";50 ms;TCP;8080;YES;Zoé;',
        "",
        "backup;h4;h1;2.000;MONITOR;;Udp;1000–2000;no;;",
        " voice ;h1;h4;250 kbps;FW;7,5;udp;5060;1;;",
    ]
    (tmp_path / "saved").write_bytes("\r\n".join(rows).encode(encoding))
    result = imported(tmp_path / "saved", "campus.txt")
    assert result.data == imported("campus.txt", "chains.csv").data
    assert said(result, "left out", "Owner")
    assert said(result, "left out: a title", "Chaînes de l'été")


@pytest.mark.parametrize(
    "cell", ["nat Load Balancer", "nat->load_balancer", '"[NAT, LB]"', "nat | load balancer"]
)
def test_ways_to_list_steps(cell):
    assert chains(f"{HEADER}a,h1,h4,1,{cell}")[0]["through"] == ["nat", "load-balancer"]


def test_a_title_that_looks_like_yaml():
    assert chains("Chains: May\n" + sample("chains.csv")) == chains(sample("chains.csv"))


def test_numbered_steps_several_endpoints_and_no_ids():
    (chain,) = chains("from,to,Gbps,VNF 1,VNF 2\nh1,h4;s2,0.5,dpi,lb")
    assert chain == {
        "id": "c1",
        "from": "h1",
        "to": "h4",
        "bandwidth_mbps": 500,
        "through": ["dpi", "load-balancer"],
        "branches": [{"to": "s2"}],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "id,from,to,bandwith,through\n",
            "typed:1: 'bandwith' is no known column (did you mean 'bandwidth_mbps'?)",
        ),
        ("id,form,to,mbps,through\n", "typed:1: 'form' is no known column (did you mean 'from'?)"),
        ("id,from,source,to\n", "typed:1: the column 'from' repeats"),
        ("id,from,to,mbps\n", "a column 'through'"),
        (HEADER, "no chain follows the header"),
        (
            HEADER + "a,h1,h44,1,nat",
            "typed:2: to: there is no host or switch named 'h44' (did you mean 'h4'?)",
        ),
        (
            HEADER + "a,h1,h4,1,firewal",
            "typed:2: there is no function named 'firewal' (did you mean 'firewall'?)",
        ),
        (HEADER + "a,h1,h4,1,nat\n\na,h4,h1,1,nat", "typed:4: the chain id 'a' is already taken at typed:2"),
        (HEADER + "a,h1,h4,1,5,nat", "typed:2: cell 6, 'nat', is under no heading"),
        (HEADER + 'a,h1,h4,"1,500",nat', "typed:2: bandwidth_mbps: '1,500' is ambiguous"),
        (HEADER + "a,h1,h4,-1,nat", "typed:2: chain a: bandwidth_mbps: must be greater than or equal to 0"),
        (HEADER + 'a,h1,h4,1,"nat\nb,h1,h4,1,nat\n', "typed:2: a quotation mark is never closed"),
        (
            "chains:\n- {id: a, from: h1, to: h5, bandwidth_mbps: 1, through: []}",
            "typed:2: chain a: to: there is no",
        ),
        ("functions:\n- name: a\n- name: a", "typed:3: 'a' repeats (see typed:2)"),
        ("functions: []\nchians: []", "typed:2: chians: is no known key (did you mean 'chains'?)"),
    ],
    ids=range(15),
)
def test_bad_chains_are_named_with_their_line(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        chains(text)


@pytest.mark.parametrize("path", sorted(bundled.folder("topologies").glob("*.yaml")), ids=lambda p: p.stem)
def test_a_scenario_passes_through_unchanged(path, tmp_path):
    assert main(["import", str(path), "-o", str(tmp_path / "copy.yaml")]) == 0
    assert nfvpear.load_scenario(tmp_path / "copy.yaml") == nfvpear.load_scenario(path)


def test_a_part_of_a_scenario_adds_to_a_network_and_its_click_file_is_still_found(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "part.yaml").write_text("functions: [{name: ids, click: mine.click}]\nweights: {phi: 0.8}")
    assert (
        main(["import", CHAINS, str(tmp_path / "part.yaml"), CAMPUS, "-o", str(tmp_path / "out/all.json")])
        == 0
    )
    data = json.loads((tmp_path / "out/all.json").read_text())
    assert (data["functions"][0], data["weights"]) == (
        {"name": "ids", "click": "../mine.click"},
        {"phi": 0.8},
    )


def test_standard_output_is_a_scenario_that_solves_and_standard_error_has_the_defaults(tmp_path, capsys):
    assert main(["import", CAMPUS, CHAINS, "--link-mbps", "5000"]) == 0
    out, err = capsys.readouterr()
    (tmp_path / "out.yaml").write_text(out)
    assert "default: bandwidth_mbps is 5000, for every link" in err
    assert main(["solve", str(tmp_path / "out.yaml"), "--prototype", str(tmp_path / "sfc.json")]) == 0
    assert [sfc["id"] for sfc in json.loads((tmp_path / "sfc.json").read_text())["sfc"]] == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([CHAINS], "name a topology too"),
        (["sndlib/gaent"], "no such file or TopoHub network (did you mean 'sndlib/geant'?)"),
        (["topozoo/Abilene", "--demands"], "no source has demands"),
        ([CAMPUS, "--batch", "0"], "--batch is for a VNF-OP traffic"),
        ([CAMPUS, "--npops", "s22"], "did you mean 's2'"),
        (["kept.txt"], "is an input too"),
    ],
)
def test_a_failure_leaves_the_output_file_alone(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.txt").write_text(sample("campus.txt"))
    assert main(["import", *arguments, "-o", "kept.txt"]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [sample("campus.txt")]


def test_a_code_page_can_be_named(tmp_path, capsys):
    (tmp_path / "c.csv").write_bytes(f"{HEADER}Москва,h1,h4,1,nat".encode("cp1251"))
    assert main(["import", CAMPUS, str(tmp_path / "c.csv")]) == 2
    assert "c.csv:2: byte 0xcc is not UTF-8" in capsys.readouterr().err
    assert main(["import", CAMPUS, str(tmp_path / "c.csv"), "--encoding", "cp1251"]) == 0
    assert "id: Москва" in capsys.readouterr().out
