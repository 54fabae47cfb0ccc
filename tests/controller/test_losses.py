"""The comparison of counters, on made-up readings. tests/live/test_live_delivery.py has real ones."""

import random

import pytest

from nfvpear.controller.delivery.hops import Hop
from nfvpear.controller.delivery.losses import READ_EVERY_S, LossDetector

HOP = Hop("web", "link a-b", "on the link from a to b", sent=("sent",), arrived=("arrived",))


def verdicts(packets, seconds, refreshes=((0, 0.5), (0, 0.5)), hop=HOP):
    """`packets` are (time, whether it arrives). Each counter is refreshed with a phase and a period."""
    detector = LossDetector()
    for step in range(round(seconds / READ_EVERY_S)):
        now = step * READ_EVERY_S
        sent_by, arrived_by = (now - (now - phase) % period for phase, period in refreshes)
        readings = {
            "sent": sum(at <= sent_by for at, _ in packets),
            "arrived": sum(at + hop.delay_s <= arrived_by and arrives for at, arrives in packets),
        }
        detector.update([hop], readings, now)
        loss = detector.losses.get(hop)
        yield loss and ("all" if loss.is_total else "some")


@pytest.mark.parametrize("delay_s", [0, 0.15, 1.5])
def test_late_counters_and_long_links_are_no_loss(delay_s):
    hop = Hop(**vars(HOP) | {"delay_s": delay_s})
    for seed in range(40):
        chance = random.Random(seed)
        bursts = [(chance.uniform(0, 15), chance.choice([0.001, 0.02, 0.5])) for _ in range(4)]
        packets = [(start + n * gap, True) for start, gap in bursts for n in range(chance.randint(1, 80))]
        refreshes = [(chance.random(), chance.choice([0.001, 0.5, 0.7])) for _ in range(2)]
        assert not any(verdicts(packets, 20, refreshes, hop)), seed


def steady(arrives):
    return [(n / 100, arrives(n)) for n in range(1, 2000)]


def test_a_black_hole_is_reported_for_as_long_as_it_lasts():
    found = list(verdicts(steady(lambda n: not 400 < n < 1200), 20))
    assert (set(found[:10]), set(found[20:30]), set(found[40:])) == ({None}, {"all"}, {None})


def test_half_of_the_packets_is_a_loss_and_one_in_a_hundred_is_none():
    assert list(verdicts(steady(lambda n: n % 2), 20))[-10:] == ["some"] * 10
    assert not any(verdicts(steady(lambda n: n % 100), 20))


def test_a_few_lost_pings_are_remembered_for_a_while_and_a_single_one_is_not_reported():
    found = list(verdicts([(2, False), (2.2, False), (2.4, False)], 40))
    assert (found[30], found[-1]) == ("all", None)
    assert not any(verdicts([(2, False)], 10))
