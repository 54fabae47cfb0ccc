"""A user's own Mininet script. test_live_attach.py runs it."""

import subprocess

import pytest
from mininet.net import Mininet

import nfvpear
from nfvpear.lab import Stream, Unmet, attach, wait_for
from nfvpear.testbed.capabilities import has_kernel_datapath

CHAIN = {"id": "web", "from": "a", "to": "b", "bandwidth_mbps": 1, "through": ["firewall"], "symmetric": True}

net = Mininet(controller=None, ipBase="172.20.0.0/16")
options = {"datapath": "kernel" if has_kernel_datapath() else "user", "failMode": "standalone"}
left, right = (
    net.addSwitch("s7", protocols="OpenFlow10", **options),
    net.addSwitch("edge", dpid="ab", **options),
)
a, b, server = (net.addHost(name) for name in ("a", "b", "server"))
net.addLink(left, right, 9, 4)
net.addLink(a, left)
net.addLink(right, b)
net.addLink(server, right, intfName1="data")
with pytest.raises(nfvpear.InputError, match=r"call net\.start"):
    attach(net, ["server"])
net.start()


def settings():
    columns = "--columns=fail_mode,protocols,other_config,controller"
    return subprocess.check_output(["ovs-vsctl", columns, "list", "Bridge"]), server.cmd("ls /sys/class/net")


try:
    b.cmd("ifconfig b-eth0 172.20.9.9/16")
    server.cmd("sleep 600 &")
    before = settings()
    with pytest.raises(nfvpear.InputError, match="did you mean 'server'"):
        attach(net, ["servre"])
    with pytest.raises(nfvpear.InputError, match="at least one host"):
        attach(net, [], chains=[CHAIN])
    with pytest.raises(nfvpear.InputError, match="nobody"):
        attach(net, ["server"], chains=[CHAIN | {"to": "nobody"}])
    with pytest.raises(nfvpear.InputError, match=r"(?s)^attach: .*server can't end a chain"):
        attach(net, ["server"], chains=[CHAIN | {"to": "server"}])
    with attach(net, {server: {"cpu": 60}}, chains=[CHAIN | {"from": a}]) as lab:
        with pytest.raises(nfvpear.InputError, match="has chains already"):
            attach(net, ["server"])
        assert (net.hosts, lab.scenario.npops[0].cpu, lab.address(b)) == ([a, b], 60, "172.20.9.9")
        assert "1 received" in a.cmd("ping -c1 -W5 172.20.9.9")
        allowed, forbidden = Stream(lab, a, b, 5001), Stream(lab, "a", "b", 9999)
        forbidden.set(200)
        allowed.set(200)
        with pytest.raises(Unmet, match=r"port 5001 of b .* in use"):
            Stream(lab, a, b)
        with pytest.raises(nfvpear.InputError, match="flows from 1"):
            allowed.set(200, flows=0)
        with pytest.raises(Unmet, match="sleep on a to end"):
            lab.run(a, "sleep", "600", timeout_s=0.1)
        wait_for("packets", lambda: lab.instances()[0]["packets"] > 100, 60)
        # A stream outlives its host's link.
        a.cmd("ip link set a-eth0 down; sleep 0.1; ip link set a-eth0 up")
        assert allowed.stop().received > 0
        tally = forbidden.stop(0)
        assert (tally.sent > 0, tally.received) == (True, 0)
        assert lab.run("edge", "ovs-vsctl", "list-br").stdout.split() == ["edge", "s7"]
    assert (settings(), net.hosts) == (before, [a, b, server])
    assert "Running" in server.cmd("jobs")
    assert "1 received" in a.cmd("ping -c1 -W5 172.20.9.9")
finally:
    net.stop()
print("all is well")
