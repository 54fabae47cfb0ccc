"""Writes the rewriters' flows out and reads them in, so that connections can move to another router.

Both are done a few flows at a time, with packets in between.
"""

from __future__ import annotations

import struct
import time
from collections.abc import Iterator, Mapping
from functools import cache

from ...errors import ConfigError
from .flows import Flow
from .rewriter import Rewriter

FORMAT = 1
_SECTION = struct.Struct("!BHI")
"""The format, the length of the rewriter's label, and the number of flows that follow the label."""
_FLOW = struct.Struct("!B12s12sHHfffB2p")
"""Table, flow id before and after, both outputs, timeout, guarantee, seconds idle, TCP state, annotation."""
_FLOWS_AT_A_TIME = 500


def _label(rewriter: Rewriter) -> bytes:
    return f"{rewriter.node.class_name} {rewriter.node.name}".encode()


def saved(rewriters: list[Rewriter], since: float) -> Iterator[bytes]:
    """The flows that have had a packet since that time."""
    for rewriter in rewriters:
        label = _label(rewriter)
        for number, table in enumerate(rewriter.tables()):
            mappings = list(table.values())
            for start in range(0, len(mappings), 2 * _FLOWS_AT_A_TIME):
                some = mappings[start : start + 2 * _FLOWS_AT_A_TIME]
                now, records = time.monotonic(), []
                for mapping in [each for each in some if not each.is_reply and each.flow.used >= since]:
                    flow = mapping.flow
                    (_, old), (_, back) = flow.entries
                    reply, idle_s = table.get(back), now - flow.used
                    if reply and reply.flow is flow and (idle_s < flow.timeout or idle_s < flow.guarantee):
                        ends = old, mapping.addresses + mapping.ports, mapping.output, reply.output
                        times = flow.timeout, flow.guarantee, idle_s
                        records.append(_FLOW.pack(number, *ends, *times, flow.state, flow.note))
                yield _SECTION.pack(FORMAT, len(label), len(records)) + label + b"".join(records)


def restored(rewriters: list[Rewriter], data: bytes) -> Iterator[None]:
    """Rewriters take the flows of those with their name and class."""
    labelled: Mapping[bytes, Rewriter] = {_label(rewriter): rewriter for rewriter in rewriters}
    at, began = 0, time.monotonic()
    while at < len(data):
        try:
            version, length, count = _SECTION.unpack_from(data, at)
            if version != FORMAT:
                raise ConfigError(f"the state has format {version}, and this router reads {FORMAT}")
            start = at + _SECTION.size + length
            rewriter, at = labelled.get(data[start - length : start]), start + count * _FLOW.size
            records = _FLOW.iter_unpack(data[start:at])
        except struct.error:
            raise ConfigError("the state is cut short") from None
        if rewriter:
            tables, would_give = rewriter.tables(), cache(rewriter.would_give)
            for number, old, new, output, reply_output, timeout, guarantee, idle_s, state, note in records:
                if would_give(new[:8], output, reply_output):
                    flow = Flow(timeout, guarantee)
                    flow.used, flow.state, flow.note = began - idle_s, state, note
                    rewriter.adopt(tables[number], flow, old, new, output, reply_output)
        yield None
