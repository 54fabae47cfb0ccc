import json
import threading
import time
from dataclasses import replace

import pytest
from support.fake_switches import FakeSwitches
from support.scenarios import line, placement
from tinydb import TinyDB

from nfvpear import InputError
from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.collector.history import History
from nfvpear.controller.collector.samples import ChainRate, InstanceLoad, RateMeter, instance_load
from nfvpear.model.placement import Instance, Placement
from nfvpear.network.openflow.counters import RuleCount
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.steering.compiler import Compiler
from nfvpear.network.steering.rules import Role
from nfvpear.platform.driver import Measurement, PlatformError

BEFORE = Measurement(
    "a", "p", "f", "", pid=5, cpu_seconds=1, packets=100, packets_out=100, overflow=0, clock=10
)
AFTER = replace(
    BEFORE,
    cpu_seconds=1.25,
    packets=2100,
    packets_out=1500,
    overflow=200,
    clock=12,
    memory_bytes=9,
    drops=600,
)


def test_cpu_is_a_share_of_the_instances_own_size():
    assert instance_load(BEFORE, AFTER, cores=0.25) == InstanceLoad(50, 9, 2100, 600, 1000, 100)
    assert instance_load(BEFORE, replace(AFTER, pid=6), cores=0.25) is None


def test_without_an_overflow_count_only_a_saturated_instance_loses():
    blind = replace(AFTER, overflow=None)
    assert instance_load(BEFORE, blind, cores=0.25).lost_per_s == 0
    assert instance_load(BEFORE, blind, cores=0.125).lost_per_s == 300


def test_a_rate_is_steady_across_a_switch_over():
    scenario, meter = line(), RateMeter()

    def update(instance, packets, age_s):
        rules = Compiler(scenario, ()).compile(scenario, placement([(instance, 25)]), {})
        ingress = next(r for r in rules.rules if r.role == Role.INGRESS and r.chain and not r.is_reply)
        return meter.update(rules, [RuleCount(ingress.cookie, packets, packets * 1250, age_s)], 2)["web"]

    assert update("old", 50_000, age_s=600) == ChainRate()
    assert update("old", 50_200, age_s=602) == ChainRate(100, 1)
    assert update("new", 50_400, age_s=1) == ChainRate(100, 1)
    assert update("new", 200, age_s=1) == ChainRate(100, 1)


def test_npops_are_read_in_parallel_and_a_lost_one_hides_no_other(tmp_path):
    scenario = line(npops=[{"name": name, "switch": "s2", "cpu": 100} for name in ("p1", "p2", "p3")])
    together = threading.Barrier(3, timeout=1.5)

    def read(npop):
        together.wait()
        if npop == "p3":
            raise PlatformError("gone")
        return [replace(BEFORE, id=npop, npop=npop)]

    placed = Placement(
        instances=tuple(Instance(p.name, "firewall", p.name, 25) for p in scenario.npops), chains=()
    )
    collector = Collector(
        scenario, read, Tables(FakeSwitches([], []), 0), History(tmp_path / "metrics.json", "samples")
    )
    assert sorted(collector.statuses(placed)) == ["p1", "p2"]


def test_history_is_bounded_and_is_a_tinydb_file(tmp_path):
    path = tmp_path / "metrics.json"
    for first in (0, 10):
        history = History(path, "samples")
        for n in range(first, first + 10):
            history.add({"n": n}, keep=3)
        history.write()
    with TinyDB(path) as database:
        assert database.table("samples").all() == [{"n": 17}, {"n": 18}, {"n": 19}]
        assert database.table("meta").all() == [{"format": 1}]
    assert [row["id"] for row in history.all()] == [18, 19, 20]


def test_a_failed_write_leaves_the_old_history(tmp_path, monkeypatch):
    history = History(tmp_path / "metrics.json", "samples")
    history.add({"n": 1}, keep=9)
    history.write()
    history.add({"n": 2}, keep=9)

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    history.write()
    assert History(tmp_path / "metrics.json", "samples").all() == [{"id": 1, "n": 1}]


def test_a_damaged_history_is_set_aside_and_a_newer_one_refused(tmp_path):
    path = tmp_path / "metrics.json"
    path.write_text("{torn")
    assert History(path, "samples").all() == []
    assert [kept.read_text() for kept in tmp_path.iterdir()] == ["{torn"]
    path.write_text(json.dumps({"meta": {"1": {"format": 2}}}))
    with pytest.raises(InputError, match="reads format 1, not 2"):
        History(path, "samples")


def test_drops_never_fall_while_an_instance_keeps_its_interfaces(tmp_path):
    readings = [
        replace(BEFORE, id="firewall-1", npop="p2", packets=p, drops=d)
        for p, d in ((90, 7), (95, 0), (99, 9), (3, 1))
    ]
    collector = Collector(
        line(),
        lambda _: [readings.pop(0)],
        Tables(FakeSwitches([], []), 0),
        History(tmp_path / "m.json", "samples"),
    )
    assert [collector.statuses(placement())["firewall-1"].drops for _ in range(4)] == [7, 7, 9, 1]


def test_a_reading_that_began_before_the_question_does_not_answer_it(tmp_path):
    has_begun, counts = threading.Event(), iter(range(9))

    def read(_):
        packets = next(counts)
        has_begun.set()
        time.sleep(0.2)
        return [replace(BEFORE, id="firewall-1", npop="p2", packets=packets)]

    collector = Collector(
        line(), read, Tables(FakeSwitches([], []), 0), History(tmp_path / "m.json", "samples")
    )
    threading.Thread(target=collector.statuses, args=[placement()]).start()
    assert has_begun.wait(30)
    assert collector.statuses(placement())["firewall-1"].packets == 1
