import struct

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.network.openflow import lazy_stats


def test_other_apps_see_what_os_ken_would_show_them():
    tail = bytearray()
    parser.OFPMatch(in_port=3).serialize(tail, 0)
    parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(7)]).serialize(
        tail, len(tail)
    )
    length = ofp.OFP_FLOW_STATS_0_SIZE + len(tail)
    raw = b"...." + struct.pack(ofp.OFP_FLOW_STATS_0_PACK_STR, length, *range(10)) + bytes(tail)
    lazy, eager = lazy_stats.OFPFlowStats.parser(raw, 4), parser.OFPFlowStats.parser(raw, 4)
    assert (lazy.to_jsondict(), str(lazy)) == (eager.to_jsondict(), str(eager))
    assert (lazy.byte_count, lazy.match["in_port"], lazy.instructions[0].actions[0].port) == (9, 3, 7)
