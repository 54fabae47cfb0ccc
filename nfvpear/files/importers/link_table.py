"""Links, a row for each: a table with a header, or a bare edge list as networkx writes it."""

import ast
import re
from collections.abc import Iterator, Sequence

from nfvpear.errors import InputError
from nfvpear.files.importers import chain_table
from nfvpear.files.importers.attributes import USUAL, Item
from nfvpear.files.importers.draft import Draft, Source
from nfvpear.files.importers.graph import Graph, add_graph
from nfvpear.files.tables import Record, decimal_mark, find_header, parse_table, records
from nfvpear.files.text import refuse_unreadable
from nfvpear.model.spelling import folded, near_miss

_STEMS = ("", "node", "switch", "router", "site", "city", "end", "endpoint", "pop")
_ENDS = {
    end: (
        *(f"{word} {stem}" for word in words for stem in (*_STEMS, "id", "node id")),
        *(f"{stem} {mark}" for mark in marks for stem in _STEMS if stem or not mark.isdigit()),
    )
    for end, words, marks in (
        ("source", ("source", "src", "from", "origin", "start"), "1au"),
        ("target", ("target", "dst", "dest", "destination", "to"), "2bzv"),
    )
}
_OF_LINKS = {*USUAL["bandwidth"], *USUAL["delay"], "id", "name", "port", "bidirectional", "priority"}
_OF_CHAINS = {folded(heading) for name, others in chain_table.HEADINGS.items() for heading in (name, *others)}
_OF_CHAINS -= {*_OF_LINKS, *(folded(heading) for headings in _ENDS.values() for heading in headings)}
_STEPS = ("through", *chain_table.COLUMNS["through"])
_VALUE = re.compile(
    r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)? ?([kmgt](b|bps|bit|bit/s|b/s)?|[muµμ]?s)?", re.IGNORECASE
)
_WITH_DICT = re.compile(r"([^{]*[\s,;])(\{.*)")
_IF_CHAINS = "a table of chains needs either a column 'through', or 'step 1', 'step 2'..."
_COMMENT = re.compile(r"(?m)^[ \t]*[#%].*")


def is_link_table(text: str) -> bool:
    """It has two ends, and no column that only chains have."""
    header = find_header(_with_tabs(text), _ENDS, _ENDS)[2]
    others = [heading for heading in header if heading not in _ENDS]
    if any(folded(heading) in _OF_CHAINS or near_miss(heading, _STEPS, 0.75) for heading in others):
        return False
    return all(header.count(end) == 1 for end in _ENDS)


def read_link_table(draft: Draft, source: Source) -> None:
    table = parse_table(_with_tabs(source.text), source.origin, _ENDS, _ENDS, others=True)
    if not table.rows:
        raise InputError(f"{table.place}: no link follows the header; {_IF_CHAINS}")
    for title in table.titles:
        draft.left_out["a title"].append(f"{title!r:.60}")
    edges = []
    for row in table.rows:
        edges.append(edge := Item(row.place, row.decimal_mark))
        for column in (*_ENDS, *row.cells):
            edge.set(column, row.text(column))
    _add(draft, source, edges)


def _with_tabs(text: str) -> str:
    """A table whose columns are lined up with spaces alone."""
    if re.search(r"[,;\t|]", _COMMENT.sub("", text[:20_000])):
        return text
    return "\n".join("\t".join(line.lstrip("#% ").split()) for line in text.split("\n"))


def is_edge_list(source: Source, strictly: bool) -> bool:
    """By its first rows; or by all of them, where they could be another format's."""
    try:
        rows = [cells for _, cells in _records(source)[0]]
    except InputError:
        return False
    if not rows or any(len(cells) < 2 for cells in rows[:20]):
        return False
    if _is_counted(rows):
        rows = rows[1:]
    if rows[0][-1].startswith("{"):
        return len(rows[0]) == 3
    if len({len(cells) for cells in (rows if strictly else rows[:20])}) > 1 or _is_matrix(rows):
        return False
    if not all(_VALUE.fullmatch(cell[:100]) for cells in rows[:20] for cell in cells[2:]):
        return False
    # Two words on a line make an edge list only where a name comes again, or the file's name says so.
    names = [name for cells in rows for name in cells[:2]]
    return len(set(names)) < len(names) or bool(re.search(r"\.edge(s|list)$", source.origin, re.IGNORECASE))


