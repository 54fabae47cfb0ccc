"""Chains behind functions that rewrite addresses, fan out, re-frame or answer."""

import random
from dataclasses import replace

import pytest
from steering_worlds import HOSTS, MATCHES, NAT, VIRTUAL, World, packet
from support.scenarios import chain

from nfvpear.network.steering.addresses import function_mac, tag
from nfvpear.network.steering.fabric import Fabric, Flight
from nfvpear.network.steering.headers import mirrored
from nfvpear.network.steering.rules import Table
from nfvpear.network.steering.verify import verify


@pytest.fixture(params=range(3))
def world(request):
    return World(random.Random(request.param))


def running(world, *chains):
    for each in chains:
        world.put(each)
    rules = world.compile()
    assert verify(world.problem, world.placement, rules) == []
    return Fabric(world.problem, world.placement, rules)


def functions(flight):
    return [instance.function for instance in flight.instances]


def exchange(fabric, request):
    """The request and its reply, which must look to the sender like a plain answer."""
    there = fabric.follow(request)
    back = fabric.follow(there.reply())
    assert (back.host.switch, back.host.port) == (request.switch, request.port)
    assert back.header | {"eth_src": 0} == mirrored(request.header) | {"eth_src": 0}
    return there, back


def test_chains_that_share_a_nat_each_get_their_own_replies(world):
    ways = {
        ("h0", 53): ["firewall", "nat"],
        ("h0", 54): ["nat", "oneway"],
        ("h1", 53): ["nat", "firewall", "oneway"],
        ("h3", 53): ["nat"],
    }
    fabric = running(
        world,
        *(
            chain(f"{host}-{port}", host, "h2", through, match={"src_port": port}, symmetric=True)
            for (host, port), through in ways.items()
        ),
    )
    for (host, port), through in ways.items():
        there, back = exchange(fabric, packet(world.scenario, host, "h2", src_port=port))
        assert (there.header["ipv4_src"], there.header["eth_src"]) == (NAT, function_mac(NAT))
        assert (functions(there), back.instances) == (through, there.instances[::-1])


def test_a_forgotten_connection_never_hands_a_reply_to_the_wrong_host(world):
    world.put(chain("a", "h0", "h2", ["nat"]))
    world.put(chain("b", "h1", "h2", ["nat"]))
    world.route("b", world.routes["a"].steps, None)
    fabric = running(world)
    reply = fabric.follow(packet(world.scenario, "h1", "h2")).reply()
    restarted = running(world)
    restarted.functions = fabric.functions
    assert restarted.follow(reply).outcome == "dropped"
    exchange(restarted, packet(world.scenario, "h1", "h2"))


def test_plain_replies_cross_the_functions_that_rewrite_and_no_others(world):
    fabric = running(world, chain("a", "h0", "h1", ["firewall", "nat", "oneway", "lb", "firewall"]))
    _, back = exchange(fabric, packet(world.scenario, "h0", "h1", dst_ip=VIRTUAL))
    assert functions(back) == ["lb", "nat"]


def test_nothing_enters_by_a_nat_unasked(world):
    fabric = running(world, chain("a", "h0", "h1", ["nat"], match={"dst_port": 53}))
    assert not fabric.follow(packet(world.scenario, "h1", "h0", src_port=53)).visits[0].rule
    assert not fabric.follow(packet(world.scenario, "h1", dst_ip=NAT, src_port=54)).visits[0].rule
    assert "no connection" in fabric.follow(packet(world.scenario, "h1", dst_ip=NAT, src_port=53)).cause


def test_a_degraded_chain_leaves_the_replies_of_its_neighbour_on_a_nat(world):
    world.put(chain("down", "h0", "h2", ["nat"], priority=9))
    world.degrade("down")
    exchange(running(world, chain("up", "h1", "h2", ["nat"])), packet(world.scenario, "h1", "h2"))


@pytest.mark.parametrize("match", [None, {"dst_ip": VIRTUAL, "dst_port": 53}])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_balancer_fans_out_and_every_server_answers_through_it(world, symmetric, match):
    branches = [{"to": "h2", "after": 2, "through": ["oneway", "oneway"]}, {"to": "h3"}]
    through = ["oneway", "lb", "firewall"]
    fabric = running(
        world, chain("a", "h0", "h1", through, branches=branches, symmetric=symmetric, match=match)
    )
    for port, (server, due) in enumerate(
        {"h1": through, "h2": [*through[:2], "oneway", "oneway"], "h3": through}.items()
    ):
        there, back = exchange(fabric, packet(world.scenario, "h0", server, src_port=port, dst_ip=VIRTUAL))
        assert (there.host.name, there.header["ipv4_dst"], functions(there)) == (server, there.host.ip, due)
        assert functions(back) == (due[::-1] if symmetric else ["lb"])
        assert back.header["eth_src"] == function_mac(VIRTUAL)


