"""The topology, middlebox and traffic files of VNF-OP's authors: Bari, Chowdhury, Ahmed, Boutaba, Duarte.

They have no headers, count nodes from 0, and give rates in kbit/s.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.chains import function_named, require_network
from nfvpear.files.importers.draft import Draft, Guess, Source, refuse_repeat, switch_numbered
from nfvpear.files.importers.units import rounded
from nfvpear.files.tables import MOST_TITLE_ROWS, Record, Row, decimal_mark, records

# The authors keep these in their program, not in their files.
IDLE_W, PEAK_W = 80.5, 2735
PER_KWH, PER_MBIT_HOP = 0.1, 3.626543209876543e-07
LONE_BATCH_S = 600

_NODE = ("node", "cores")
_LINK = ("source", "target", "kbit/s", "delay")
_MIDDLEBOX = ("name", "cores", "delay", "kbit/s", "deployment cost")
_REQUEST = ("minute", "source", "target", "kbit/s", "delay bound", "penalty")
# A row's shape has an N for each number, and a T for each text.
_SHAPES = {"topology": "NN", "middleboxes": "TNNNN", "traffic": "NNNNNNT*"}


def vnf_op_kind(text: str) -> str | None:
    """`topology`, `middleboxes` or `traffic`."""
    return next((kind for kind in _SHAPES if _delimiter(text, kind)), None)


def read_topology(draft: Draft, source: Source) -> None:
    found, mark = _body(draft, source, "topology")
    first = _row(source, found[0], ("nodes", "links"), mark)
    nodes, links = _whole(first, "nodes"), _whole(first, "links")
    if len(found) - 1 != nodes + links:
        raise first.error(
            f"{nodes} nodes and {links} links need {nodes + links} lines, and {len(found) - 1} follow"
        )
    seen: dict[Any, str] = {}
    for row in (_row(source, record, _NODE, mark) for record in found[1 : nodes + 1]):
        refuse_repeat(seen, f"node {(node := _whole(row, 'node'))}", row.place)
        draft.add("switches", row.place, f"s{node + 1}")
        if cores := row.number("cores"):
            watts = {"idle_w": Guess(IDLE_W), "peak_w": Guess(PEAK_W)}
            draft.add("npops", row.place, f"p{node + 1}", switch=f"s{node + 1}", cpu=cores, **watts)
    _add_links(draft, (_row(source, record, _LINK, mark) for record in found[nodes + 1 :]))


def _add_links(draft: Draft, rows: Iterable[Row]) -> None:
    switches, joined = switch_numbered(draft.sections["switches"]), set()
    for row in rows:
        between = _switch(row, "source", switches), _switch(row, "target", switches)
        if len(pair := frozenset(between)) == 1 or pair in joined:
            draft.left_out["a link that repeats, or joins a node to itself"].append(row.place)
        else:
            draft.add_link(row.place, between, bandwidth_mbps=_mbps(row), delay_ms=row.number("delay", "ms"))
        joined.add(pair)


def read_middleboxes(draft: Draft, source: Source) -> None:
    found, mark = _body(draft, source, "middleboxes")
    seen: dict[Any, str] = {}
    for row in (_row(source, record, _MIDDLEBOX, mark) for record in found):
        refuse_repeat(seen, name := row.text("name").lower(), row.place)
        if name == "total":
            draft.left_out["a row of totals"].append(row.place)
            continue
        draft.add(
            "functions",
            row.place,
            name,
            sizes=[{"cpu": row.number("cores"), "mbps": _mbps(row)}],
            delay_ms=row.number("delay", "ms"),
            split=False,
            deploy_cost=row.number("deployment cost") or None,
        )


def read_traffic(draft: Draft, source: Source) -> None:
    require_network(draft, source.origin)
    found, mark = _body(draft, source, "traffic")
    rows = [_row(source, (line, cells[: len(_REQUEST)]), _REQUEST, mark) for line, cells in found]
    times = [row.number("minute") for row in rows]
    minute = _chosen_minute(draft, source, sorted(set(times)))
    switches = switch_numbered(draft.sections["switches"])
    batch = [(row, cells) for row, time, (_, cells) in zip(rows, times, found, strict=True) if time == minute]
    for number, (row, cells) in enumerate(batch):
        keys = {
            "from": _switch(row, "source", switches),
            "to": _switch(row, "target", switches),
            "bandwidth_mbps": _mbps(row),
            "max_delay_ms": row.number("delay bound", "ms"),
            "penalty_per_ms": row.number("penalty"),
            "through": [function_named(draft, name, row.place) for name in cells[len(_REQUEST) :] if name],
        }
        draft.add("chains", row.place, draft.new_name(f"c{number}", "chains"), **keys)


def _chosen_minute(draft: Draft, source: Source, minutes: Sequence[float]) -> float:
    """Also sets the prices, whose period is the time until the next batch."""
    minute = minutes[0] if draft.choices.batch is None else draft.choices.batch
    if minute not in minutes:
        nearest = min(minutes, key=lambda other: abs(other - minute))
        raise InputError(f"{source.origin}: no batch arrives at minute {minute}; the nearest is {nearest:g}")
    period = Guess(LONE_BATCH_S)
    if len(minutes) > 1:
        later = min(minutes.index(minute) + 1, len(minutes) - 1)
        seconds = 60 * (minutes[later] - minutes[later - 1])
        period = Guess(seconds, f"{seconds:g}, the time between batches")
        remark = f"all but minute {minute:g}'s batch; --batch takes the minute of another"
        draft.left_out[remark] += [f"{other:g}" for other in minutes if other != minute]
    prices = {"period_s": period, "per_kwh": Guess(PER_KWH), "per_mbit_hop": Guess(PER_MBIT_HOP)}
    draft.set("prices", source.origin, prices)
    return minute


def _records(text: str, origin: str, delimiter: str) -> Iterable[Record]:
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    return records(re.sub(r"[\t\xa0]", " ", text) if delimiter == " " else text, origin, delimiter)


def _shape(cells: Sequence[str]) -> str:
    return "".join(
        "N" if re.fullmatch(r"[-+−]?[.,]?\d([\d.,]|(?<=\d) (?=\d{3}))*([eE][-+]?\d+)?", cell) else "T"
        for cell in cells
    )


def _delimiter(text: str, kind: str) -> str | None:
    """With which one of the first rows that hold a number has the kind's shape."""
    for delimiter in ",; \t":
        try:
            head = islice(_records(text[:20_000], "", delimiter), MOST_TITLE_ROWS)
            shapes = [shape for _, cells in head if "N" in (shape := _shape(cells))]
        except InputError:
            continue
        if any(re.fullmatch(_SHAPES[kind], shape) for shape in shapes[:3]):
            return delimiter
    return None


