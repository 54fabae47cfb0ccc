import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest
from steering_worlds import HOSTS, PROBES, World, compiler_for, packet, takers
from support.scenarios import chain, line

from nfvpear.files.typed import build_placement
from nfvpear.network.steering import pools
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.fabric import Fabric
from nfvpear.network.steering.headers import mismatch
from nfvpear.network.steering.rules import Role
from nfvpear.network.steering.selectors import Selector


def compiled(scenario, placement):
    return compiler_for(scenario).compile(scenario, placement, {})


def is_bypass(wanted, is_reply):
    return is_reply and not wanted.symmetric


@pytest.mark.parametrize("seed", range(20))
def test_each_packet_follows_the_route_of_the_chain_that_wins_it(seed):
    world = World(random.Random(seed))
    for _ in range(20):
        world.change()
        rules = world.compile()
    fabric = Fabric(world.problem, world.placement, rules)
    fabric.break_tie = lambda tied: tied[0] if len(tied) == 1 else pytest.fail(f"a tie: {tied}")
    for source, target, probe in ((a, b, p) for a in HOSTS for b in HOSTS if a != b for p in PROBES):
        sent = packet(world.scenario, source, target, *probe)
        flight, ranked = fabric.follow(sent), takers(world.problem, source, sent.header)
        if not (rule := flight.visits[0].rule):
            assert not ranked
            continue
        wanted, route = world.chains[rule.chain], world.routes.get(rule.chain)
        assert all(is_bypass(*other) for other in ranked[: ranked.index((wanted, rule.is_reply))])
        assert not is_bypass(wanted, rule.is_reply) or all(is_reply for _, is_reply in ranked)
        if not route:
            assert (flight.outcome, len(flight.visits)) == ("dropped", 1)
            continue
        assert flight.host.name == (wanted.source if rule.is_reply else wanted.target)
        assert flight.header == sent.header | {"eth_dst": flight.host.mac}
        if is_bypass(wanted, rule.is_reply):
            assert not flight.instances
            assert nx.is_path(world.graph, flight.switches)
            continue
        step = -1 if rule.is_reply else 1
        assert flight.switches[::step] == [switch for path in route.paths for switch in path]
        visits = [visit for visit in flight.visits if visit.instance][::step]
        for visit, placed in zip(visits, route.steps, strict=True):
            assert visit.instance.id in placed.instances
            assert visit.side == (rule.is_reply and visit.instance.function == "firewall")


@pytest.mark.parametrize("seed", range(5))
def test_a_flow_and_its_replies_meet_the_same_instances(seed):
    world = World(random.Random(seed))
    world.put(chain("a", "h0", "h1", ["firewall", "oneway", "firewall"], symmetric=True))
    fabric = Fabric(world.problem, world.placement, world.compile())
    for port in range(10):
        there = fabric.follow(packet(world.scenario, "h0", "h1", src_port=port))
        assert fabric.follow(there.reply()).instances == there.instances[::-1]


@pytest.mark.parametrize("seed", range(4))
def test_no_forged_address_changes_what_happens_to_a_packet(seed):
    world = World(random.Random(seed))
    for _ in range(3):
        world.add()
    world.put(chain("odd", "h2", "h3", ["responder", "reframer", "nat"], symmetric=True))
    rules = world.compile()
    fabric = Fabric(world.problem, world.placement, rules)
    tags = {rule.match[1][1][0] for rule in rules.rules if rule.role == Role.TRANSIT and rule.chain}
    macs = sorted(tags | {mac for key in world.placement.instance_named for mac in instance_macs(key)})
    for source, target in (("h0", "h1"), ("h1", "h0"), ("h2", "h3"), ("h3", "h0")):
        honest = fabric.follow(packet(world.scenario, source, target))
        for mac in macs:
            forged = fabric.follow(packet(world.scenario, source, target, src_mac=mac, dst_mac=mac))
            assert (forged.host, forged.switches, forged.instances) == (
                honest.host,
                honest.switches,
                honest.instances,
            )


def own_instances(*chains):
    """A network in which each chain has a firewall named after it."""
    scenario = line(chains=list(chains))
    instances = [{"id": c.id, "function": "firewall", "npop": "p2", "cpu": 25} for c in scenario.chains]
    routes = [
        {
            "id": c.id,
            "steps": [{"npop": "p2", "instances": {c.id: 1}}],
            "paths": [[scenario.endpoints[c.source], "s2"], ["s2", scenario.endpoints[c.target]]],
        }
        for c in scenario.chains
    ]
    placement = build_placement({"instances": instances, "chains": routes})
    rules = compiled(scenario, placement)
    return (scenario, Fabric(scenario, placement, rules)), rules