def test_a_chain_fans_out_by_destination_with_no_balancer(world):
    fabric = running(world, chain("a", "h0", "h1", branches=[{"to": "h2", "through": ["oneway"]}]))
    for host, due in (("h1", ["firewall"]), ("h2", ["firewall", "oneway"])):
        there, back = exchange(fabric, packet(world.scenario, "h0", host))
        assert (there.host.name, functions(there), functions(back)) == (host, due, [])


def test_a_balancers_replies_are_told_from_a_chain_in_their_direction(world):
    fabric = running(world, chain("a", "h0", "h1", ["lb"]), chain("back", "h1", "h0", priority=1))
    exchange(fabric, packet(world.scenario, "h0", "h1", dst_ip=VIRTUAL))
    own = packet(world.scenario, "h1", "h0", src_port=7)
    fabric.follow(fabric.follow(own).reply())
    assert functions(fabric.follow(own)) == ["firewall"]


def test_every_host_hears_of_a_functions_address(world):
    fabric = running(world)
    for host in world.scenario.hosts:
        answer = fabric.follow(packet(world.scenario, host.name, dst_ip=NAT, arp=True))
        assert (answer.host, answer.header["arp_sha"]) == (host, function_mac(NAT))


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_functions_own_answer_goes_back_as_replies_do(world, symmetric):
    fabric = running(world, chain("a", "h0", "h1", ["firewall", "responder", "oneway"], symmetric=symmetric))
    flight = fabric.follow(packet(world.scenario, "h0", dst_ip="10.1.0.3"))
    assert (flight.host.name, functions(flight)) == (
        "h0",
        ["firewall", "responder"] + ["firewall"] * symmetric,
    )


def test_a_function_may_swap_the_macs_of_what_it_passes_on(world):
    fabric = running(world, chain("a", "h0", "h1", ["responder", "firewall"]))
    flight = packet(world.scenario, "h0", "h1")
    while not flight.instances:
        flight = fabric.advance(flight)
    swapped = {key: mirrored(flight.header)[key] for key in ("eth_src", "eth_dst")}
    flight = fabric.follow(replace(flight, header=flight.header | swapped))
    assert (flight.host.name, functions(flight)) == ("h1", ["responder", "firewall"])


def test_a_function_may_use_any_source_mac_but_a_tag(world):
    fabric = running(world, chain("a", "h0", "h1", ["reframer", "firewall"]))
    flight = packet(world.scenario, "h0", "h1")
    while not flight.instances:
        flight = fabric.advance(flight)

    def fate(mac):
        return fabric.follow(Flight(flight.switch, flight.port, flight.header | {"eth_src": mac}))

    assert (fate("02:02:02:02:02:02").host.name, functions(fate("02:02:02:02:02:02"))) == ("h1", ["firewall"])
    assert fate(tag(1, 1)[:-2] + "ff").outcome == "dropped"


def test_verify_finds_chains_that_a_function_makes_alike(world):
    anyone = {"match": {"src_ip": "10.0.0.0/24"}}
    running(world, chain("a", "h0", "h2", ["reframer"], **anyone))
    before = world.compile()
    world.put(chain("b", "h1", "h2", ["reframer", "firewall"], **anyone))
    world.route("b", [*world.routes["a"].steps, world.routes["b"].steps[1]], None)
    rules = world.compile()
    assert len({rule.slot for rule in rules.rules}) == len(rules.rules)
    (fault,) = verify(world.problem, world.placement, rules, before)
    assert "in place of its reframer, firewall (a function that replaces the Ethernet header" in fault


def test_verify_misses_no_rule_of_a_plain_route(world):
    running(world, chain("a", "h0", "h1", ["firewall", "oneway"], symmetric=True))
    rules = world.compile()
    for lost in (rule for rule in rules.rules if rule.chain and rule.table == Table.MAIN):
        broken = replace(rules, rules=tuple(rule for rule in rules.rules if rule is not lost))
        assert "is lost" in verify(world.problem, world.placement, broken)[0]
        assert verify(world.problem, world.placement, broken, before=rules) == []


@pytest.mark.parametrize("seed", range(3))
def test_any_tree_of_rewriting_functions_carries_a_request_and_its_reply(seed):
    world = World(rng := random.Random(seed))
    names = ["firewall", "oneway", "nat", "responder"]
    matches = [
        *MATCHES,
        {"dst_ip": VIRTUAL},
        {"dst_ip": "10.0.0.0/8"},
        {"protocol": "icmp"},
        {"protocol": 47},
    ]
    for _ in range(20):
        source, target, *others = rng.sample([*HOSTS, "h3"], rng.randint(2, 4))
        through = rng.choices([*names, "lb"], k=rng.randint(1, 4))
        branches = [
            {
                "to": host,
                "after": rng.randint(1, len(through)),
                "through": rng.choices(names, k=rng.randint(0, 2)),
            }
            for host in others
        ]
        keys = {
            "match": rng.choice(matches),
            "symmetric": rng.random() < 0.5,
            "order": rng.choice([None, []]),
        }
        running(world, chain("a", source, target, through, branches=branches or None, **keys))
