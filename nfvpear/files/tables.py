"""Reads tables as spreadsheets save them, and writes CSV that a spreadsheet won't take for formulas."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import isfinite

from nfvpear.errors import InputError
from nfvpear.files.numbers import decimal_marks, parse_number
from nfvpear.files.text import refuse_unreadable
from nfvpear.model.spelling import folded, near_miss, suggestion

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 20

Columns = Mapping[str, Collection[str]]
"""Each column's name, and the other headings that it goes by."""
Record = tuple[int, list[str]]
"""A row's line, and its cells."""


@dataclass(frozen=True)
class Row:
    place: str
    """The file and the line."""
    cells: Mapping[str, str]
    """By column. Empty cells are absent."""
    decimal_mark: str | None = "."

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise self.error(f"{column}: is empty")
        return self.cells[column]

    def number(self, column: str, unit: str = "") -> float:
        """The cell may repeat the `unit` that its column is in."""
        text = self.text(column)
        if unit and text.lower().endswith(unit.lower()):
            text = text[: -len(unit)]
        try:
            number = parse_number(text, self.decimal_mark)
        except ValueError as error:
            raise self.error(f"{column}: {error}") from None
        if not isfinite(number):
            raise self.error(f"{column}: {text!r} is too large")
        return number


@dataclass(frozen=True)
class Table:
    place: str
    """The file and the header's line."""
    columns: tuple[str, ...]
    """Known columns by their own names, and others as they are headed."""
    rows: tuple[Row, ...]
    titles: tuple[str, ...]
    """The rows above the header."""


def parse_table(
    text: str, origin: str, columns: Columns, required: Collection[str], *, others: bool = False
) -> Table:
    """The header is the first row with the `required` columns. Unknown ones are errors, unless `others`."""
    delimiter, header_line, header = find_header(text, columns, required)
    if not header:
        raise InputError(f"{origin}: the file is empty")
    place = f"{origin}:{header_line}"
    _check_header(place, header, columns, required, others)
    found = list(records(text, origin, delimiter))
    body = [(line, cells) for line, cells in found if line > header_line]
    mark = decimal_mark(body, delimiter)
    headings = dict(found)[header_line]
    rows = []
    for line, cells in body:
        for index, cell in enumerate(cells):
            if cell and not (index < len(header) and header[index]):
                raise InputError(
                    f"{origin}:{line}: cell {index + 1}, {cell!r:.40}, is under no heading; "
                    f"does a value hold a {delimiter!r} without quotes?"
                )
        # Joined exports repeat their header.
        if cells != headings:
            rows.append(
                Row(f"{origin}:{line}", {k: v for k, v in zip(header, cells, strict=False) if v}, mark)
            )
    titles = tuple(" ".join(filter(None, cells)) for line, cells in found if line < header_line)
    return Table(place, tuple(filter(None, header)), tuple(rows), titles)


def find_header(text: str, columns: Columns, required: Collection[str]) -> tuple[str, int, list[str]]:
    """The delimiter, line and column names of the early row that is most like the header."""
    best: tuple[tuple[int, ...], str, int, list[str]] = ((), ",", 1, [])
    name_of = {folded(heading): name for name, others in columns.items() for heading in (*others, name)}
    for delimiter in _declared_delimiter(text) or DELIMITERS:
        try:
            for line, cells in islice(records(text[:1_000_000], "", delimiter), MOST_TITLE_ROWS + 1):
                names = [name_of.get(folded(cell.lstrip("#")), cell) for cell in cells]
                likeness = (len(set(required) & set(names)), len(set(columns) & set(names)), len(names) > 1)
                if likeness > best[0]:
                    best = (likeness, delimiter, line, names)
        except InputError:
            continue
    return best[1:]


def records(text: str, origin: str, delimiter: str) -> Iterator[Record]:
    """The rows that hold anything, without the empty cells at their ends."""
    lines = io.StringIO(text)
    skipped = 1 if _declared_delimiter(text) and lines.readline() else 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for raw in reader:
            cells = [_clean(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if raw and "\n" in raw[-1] and lines.tell() == len(text) and text.count('"') % 2:
                raise InputError(f"{origin}:{line}: a quotation mark is never closed")
            refuse_unreadable("".join(cells), origin, line)
            if cells:
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{origin}:{line}: not CSV: {error}") from None


def decimal_mark(body: Iterable[Record], delimiter: str) -> str | None:
    """What a table's `1,500` or `1.500` means, going by its other numbers. None where nothing tells."""
    cells = [cell for _, row in body for cell in row]
    if marks := decimal_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    # Spreadsheets part cells with semicolons where the comma is the decimal mark.
    usual, other = ",." if delimiter == ";" else ".,"
    return None if any(re.fullmatch(rf"[-+]?\d+[{other}]\d{{3}}", cell) for cell in cells) else usual


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers stay numbers, None is an empty cell, and text that looks like a formula gets a leading '."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_inert, row) for row in (header, *rows))
    return out.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return "'" + cell if cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r")) else cell


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    # The two ways of keeping a cell text: '=x and ="010".
    guarded = re.fullmatch(r"""'([=+\-@].*)|="(.*)\"""", cell)
    return guarded[1] or guarded[2] if guarded else cell


def _declared_delimiter(text: str) -> str:
    found = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    return found[1] if found and found[1] in DELIMITERS else ""


def _check_header(
    place: str, header: Sequence[str], columns: Columns, required: Collection[str], others: bool
) -> None:
    missing = [name for name in required if name not in header]
    seen = set()
    for name in filter(None, header):
        if name in seen:
            raise InputError(f"{place}: the column {name!r} repeats")
        seen.add(name)
        if name not in columns and (near_miss(name, missing, 0.7) or not (others or missing)):
            hint = suggestion(name, missing or columns) or _listed(columns)
            raise InputError(f"{place}: {name!r:.60} is no known column{hint}")
    if missing:
        raise InputError(f"{place}: the header has no column {missing[0]!r}; it needs {', '.join(required)}")


def _listed(columns: Columns) -> str:
    return f"; the columns are {', '.join(columns)}"
