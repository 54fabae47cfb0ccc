"""Keeps a chain's old connections on its old route for a while, and sends only new ones on the new route.

A TCP packet with SYN alone opens a new connection, and takes the new route. The switch that hands a host
a SYN or SYN-ACK from that route learns the host's side of the connection, and sends that the same way.
All else takes the old route.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from nfvpear.network.steering.addresses import NUMBER_BITS, tag
from nfvpear.network.steering.bundles import number_of
from nfvpear.network.steering.families import FAMILIES, NOT_LATER
from nfvpear.network.steering.rules import (
    Actions,
    CopyField,
    Fields,
    LearnReverse,
    Resubmit,
    Role,
    Rule,
    SetField,
    Table,
)

_FORK_BITS = 32 - NUMBER_BITS
_SYN, _ACK, _TCP = 0x02, 0x10, 6
_NUMBER_MASK = tag(2**NUMBER_BITS - 1, 0)


def can_drain(rules: Sequence[Rule]) -> bool:
    """Of one version of a chain. A packet that has lost its tag can't be kept on its version."""
    forks = sum(rule.role == Role.INGRESS for rule in rules)
    is_routed = any(rule.role == Role.TRANSIT for rule in rules)
    return is_routed and forks <= 2**_FORK_BITS and not any(rule.role == Role.REENTRY for rule in rules)


def fork_rules(
    old: Sequence[Rule], new: Sequence[Rule], seconds: int, mark: int | None, number: int
) -> list[Rule]:
    """They take the slots of the new version's ingress rules.

    `number` is their own bundle's. Switches note new connections with it, unless they have a `mark` already.
    """
    mark = mark or number
    before = {(r.switch, r.table, r.match): r.actions for r in old if r.role == Role.INGRESS}
    ingress = [rule for rule in new if rule.role == Role.INGRESS]
    rules = []
    for index, rule in enumerate(ingress):
        fork = number << _FORK_BITS | index
        ask: Actions = (SetField("fork", fork), SetField("is_new", 0), Resubmit(Table.IS_NEW))
        rules.append(replace(rule, actions=(*ask, Resubmit(Table.FORK))))
        old_actions = before.get((rule.switch, rule.table, rule.match), rule.actions)
        rules.append(_rule(rule.switch, Table.FORK, 1, (("fork", fork),), old_actions, rule.match))
        chosen: Fields = (("fork", fork), ("is_new", mark))
        rules.append(_rule(rule.switch, Table.FORK, 2, chosen, rule.actions, rule.match))
    for switch in sorted({rule.switch for rule in ingress}):
        rules += _learning_rules(switch, number_of(new[0].cookie), seconds, mark, number)
    return rules


def _rule(
    switch: str, table: Table, priority: int, match: Fields, actions: Actions, like: Fields = ()
) -> Rule:
    """A switch checks that a rule's match has what its actions need, such as IP for the tracker."""
    needs = tuple(field for field in like if field[0] == "eth_type")
    return Rule(switch, Role.PIPELINE, priority, (*needs, *match), actions, table=table)


def _learning_rules(switch: str, version: int, seconds: int, mark: int, number: int) -> Iterator[Rule]:
    ours = ("fork", (number << _FORK_BITS, 2**32 - 2**_FORK_BITS))
    own_tag = tag(version, 0)
    with_vlan = own_tag[:12] + "10:00", _NUMBER_MASK[:12] + "10:00"
    for family in FAMILIES.values():
        tcp: Fields = (*family.match, ("ip_proto", _TCP), NOT_LATER)
        opens: Fields = (*tcp, ours, ("tcp_flags", (_SYN, _SYN | _ACK)))
        yield _rule(switch, Table.IS_NEW, LearnReverse.PRIORITY + 1, opens, (SetField("is_new", mark),))
        # Having read the ports, the switch caches its choice for this connection alone, not for later ones.
        read_ports = tuple(CopyField(f"tcp_{end}", "salt", 16) for end in ("src", "dst"))
        yield _rule(switch, Table.IS_NEW, LearnReverse.PRIORITY - 1, (*tcp, ours), read_ports)
        # Each packet for a host passes this table, while it still has its tag.
        syn: Fields = (*tcp, ("tcp_flags", (_SYN, _SYN)))
        learn = LearnReverse(family.version, mark, seconds)
        tagged: Fields = (("eth_src", (own_tag, _NUMBER_MASK)), *syn)
        yield _rule(switch, Table.RESTORE_VLAN, 2, tagged, (learn,))
        tagged = (("eth_src", with_vlan), *syn)
        yield _rule(switch, Table.RESTORE_VLAN, 3, tagged, (learn, CopyField("eth_src", "vlan_tci", 16)))
