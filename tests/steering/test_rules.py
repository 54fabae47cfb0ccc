import random
from collections import Counter

import networkx as nx
import pytest
from support.fabric import Fabric, field_matches
from support.scenarios import chain, line, links

from nfvpear.formats.typed import build_placement
from nfvpear.openflow import messages
from nfvpear.steering import pools
from nfvpear.steering.compiler import Compiler
from nfvpear.steering.rules import Role
from nfvpear.steering.selectors import Selector

SWITCHES = [f"s{n}" for n in range(5)]


def random_scenario(rng):
    hosts = [{"name": f"h{n}", "switch": rng.choice(SWITCHES)} for n in range(3)]
    chains = [
        chain(
            f"c{n}",
            *rng.sample([host["name"] for host in hosts], 2),
            through=rng.choices(["firewall", "oneway"], k=rng.randint(0, 4)),
            match={"protocol": "udp", "dst_port": 5000 + n},
            symmetric=rng.random() < 0.5,
        )
        for n in range(4)
    ]
    return line(
        switches=SWITCHES,
        links=links(*SWITCHES, "s0", "s2"),
        hosts=hosts,
        npops=[{"name": f"p{n}", "switch": rng.choice(SWITCHES), "cpu": 100} for n in range(3)],
        functions=[{"name": "firewall"}, {"name": "oneway"}],
        chains=chains,
    )


def random_placement(rng, scenario):
    graph, instances, routes = nx.Graph(link.between for link in scenario.links), {}, []
    for wanted in scenario.chains:
        steps, stops = [], [scenario.endpoints[wanted.source]]
        for step in wanted.through:
            npop = rng.choice(scenario.npops)
            keys = [f"{step.function}-{npop.name}-{n}" for n in rng.sample(range(3), rng.randint(1, 2))]
            instances |= {k: {"id": k, "function": step.function, "npop": npop.name, "cpu": 1} for k in keys}
            steps.append({"npop": npop.name, "instances": dict.fromkeys(keys, 1 / len(keys))})
            stops.append(npop.switch)
        ends = zip(stops, [*stops[1:], scenario.endpoints[wanted.target]], strict=True)
        paths = [[u] if u == v else rng.choice(list(nx.all_simple_paths(graph, u, v))) for u, v in ends]
        routes.append({"id": wanted.id, "steps": steps, "paths": paths})
    return build_placement({"instances": list(instances.values()), "chains": routes})


def compiled(scenario, placement):
    return Compiler(scenario, {"firewall"}).compile(scenario, placement, {})


def follows(trace, route):
    return trace.switches == [switch for path in route.paths for switch in path] and all(
        key in step.instances for (key, _), step in zip(trace.instances, route.steps, strict=True)
    )


@pytest.mark.parametrize("seed", range(60))
def test_packets_follow_any_placement(seed):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    placement = random_placement(rng, scenario)
    fabric = Fabric(scenario).load(placement, compiled(scenario, placement))
    graph = nx.Graph(link.between for link in scenario.links)
    for wanted in scenario.chains:
        source, target = scenario.host_named[wanted.source], scenario.host_named[wanted.target]
        ports = rng.randrange(40000, 50000), wanted.match.dst_port
        there = fabric.send(source.name, target.name, ports=ports)
        back = fabric.send(target.name, source.name, ports=ports[::-1])
        assert (there.host, back.host) == (target.name, source.name)
        assert follows(there, placement.route_of[wanted.id])
        assert (there.fields["eth_src"], there.fields["eth_dst"]) == (source.mac, target.mac)
        if wanted.symmetric:
            assert back.switches == there.switches[::-1]
            assert back.instances == [(key, int("firewall" in key)) for key, _ in there.instances[::-1]]
        else:
            assert not back.instances
            assert len(back.switches) - 1 == nx.shortest_path_length(graph, target.switch, source.switch)
        assert fabric.send(source.name, target.name, ports=(1, 2)).host is None


@pytest.mark.parametrize("seed", range(15))
def test_every_moment_of_a_change_delivers_by_the_old_route_or_the_new(seed):
    rng = random.Random(seed)
    scenario = random_scenario(rng)
    old, new = random_placement(rng, scenario), random_placement(rng, scenario)
    fabric, rules = Fabric(scenario).load(old, compiled(scenario, old)), compiled(scenario, new)
    for _ in fabric.change_to(new, rules):
        for wanted in scenario.chains:
            trace = fabric.send(wanted.source, wanted.target, ports=(40000, wanted.match.dst_port))
            assert trace.host == wanted.target
            assert follows(trace, old.route_of[wanted.id]) or follows(trace, new.route_of[wanted.id])
    assert set(fabric.rules.values()) == set(rules.rules)
    assert set(fabric.groups.values()) == set(rules.groups)


