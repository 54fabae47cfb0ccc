import json
import signal
import socket
import subprocess
import sys
import threading

import pytest
from support.rig import Rig
from support.scenarios import chain, line, links, npops

from nfvpear import bundled
from nfvpear.api.client import Client
from nfvpear.cli import remote
from nfvpear.cli.remote.output import print_table

TWO_NPOPS = [{"name": "p1", "switch": "s1", "cpu": 100}, {"name": "p2", "switch": "s2", "cpu": 100}]
FREE_TO_MOVE = {"alpha": 0, "beta": 0, "gamma": 0}


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_status_exits_by_how_things_are(start, nfvpear):
    rig = start()
    assert {"chains: 1 running", "p2 s2 up 25 of 100 0% firewall-1"} <= set(rows(nfvpear("status")))
    rig.platform.disable("p2", "firewall-1")
    rig.platform.refuses = "firewall"
    assert nfvpear("status", "--json", status=1)["healthy"] is False
    start(chains=[chain(max_delay_ms=1)])
    assert "chain web is rejected: " in nfvpear("status", status=3)


@pytest.mark.parametrize(
    "command", ["status", "chains", "chains rm x", "drain p", "replan", "events", "metrics"]
)
def test_without_a_controller(nfvpear, command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"no controller listens at {url}" in nfvpear(*command.split(), "--url", url, status=1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("chains", "firewall-1 on p2"),
        ("chains rm web", "is removed"),
        ("metrics", "firewall-1"),
        ("apply line --dry-run", ""),
    ],
)
def test_commands_wait_for_a_controller_that_is_starting(
    tmp_path, request, monkeypatch, nfvpear, command, words
):
    rig = Rig(tmp_path, line(), starts=False)
    request.addfinalizer(rig.stop)
    monkeypatch.setenv("NFVPEAR_URL", rig.http.base)
    assert "is starting." in nfvpear("status", status=1)
    with monkeypatch.context() as impatient:
        impatient.setattr(remote, "START_PATIENCE_S", 0)
        assert "is still starting" in nfvpear(*command.split(), status=1)
    threading.Timer(0.2, rig.start).start()
    said = nfvpear(*command.split())
    assert words in said and "add web" not in said


def test_a_chain_by_flags(start, nfvpear):
    start(chains=[])
    flags = "--from h3 --to h1 --through firewall:5,firewall --bandwidth 2.5 --protocol udp --dst-port 50-53"
    added = nfvpear("chains", "--json", "add", "dns", *flags.split(), "--symmetric", "--priority", "2")
    assert added.pop("status")["state"] == "running"
    assert added == chain("dns", "h3", "h1", bandwidth_mbps=2.5, symmetric=True, priority=2) | {
        "through": [{"function": "firewall", "cpu": 5}, {"function": "firewall", "cpu": 0}],
        "match": {"protocol": "udp", "dst_port": "50-53"},
    }
    assert "dns running 0 0 h3 > firewall-1 on p2 > firewall-1 on p2 > h1" in rows(nfvpear("chains"))
    assert nfvpear("chains", "rm", "dns", "--json") == {"removed": ["dns"]}
    assert nfvpear("chains", "list", "--json") == []


def test_a_chain_from_a_file(start, nfvpear, tmp_path):
    start(chains=[])
    (tmp_path / "c.yaml").write_text("id: no\nfrom: h1\nto: h3\nbandwidth_mbps: 1\nthrough: [firewall]\n")
    assert "Chain no is running" in nfvpear("chains", "add", tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("chains add web --from h1 --to h3", 3, "the id web is taken"),
        ("chains add x --from h1 --to h3 --through firewall:500", 3, "does not fit"),
        ("chains add x --from h1 --to h3 --bandwidth fast", 2, "bandwidth_mbps: must be a number"),
        ("chains add x --from h1", 2, "needs --to"),
        ("chains add x", 2, "there is no such file"),
        ("chains rm web wbe", 2, "no chain with the id 'wbe'"),
        ("drain p2", 3, "chain web would lose its place"),
        ("drain p9", 2, "no N-PoP named 'p9'"),
        ("status --ca-file nowhere.pem", 2, "no such CA file"),
    ],
)
def test_a_refused_command_changes_nothing(start, nfvpear, command, status, words):
    rig = start()
    assert words in nfvpear(*command.split(), status=status)
    assert rig.chains() == {"web": "running"}


