"""Steering's actions and fields as Open vSwitch takes them: registers, and its extensions to OpenFlow."""

import struct
from collections.abc import Iterator
from typing import Any

from os_ken.ofproto import nicira_ext
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.network.steering.families import FAMILIES
from nfvpear.network.steering.headers import as_number
from nfvpear.network.steering.rules import (
    CT_ZONE,
    LEARNED_COOKIE,
    Action,
    Commit,
    CopyField,
    Fields,
    HashFlow,
    LearnReverse,
    LookUp,
    Output,
    Resubmit,
    SetField,
    SetTag,
    Table,
)

_REGISTERS = {
    # An IPv4 address lies where the end of an IPv6 one does, so one hash serves both.
    "flow_ipv6_src": "xxreg0",
    "flow_ipv4_src": "reg3",
    "flow_ipv6_dst": "xxreg1",
    "flow_ipv4_dst": "reg7",
    "flow_src_port": "reg8",
    "flow_dst_port": "reg9",
    "flow_ip_proto": "reg10",
    "purpose": "reg11",
    "salt": "reg12",
    "flow_hash": "reg13",
    # These two are used up before a hash saves the MAC in them.
    "fork": "reg14",
    "is_new": "reg15",
}
_SAVED_MAC = "xreg7"
_WORD, _LAST_WORD = 0xFFFF_FFFF, {"xxreg0": 3, "xxreg1": 7}
_WHOLE_ADDRESS = ("255.255.255.255", ":".join(["ffff"] * 8))
_NXM_NAMES = {
    each.name.removesuffix("_nxm"): each.name for each in ofp.oxm_types if each.name.endswith("_nxm")
}
_NXM_NAMES |= {"ipv6_nd_target": "nd_target", "ipv6_nd_tll": "nd_tll"}
_UNKNOWN_TO_OS_KEN = {
    "ct_ip_proto": (0x0001, 119, 1),
    "ct_ipv4_src": (0x0001, 120, 4),
    "ct_ipv4_dst": (0x0001, 121, 4),
    "ct_ipv6_src": (0x0001, 122, 16),
    "ct_ipv6_dst": (0x0001, 123, 16),
    "ct_src_port": (0x0001, 124, 2),
    "ct_dst_port": (0x0001, 125, 2),
    "nd_reserved": (0x1000, 1, 4),
    "nd_options_type": (0x1000, 2, 1),
}
"""Class, number and bytes, from ovs-fields(7)."""
_NX_MOVE, _NX_CLONE = 6, 42
_CT_COMMIT, _CT_NO_TABLE = 1, 0xFF


def match_of(fields: Fields) -> Any:
    """Encoded as the switch will list it, so that the audit need not ask twice."""
    named: list[tuple[str, object]] = []
    for field, value in fields:
        register = _REGISTERS.get(field, "")
        if not isinstance(value, tuple):
            named.append((register, as_number(value)) if register else (field, value))
        elif register:
            named += _words(register, *map(as_number, value))
        elif as_number(value[1]):
            named.append((field, value[0] if value[1] in _WHOLE_ADDRESS else value))
    # os-ken would sort them, and put `ip_frag` before the `eth_type` that it depends on.
    return parser.OFPMatch(_ordered_fields=named)


def _words(register: str, value: int, mask: int) -> Iterator[tuple[str, object]]:
    last = _LAST_WORD.get(register)
    for k, name in enumerate([register] if last is None else [f"reg{last - k}" for k in range(4)]):
        word, bits = value >> 32 * k & _WORD, mask >> 32 * k & _WORD
        if bits:
            yield name, word if bits == _WORD else (word, bits)


