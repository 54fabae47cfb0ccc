"""The tables that all chains on a switch share. They find out which flow a packet is of.

A whole packet shows its flow. For a fragment or an ICMP error, the switch's connection tracker tells it.
Either way the flow ends up in the `flow_` registers, which then pick a chain or an instance.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum

from nfvpear.model.fields import PROTOCOLS
from nfvpear.network.steering.families import (
    FIRST_FRAGMENT,
    FRAGMENT,
    LATER_FRAGMENT,
    NOT_LATER,
    WHOLE,
    Family,
)
from nfvpear.network.steering.headers import header_name
from nfvpear.network.steering.rules import (
    CT_ZONE,
    INVALID,
    IS_REPLY,
    TRACKED,
    Action,
    Actions,
    Commit,
    CopyField,
    Fields,
    HashFlow,
    LookUp,
    Resubmit,
    Role,
    Rule,
    SetField,
    Table,
    Value,
)
from nfvpear.network.steering.selectors import WITH_PORTS


class Purpose(IntEnum):
    """Why a packet's flow is wanted. The register `purpose` holds it."""

    NONE = 0
    CHAIN = 1
    POOL_REQUEST = 2
    POOL_REPLY = 3
    DONE = 4
    """The packet has been sent on, and this is the tracker's copy."""


UNTRACKED = ("ct_state", (0, TRACKED))
GUESS_PRIORITY = 400
"""In `Table.FLOW`: above the rules that read a header, with room for the lengths of two prefixes."""
_FLOW_NAMES = {"ip_proto", "ipv4_src", "ipv4_dst", "ipv6_src", "ipv6_dst", "src_port", "dst_port"}
_VLAN_PRESENT, _VLAN_IN_MAC = 0x1000, "00:00:00:00:10:00"
_UNKNOWN = 256
"""In place of a protocol."""
_POOLS = Purpose.POOL_REQUEST, Purpose.POOL_REPLY
_FLUSH_ZONE, _WAITING_ZONES = CT_ZONE + 1, {False: CT_ZONE + 2, True: CT_ZONE + 3}
_MARK_BIT = {"src": 16, "dst": 0}
_CLASSIFY = Resubmit(Table.CLASSIFY)
_NO_PORTS = SetField("flow_src_port", 0), SetField("flow_dst_port", 0)


def for_purpose(purpose: Purpose) -> Action:
    return SetField("purpose", int(purpose))


def by_flow(rule: Rule) -> Rule:
    """The same rule for packets whose header doesn't show their flow."""
    names = ((field, header_name(field), value) for field, value in rule.match)
    match = tuple((f"flow_{name}" if name in _FLOW_NAMES else field, value) for field, name, value in names)
    return replace(rule, table=Table.CLASSIFY, match=match)


def _rule(
    switch: str, table: Table, priority: int, match: Fields, *actions: Action, conntrack: bool | None = None
) -> Rule:
    return Rule(switch, Role.PIPELINE, priority, match, actions, table=table, conntrack=conntrack)


def _pick(purpose: Purpose) -> Actions:
    return HashFlow(purpose == Purpose.POOL_REPLY), Resubmit(Table.POOL)


def common_rules(switch: str) -> list[Rule]:
    has_vlan: Fields = (("vlan_vid", (_VLAN_PRESENT, _VLAN_PRESENT)),)
    hide = CopyField("vlan_tci", "eth_src", 16), SetField("vlan_tci", 0)
    had_vlan: Fields = (("eth_src", (_VLAN_IN_MAC, _VLAN_IN_MAC)),)
    rules = [
        _rule(switch, Table.HIDE_VLAN, 1, has_vlan, *hide),
        _rule(switch, Table.RESTORE_VLAN, 1, had_vlan, CopyField("eth_src", "vlan_tci", 16)),
        _rule(switch, Table.TRACKED, 1, (), Resubmit(Table.FLOW)),
        _rule(switch, Table.FLOW, 1000, (("purpose", int(Purpose.DONE)),)),
        # A broader chain might be a way around the right one's functions.
        _rule(switch, Table.CLASSIFY, 59_000, (("flow_ip_proto", _UNKNOWN),)),
        # What no chain takes is left to the rules of other apps.
        _rule(switch, Table.CLASSIFY, 0, (), Resubmit(Table.MAIN)),
    ]
    for purpose in _POOLS:
        asked: Fields = (("purpose", int(purpose)),)
        rules.append(_rule(switch, Table.CLASSIFY, 60_000, asked, *_NO_PORTS, *_pick(purpose)))
        for name in WITH_PORTS:
            with_ports: Fields = (*asked, ("flow_ip_proto", PROTOCOLS[name]))
            rules.append(_rule(switch, Table.CLASSIFY, 60_001, with_ports, *_pick(purpose)))
    return rules


def family_rules(switch: str, family: Family) -> list[Rule]:
    return [
        *_tracker_rules(switch, family),
        *_userspace_rules(switch, family),
        *_header_rules(switch, family),
    ]