def send(network, *described, **keys):
    scenario, fabric = network
    return fabric.follow(packet(scenario, *described, **keys))


def crossed(network, *described):
    return [instance.id for instance in send(network, *described).instances]


def test_priority_wins_then_the_narrower_match_then_age():
    network, rules = own_instances(
        chain("all"),
        chain("late"),
        chain("port", match={"dst_port": 80}),
        chain("tcp", match={"protocol": "tcp"}, priority=1_000_000),
    )
    assert crossed(network, "h1", "h3", "tcp", 9, 80) == ["tcp"]
    assert crossed(network, "h1", "h3", "udp", 9, 80) == ["port"]
    assert crossed(network, "h1", "h3", "udp", 9, 81) == ["all"]
    assert rules.hidden == {"late": "all"}


def test_plain_replies_are_no_way_around_another_chain():
    network, _ = own_instances(
        chain("there", priority=5, match={"protocol": "udp"}), chain("back", "h3", "h1")
    )
    assert crossed(network, "h3", "h1") == ["back"]


def test_replies_stay_with_the_chain_that_took_the_request():
    network, _ = own_instances(chain("all", symmetric=True), chain("dns", match={"dst_port": 53}))
    assert crossed(network, "h3", "h1", "udp", 53, 9) == []
    assert crossed(network, "h3", "h1", "udp", 54, 9) == ["all"]


@pytest.mark.parametrize("why", ["no route", "paused", "not in the problem"])
def test_a_chain_that_cannot_run_drops_rather_than_fall_to_a_broader_one(why):
    world = World(random.Random(1))
    world.put(chain("all", "h0", "h1", [], symmetric=True))
    world.put(chain("dns", "h0", "h1", match={"dst_port": 53}, symmetric=True, paused=why == "paused"))
    if why != "paused":
        world.degrade("dns")
    unplaced = [world.chains.pop("dns")] if why == "not in the problem" else []
    network = world.scenario, Fabric(world.problem, world.placement, world.compile(None, (), unplaced))
    assert (
        send(network, "h0", "h1", "udp", 9, 53).host is send(network, "h1", "h0", "udp", 53, 9).host is None
    )
    assert send(network, "h0", "h1", "udp", 9, 54).host.name == "h1"


def test_a_stored_chain_whose_host_or_function_is_gone_is_no_error():
    scenario, (web,) = line(chains=[]), line().chains
    gone = [
        replace(web, target="nobody"),
        replace(web, id="b", through=(replace(web.through[0], function="x"),)),
    ]
    nothing = build_placement({"instances": [], "chains": []})
    rules = compiler_for(scenario).compile(scenario, nothing, {}, unplaced=gone)
    assert {(rule.chain, rule.actions) for rule in rules.rules if rule.chain} == {("b", ())}


def test_arp_is_answered_by_the_first_switch():
    network, _ = own_instances(chain(match={"dst_ip": "10.9.0.0/16"}))
    h1, h3 = network[0].hosts
    for address in (h3.ip, "10.9.8.7"):
        answer = send(network, "h1", dst_ip=address, arp=True)
        assert (answer.host, answer.switches) == (h1, ["s1"])
        assert [answer.header[f"arp_{key}"] for key in ("op", "sha", "spa", "tpa")] == [
            2,
            h3.mac,
            address,
            h1.ip,
        ]
    for address in (h1.ip, "10.8.0.1"):
        assert send(network, "h1", dst_ip=address, arp=True).host is None


@pytest.mark.parametrize(("first", "last"), [(1000, 2000), (0, 1023), (1, 65535), (80, 80), (1023, 1024)])
def test_a_port_range_is_covered_exactly_once(first, last):
    scenario = line(chains=[chain(match={"protocol": "tcp", "dst_port": f"{first}-{last}"})])
    blocks = [match[-1:] for match in Selector.of(scenario, scenario.chains[0], "h3", 4).matches()]
    for port in {*range(0, 65536, 97), first - 1, first, last, last + 1} & set(range(65536)):
        assert sum(not mismatch(block, {"dst_port": port}) for block in blocks) == (first <= port <= last)


@pytest.mark.parametrize("shares", [{"a": 0.25, "b": 0.75}, {str(n): 0.01 for n in range(100)}])
def test_each_hash_has_one_instance_in_proportion_to_its_share(shares):
    owners = {}
    for value, key in pools.hashes(shares):
        first, mask = value if isinstance(value, tuple) else (value, 0xFFFF)
        for number in range(first, first + 65536 - mask):
            assert owners.setdefault(number, key) == key
    assert len(owners) == 65536
    for key, count in Counter(owners.values()).items():
        assert count / 65536 == pytest.approx(shares[key], abs=0.002)
