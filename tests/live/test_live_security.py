"""The running controller: what it exposes, what it logs, how it stops, and who runs beside it."""

import os
import re
import subprocess

import pytest
from support.live import STEADY, ofctl, rules
from support.scenarios import chain, line
from support.secure import certificate, connect, http

from nfvpear.lab.lab import Lab, end, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.testbed import ovs

pytestmark = pytest.mark.live
NEIGHBOUR = """
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.lib.packet import ipv4, packet
from ryu.ofproto import ofproto_v1_3
from ryu.topology.api import get_link

class Neighbour(app_manager.RyuApp):
    OFP_VERSIONS = [ofproto_v1_3.OFP_VERSION]

    def start(self):
        super().start()
        self.threads.append(hub.spawn(self.count_links))

    def count_links(self):
        while len(get_link(self)) < 4:
            hub.sleep(0.1)
        self.logger.info("found both links")

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def take_the_rest(self, event):
        switch = event.msg.datapath
        of, parser = switch.ofproto, switch.ofproto_parser
        actions = [parser.OFPActionOutput(of.OFPP_CONTROLLER)]
        to_us = parser.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, actions)
        switch.send_msg(parser.OFPFlowMod(switch, cookie=0x77, priority=0, instructions=[to_us]))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def stray(self, event):
        if header := packet.Packet(event.msg.data).get_protocol(ipv4.ipv4):
            self.logger.info("a stray of protocol %d", header.proto)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    app = tmp_path_factory.mktemp("app") / "neighbour.py"
    app.write_text(NEIGHBOUR)
    scenario = line(chains=[chain(match={"protocol": "udp"})], control=STEADY)
    with Lab(scenario, start_controller=False) as lab:
        lab.start_controller("--verbose", "--observe-links", str(app))
        yield lab


def log(lab):
    return lab.log_file.read_text()


def vsctl(lab, *arguments):
    environment = os.environ | ovs.environment(lab.testbed.folder)
    subprocess.run(["ovs-vsctl", "-t", "20", *arguments], env=environment, check=True)


def passed_on(lab):
    """What the firewall sent back to its switch. What it took in includes link discovery's frames."""
    npop = lab.scenario.npop_named["p2"]
    return int(re.search(r"rx pkts=(\d+)", ofctl(lab, "dump-ports", npop.switch, str(npop.port)))[1])


def test_everything_listens_on_loopback_only(lab):
    here = subprocess.run(["ss", "-Hltnp"], capture_output=True, text=True, check=True).stdout.splitlines()
    ours = [row for row in here if re.search(rf"pid=({lab.controller.pid}|{lab.testbed.supervisor}),", row)]
    on_the_npop = lab.run("p2", "ss", "-Hltn").stdout.splitlines()
    assert (len(ours), len(on_the_npop)) == (4, 1), "OpenFlow, REST, SOAP, the way to sshd, and sshd"
    assert {row.split()[3].rpartition(":")[0] for row in ours + on_the_npop} == {"127.0.0.1"}


def test_secrets_are_private_and_stay_out_of_a_verbose_log(lab):
    soap = re.search(r"platform is at (\S+)", log(lab))[1]
    assert http("POST", soap, data="<a/>").status_code == 401
    secrets = [lab.state / "token", lab.testbed.folder / "id_ed25519", *lab.state.glob("*/npops/*/host_key")]
    assert [path.stat().st_mode & 0o777 for path in secrets] == [0o600] * 3
    shown = log(lab) + lab.testbed.log_file.read_text()
    shown += "".join(lab.request("GET", path).text for path in ("/v1/scenario", "/v1/events", "/metrics"))
    assert "EVENT" in shown, "it is verbose"
    assert not [row for path in secrets for row in path.read_text().splitlines() if row in shown]


def test_a_users_ryu_app_gets_what_no_chain_takes(lab):
    wait_for("link discovery", lambda: "found both links" in log(lab))
    assert lab.ping("h1", "h3", count=1) == 0
    wait_for("the stray ping", lambda: "a stray of protocol 1" in log(lab))
    lab.call("POST", "/v1/chains", chain("pings", match={"protocol": "icmp"}))
    before = passed_on(lab)
    assert lab.ping("h1", "h3") == 3
    assert passed_on(lab) == before + 3
    assert sum("cookie=0x77," in rule for rule in rules(lab)) == 3


def test_sigterm_stops_it_cleanly_and_traffic_flows_on(lab):
    before, stream = rules(lab), Stream(lab, "h1", "h3")
    stream.set(200)
    with connect(lab.url, b"POST /v1/chains HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"):
        lab.controller.terminate()
        assert lab.controller.wait(30) == 0
    assert (rules(lab), stream.stop().lost) == (before, 0)
    assert "rules and instances stay in place" in log(lab)
    assert re.findall(r"(?s)(?:Traceback|:\d\d warning:|:\d\d error:).{0,1500}", log(lab)) == []


def test_openflow_and_rest_over_tls(lab, tmp_path):
    end(lab.controller)
    (cert, key), (switch_cert, switch_key), (odd_cert, odd_key) = (
        certificate(tmp_path, name) for name in ("controller", "switch", "stranger")
    )

    def call_with(their_key, their_cert):
        vsctl(lab, "set-ssl", their_key, their_cert, cert)
        for name in lab.scenario.switches:
            vsctl(lab, "set-controller", name, "ssl:127.0.0.1:6653")

    def ask(method, path, **options):
        return http(method, lab.url.replace("http", "https") + path, verify=cert, **options)

    lab.log_file.write_text("")
    flags = ["--ctl-cert", cert, "--ctl-privkey", key, "--ca-certs", switch_cert]
    lab.start_manager([*flags, "--wsapi-cert", cert, "--wsapi-privkey", key, "nfvpear.app"])
    wait_for("the controller", lambda: "over TLS" in log(lab), 60)
    call_with(odd_key, odd_cert)
    wait_for("a refusal", lambda: "CERTIFICATE_VERIFY_FAILED" in log(lab))
    assert ask("GET", "/healthz").status_code == 503
    call_with(switch_key, switch_cert)
    wait_for("health", lambda: ask("GET", "/healthz").ok, 60)
    assert ask("POST", "/v1/chains", json=chain("back", "h3", "h1")).status_code == 201
    assert lab.ping("h3", "h1") == 3
    assert "Traceback" not in log(lab)
