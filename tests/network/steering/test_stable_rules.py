"""What a change doesn't touch keeps its rules, and names never collide."""

import json
import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest
from paper_switches import PaperSwitches
from steering_worlds import World, compiler_for, packet
from support.scenarios import chain

from nfvpear.files.typed import build
from nfvpear.model.fields import to_plain
from nfvpear.network.steering import bundles, precedence
from nfvpear.network.steering.addresses import tag
from nfvpear.network.steering.fabric import Fabric
from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.rules import Role, Table


def rules_but(rules, *keys):
    return {rule for rule in rules.rules if rule.chain not in keys}


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_change_leaves_other_chains_alone(seed, symmetric):
    """Where both kinds overlap, a new chain may rightly change which of two others gets a reply."""
    world = World(rng := random.Random(seed), symmetric=[symmetric])
    for n in range(25):
        before, key = world.compile(), rng.choice([*world.chains, *[f"new{n}"] * 8])
        rng.choice(
            [world.edit, world.migrate, world.remove, world.degrade] if key in world.chains else [world.edit]
        )(key)
        assert rules_but(before, key, None) == rules_but(world.compile(), key, None)


@pytest.mark.parametrize(
    "keys",
    [
        lambda n: {"match": {"dst_port": 1000 + n}},
        lambda n: {},
        lambda n: {"priority": n},
        lambda n: {"priority": -n},
        lambda n: {"match": {"protocol": "udp", "dst_port": f"0-{n}"}},
    ],
    ids=["apart", "alike", "rising", "falling", "widening"],
)
def test_sixty_chains_between_two_hosts_never_move_an_older_one(keys):
    world, before = World(random.Random(0)), set()
    for n in range(60):
        world.put(chain(f"c{n}", "h0", "h1", [], **keys(n)))
        assert before < (before := {r.cookie for r in world.compile().rules if r.conntrack is not False})


def test_a_chain_may_come_between_two_that_did_not_overlap():
    world = World(random.Random(0))
    world.put(chain("high", "h0", "h1", match={"dst_port": 1}, priority=9))
    world.put(chain("low", "h0", "h1", match={"dst_port": 2}))
    before = world.compile()
    world.put(chain("between", "h0", "h1", priority=5))
    after = world.compile()
    assert (rules_but(after, "between"), after.hidden) == (set(before.rules), {"low": "between"})


@pytest.mark.parametrize("lowest", [precedence.LOWEST, precedence.HIGHEST - 50], ids=["pushed", "spread out"])
def test_priorities_that_run_out_of_room_keep_their_order(lowest, monkeypatch):
    monkeypatch.setattr(precedence, "LOWEST", lowest)
    world = World(random.Random(0))
    for priority in (0, 100, *range(1, 30), *range(-1, -12, -1)):
        world.put(chain(str(priority), "h0", "h1", [], priority=priority))
        taking = [r for r in world.compile().rules if r.role == Role.INGRESS and r.chain and not r.is_reply]
        taking = [rule for rule in taking if rule.table == Table.MAIN]
        ranked = [rule.priority for rule in sorted(taking, key=lambda rule: int(rule.chain))]
        assert lowest < ranked[0] <= ranked[-1] < precedence.HIGHEST
        assert ranked == sorted(set(ranked))


@pytest.mark.parametrize("seed", range(5))
def test_a_restart_or_an_undo_gives_the_same_rules(seed):
    world, history = World(random.Random(seed)), []
    for _ in range(15):
        world.change()
        history.append(((world.problem, world.placement, dict(world.salts)), world.compile()))
    for inputs, rules in world.rng.sample(history, 6):
        stored = build(Ledger, json.loads(json.dumps(to_plain(rules.ledger))))
        for compiler in (compiler_for(world.scenario), world.compiler):
            assert compiler.compile(*inputs, stored) == rules


@pytest.mark.parametrize("seed", range(5))
def test_a_reply_path_changes_only_when_one_of_its_links_fails(seed):
    world = World(random.Random(seed))
    world.put(chain("a", "h0", "h1"))
    reply, path = packet(world.scenario, "h1", "h0"), None
    for _ in range(10):
        world.fail_link()
        flight = Fabric(world.problem, world.placement, world.compile()).follow(reply)
        if path and nx.is_path(world.graph, path):
            assert flight.switches == path
        else:
            assert len(flight.switches) == len(
                nx.shortest_path(world.graph, *flight.switches[:1], flight.switch)
            )
        assert flight.host.name == "h0"
        path = flight.switches


def test_replies_are_dropped_where_no_link_leads_back():
    world = World(random.Random(0))
    world.put(chain("a", "h0", "h2"))
    assert len({world.scenario.endpoints[host] for host in ("h0", "h2")}) == 2
    rules = world.compiler.compile(replace(world.problem, links=()), world.placement, {})
    assert {rule.actions for rule in rules.rules if rule.is_reply} == {()}


def test_names_stay_apart_even_if_every_digest_is_the_same(monkeypatch):
    monkeypatch.setattr(bundles, "digest", lambda *_: 2**20 - 3)
    world = World(random.Random(3))
    switches, versions = PaperSwitches(world), []
    world.put(chain("a", "h0", "h1", ["firewall"] * 4))
    for salt in range(5):
        # A new compiler each time: only the switches know of the versions that still drain.
        installed = switches.installed().values()
        rules = compiler_for(world.scenario).compile(
            world.problem, world.placement, {"a": salt}, Ledger(), installed
        )
        list(switches.switch_over(world.placement, rules))
        assert len(rules.by_cookie) == len(rules.rules)
        transit = [rule for rule in rules.rules if rule.role == Role.TRANSIT and rule.chain]
        versions.append({name for rule in transit for name in (rule.match[1], rule.cookie)})
        world.scale("a")
    assert not any(one & other for one, other in combinations(versions, 2))


def test_the_first_and_last_tags_are_local_unicast_addresses():
    assert (tag(0, 0), tag(2**20 - 1, 2**10 - 1)) == ("02:00:00:00:00:00", "fe:ff:ff:ff:00:00")


def test_only_the_new_chain_is_compiled():
    world = World(random.Random(0))
    for _ in range(10):
        world.add()
    before = world.compile()
    world.put(chain("new", "h2", "h3"))
    assert {id(rule) for rule in rules_but(world.compile(), "new")} >= {id(rule) for rule in before.rules}
