from ipaddress import ip_address
from types import SimpleNamespace

import pytest

from nfvpear.cli.main import main
from nfvpear.model.scenario import Scenario, SshLogin
from nfvpear.model.wiring import wiring_gaps
from nfvpear.network.discovery.drafting import Draft
from nfvpear.network.discovery.findings import Findings, Server, Switch
from nfvpear.network.discovery.frames import ARP, IPV4, IPV6, Sender, sender_of
from nfvpear.network.discovery.survey import Survey
from nfvpear.network.openflow.connections import Refused, SwitchError

MAC = "52:54:00:00:00:01"
HEAD = bytes.fromhex("ffffffffffff525400000001")


def two_switches():
    return Findings({dpid: Switch("br0", dict.fromkeys(range(1, 5), 100)) for dpid in (1, 0xAB)})


def drafted(found):
    draft = Draft(found)
    scenario = Scenario.from_dict(draft.data)
    assert list(wiring_gaps(scenario)) == []
    return scenario, "\n".join(draft.notes)


def test_a_tagged_frame_shows_its_sender_and_a_cut_one_shows_nothing():
    frame = HEAD + bytes.fromhex("810000070800") + bytes(12) + bytes([10, 0, 0, 1])
    assert sender_of(frame) == (MAC, IPV4, ip_address("10.0.0.1"))
    assert {sender_of(frame[:length]) for length in range(len(frame))} == {None}
    assert sender_of(HEAD + b"\x08\x00" + bytes(20)).address is None


def test_cables_that_a_scenario_cannot_hold_are_noted():
    found = two_switches()
    found.cables = {((1, 1), (0xAB, 1)), ((0xAB, 1), (1, 1)), ((1, 2), (0xAB, 2)), ((1, 3), (1, 4))}
    scenario, notes = drafted(found)
    assert [(each.between, each.ports) for each in scenario.links] == [(("br0-1", "br0-ab"), (1, 1))]
    assert all(words in notes for words in ("only one link", "a loop", "port 3, 4 of br0-ab"))


def test_a_router_has_its_own_address_and_a_port_has_one_host():
    found = two_switches()
    for n in range(1, 200):
        found.saw((1, 1), Sender(MAC, IPV4, ip_address(f"203.0.113.{n}")))
    found.saw((1, 1), Sender(MAC, ARP, ip_address("10.0.0.1")))
    found.saw((1, 1), Sender(MAC, IPV6, ip_address("fd00::1")))
    found.saw((1, 1), Sender("52:54:00:00:00:02", ARP, ip_address("10.0.0.2")))
    scenario, notes = drafted(found)
    assert [(host.ip, host.ip6, host.mac) for host in scenario.hosts] == [("10.0.0.1", "fd00::1", MAC)]
    assert "10.0.0.2 (52:54:00:00:00:02) on port 1 of br0-1 is left out: h1 has the same port" in notes


def test_what_passes_on_a_hosts_packets_is_not_that_host():
    found = two_switches()
    found.saw((1, 1), Sender("52:54:00:00:00:02", IPV4, ip_address("10.0.0.1")))
    found.saw((1, 2), Sender(MAC, ARP, ip_address("10.0.0.1")))
    assert [(host.port, host.mac) for host in drafted(found)[0].hosts] == [(2, MAC)]


def test_an_npop_takes_its_interface_without_an_address_and_is_no_host():
    found, login = two_switches(), SshLogin("192.0.2.2")
    found.servers = [
        Server("p1", login, 4, {"a": True, "b": False}, ports={"a": (1, 1), "b": (1, 2)}),
        Server("p2", login, down=["data0"]),
    ]
    found.saw((1, 1), Sender(MAC, ARP, ip_address("10.0.0.1")))
    scenario, notes = drafted(found)
    assert ([(p.interface, p.port, p.cpu) for p in scenario.npops], scenario.hosts) == ([("b", 2, 400)], ())
    assert "N-PoP p2 is left out: it reaches no free port of a switch; these are down: data0" in notes


def test_an_npop_may_be_called_as_a_bridge_is():
    found = Findings({1: Switch("edge", {1: 100})})
    found.servers = [Server("edge", SshLogin("edge"), 1, {"a": False}, ports={"a": (1, 1)})]
    assert [(npop.name, npop.switch) for npop in drafted(found)[0].npops] == [("edge", "edge-1")]


def test_a_switch_that_leaves_in_a_round_does_not_end_the_survey(caplog):
    served = []

    def exchange(outgoing):
        (name,) = {name for name, _ in outgoing}
        if name == "gone":
            raise SwitchError("switch gone disconnected")
        if name == "old":
            raise Refused({(name, 1): "bad action"})
        served.extend(outgoing)

    survey = SimpleNamespace(_switches=SimpleNamespace(exchange=exchange))
    Survey._send(survey, [("here", 1), ("gone", 2), ("here", 3), ("last", 4)])
    assert served == [("here", 1), ("here", 3), ("last", 4)]
    assert "switch gone disconnected" in caplog.text
    with pytest.raises(Refused):
        Survey._send(survey, [("old", 1)])


@pytest.mark.parametrize(
    "login", ["", "a=", "nfv@", "host:port", "host:0", "host/x", "a b=host", "u:secret@host"]
)
def test_a_bad_login_is_refused(login, capsys):
    assert main(["discover", "--npop", login]) == 2
    assert "is not [NAME=][USER@]HOST[:PORT]" in capsys.readouterr().err


def test_a_scenario_is_never_overwritten(tmp_path, capsys):
    (file := tmp_path / "lab.yaml").write_text("mine")
    assert (main(["discover", "-o", str(file)]), file.read_text()) == (2, "mine")
    assert "name a new file" in capsys.readouterr().err
