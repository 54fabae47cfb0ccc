import io
import json

import pytest
from support.scenarios import chain, line_data, links

from nfvpear.api.client import Client

ANY_SIZE = [{"name": "firewall"}]


@pytest.fixture
def file(tmp_path):
    def write(data):
        (tmp_path / "wanted.json").write_text(json.dumps(data, indent=1))
        return tmp_path / "wanted.json"

    return write


def outcomes(report):
    return [f"{task['action']} {task['id']}: {task['outcome']}" for task in report["chains"]]


def test_it_shows_the_difference_then_makes_it_and_then_has_nothing_to_do(start, nfvpear, file):
    rig = start(chains=[chain("kept", cpu=1), chain("old", cpu=1), chain()])
    wanted = file(line_data(chains=[chain("new", cpu=1), chain("kept", cpu=1), chain(priority=3)]))
    shown = nfvpear("apply", wanted, "--dry-run")
    assert shown.splitlines() == [
        "- remove old",
        "~ change web",
        "    priority: 0 => 3",
        "+ add new",
        "    h1 > firewall > h3, 10 Mbit/s",
    ]
    assert "old" in rig.chains()
    assert nfvpear("apply", wanted).startswith(shown)
    assert rig.chains() == dict.fromkeys(["kept", "web", "new"], "running")
    events = Client().events()
    assert nfvpear("apply", wanted) == "The running chains already match the file.\n"
    assert Client().events() == events


def test_room_is_freed_before_it_is_needed(start, nfvpear, file):
    sizes = {"grows": 10, "shrinks": 50, "goes": 40}
    start(functions=ANY_SIZE, chains=[chain(name, cpu=cpu) for name, cpu in sizes.items()])
    wanted = file({"chains": [chain("comes", cpu=20), chain("grows", cpu=70), chain("shrinks", cpu=10)]})
    assert outcomes(nfvpear("apply", wanted, "--json")) == [
        "remove goes: done",
        "change shrinks: done",
        "change grows: done",
        "add comes: done",
    ]


def test_a_refused_change_is_tried_again_after_the_one_that_makes_room(start, nfvpear, file):
    start(chains=[chain("a", cpu=2, bandwidth_mbps=100), chain("b", cpu=1, bandwidth_mbps=900)])
    wanted = file({"chains": [chain("a", cpu=1, bandwidth_mbps=900), chain("b", cpu=2, bandwidth_mbps=100)]})
    assert outcomes(nfvpear("apply", wanted, "--json")) == ["change a: done", "change b: done"]


def test_a_chain_that_does_not_fit_holds_up_no_other(start, nfvpear, file):
    rig = start(chains=[])
    wanted = file({"chains": [chain("huge", cpu=500), chain("small")]})
    said = nfvpear("apply", wanted, status=3)
    assert "refused: add huge: chain huge does not fit" in said
    assert "done: add small\nThe running chains do NOT match the file: 1 of 2" in said
    assert rig.chains() == {"small": "running"}


def test_a_rejected_chain_is_not_called_a_match(start, nfvpear, file):
    start(chains=[chain(cpu=500)])
    report = nfvpear("apply", file({"chains": [chain(cpu=500)]}), "--json", status=3)
    assert outcomes(report) == ["retry web: refused"]


def test_a_failure_ends_the_work_and_is_accounted_for(start, nfvpear, file):
    rig = start(chains=[])
    rig.switches.refusals = 1
    report = nfvpear("apply", file({"chains": [chain("a"), chain("b")]}), "--json", status=1)
    assert outcomes(report) == ["add a: failed", "add b: not tried"]
    assert "refused a message" in report["chains"][0]["cause"]
    assert rig.chains() == {}


def test_it_says_what_else_differs(start, nfvpear, file):
    start()
    other = line_data(
        links=[*links("s2", "s1"), *links("s2", "s3", bandwidth_mbps=5)],
        functions=[{"name": "firewall", "sizes": [{"cpu": 25}, {"cpu": 100}]}, {"name": "forward"}],
    )
    assert nfvpear("apply", file(other), "--json")["notes"] == [
        "link s2 - s3: bandwidth_mbps: 1000 => 5",
        "function firewall: delay_ms: 1 => 0",
        "function forward is only in the file",
    ]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({}, "chains: is required"),
        ({"chain": []}, "did you mean"),
        ([chain()], "must be a mapping"),
        ({"chains": [chain("a"), chain("a")]}, "chains[1].id: 'a' is given twice"),
        ({"chains": [chain("a", "s1")]}, "s1 is a switch"),
        (
            line_data(
                functions=[{"name": "forward", "delay_ms": 1}], chains=[chain("a", through=["forward"])]
            ),
            "in the running scenario, there is no function",
        ),
    ],
)
def test_a_bad_file_removes_nothing(start, nfvpear, file, data, words):
    rig = start()
    said = nfvpear("apply", file(data), status=2)
    assert words in said
    assert "wanted.json" in said
    assert rig.chains() == {"web": "running"}


@pytest.mark.parametrize(("typed", "status", "left"), [("y\n", 0, []), ("\n", 1, ["web"]), ("", 1, ["web"])])
def test_it_asks_on_a_terminal(start, nfvpear, file, monkeypatch, typed, status, left):
    rig, terminal = start(), io.StringIO(typed)
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", terminal)
    assert "[y/N]" in nfvpear("apply", file({"chains": []}), status=status)
    assert list(rig.chains()) == left
