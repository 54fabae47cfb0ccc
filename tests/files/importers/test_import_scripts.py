"""Mininet scripts that build a net by hand, and `mn`'s flags."""

import os
import subprocess

import pytest
from mininet.net import Mininet
from support.importing import imported, links, said

from nfvpear import InputError, load_scenario
from nfvpear.cli.main import main

SCRIPT = """
import os, subprocess
from mininet.cli import CLI
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import CPULimitedHost, OVSKernelSwitch, RemoteController

def run():
    os.system("touch ran")
    subprocess.check_call(["touch", "ran"])
    net = Mininet(link=TCLink, host=CPULimitedHost, ipBase="10.7.0.0/16", build=False)
    c0 = net.addController("c0", controller=RemoteController, ip="127.0.0.1")
    s1, s2, s3 = (net.addSwitch(f"s{n}", cls=OVSKernelSwitch) for n in (1, 2, 3))
    net.addLink(net.addHost("h1"), s1)
    net.addLink("s1", "s2", port2=7, bw=30, delay="4ms")
    TCLink(s2, s3, bw=20)
    net.addLink(net.addHost("h2", ip="10.7.0.99/16"), s3)
    net.addLink(net.addHost("box", npop={"cpu": 50}), s2)
    try:
        START
        open("ran", "w").close()
    except Exception:
        open("ran", "w").close()

if __name__ == "__main__":
    run()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("start", ["net.start()", "net.build(); c0.start(); s1.start([c0])", "CLI(net)"])
def test_a_script_is_followed_up_to_its_start_and_runs_no_command(tmp_path, start):
    (tmp_path / "net.py").write_text(SCRIPT.replace("START", start))
    before = Mininet.start, os.system, subprocess.Popen.__init__
    result = imported(tmp_path / "net.py", run_script=True)
    scenario = result.scenario
    assert links(result) == {("s1", "s2"): (30, 4), ("s2", "s3"): (20, 0)}
    assert [link.ports for link in scenario.links] == [(2, 7), (8, 1)]
    assert {host.name: host.ip for host in scenario.hosts} == {"h1": "10.7.0.1", "h2": "10.7.0.99"}
    assert [(npop.name, npop.switch, npop.cpu) for npop in scenario.npops] == [("box", "s2", 50)]
    assert said(result, "not run", "touch ran")
    assert not (tmp_path / "ran").exists()
    assert before == (Mininet.start, os.system, subprocess.Popen.__init__)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("net = Mininet()\nnet.addLink('s1', 's2')", r"net.py:3: the script failed: KeyError: 's1'"),
        ("import os\nwhile True: os.system('true')", r"net.py:3: .*waits for 'true'"),
        ("Mininet()", "adds no switch"),
    ],
)
def test_a_script_that_gives_no_network(tmp_path, body, message):
    (tmp_path / "net.py").write_text(f"from mininet.net import Mininet\n{body}")
    with pytest.raises(InputError, match=message):
        imported(tmp_path / "net.py", run_script=True)


@pytest.mark.parametrize(
    ("flags", "switches"),
    [
        ("--topo tree,depth=2,fanout=3", 4),
        ("--custom a.py,b.py --topo row,5", 5),
        ("--custom a.py --custom b.py --topo pair", 2),
        ("--custom a.py --topo linear,3", 3),
        ("--custom b.py", 2),
    ],
)
def test_the_flags_of_mn(tmp_path, flags, switches):
    (tmp_path / "a.py").write_text("from mininet.topo import LinearTopo\ntopos = {'row': LinearTopo}")
    (tmp_path / "b.py").write_text("from a import LinearTopo\ntopos = {'pair': lambda: LinearTopo(2)}")
    assert main(["import", *flags.split(), "-o", "out.yaml"]) == 0
    assert len(load_scenario("out.yaml").switches) == switches
