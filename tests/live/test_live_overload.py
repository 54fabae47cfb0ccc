"""With no sample for an hour, only the N-PoP's own report can bring relief."""

import sys
from dataclasses import replace

import pytest

import nfvpear
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.model.scenario import Control

pytestmark = pytest.mark.live

BURST = """
import socket, sys
sender = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(1000):
    sender.sendto(bytes(200), (sys.argv[1], 9))
"""


def test_a_surge_is_relieved_without_a_sample_and_a_burst_is_left_alone():
    with Lab(replace(nfvpear.load_scenario("line"), control=Control(interval_s=3600))) as lab:
        lab.run("h1", sys.executable, "-c", BURST, lab.address("h3"))
        wait_for("the burst", lambda: lab.instances()[0]["packets"] >= 100 and lab.ping("h1", "h3") == 3)
        assert [event["kind"] for event in lab.events()] == ["startup"]
        # The reports of an N-PoP that was added later count too.
        lab.client.apply_scenario(
            lab.client.scenario() | {"npops": [{"name": "new", "switch": "s2", "cpu": 200}]}
        )
        (moved,) = lab.instances()
        lab.run("h1", "ip", "neighbour", "flush", "all")
        stream = Stream(lab, "h1", "h3")
        # Or the host itself would drop most of a first burst, while it waits for ARP.
        wait_for("h3's address", lambda: "lladdr" in lab.run("h1", "ip", "neighbour").stdout)
        stream.set(20_000)
        (event, *_) = wait_for("relief", lambda: lab.events("scale-up", "scale-out"), 60)
        stream.stop(0)
        assert f"{moved['id']} is at" in event["reason"]
        assert "Traceback" not in lab.log_file.read_text()
