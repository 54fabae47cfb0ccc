"""Puts a Mininet topology of your own under nfvpear. Copy this file, and change `Ring` and `SERVICES`.

python mininet/own_topology.py              as root: runs the demo on it
python mininet/own_topology.py ring.json    writes its scenario, for `nfvpear testbed up`
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from mininet.topo import Topo


class Ring(Topo):
    def build(self) -> None:
        switches = [self.addSwitch(f"s{n}") for n in range(1, 5)]
        for left, right in zip(switches, switches[1:] + switches[:1], strict=True):
            self.addLink(left, right, bw=1000, delay="2ms")
        self.addLink(self.addHost("h1"), "s1")
        self.addLink(self.addHost("h2"), "s3")
        # A host with the option `npop` becomes an N-PoP.
        self.addLink(self.addHost("p1", npop={"cpu": 100, "cores": 0.25}), "s2")


SERVICES = {
    "functions": [{"name": "firewall", "sizes": [{"cpu": 25}, {"cpu": 100}]}],
    "chains": [{"id": "guarded", "from": "h1", "to": "h2", "bandwidth_mbps": 10, "through": ["firewall"]}],
}


def network_of(topo: Topo) -> dict[str, Any]:
    network: dict[str, Any] = {
        "format": 1,
        "switches": topo.switches(),
        "links": [],
        "hosts": [],
        "npops": [],
    }
    for one, other, options in topo.links(sort=True, withInfo=True):
        if topo.isSwitch(one) and topo.isSwitch(other):
            delay_ms = float(options.get("delay", "0ms").removesuffix("ms"))
            link = {"between": [one, other], "bandwidth_mbps": options.get("bw", 1000), "delay_ms": delay_ms}
            network["links"].append(link)
            continue
        switch, name = (one, other) if topo.isSwitch(one) else (other, one)
        node = topo.nodeInfo(name)
        if "npop" in node:
            network["npops"].append({"name": name, "switch": switch, **node["npop"]})
        else:
            network["hosts"].append(
                {"name": name, "switch": switch, "ip": node.get("ip", "").split("/")[0] or None}
            )
    return network


def main() -> int:
    scenario = json.dumps(network_of(Ring()) | SERVICES, indent=1)
    if len(sys.argv) > 1:
        Path(sys.argv[1]).write_text(scenario)
        return 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.json")
        path.write_text(scenario)
        signal.signal(signal.SIGINT, lambda *_: None)  # The demo gets Ctrl-C too, and needs time to clean up.
        return subprocess.call([sys.executable, "-m", "nfvpear", "demo", path])


if __name__ == "__main__":
    sys.exit(main())