def _is_matrix(rows: Sequence[Sequence[str]]) -> bool:
    return all(len(cells) == len(rows) and not cells[n].strip("0.") for n, cells in enumerate(rows))


def read_edge_list(draft: Draft, source: Source) -> None:
    found, mark = _records(source)
    if _is_counted([cells for _, cells in found]):
        draft.left_out["the first line, which counts the nodes and links"].append(source.at(found.pop(0)[0]))
    edges, width = [], len(found[0][1])
    for line, cells in found:
        edges.append(edge := Item(source.at(line), mark))
        has_dict = len(cells) == 3 and cells[2].startswith("{")
        if len(cells) != width and not has_dict and not (len(cells) == 2 and found[0][1][-1].startswith("{")):
            raise InputError(f"{edge.place}: has {len(cells)} values, and the first link has {width}")
        more = (
            _dict(edge.place, cells[2])
            if has_dict
            else ((f"column {n}", c) for n, c in enumerate(cells[2:], 3))
        )
        for key, value in (*more, ("source", cells[0]), ("target", cells[1])):
            edge.set(key, value)
    _add(draft, source, edges)


def _records(source: Source) -> tuple[list[Record], str | None]:
    """The rows, and their decimal mark."""
    text = _COMMENT.sub("", source.text)
    first = text.lstrip().partition("\n")[0]
    if _WITH_DICT.fullmatch(first):
        found = []
        for number, line in enumerate(text.split("\n"), 1):
            refuse_unreadable(line, source.origin, number)
            if line.strip():
                parts = _WITH_DICT.fullmatch(line)
                found.append((number, [*_ends(parts[1]), parts[2]] if parts else _ends(line)))
        return found, "."
    delimiter = next((mark for mark in "\t;|," if mark in first.strip()), " ")
    found = list(records(re.sub(r"(?m)[ \t]#.*", "", text), source.origin, delimiter))
    return found, decimal_mark(found, delimiter)


def _ends(text: str) -> list[str]:
    """A name may hold spaces where another mark parts the two."""
    names = [name.strip() for name in re.split(r"[,;\t]", text) if name.strip()]
    return names if len(names) == 2 else re.findall(r"[^\s,;]+", text)


def _is_counted(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row says how many nodes and links follow."""
    nodes = {name for cells in rows[1:] for name in cells[:2]}
    return bool(nodes) and rows[0] == [str(len(nodes)), str(len(rows) - 1)]


def _dict(place: str, text: str) -> Iterator[tuple[str, str]]:
    try:
        # numpy's numbers are written as calls, such as np.float64(2.5).
        values = ast.literal_eval(re.sub(r"\bnp\.\w+\(", "(", text.strip()))
        yield from ((str(key), str(value)) for key, value in values.items())
    except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
        raise InputError(
            f"{place}: {text!r:.60} is no dict of plain values, such as {{'bandwidth': 10}}"
        ) from None


def _add(draft: Draft, source: Source, edges: list[Item]) -> None:
    nodes: dict[str, Item] = {}
    known, is_joined = (
        draft.sections["switches"].keys() | draft.sections["hosts"].keys(),
        draft.sections["links"],
    )
    for edge in edges:
        ends = edge.text("source"), edge.text("target")
        if is_joined and known.issuperset(ends) and frozenset(ends) not in is_joined:
            raise InputError(f"{edge.place}: no other source has a link {' - '.join(ends)}; {_IF_CHAINS}")
        for name in filter(None, ends):
            if name not in nodes:
                nodes[name] = Item(edge.place)
                nodes[name].set("id", name)
                nodes[name].set("label", name)
    # A link that is listed from both ends is one link.
    add_graph(draft, source.origin, Graph(list(nodes.values()), edges, directed=True))