def _body(draft: Draft, source: Source, kind: str) -> tuple[list[Record], str | None]:
    """The rows below any title or header, and their decimal mark."""
    delimiter = _delimiter(source.text, kind) or ","
    found = list(_records(source.text, source.origin, delimiter))
    start = next(n for n, (_, cells) in enumerate(found) if _shape(cells).count("N") >= 2)
    for line, _ in found[:start]:
        draft.left_out["a title or header"].append(source.at(line))
    return found[start:], decimal_mark(found, delimiter)


def _row(source: Source, record: Record, columns: Sequence[str], mark: str | None) -> Row:
    line, cells = record
    if len(cells) != len(columns):
        raise InputError(f"{source.at(line)}: has {len(cells)} values where {', '.join(columns)} belong")
    return Row(source.at(line), {key: cell for key, cell in zip(columns, cells, strict=True) if cell}, mark)


def _whole(row: Row, column: str) -> int:
    if (number := row.number(column)) < 0 or number % 1:
        raise row.error(f"{column}: must be a whole number from 0, not {row.text(column)!r}")
    return int(number)


def _switch(row: Row, column: str, switches: dict[int, str]) -> str:
    if (node := _whole(row, column)) not in switches:
        raise row.error(f"{column}: the network has no node {node}; it has {len(switches)} nodes, from 0")
    return switches[node]


def _mbps(row: Row) -> float:
    return rounded(row.number("kbit/s") / 1000)
