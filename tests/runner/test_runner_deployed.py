"""Files that were written for another machine, and an upgrade of the firewall, on a testbed."""

import pytest
from support.live import STEADY, tcp_bytes
from support.scenarios import line

from nfvpear import bundled
from nfvpear.lab.lab import Lab, end
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live

FILES = {
    "clickos": """
        define($port 53)
        FromDevice(0) -> CheckIPHeader(14) -> IPFilter(deny tcp dst port $port, allow all) -> ToDevice(1);
        FromDevice(1) -> ToDevice(0);
    """,
    "gateway": """
        Script(print "starting");
        elementclass Side { $device, $address, $mac |
            FromDevice($device, SNIFFER false) -> kind :: Classifier(12/0806 20/0002, 12/0800);
            input -> ask :: ARPQuerier($address, $mac) -> Queue -> ToDevice($device);
            kind[0] -> [1]ask;
            kind[1] -> Strip(14) -> CheckIPHeader -> seen :: Counter -> output;
        }
        nat :: IPRewriter(pattern $address 2000-3000 - - 0 1, drop);
        nat[1] -> inside :: Side(gw-eth2, 192.0.2.1, gw-eth2) -> [0]nat;
        nat[0] -> outside :: Side(gw-eth1, $address, 2:1:1:1:1:1) -> [1]nat;
        DriverManager(pause, print > report "$(inside/seen.count)");
    """,
    "upgraded": (bundled.folder("click_nfs") / "forward.click").read_text(),
}
KEYS = {
    "clickos": {"params": {"port": 7000}},
    "gateway": {"params": {"in": "gw-eth2"}, "rewrites": "source", "address": "10.255.0.7"},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, functions = tmp_path_factory.mktemp("files"), []
    for name, text in FILES.items():
        (folder / f"{name}.click").write_text(text)
        functions.append({"name": name, "click": str(folder / f"{name}.click"), **KEYS.get(name, {})})
    with Lab(line(functions=functions, chains=[], control=STEADY)) as running:
        yield running


@pytest.fixture
def deploy(lab):
    chain = {"id": "c", "from": "h1", "to": "h3", "bandwidth_mbps": 1, "symmetric": True}
    yield lambda name: lab.call("POST", "/v1/chains", chain | {"through": [{"function": name, "cpu": 50}]})
    lab.call("DELETE", "/v1/chains/c")


def test_a_clickos_file_filters_the_port_that_it_is_given(lab, deploy):
    deploy("clickos")
    assert tcp_bytes(lab, "h1", "h3", "-t", "1", port=53) > 0
    assert tcp_bytes(lab, "h1", "h3", "-t", "1", port=7000) == 0


def test_a_gateway_that_asks_by_arp_carries_tcp(lab, deploy):
    deploy("gateway")
    assert tcp_bytes(lab, "h1", "h3", "-t", "1") > 0
    assert any("gw-eth2 is $IN" in event["reason"] for event in lab.events("note"))


def test_an_instance_whose_text_has_changed_is_replaced_without_loss(lab, deploy):
    deploy("upgraded")
    (before,) = lab.measured_instances()
    stream = Stream(lab, "h1", "h3")
    stream.set(200)
    end(lab.controller)
    with open(lab.scenario.function_named["upgraded"].click, "w") as file:
        file.write((bundled.folder("click_nfs") / "firewall.click").read_text())
    lab.start_controller()
    (after,) = lab.measured_instances()
    tally = stream.stop()
    assert after["pid"] != before["pid"]
    assert min(after["packets"], tally.sent) > 0
    assert tally.lost == 0
