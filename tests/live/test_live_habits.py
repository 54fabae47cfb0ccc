"""Mininet's prompt, Ryu apps with routes, and two controllers, on one testbed."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
from support.live import STEADY, assert_nothing_left, footprint
from support.scenarios import chain, line_data
from support.secure import http

from nfvpear import bundled
from nfvpear.lab import wait_for
from nfvpear.lab.lab import end, free_ports
from nfvpear.platform.agent import processes
from nfvpear.testbed import lifecycle
from nfvpear.testbed.mininet_view import Net

pytestmark = pytest.mark.live
APP = """
from ryu.app.wsgi import ControllerBase, Response, WSGIApplication, route
from ryu.base import app_manager
from ryu.controller import dpset, ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu.lib import ofctl_utils, ofctl_v1_3

ofctl_utils.DEFAULT_TIMEOUT = 30

class Routes(ControllerBase):
    @route("rules", "/switches", methods=["GET"])
    def switches(self, req):
        return Response(json=sorted(self.data.dpset.dps))

    @route("rules", "/rules/{dpid}", methods=["GET"])
    def rules(self, req, dpid):
        return Response(json=ofctl_v1_3.get_flow_stats(self.data.dpset.get(int(dpid)), self.data.waiters))

class Lister(app_manager.RyuApp):
    OFP_VERSIONS = [4]
    _CONTEXTS = {"wsgi": WSGIApplication, "dpset": dpset.DPSet}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.dpset, self.waiters = kwargs["dpset"], {}
        kwargs["wsgi"].register(Routes, self)

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def on_reply(self, event):
        if waiting := self.waiters.get(event.msg.datapath.id, {}).get(event.msg.xid):
            waiting[1].append(event.msg)
            if not event.msg.flags:
                waiting[0].set()
