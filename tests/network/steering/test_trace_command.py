import json
from dataclasses import replace

import pytest
from support.scenarios import chain, line, line_data, placement, placement_data

from nfvpear.cli.main import main
from nfvpear.network.steering.compiler import Compiler
from nfvpear.network.steering.packets import Packet
from nfvpear.network.steering.rules import IN_PORT, Output, Role, RuleSet
from nfvpear.network.steering.trace import trace

WEB = chain(match={"protocol": "tcp", "dst_port": 8080})


@pytest.fixture
def run(tmp_path, capsys):
    def run(words, placed=None, **sections):
        scenario, plan = tmp_path / "net.json", tmp_path / "plan.json"
        scenario.write_text(json.dumps(line_data(**{"chains": [WEB]} | sections)))
        plan.write_text(json.dumps(placed))
        status = main(
            ["trace", str(scenario), *(["--placement", str(plan)] if placed else []), *words.split()]
        )
        said = capsys.readouterr()
        return status, said.out + said.err

    return run


def test_it_solves_the_scenario_and_shows_each_switch_and_function(run):
    status, said = run("--from h1 --to h3 --dst-port 8080")
    first, *hops, last = said.splitlines()
    assert (status, first) == (0, "h1 sends tcp 10.0.0.1:40000 > 10.0.0.2:8080, taken by chain web")
    assert [hop.split()[0] for hop in hops] == ["s1", "s2", "firewall-1", "s2", "s3"]
    assert last == "delivered to h3 as tcp 10.0.0.1:40000 > 10.0.0.2:8080"


def test_json_has_the_pool_and_the_reply(run):
    placed = placement_data([("a", 25), ("b", 25)], {"a": 0.5, "b": 0.5})
    status, said = run("--chain web --reply --json", placed)
    found = json.loads(said)
    assert (status, found["chain"], found["receiver"], found["hops"][2]["pool"]) == (
        0,
        "web",
        "h3",
        ["a", "b"],
    )
    assert [hop["name"] for hop in found["reply"]["hops"]] == ["s3", "s2", "s1"]
    assert (found["reply"]["is_reply"], found["reply"]["receiver"]) == (True, "h1")


def test_it_shows_what_a_nat_does(run):
    nat = {"functions": [{"name": "nat", "address": "10.9.9.9"}], "chains": [chain(through=["nat"])]}
    status, said = run("--from h1 --to h3 --reply", **nat)
    assert (status, said.count("nat on p2; now tcp 10.9.9.9:1024 > 10.0.0.2:80")) == (0, 1)
    assert said.endswith("delivered to h1 as tcp 10.0.0.2:80 > 10.0.0.1:40000\n")
    assert "as arp: 10.9.9.9 is at 06:0a:09:09:09:00" in run("--from h3 --to nat --arp", **nat)[1]


@pytest.mark.parametrize(
    ("words", "sections", "reason"),
    [
        ("--from h1 --to h3", {}, "it matches no chain; web has another dst_port"),
        ("--from h3 --to h1 --protocol icmp", {}, "the replies of web have another protocol and src_port"),
        ("--chain web", {"chains": [chain(cpu=500)]}, "chain web takes it, and is not placed: "),
        ("--chain web", {"chains": [chain(paused=True)]}, "chain web takes it, and is paused"),
        ("--from h1 --dst-ip 10.7.7.7 --arp", {}, "no host or function has that address"),
    ],
)
def test_it_says_why_a_packet_is_dropped(run, words, sections, reason):
    status, said = run(words, **sections)
    assert (status, said.splitlines()[-1][:9]) == (3, "dropped: ")
    assert reason in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--from: is required"),
        ("--from h1", "--to: is required"),
        ("--from H1 --to h3", "--from: there is no host named 'H1' (did you mean 'h1'?)"),
        ("--chain wob", "--chain: there is no chain named 'wob'"),
        ("--chain web --dst-port 70000", "--dst-port: must be less than"),
        ("--chain web --dst-port http", "--dst-port: must be a"),
        ("--chain web --dst-ip 10.0.0", "--dst-ip: '10.0.0' is no IPv4 or IPv6 address"),
        ("--from h1 --to h3 --protocol icmp --src-port 1", "--src-port: only tcp, udp, sctp have ports"),
    ],
)
def test_a_bad_description_names_its_option(run, words, message):
    status, said = run(words)
    assert status == 2
    assert message in said


def test_a_placement_of_something_else_is_refused(run):
    status, said = run("--chain web", placement_data(paths=[["s1", "s3"], ["s3"]]))
    assert status == 2
    assert "plan.json: is no placement of" in said


def test_a_loop_a_dead_link_and_a_missing_instance_are_named():
    scenario, placed = line(), placement()
    rules, asked = Compiler(scenario, ()).compile(scenario, placed, {}), Packet("h1", "h3")
    bouncing = tuple(
        replace(rule, actions=(Output(IN_PORT),)) if rule.role == Role.TRANSIT else rule
        for rule in rules.rules
    )
    echoes = tuple(
        replace(rule, switch="s1", match=(("in_port", 2), *rule.match[1:]))
        for rule in bouncing
        if rule.role == Role.TRANSIT
    )
    assert trace(scenario, placed, RuleSet(bouncing + echoes), asked).outcome == "loop"
    assert (
        trace(replace(scenario, links=()), placed, rules, asked).reason == "the link on port 2 of s1 is down"
    )
    assert "no instance on p2" in trace(scenario, replace(placed, instances=()), rules, asked).reason


@pytest.mark.parametrize("server", ["web1", "web2"])
def test_the_bundled_gateway_balances_over_both_servers(server, capsys):
    assert main(["trace", "gateway", "--chain", "shop", "--to", server, "--reply", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["receiver"], found["reply"]["arrives_as"]) == (
        server,
        "tcp 10.0.2.100:8080 > 10.0.1.1:40000",
    )