def translated(action: Action) -> list[Any]:
    match action:
        case SetField(field, value) if field in _REGISTERS:
            return [parser.OFPActionSetField(**{_REGISTERS[field]: as_number(value)})]
        case SetField(field, value):
            return [parser.OFPActionSetField(**{field: value})]
        case SetTag(tag):
            return [parser.NXActionRegLoad(nicira_ext.ofs_nbits(16, 47), "eth_src_nxm", as_number(tag) >> 16)]
        case CopyField(source, target, bits, from_bit, to_bit):
            return [_move(source, target, bits, from_bit, to_bit)]
        case HashFlow(is_reply):
            return _hash(*(("dst", "src") if is_reply else ("src", "dst")))
        case Commit(notes, comes_back):
            writes = [each for note in notes for each in translated(note)]
            return [_conntrack(CT_ZONE, Table.TRACKED if comes_back else _CT_NO_TABLE, _CT_COMMIT, writes)]
        case LookUp(zone, on_copy):
            look_up = _conntrack(zone, Table.TRACKED, 0, [])
            return [_clone(look_up) if on_copy else look_up]
        case Resubmit(table, on_copy):
            resubmit = parser.NXActionResubmitTable(table_id=table)
            return [_clone(resubmit) if on_copy else resubmit]
        case LearnReverse():
            return [_learn(action)]
        case Output(port):
            return [parser.OFPActionOutput(port)]


def _learn(action: LearnReverse) -> Any:
    family, equal = FAMILIES[action.ip_version], parser.NXFlowSpecMatch
    specs = [equal(family.eth_type, ("eth_type_nxm", 0), 16), equal(6, ("ip_proto_nxm", 0), 8)]
    for *ends, bits in ((family.source, family.target, family.address_bits), ("tcp_src", "tcp_dst", 16)):
        one, other = ((_NXM_NAMES[end], 0) for end in ends)
        specs += [equal(one, other, bits), equal(other, one, bits)]
    specs.append(parser.NXFlowSpecLoad(action.is_new, (_REGISTERS["is_new"], 0), 32))
    return parser.NXActionLearn(
        Table.IS_NEW, specs, hard_timeout=action.seconds, priority=action.PRIORITY, cookie=LEARNED_COOKIE
    )


def _header(field: str) -> bytes:
    if field in _UNKNOWN_TO_OS_KEN:
        kind, number, size = _UNKNOWN_TO_OS_KEN[field]
        return struct.pack("!HBB", kind, number << 1, size)
    header, name = bytearray(), _REGISTERS.get(field) or _NXM_NAMES.get(field, field)
    ofp.oxm_serialize_header(ofp.oxm_from_user_header(name), header, 0)
    return bytes(header)


def _move(source: str, target: str, bits: int, from_bit: int = 0, to_bit: int = 0) -> Any:
    body = struct.pack("!HHH", bits, from_bit, to_bit) + _header(source) + _header(target)
    return parser.NXActionUnknown(_NX_MOVE, body)


def _clone(action: Any) -> Any:
    inner = bytearray()
    action.serialize(inner, 0)
    return parser.NXActionUnknown(_NX_CLONE, bytes(6) + inner)


def _conntrack(zone: int, table: int, flags: int, actions: list[Any]) -> Any:
    return parser.NXActionCT(
        flags=flags, zone_src=None, zone_ofs_nbits=zone, recirc_table=table, alg=0, actions=actions
    )


def _hash(client: str, server: str) -> list[Any]:
    """The switch can hash no register, but it can the source MAC. So each part passes through there."""

    def digest(first_bit: int) -> Any:
        return parser.NXActionMultipath(
            fields=nicira_ext.NX_HASH_FIELDS_ETH_SRC,
            basis=0,
            algorithm=nicira_ext.NX_MP_ALG_MODULO_N,
            max_link=0xFFFF,
            arg=0,
            ofs_nbits=nicira_ext.ofs_nbits(first_bit, first_bit + 15),
            dst=_REGISTERS["flow_hash"],
        )

    def load(high: str, low: str) -> list[Any]:
        return [_move(high, "eth_src", 32, to_bit=16), _move(low, "eth_src", 16)]

    return [
        _move("eth_src", _SAVED_MAC, 48),
        *(*load(f"flow_ipv4_{client}", f"flow_{client}_port"), digest(0)),
        *(*load(f"flow_ipv4_{server}", f"flow_{server}_port"), digest(16)),
        *(*load("flow_hash", "salt"), digest(0)),
        _move(_SAVED_MAC, "eth_src", 48),
    ]
