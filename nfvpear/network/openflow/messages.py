"""Builds OpenFlow 1.3 messages. Each waits for its datapath, which is set when it is sent."""

from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from nfvpear.network.openflow.actions import match_of, translated
from nfvpear.network.steering.families import IPV4
from nfvpear.network.steering.rules import LookUp, Role, Rule, Table

EXACT = 2**64 - 1
_OF13 = ProtocolDesc(ofp.OFP_VERSION)


def _flow_mod(rule: Rule, command: int) -> Any:
    actions = [each for action in rule.actions for each in translated(action)]
    return parser.OFPFlowMod(
        _OF13,
        rule.cookie,
        table_id=rule.table,
        command=command,
        priority=rule.priority,
        match=match_of(rule.match),
        instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
    )


def add_rule(rule: Rule) -> Any:
    return _flow_mod(rule, ofp.OFPFC_ADD)


def try_conntrack() -> Any:
    """Alters a rule that doesn't exist. That does nothing, but a switch with no tracker refuses it."""
    absent = Rule("", Role.PIPELINE, 0, IPV4.match, (LookUp(),), table=Table.COMMIT)
    return _flow_mod(absent, ofp.OFPFC_MODIFY_STRICT)


def remove_rule(cookie: int) -> Any:
    return parser.OFPFlowMod(
        _OF13, cookie, EXACT, ofp.OFPTT_ALL, ofp.OFPFC_DELETE, out_port=ofp.OFPP_ANY, out_group=ofp.OFPG_ANY
    )


def remove_group(group_id: int) -> Any:
    return parser.OFPGroupMod(_OF13, ofp.OFPGC_DELETE, ofp.OFPGT_SELECT, group_id)


def list_rules(cookie: int, mask: int) -> Any:
    return parser.OFPFlowStatsRequest(_OF13, cookie=cookie, cookie_mask=mask)


def sum_rules(cookie: int, mask: int) -> Any:
    return parser.OFPAggregateStatsRequest(
        _OF13, 0, ofp.OFPTT_ALL, ofp.OFPP_ANY, ofp.OFPG_ANY, cookie, mask, parser.OFPMatch()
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