def own_instances(*chains):
    """A fabric in which each chain has a firewall named after it."""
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
    return Fabric(scenario).load(placement, rules), rules


def crossed(fabric, *packet, **fields):
    return [key for key, _ in fabric.send(*packet, **fields).instances]


def test_priority_wins_then_the_narrower_match_then_age():
    fabric, rules = own_instances(
        chain("all"),
        chain("late"),
        chain("port", match={"dst_port": 80}),
        chain("tcp", match={"protocol": "tcp"}, priority=1_000_000),
    )
    assert crossed(fabric, "h1", "h3", "tcp", (9, 80)) == ["tcp"]
    assert crossed(fabric, "h1", "h3", "udp", (9, 80)) == ["port"]
    assert crossed(fabric, "h1", "h3", "udp", (9, 81)) == ["all"]
    assert rules.hidden == {"late": "all"}


def test_plain_replies_are_no_way_around_another_chain():
    fabric, _ = own_instances(
        chain("there", priority=5, match={"protocol": "udp"}), chain("back", "h3", "h1")
    )
    assert crossed(fabric, "h3", "h1") == ["back"]


def test_replies_stay_with_the_chain_that_took_the_request():
    fabric, _ = own_instances(chain("all", symmetric=True), chain("dns", match={"dst_port": 53}))
    assert crossed(fabric, "h3", "h1", "udp", (53, 9)) == []
    assert crossed(fabric, "h3", "h1", "udp", (54, 9)) == ["all"]


def test_a_forged_tag_skips_no_function():
    fabric, rules = own_instances(chain())
    for rule in rules.rules:
        if rule.role == Role.TRANSIT:
            assert crossed(fabric, "h1", "h3", eth_src=dict(rule.match)["eth_src"]) == ["web"]


def test_arp_is_answered_by_the_first_switch():
    fabric, _ = own_instances(chain(match={"dst_ip": "10.9.0.0/16"}))
    h1, h3 = fabric.scenario.hosts

    def ask(address):
        return fabric.send(
            "h1", "h3", eth_type=0x0806, arp_op=1, arp_sha=h1.mac, arp_spa=h1.ip, arp_tpa=address
        )

    for address in (h3.ip, "10.9.8.7"):
        answer = ask(address)
        assert (answer.host, answer.switches) == ("h1", ["s1"])
        assert [answer.fields[f"arp_{key}"] for key in ("op", "sha", "spa", "tpa")] == [
            2,
            h3.mac,
            address,
            h1.ip,
        ]
    assert ask(h1.ip).host is ask("10.8.0.1").host is None


@pytest.mark.parametrize(("first", "last"), [(1000, 2000), (0, 1023), (1, 65535), (80, 80), (1023, 1024)])
def test_a_port_range_is_covered_exactly_once(first, last):
    scenario = line(chains=[chain(match={"protocol": "tcp", "dst_port": f"{first}-{last}"})])
    blocks = [dict(match)["tcp_dst"] for match in Selector.of(scenario, scenario.chains[0]).matches()]
    for port in {*range(0, 65536, 97), first - 1, first, last, last + 1} & set(range(65536)):
        assert sum(field_matches(block, port) for block in blocks) == (first <= port <= last)


def test_buckets_are_in_proportion_to_shares():
    assert Counter(pools.slots({"a": 0.25, "b": 0.75})) == {"a": 8, "b": 24}
    assert len(set(pools.slots({str(n): 0.01 for n in range(100)}))) == 100


def test_the_largest_group_fits_in_one_message():
    shares = {f"firewall-{n}": 0.001 for n in range(1000)}
    scenario = line()
    instances = [{"id": key, "function": "firewall", "npop": "p2", "cpu": 1} for key in shares]
    route = {
        "id": "web",
        "steps": [{"npop": "p2", "instances": shares}],
        "paths": [["s1", "s2"], ["s2", "s3"]],
    }
    (group,) = compiled(scenario, build_placement({"instances": instances, "chains": [route]})).groups
    message = messages.add_group(group)
    message.serialize()
    assert len(message.buf) < 65536
