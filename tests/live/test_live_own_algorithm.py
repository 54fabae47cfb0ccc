"""A user's algorithm and a user's placement, under real packets."""

import pytest
from support.live import STEADY, packets, ring
from support.scenarios import chain

import nfvpear
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream

pytestmark = pytest.mark.live
SOURCE = """
from nfvpear.gym import as_algorithm

last_npop = as_algorithm(lambda observation, mask: mask.nonzero()[0][-1])

def place(scenario, previous, time_limit):
    while any(chain.id == "endless" for chain in scenario.chains):
        pass
    return last_npop(scenario, previous, time_limit)
"""


def test_a_policy_drives_the_network_and_a_placement_replaces_its_own(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    scenario = ring(chains=[chain()], control=STEADY | {"algorithm": f"{tmp_path}/mine.py:place"})
    with Lab(scenario) as lab, nfvpear.Client(lab.url) as client:
        assert [each["npop"] for each in lab.instances()] == ["p2"]
        stream = Stream(lab, "h1", "h3")
        stream.set(300)
        with pytest.raises(nfvpear.Unavailable, match=r"overran its time limit of 5 s .*mine.py, line"):
            client.add_chain(chain("endless", "h2"))

        session = nfvpear.Session(client.scenario())
        session.add(*session.unplaced, ["p1"])
        client.run_placement(session.placement.to_dict())
        assert [each["npop"] for each in lab.instances()] == ["p1"]
        wait_for("packets in the new instance", lambda: any(packets(lab).values()))
        assert stream.stop().lost == 0

        client.add_chain(chain("second", "h2"))
        client.drain("p1")
        assert {each["npop"] for each in lab.instances()} == {"p2"}
        assert lab.ping("h1", "h3") and lab.ping("h2", "h3")
