"""Gives a Mininet script of your own a firewall chain, with one call. Run it as root.

Like any Mininet script, it needs the machine's Open vSwitch to run. At the prompt, try `pingall`.
"""

from pathlib import Path

from mininet.cli import CLI
from mininet.net import Mininet

from nfvpear.lab import attach

DATAPATH = "kernel" if Path("/sys/module/openvswitch").exists() else "user"


def main() -> None:
    net = Mininet(controller=None)
    s1, s2 = (net.addSwitch(name, datapath=DATAPATH) for name in ("s1", "s2"))
    net.addLink(s1, s2)
    net.addLink(net.addHost("h1"), s1)
    net.addLink(net.addHost("h2"), s2)
    net.addLink(net.addHost("p1"), s1)
    net.start()
    try:
        chain = {"id": "guarded", "from": "h1", "to": "h2", "through": ["firewall"], "symmetric": True}
        lab = attach(net, npops=["p1"], chains=[chain | {"bandwidth_mbps": 10}])
        print(f"The dashboard is on {lab.url}/")
        CLI(net)
    finally:
        net.stop()


if __name__ == "__main__":
    main()