def test_drain_undo_and_replan(start, nfvpear):
    start(npops=TWO_NPOPS, weights=FREE_TO_MOVE, chains=[chain(target="h1")])
    assert "start firewall-2: firewall of 25 cpu on p2" in nfvpear("drain", "p1")
    assert "p1 s1 drained 0 of 100 0%" in rows(nfvpear("status"))
    assert nfvpear("drain", "p1", "--undo", "--json") == {"name": "p1", "drained": False, "changes": []}
    assert "would make these changes" in nfvpear("replan", "--dry-run")
    assert Client().placement()["instances"][0]["npop"] == "p2"
    assert "stop firewall-2" in nfvpear("replan")
    assert "Nothing to change" in nfvpear("replan")
    assert [event["kind"] for event in nfvpear("events", "--last", 2, "--json")] == ["undrain", "replan"]
    assert "N-PoP p1 was drained" in nfvpear("events", "--after", 1)


def test_events_can_be_followed(start):
    start()
    command = [sys.executable, "-m", "nfvpear", "events", "--follow", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=bundled.IMPORT_ROOT) as follower:
        try:
            assert json.loads(follower.stdout.readline())["kind"] == "startup"
            Client().remove_chain("web")
            assert json.loads(follower.stdout.readline())["kind"] == "remove"
        finally:
            follower.send_signal(signal.SIGTERM)


def test_a_locale_that_cannot_spell_a_name(start, monkeypatch):
    start(chains=[chain("São Tomé")])
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "nfvpear", "chains"]
    assert rb"S\xe3o Tom\xe9" in subprocess.check_output(command, cwd=bundled.IMPORT_ROOT)


def test_metrics_show_what_is_reserved_in_each_direction(start, nfvpear):
    start(chains=[chain(), chain("back", "h3", "h1", bandwidth_mbps=4)])
    assert {"s1 > s2 0 10 1,000", "s2 > s1 0 4 1,000"} <= set(rows(nfvpear("metrics")))
    assert "# TYPE nfvpear_chains gauge" in nfvpear("metrics", "--prometheus")


def test_names_stay_text(start, nfvpear, capsys):
    name = "[bold red]x[link=y] :smile: {0}"
    start(chains=[chain(name)])
    assert name in nfvpear("chains")
    assert name in nfvpear("events")
    print_table(["ID"], [["a\x1b[2J\x9b\r\u202eb"]])
    assert capsys.readouterr().out == "ID\na\\x1b[2J\\x9b\\r\\u202eb\n"
    assert "\x1b" not in nfvpear("chains", "add", "\x1b[2J", status=2)


def test_an_instance_is_migrated_and_a_link_is_drained(start, nfvpear):
    start(npops=npops(2), links=links("s1", "s2", "s3", "s1"))
    assert "start firewall-2" in nfvpear("migrate", "firewall-1", "p2", "--dry-run")
    assert "stop firewall-1" in nfvpear("migrate", "firewall-1", "p2")
    assert "no instance" in nfvpear("migrate", "firewall-1", "p2", status=2)
    assert "may move" in nfvpear("migrate", "firewall-2", "--undo")
    assert "reroute web" in nfvpear("drain", "s3", "s2")
    assert "link s2 - s3 is drained" in nfvpear("status")
    assert "cannot drain link" in nfvpear("drain", "s1", "s3", "--dry-run", status=3)
    assert "in use" in nfvpear("drain", "s2", "s3", "--undo")
