"""Builds OpenFlow 1.3 messages. Each waits for its datapath, which is set when it is sent."""

from typing import Any

from os_ken.ofproto import nicira_ext
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from nfvpear.network.steering.rules import (
    Action,
    CopyField,
    Group,
    HashFlow,
    Output,
    Recall,
    Remember,
    Rule,
    SetField,
    ToGroup,
)

EXACT = 2**64 - 1
NX_HASH_FIELDS_SYMMETRIC_L3L4_UDP = 3
CT_COMMIT, CT_NO_TABLE, CT_ZONE = 1, 0xFF, 0x4E50
_OF13 = ProtocolDesc(ofp.OFP_VERSION)


def _conntrack(flags: int, table: int, actions: list[Any]) -> Any:
    return parser.NXActionCT(
        flags=flags, zone_src=None, zone_ofs_nbits=CT_ZONE, recirc_table=table, alg=0, actions=actions
    )


def _action(action: Action) -> Any:
    match action:
        case SetField(field, value):
            return parser.OFPActionSetField(**{field: value})
        case CopyField(source, target, bits):
            return parser.NXActionRegMove(src_field=source, dst_field=target, n_bits=bits)
        case HashFlow(target, salt):
            return parser.NXActionMultipath(
                fields=NX_HASH_FIELDS_SYMMETRIC_L3L4_UDP,
                basis=salt & 0xFFFF,
                algorithm=nicira_ext.NX_MP_ALG_MODULO_N,
                max_link=0xFFFE,
                arg=0,
                ofs_nbits=nicira_ext.ofs_nbits(0, 15),
                dst=target,
            )
        case Remember(label):
            return _conntrack(CT_COMMIT, CT_NO_TABLE, [parser.OFPActionSetField(ct_label=label)])
        case Recall():
            return _conntrack(0, 0, [])
        case Output(port):
            return parser.OFPActionOutput(port)
        case ToGroup(group_id):
            return parser.OFPActionGroup(group_id)


def add_rule(rule: Rule) -> Any:
    apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [_action(a) for a in rule.actions])
    match = parser.OFPMatch(**dict(rule.match))
    return parser.OFPFlowMod(_OF13, rule.cookie, priority=rule.priority, match=match, instructions=[apply])


def remove_rule(cookie: int) -> Any:
    return parser.OFPFlowMod(
        _OF13, cookie, EXACT, command=ofp.OFPFC_DELETE, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY
    )


def add_group(group: Group) -> Any:
    buckets = [parser.OFPBucket(b.weight, actions=[_action(a) for a in b.actions]) for b in group.buckets]
    return parser.OFPGroupMod(_OF13, ofp.OFPGC_ADD, ofp.OFPGT_SELECT, group.id, buckets)


def remove_group(group_id: int) -> Any:
    return parser.OFPGroupMod(_OF13, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, group_id)


def list_rules(cookie: int, mask: int) -> Any:
    return parser.OFPFlowStatsRequest(_OF13, table_id=0, cookie=cookie, cookie_mask=mask)


def sum_rules(cookie: int, mask: int) -> Any:
    return parser.OFPAggregateStatsRequest(
        _OF13, 0, 0, ofp.OFPP_ANY, ofp.OFPG_ANY, cookie, mask, parser.OFPMatch()
    )


def list_groups() -> Any:
    return parser.OFPGroupStatsRequest(_OF13)


def barrier() -> Any:
    return parser.OFPBarrierRequest(_OF13)


def describe_error(message: Any) -> str | None:
    """In words, if the message is an error."""
    if not isinstance(message, parser.OFPErrorMsg):
        return None
    if message.type == ofp.OFPET_EXPERIMENTER:
        return f"extension error {message.exp_type}"
    return (
        f"{ofp.ofp_error_type_to_str(message.type)}, {ofp.ofp_error_code_to_str(message.type, message.code)}"
    )


def is_barrier_reply(message: Any) -> bool:
    return isinstance(message, parser.OFPBarrierReply)
