"""Chains as a spreadsheet's CSV: a row for each."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.importers.chains import function_named, known_function, require_network
from nfvpear.files.importers.draft import Draft, Source, name_from
from nfvpear.files.importers.units import parse_mbps, parse_ms, rounded
from nfvpear.files.numbers import parse_number, parse_truth
from nfvpear.files.tables import Row, Table, find_header, parse_table
from nfvpear.files.typed import build
from nfvpear.model.chain import MOST_STEPS
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Match
from nfvpear.model.spelling import near_miss, same_word, suggestion

_MATCH = ("protocol", "src_ip", "dst_ip", "src_port", "dst_port")
_MBPS_IN = {"bandwidth_mbps": 1, "bandwidth_gbps": 1000, "bandwidth_kbps": 0.001}
_NUMBERED = {f"step {n}": (f"function {n}", f"nf {n}", f"vnf {n}") for n in range(1, 21)}
COLUMNS = {
    "id": ("name", "chain", "chain id", "chain name", "sfc"),
    "from": ("source", "src", "ingress", "origin"),
    "to": ("target", "destination", "dst", "dest", "egress"),
    "bandwidth_mbps": (
        "bandwidth",
        "mbps",
        "mbit/s",
        "bw",
        "bw mbps",
        "rate",
        "rate mbps",
        "bandwidth mbit/s",
        "bandwidth mb/s",
    ),
    "bandwidth_gbps": ("gbps", "gbit/s", "bandwidth gbit/s"),
    "bandwidth_kbps": ("kbps", "kbit/s", "bandwidth kbit/s"),
    "through": ("functions", "function", "steps", "via", "nfs", "vnfs", "middleboxes", "services"),
    "cpu": ("step cpu",),
    "max_delay_ms": (
        "max delay",
        "delay bound",
        "delay bound ms",
        "delay",
        "delay ms",
        "latency",
        "latency ms",
        "max latency",
        "max latency ms",
    ),
    "penalty_per_ms": ("penalty",),
    "protocol": ("proto", "match.protocol"),
    "src_ip": ("source ip", "match.src_ip"),
    "dst_ip": ("destination ip", "dest ip", "match.dst_ip"),
    "src_port": ("source port", "sport", "match.src_port"),
    "dst_port": ("destination port", "dest port", "dport", "port", "match.dst_port"),
    "symmetric": ("bidirectional",),
    "priority": ("prio",),
}
HEADINGS = COLUMNS | _NUMBERED
_REQUIRED = ("from", "to")
_BETWEEN = re.compile(r"-{1,3}>|=>|[>→;|+]|(?<![0-9]),|,(?![0-9])| [-/] ")
_WITH_CPU = re.compile(r"(.+?) ?(?:[:=] ?([0-9][0-9.,]*)|\( ?([0-9][0-9.,]*) ?\))")


def is_chain_table(text: str) -> bool:
    return len(set(find_header(text, HEADINGS, _REQUIRED)[2]) & set(HEADINGS)) >= 2


def read_chain_table(draft: Draft, source: Source) -> None:
    table = parse_table(source.text, source.origin, HEADINGS, _REQUIRED, others=True)
    _check_columns(draft, table)
    require_network(draft, source.origin)
    if not table.rows:
        raise InputError(f"{table.place}: no chain follows the header")
    for title in table.titles:
        draft.left_out["a title"].append(f"{title!r:.60}")
    for number, row in enumerate(table.rows, 1):
        if "id" in table.columns:
            chain_id = row.text("id")
        else:
            draft.added["chain ids"].append(chain_id := draft.new_name(f"c{number}", "chains"))
        draft.add("chains", row.place, chain_id, **_chain(draft, row, chain_id))


def _check_columns(draft: Draft, table: Table) -> None:
    column_of = {spelling: name for name, others in COLUMNS.items() for spelling in (*others, name)}
    for heading in (name for name in table.columns if name not in HEADINGS):
        if meant := near_miss(heading, column_of, 0.75):
            raise InputError(
                f"{table.place}: {heading!r:.60} is no known column (did you mean {column_of[meant]!r}?)"
            )
        draft.left_out["columns that a chain has no use for"].append(heading)
    if len(rates := [name for name in table.columns if name in _MBPS_IN]) != 1:
        raise InputError(f"{table.place}: the header needs one column 'bandwidth_mbps', and has {len(rates)}")
    if ("through" in table.columns) == any(name in _NUMBERED for name in table.columns):
        raise InputError(
            f"{table.place}: the header needs either a column 'through', or 'step 1', 'step 2'..."
        )


def _chain(draft: Draft, row: Row, chain_id: str) -> dict[str, Any]:
    targets = _endpoints(draft, row, "to")
    if len(sources := _endpoints(draft, row, "from")) > 1:
        raise row.error("from: a chain starts at one host or switch")
    if not (steps := _steps(draft, row)):
        draft.read_as["chains with no function, whose traffic is only forwarded"].append(chain_id)
    return {
        "from": sources[0],
        "to": targets[0],
        "bandwidth_mbps": _bandwidth(row),
        "through": steps,
        "max_delay_ms": _optional(row, "max_delay_ms", parse_ms),
        "penalty_per_ms": _optional(row, "penalty_per_ms", parse_number),
        "match": _match(row),
        "symmetric": _optional(row, "symmetric", _truth),
        "priority": _optional(row, "priority", parse_number),
        "branches": [{"to": target} for target in targets[1:]] or None,
    }


def _optional(row: Row, column: str, parse: Callable[[str, str | None], Any]) -> Any:
    try:
        return parse(row.cells[column], row.decimal_mark) if column in row.cells else None
    except ValueError as error:
        raise row.error(f"{column}: {error}") from None


def _truth(text: str, _decimal_mark: str | None) -> bool:
    return text == "1" if text in ("0", "1") else parse_truth(text)


def _bandwidth(row: Row) -> float:
    column = next((name for name in _MBPS_IN if name in row.cells), "bandwidth_mbps")
    if row.text(column)[-1].isalpha():
        return float(_optional(row, column, parse_mbps))
    return rounded(row.number(column) * _MBPS_IN[column])


def _match(row: Row) -> dict[str, Any] | None:
    given = {key: row.cells[key] for key in _MATCH if row.cells.get(key, "*").lower() not in ("*", "any")}
    try:
        return to_plain(build(Match, given)) or None
    except InputError as error:
        raise row.error(str(error)) from None


def _endpoints(draft: Draft, row: Row, column: str) -> list[str]:
    """A name may hold a comma itself, as "Washington, DC" does."""
    if (cell := row.text(column)) in draft.sections["hosts"] or cell in draft.sections["switches"]:
        return [cell]
    known = [*draft.sections["hosts"], *draft.sections["switches"]]
    if name := same_word(name_from(cell), known):
        return [name]
    names = []
    for typed in re.split(r"[;|+]" if re.search(r"[;|+]", cell) else ",", cell):
        if not (name := same_word(name_from(typed), known)):
            raise row.error(
                f"{column}: there is no host or switch named {typed.strip()!r:.60}{suggestion(typed, known)}"
            )
        names.append(name)
    return names


def _steps(draft: Draft, row: Row) -> list[Any]:
    typed = ";".join(row.cells.get(column, "") for column in ("through", *_NUMBERED))
    steps: list[Any] = []
    for word in _words(draft, typed):
        if len(steps) == MOST_STEPS:
            raise row.error(f"through: a chain may have {MOST_STEPS} steps at most")
        found = None if known_function(draft, word) else _WITH_CPU.fullmatch(word[:300])
        name = function_named(draft, found[1] if found else word, row.place)
        cells = {"cpu": found[2] or found[3]} if found else row.cells
        cpu = _optional(Row(row.place, cells, row.decimal_mark), "cpu", parse_number)
        steps.append(name if cpu is None else {"function": name, "cpu": cpu})
    return steps


def _words(draft: Draft, typed: str) -> Iterator[str]:
    """Spaces part steps too, except inside a known name such as `Load Balancer`."""
    for part in _BETWEEN.split(typed.strip(";").strip("[]")):
        words = re.sub(r" ?([:=(]) ?", r"\1", part).replace(" )", ")").split()
        while words:
            count = next((n for n in (4, 3, 2) if _is_one_step(draft, " ".join(words[:n]))), 1)
            yield " ".join(words[:count])
            del words[:count]


def _is_one_step(draft: Draft, text: str) -> bool:
    found = _WITH_CPU.fullmatch(text[:300])
    return bool(known_function(draft, found[1] if found else text))
