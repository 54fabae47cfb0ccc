"""Makes os-ken decode a rule's match and actions only for an app that reads them.

We poll every chain's counters, and at 500 chains decoding the rest took a fifth of the controller's time.
"""

import struct
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

_HEAD = struct.Struct(ofp.OFP_FLOW_STATS_0_PACK_STR)
_HEAD_FIELDS = (
    *("length", "table_id", "duration_sec", "duration_nsec", "priority", "idle_timeout", "hard_timeout"),
    *("flags", "cookie", "packet_count", "byte_count"),
)


class OFPFlowStats(parser.OFPFlowStats):
    """It keeps the name, which os-ken prints."""

    @classmethod
    def parser(cls, buf: bytes, offset: int) -> Any:
        stats: Any = cls.__new__(cls)
        vars(stats).update(zip(_HEAD_FIELDS, _HEAD.unpack_from(buf, offset), strict=True))
        stats._raw = bytes(buf[offset : offset + stats.length])
        return stats

    @property
    def encoded(self) -> bytes:
        """Its match and instructions."""
        return bytes(self._raw[_HEAD.size :])

    def __getattr__(self, name: str) -> Any:
        if name not in ("match", "instructions"):
            raise AttributeError(name)
        whole = parser.OFPFlowStats.parser(self._raw, 0)
        self.match, self.instructions = whole.match, whole.instructions
        return getattr(whole, name)

    def stringify_attrs(self) -> Any:
        return parser.OFPFlowStats.parser(self._raw, 0).stringify_attrs()


def install() -> None:
    parser.OFPFlowStatsReply.cls_stats_body_cls = OFPFlowStats