"""


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    """The first controller is nfvpear.app with the app beside it. The second is the app alone."""
    folder, before = tmp_path_factory.mktemp("habits"), footprint()
    hosts = [
        {"name": "h1", "switch": "s1"},
        {"name": "h3", "switch": "s3"},
        {"name": "far-away", "switch": "s3"},
    ]
    data = line_data(hosts=hosts, chains=[chain(symmetric=True)], control=STEADY)
    (folder / "net.json").write_text(json.dumps(data))
    (folder / "lister.py").write_text(APP)
    environment = os.environ | {"NFVPEAR_STATE": str(folder), "PYTHONPATH": str(bundled.IMPORT_ROOT)}
    environment["HOME"] = str(folder)

    def start(*words, **options):
        return subprocess.Popen([sys.executable, "-m", *words], cwd=folder, env=environment, **options)

    first, second, *rest = map(str, free_ports(4))
    with ExitStack() as cleanup:
        cleanup.callback(lifecycle.down, folder)
        up = ["testbed", "up", "net.json", "--controller", first, "--controller", f"localhost:{second}"]
        assert start("nfvpear", *up).wait(120) == 0
        for port, rest_port, apps in zip((first, second), rest, (["nfvpear.app"], []), strict=True):
            ports = "--ofp-tcp-listen-port", port, "--wsapi-port", rest_port
            cleanup.callback(end, start("nfvpear.network.manager.main", *ports, *apps, "lister.py"))
        beside, alone = (f"http://127.0.0.1:{port}" for port in rest)
        wait_for("health", lambda: answer(beside + "/healthz"), 120)
        yield SimpleNamespace(start=start, beside=beside, alone=alone, record=lifecycle.running(folder))
    assert_nothing_left(before)


def answer(url):
    try:
        reply = http("GET", url)
    except OSError:
        return None
    return reply.json() if reply.ok else None


def typed(bed, *lines):
    prompt = bed.start("nfvpear", "testbed", "cli", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    said = prompt.communicate("\n".join(lines), timeout=120)[0]
    return prompt.returncode, said


def test_both_controllers_get_every_switch_and_list_our_rules(bed):
    for url in (bed.beside, bed.alone):
        wait_for("the switches", lambda url=url: answer(url + "/switches") == [1, 2, 3], 60)
        actions = [action for rule in answer(url + "/rules/1")["1"] for action in rule["actions"]]
        assert any("Resubmit" in action for action in actions)


def test_one_of_several_controllers_takes_no_others_place(bed, caplog):
    named = bed.record.controllers()
    bed.record.point_switches_at(*named[1])
    assert not caplog.text
    bed.record.point_switches_at("127.0.0.1", 1)
    assert (bed.record.controllers(), "this controller has 1" in caplog.text) == (named, True)


def test_piped_commands(bed):
    status, said = typed(
        bed,
        "nodes",
        "h1 ping -c1 h3",
        "h1 exit",
        "h1 cat",
        "far-away echo I see h1  # a comment",
        "s1 ovs-vsctl list-ports s1",
        "dpctl dump-aggregate",
        "h1 sleep 600 &",
        "h1 echo job $!",
        "pingall",
    )
    assert status == 0, said
    for words in ("far-away h1 h3 p2 s1 s2 s3", "1 received", "I see 10.0.0.1\n", "s1-eth1\ns1-eth2\n"):
        assert words in said
    assert said.count("flow_count=") == 3
    assert "h1 -> h3 X \nh3 -> h1 X \nfar-away -> X X \n*** Results: 67% dropped (2/6 received)" in said
    wait_for("the job's end", lambda: not processes.identity(int(re.search(r"job (\d+)", said)[1])))


def test_links_go_down_and_come_back(bed, tmp_path):
    status, said = typed(bed, "link s1 s2 down", "link h3 s3 down", "links", "link h1 h3 down", "nonsense")
    assert re.findall(r"(\S+) \(DOWN DOWN\)", said) == ["h3-eth0<->s3-eth1", "s1-eth2<->s2-eth2"]
    assert (status, "no link between 'h1' and 'h3'" in said, "Unknown command" in said) == (1, True, True)
    (file := tmp_path / "commands").write_text("# a comment\n\nlink s2 s1 up\nswitch s3 start\n")
    status, said = typed(bed, f"source {file}", "links", "h1 ping -c1 -i0.2 -w60 h3", "link s1 s2 sideways")
    assert ("DOWN" in said, "bytes from" in said) == (False, True), said
    assert (status, said.count("***"), "invalid type" in said) == (1, 0, True), (
        "Mininet's own error counts too"
    )


def test_iperf_crosses_the_chain_and_spares_other_iperfs(bed):
    net = Net(bed.record)
    with ExitStack() as cleanup:
        cleanup.callback(net.stop)
        cleanup.callback(end, other := net["h1"].popen("iperf -s -p 5009"))
        assert all(float(rate.split()[0]) > 0 for rate in net.iperf(net.get("h1", "h3"), seconds=0.3))
        assert other.poll() is None


def test_ctrl_c_on_a_terminal_ends_only_the_command(bed):
    keyboard, terminal = pty.openpty()
    command = "nfvpear", "testbed", "cli"
    prompt = bed.start(*command, stdin=terminal, stdout=terminal, stderr=terminal)
    os.close(terminal)
    os.set_blocking(keyboard, False)
    seen = bytearray()

    def shows(words):
        with suppress(OSError):
            seen.extend(os.read(keyboard, 4096))
        return words in seen

    with ExitStack() as cleanup:
        cleanup.callback(os.close, keyboard)
        cleanup.callback(end, prompt)
        wait_for("the prompt", lambda: shows(b"mininet> "), 60)
        os.write(keyboard, b"h1 ping -c 100 h3\n")
        wait_for("a reply", lambda: shows(b"bytes from"))
        prompt.send_signal(signal.SIGINT)
        wait_for("the prompt again", lambda: shows(b"packet loss") and seen.endswith(b"mininet> "))
        os.write(keyboard, b"exit\n")
        assert prompt.wait(30) == 0
