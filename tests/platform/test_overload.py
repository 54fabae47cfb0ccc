import pytest

from nfvpear.platform.agent import overload
from nfvpear.platform.agent.processes import PacketSocket

ROOM, PACKET_BYTES, LOOK_S, SERVED_PER_S = 8000, 1024, 0.05, 4000


class Queue:
    """An instance that passes on every packet, as fast as it can."""

    now = taken = sent = lost = waiting = 0

    def run(self, packets_per_s):
        self.now += LOOK_S
        arrived = round(packets_per_s * LOOK_S)
        served = min(self.waiting + arrived, round(SERVED_PER_S * LOOK_S))
        self.taken, self.sent = self.taken + arrived, self.sent + served
        self.waiting = min(ROOM, self.waiting + arrived - served)
        self.lost = self.taken - self.sent - self.waiting

    def packets(self, _counts):
        return self.taken, self.sent

    def awaited(self, _pid):
        return [PacketSocket(1, b"", self.waiting * PACKET_BYTES, self.lost, ROOM * PACKET_BYTES)]

    def spec(self):
        return {"function": "firewall"}

    def status(self, _counts):
        counts = {"packets": self.taken, "packets_out": self.sent, "overflow": self.lost}
        times = {"clock": self.now, "cpu_seconds": self.sent / SERVED_PER_S}
        return {"id": "firewall-1", "pid": 7, "cores": 1, **counts, **times}


@pytest.fixture
def reports(monkeypatch):
    def play(*phases):
        queue, detector, found = Queue(), overload.OverloadDetector(), []
        monkeypatch.setattr(overload.time, "monotonic", lambda: queue.now)
        for rate, seconds in [(0, LOOK_S), *phases]:
            for _ in range(round(seconds / LOOK_S)):
                queue.run(rate)
                found += [(queue.now, load) for load in detector.look({7: queue}, {}).values()]
        return found

    return play


@pytest.mark.parametrize("rate", [20_000, 400_000], ids=["queueing", "losing"])
def test_a_surge_is_reported_once_with_what_is_not_served(reports, rate):
    ((at, load),) = reports((rate, 1))
    assert at < 0.4
    assert (load["cpu_percent"], load["unserved_per_s"]) == pytest.approx((100, rate - SERVED_PER_S))


@pytest.mark.parametrize(
    "phases",
    [[(50_000, 0.15), (0, 3)], [(8000, 0.5), (0, 1)], [(20_000, 0.1), (3000, 2)] * 5, [(4000, 5)]],
    ids=["short", "small", "repeated", "just keeping up"],
)
def test_a_harmless_burst_is_not_reported(reports, phases):
    assert reports(*phases) == []
