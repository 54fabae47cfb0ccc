"""How much traffic the chains offer over time: a daily curve, or a recorded trace."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from nfvpear.errors import InputError
from nfvpear.files.dates import clock_seconds, date_seconds, is_date
from nfvpear.files.tables import Row, Table, find_header, parse_table
from nfvpear.files.text import read_text
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.spelling import same_word, suggestion

DAY_S = 86_400
TIMES = {"time_s": ("time", "t", "seconds", "timestamp"), "date": ("datetime", "date time", "date/time")}
COLUMNS = {**TIMES, "load": (), "chain": (), "mbps": ()}
CLOCK, DATE, DAYS, SECONDS = "a time of day", "a date", "a day number", "a number of seconds"
FIRST_DAY, LAST_DAY = 36_526, 55_000
"""A spreadsheet's numbers for the years 2000 to 2050."""
ALL = ""
"""In place of a chain's id: every chain that has no figures of its own."""


class Curve(Protocol):
    def factor(self, chain: Chain, at: float) -> float:
        """Its demand at that time, as a multiple of what it declares."""


@dataclass(frozen=True)
class Daily:
    """A sinusoid: `trough` at midnight, when a run begins, and `peak` at noon."""

    trough: float
    peak: float

    def factor(self, chain: Chain, at: float) -> float:
        return self.level(at)

    def level(self, at: float) -> float:
        return self.trough + (self.peak - self.trough) * (1 - math.cos(2 * math.pi * at / DAY_S)) / 2


@dataclass(frozen=True)
class Trace:
    """Each figure holds until the next. Before its first, a chain offers what it declares."""

    factors: Mapping[str, Sequence[tuple[float, float]]]
    """Times and multiples, by chain id."""
    duration_s: float = math.inf

    def factor(self, chain: Chain, at: float) -> float:
        points = self.factors.get(chain.id) or self.factors.get(ALL, ())
        passed = bisect_right(points, (at, math.inf))
        return points[passed - 1][1] if passed else 1


def load_trace(path: Path, scenario: Scenario) -> Trace:
    text = read_text(path)
    header = find_header(text, COLUMNS, TIMES)[2]
    needed = "date" if "date" in header and "time_s" not in header else "time_s"
    table = parse_table(text, str(path), COLUMNS, [needed], others=True)
    if "mbps" in table.columns and "mbps" not in scenario.chain_named:
        if "chain" not in table.columns:
            raise InputError(
                f"{table.place}: a column 'mbps' needs a column 'chain'; or head it with a chain's id"
            )
        cells = _one_chain_a_row(table, scenario)
    else:
        cells = _one_chain_a_column(table, scenario)
    factors: dict[str, dict[float, float]] = {}
    times = _times(table)
    for row, chain, column in cells:
        at, value = times[row.place], row.number(column, "Mbit/s" if chain else "")
        if value < 0:
            raise row.error(f"{column}: must not be negative, but is {value:g}")
        if chain and not chain.bandwidth_mbps:
            raise row.error(
                f"chain {chain.id} declares no bandwidth, so its demand can't be scaled to Mbit/s"
            )
        factor = value / chain.bandwidth_mbps if chain else value
        if factors.setdefault(chain.id if chain else ALL, {}).setdefault(at, factor) != factor:
            raise row.error(f"{column}: an earlier row gives another figure for the same time")
    if not factors or len(moments := sorted(set(times.values()))) < 2:
        raise InputError(f"{table.place}: a trace needs some figures, and two times at least")
    # The last row lasts as long as the one before it.
    return Trace(
        {key: sorted(points.items()) for key, points in factors.items()}, 2 * moments[-1] - moments[-2]
    )


Cells = Iterator[tuple[Row, Chain | None, str]]
"""Each figure's row, its chain (None for all of them) and its column."""


def _one_chain_a_row(table: Table, scenario: Scenario) -> Cells:
    for row in table.rows:
        yield row, _chain(scenario, row.text("chain"), row.place), "mbps"


def _one_chain_a_column(table: Table, scenario: Scenario) -> Cells:
    chains = {
        column: None if column == "load" else _chain(scenario, column, table.place)
        for column in table.columns
        if column not in TIMES and (same_word(column, scenario.chain_named) or not _is_remarks(table, column))
    }
    for row in table.rows:
        yield from ((row, chain, column) for column, chain in chains.items() if column in row.cells)


def _is_remarks(table: Table, column: str) -> bool:
    return not any(re.match(r"[-+.,]?\d", row.cells.get(column, "")) for row in table.rows)


def _chain(scenario: Scenario, name: str, place: str) -> Chain:
    chains = scenario.chain_named
    if chain := chains.get(name) or chains.get(same_word(name, chains) or ""):
        return chain
    raise InputError(f"{place}: the scenario has no chain {name!r:.60}{suggestion(name, [*chains, 'load'])}")


def _times(table: Table) -> dict[str, float]:
    """Seconds since the earliest row, by each row's place."""
    times, first_form, last = {}, None, 0.0
    columns = [column for column in ("date", "time_s") if column in table.columns]
    texts = [(row, " ".join(map(row.text, columns))) for row in table.rows]
    for row, text in texts:
        at, form = _time(row, text)
        if form != (first_form := first_form or form):
            raise row.error(f"time_s: is {form}, but the first row has {first_form}")
        if form == CLOCK and at < last - DAY_S / 2:
            raise row.error("time_s: the clock goes back; past midnight, write dates, or 24:30")
        times[row.place] = last = at
    if first_form == DATE:
        return dict(zip(times, date_seconds(texts), strict=True))
    start = min(times.values(), default=0)
    if first_form == SECONDS and _may_be_days(list(times.values())):
        raise table.rows[0].error(
            "time_s: these may be seconds or a spreadsheet's day numbers; head days 'date', "
            "or count seconds from 0"
        )
    return {place: at - start for place, at in times.items()}


def _may_be_days(times: Sequence[float]) -> bool:
    return any(at % 1 for at in times) and FIRST_DAY <= min(times) <= max(times) < min(
        min(times) + 366, LAST_DAY
    )


def _time(row: Row, text: str) -> tuple[float, str]:
    """A date's seconds depend on the other rows, and are left at 0."""
    if (seconds := clock_seconds(text)) is not None:
        return seconds, CLOCK
    if is_date(text):
        return 0, DATE
    if "date" in row.cells and re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return round(DAY_S * float(text.replace(",", "."))), DAYS
    if "date" in row.cells or re.search(r"\d[-/:]\d|[A-Za-z]{3}-\d|\d\.\d+\.\d{4}|[A-Za-z]{3} \d", text):
        raise row.error(f"time_s: {text!r:.40} is no time; write seconds, 08:30 or 2025-01-31 08:30")
    return row.number("time_s", "s"), SECONDS
