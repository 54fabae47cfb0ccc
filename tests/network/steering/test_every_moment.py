"""After each single message of a change, every packet follows its whole old route or its whole new one."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest
from paper_switches import PaperSwitches
from steering_worlds import PROBES, VIRTUAL, World, packet
from support.scenarios import chain

from nfvpear.files.typed import build_placement, build_scenario
from nfvpear.model.wiring import wired
from nfvpear.network.steering import rules as rule_types
from nfvpear.network.steering.fabric import Fabric
from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.verify import verify

PAIRS = [("h0", "h1"), ("h1", "h0"), ("h2", "h1")]


def with_conntrack(rules):
    return {rule for rule in rules.rules if rule.conntrack is not False}


def fate(flight):
    assert flight.outcome != "loop"
    assert flight.host or len(flight.visits) == 1, f"a black hole: {flight.cause}"
    arrived = flight.host and (flight.host.name, *flight.header.values())
    return *flight.switches, *(instance.id for instance in flight.instances), arrived


class Watcher:
    """Sends its probes at every moment, and leaves a copy of each waiting at every switch on its way."""

    def __init__(self, world, switches):
        self.world, self.fabric, self.waiting = world, switches.fabric, {}
        self.probes = [packet(world.scenario, *pair, *probe) for pair in PAIRS for probe in PROBES]

    def fates(self, placement, rules):
        fabric = Fabric(self.world.scenario, placement, rules)
        return [fate(fabric.follow(probe)) for probe in self.probes]

    def look(self, *allowed):
        for probe, *fates in zip(self.probes, *allowed, strict=True):
            flights = [self.fabric.advance(probe)]
            while not flights[-1].outcome:
                flights.append(self.fabric.advance(flights[-1]))
            found = fate(flights.pop())
            assert found in fates
            for flight in flights:
                self.waiting.setdefault(
                    (flight.switch, flight.port, flight.header["eth_src"]), (flight, found)
                )

    def release(self):
        """However long they waited, they go on as they began."""
        for flight, due in self.waiting.values():
            assert fate(self.fabric.follow(flight)) == due


@pytest.mark.parametrize("seed", range(8))
def test_random_changes_that_overlap_in_time_or_are_undone(seed):
    world = World(rng := random.Random(seed))
    switches = PaperSwitches(world)
    for _ in range(4):
        world.add()
    running = world.placement, world.compile()
    watcher = Watcher(world, switches.load(*running))
    old = watcher.fates(*running)
    for _ in range(6):
        for _ in range(rng.randint(1, 3)):
            world.change()
        wanted = world.placement, world.compile(running[1].ledger, switches.installed().values())
        assert verify(world.problem, *wanted, running[1]) == []
        new, fails_after = watcher.fates(*wanted), rng.choice([None, None, None, rng.randrange(15)])
        for moment, _ in enumerate(switches.switch_over(*wanted)):
            watcher.look(old, new)
            if moment == fails_after:
                for _ in switches.switch_over(*running):
                    watcher.look(old, new)
                break
        else:
            running, old = wanted, new
        watcher.look(old)
        watcher.release()
        if rng.random() < 0.5:
            for _ in switches.retire(*running):
                watcher.look(old)
            watcher.waiting.clear()
            assert set(switches.rules.values()) == with_conntrack(running[1])


def converge_watched(world, switches, old, placement, rules):
    watcher = Watcher(world, switches)
    before, after = watcher.fates(*old), watcher.fates(placement, rules)
    assert [each[-1] for each in before] == [each[-1] for each in after]
    assert any(each[-1] for each in after)
    for _ in switches.switch_over(placement, rules):
        watcher.look(before, after)
    watcher.release()
    for _ in switches.retire(placement, rules):
        watcher.look(after)
    assert set(switches.rules.values()) == with_conntrack(rules)


@pytest.mark.parametrize("seed", range(4))
def test_a_lost_ledger_costs_no_packet(seed):
    world = World(random.Random(seed))
    switches = PaperSwitches(world)
    for _ in range(6):
        world.add()
        rules = world.compile()
    switches.load(world.placement, rules)
    afresh = world.compile(Ledger(), switches.installed().values())
    assert not afresh.by_cookie.keys() & {rule.cookie for rule in with_conntrack(rules)}
    converge_watched(world, switches, (world.placement, rules), world.placement, afresh)


def thawed(value):
    if isinstance(value, dict):
        return getattr(rule_types, value.pop("type"))(**{key: thawed(item) for key, item in value.items()})
    return tuple(map(thawed, value)) if isinstance(value, list) else value


def test_the_rules_of_release_0_1_are_taken_over_without_loss():
    recorded = json.loads(Path(__file__).with_name("release_0_1_rules.json").read_text())
    world = World(random.Random(recorded["seed"]))
    scenario, placement = wired(build_scenario(recorded["scenario"])), build_placement(recorded["placement"])
    assert replace(scenario, chains=()) == world.scenario
    world.chains, world.routes = dict(scenario.chain_named), dict(placement.route_of)
    old = rule_types.RuleSet(thawed(recorded["rules"]))
    switches = PaperSwitches(world).load(placement, old)
    converge_watched(
        world, switches, (placement, old), placement, world.compile(Ledger(), switches.installed().values())
    )


@pytest.mark.parametrize("seed", range(8))
def test_connections_through_a_nat_and_a_balancer_outlive_changes_around_them(seed):
    world = World(rng := random.Random(seed))
    common = {"symmetric": rng.random() < 0.5}
    world.put(chain("a", "h0", "h2", ["firewall", "nat", "oneway"], **common))
    world.put(chain("b", "h1", "h2", ["nat", "firewall"], **common))
    world.put(chain("c", "h2", "h0", ["lb", "firewall"], branches=[{"to": "h3", "after": 1}], **common))
    switches = PaperSwitches(world)
    fabric = switches.load(world.placement, world.compile()).fabric
    asked = [packet(world.scenario, host, "h2") for host in ("h0", "h1")]
    asked += [
        packet(world.scenario, "h2", host, src_port=n, dst_ip=VIRTUAL) for n, host in enumerate(["h0", "h3"])
    ]
    replies = [fabric.follow(request).reply() for request in asked]
    for key in world.chains:
        world.reroute(key)
        for _ in switches.switch_over(world.placement, world.compile(None, switches.installed().values())):
            for request, reply in zip(asked, replies, strict=True):
                back = fabric.follow(reply)
                assert fabric.follow(request).host.name == request.server
                assert back.host.ip == back.header["ipv4_dst"] == request.header["ipv4_src"]
                assert back.header["ipv4_src"] == request.header["ipv4_dst"]


@pytest.mark.parametrize("seed", range(6))
def test_a_function_that_replaces_the_tag_moves_without_loss(seed):
    world = World(random.Random(seed))
    world.put(chain("a", "h0", "h1", ["firewall", "reframer", "oneway"], symmetric=True))
    switches = PaperSwitches(world)
    fabric = switches.load(world.placement, world.compile()).fabric
    probes = {"h1": packet(world.scenario, "h0", "h1"), "h0": packet(world.scenario, "h1", "h0")}
    for change in (world.reroute, world.migrate, world.scale):
        change("a")
        wanted, waiting = (world.placement, world.compile(None, switches.installed().values())), []
        for host, flight in probes.items():
            while not flight.outcome:
                waiting.append((host, flight))
                flight = fabric.advance(flight)
        for _ in switches.switch_over(*wanted):
            for host, flight in waiting:
                done = fabric.follow(flight)
                assert (done.host and done.host.name, len(done.instances)) == (host, 3)
                assert {each.function for each in done.instances} == {"firewall", "reframer", "oneway"}
        list(switches.retire(*wanted))