def _tracker_rules(switch: str, family: Family) -> Iterator[Rule]:
    def rule(table: Table, priority: int, match: Fields, *actions: Action) -> Rule:
        return _rule(switch, table, priority, match, *actions, conntrack=True)

    ip, fragments = family.match, (*family.match, FRAGMENT)
    yield rule(Table.COMMIT, 1, (*ip, WHOLE), Commit())
    yield rule(Table.COMMIT, 1, fragments, for_purpose(Purpose.DONE), Commit(comes_back=True))
    for match in (fragments, *family.errors):
        yield rule(Table.FLOW, 900, (*match, UNTRACKED), LookUp())
    for is_reply in (False, True):
        known: Fields = (*ip, _known(is_reply))
        name, ends = f"ipv{family.version}", _ends(is_reply)
        head = [CopyField("ct_ip_proto", "flow_ip_proto", 8)]
        head += [
            CopyField(f"ct_{name}_{first}", f"flow_{name}_{own}", family.address_bits) for own, first in ends
        ]
        ports = [CopyField(f"ct_{first}_port", f"flow_{own}_port", 16) for own, first in ends]
        marked = [
            CopyField("ct_mark", f"flow_{own}_port", 16, from_bit=_MARK_BIT[first]) for own, first in ends
        ]
        yield rule(Table.FLOW, 800, known, *head, *ports, _CLASSIFY)
        yield rule(Table.FLOW, 801, (*known, LATER_FRAGMENT), *head, *marked, _CLASSIFY)


def _known(is_reply: bool) -> tuple[str, Value]:
    return "ct_state", (TRACKED | IS_REPLY * is_reply, TRACKED | INVALID | IS_REPLY)


def _ends(is_reply: bool) -> list[tuple[str, str]]:
    """Each end of a packet, and which end that was in its connection's first packet."""
    return [("src", "dst"), ("dst", "src")] if is_reply else [("src", "src"), ("dst", "dst")]


def _userspace_rules(switch: str, family: Family) -> Iterator[Rule]:
    """The kernel's tracker hands back a whole datagram. The userspace one hands back its fragments.

    Only the first then shows the ports, but all show their connection's mark. So the ports go into the mark.
    The tracker heeds only the action that completes a datagram, so the first fragment must come last:
    it waits in a spare zone until copies of all others are back in the tracker.
    No register may change on the way, or the tracker takes them for fragments of two datagrams.
    """

    def rule(priority: int, match: Fields, *actions: Action) -> Rule:
        return _rule(switch, Table.TRACKED, priority, (*family.match, *match), *actions, conntrack=True)

    own = ("ct_zone", CT_ZONE)
    # It hands back 32 fragments at a time, and the rest with whatever it tracks next, such as these copies.
    go_on = LookUp(_FLUSH_ZONE, on_copy=True), Resubmit(Table.FLOW)
    yield rule(2, (FRAGMENT,))
    yield rule(3, (FRAGMENT, own), *go_on)
    # It doesn't read SCTP's ports.
    yield rule(5, (("ip_proto", PROTOCOLS["sctp"]), FRAGMENT, own))
    yield rule(6, (FRAGMENT, own, ("purpose", int(Purpose.DONE))), *go_on)
    for is_reply, zone in _WAITING_ZONES.items():
        unmarked: Fields = (own, _known(is_reply), ("ct_mark", 0))
        yield rule(4, (FIRST_FRAGMENT, *unmarked), LookUp(zone))
        yield rule(4, (LATER_FRAGMENT, *unmarked), LookUp(on_copy=True), LookUp(zone))
        waited: Fields = (FIRST_FRAGMENT, ("ct_zone", zone))
        yield rule(3, waited, Commit((SetField("ct_mark", 1),), comes_back=True))
        for name in ("tcp", "udp"):
            ports = (
                CopyField(f"{name}_{end}", "ct_mark", 16, 0, _MARK_BIT[was]) for end, was in _ends(is_reply)
            )
            yield rule(4, (("ip_proto", PROTOCOLS[name]), *waited), Commit(tuple(ports), comes_back=True))


def _header_rules(switch: str, family: Family) -> Iterator[Rule]:
    def rule(priority: int, match: Fields, *actions: Action) -> Rule:
        return _rule(switch, Table.FLOW, priority, (*family.match, *match), *actions)

    addresses = [CopyField(end, f"flow_{end}", family.address_bits) for end in (family.source, family.target)]
    head: Actions = (*addresses, CopyField("ip_proto", "flow_ip_proto", 8))
    yield rule(100, (), *head, *_NO_PORTS, _CLASSIFY)
    for name in WITH_PORTS:
        ports = [CopyField(f"{name}_{end}", f"flow_{end}_port", 16) for end in ("src", "dst")]
        yield rule(200, (("ip_proto", PROTOCOLS[name]), NOT_LATER), *head, *ports, _CLASSIFY)
    yield rule(300, (LATER_FRAGMENT,), *addresses, SetField("flow_ip_proto", _UNKNOWN), *_NO_PORTS, _CLASSIFY)
    # With no tracker, only the addresses can keep a datagram's fragments together.
    for purpose in _POOLS:
        match: Fields = (*family.match, FRAGMENT, ("purpose", int(purpose)))
        yield _rule(switch, Table.CLASSIFY, 60_002, match, *_NO_PORTS, *_pick(purpose), conntrack=False)
