"""Dates and times of day as spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from nfvpear.files.tables import Row

MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?P<h>\d{1,6})(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?: ?(?:z|utc|gmt))?(?: ?(?P<sign>[-+])(?P<zone_h>\d\d?)(?::?(?P<zone_m>\d\d))?)?"
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?{_PART}([-/. ]) ?{_PART}[-/., ]{{1,2}}{_PART}\.?"
    rf"(?:(?:t|,? |, | at ){_CLOCK}{_ZONE})?",
    re.ASCII,
)
ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
"""Where the year, the month and the day stand."""


def clock_seconds(text: str) -> float | None:
    """Of `08:30`, `8:30:15 PM` or `25:00`."""
    found = re.fullmatch(_CLOCK, text.lower(), re.ASCII)
    return _since_midnight(found) if found else None


def is_date(text: str) -> bool:
    return bool(_readings(text))


def date_seconds(cells: Sequence[tuple[Row, str]]) -> list[float]:
    """Since the earliest, for cells that are all dates. One such as 31/01/2025 settles the order for all."""
    orders: dict[str, list[float]] = {order: [] for order in ORDERS}
    for row, text in cells:
        readings = _readings(text)
        if not orders.keys() & readings.keys():
            raise row.error(f"{text!r:.40} has the {next(iter(readings))}, unlike the rows above it")
        orders = {order: moments for order, moments in orders.items() if order in readings}
        for order, moments in orders.items():
            moments.append(readings[order])
    starts = {order: min(moments) for order, moments in orders.items()}
    offsets = {order: [at - starts[order] for at in moments] for order, moments in orders.items()}
    if len(offsets) > 1 and "year first" in offsets:
        # In 25/01/31 the year is at the end that doesn't spread the rows over years.
        shortest = min(offsets, key=lambda order: max(offsets[order]))
        offsets = {k: v for k, v in offsets.items() if (k == "year first") == (shortest == "year first")}
    first, *others = offsets.values()
    for n, (row, text) in enumerate(cells):
        if any(other[n] != first[n] for other in others):
            raise row.error(f"{text!r:.40} may have the day or the month first; write dates as 2025-01-31")
    return first


def _readings(text: str) -> dict[str, float]:
    """The moment that it names, for each order in which it is a date."""
    with suppress(ValueError):
        if re.match(r"\d{4}-\d\d-\d\d", text):
            moment = datetime.fromisoformat(text)
            return dict.fromkeys(ORDERS, moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    if not (found := _DATE.fullmatch(text.lower())) or (seconds := _since_midnight(found)) is None:
        return {}
    if seconds > 24 * 3600:
        return {}
    if found["sign"]:
        seconds -= int(found["sign"] + "60") * (60 * int(found["zone_h"]) + int(found["zone_m"] or 0))
    parts, readings = (found[1], found[3], found[4]), {}
    for order, places in ORDERS.items():
        year, month, day = (parts[place] for place in places)
        # Where dots part the numbers, nobody puts the month first.
        if (
            len(year) in (2, 4)
            and len(day) < 3
            and (order, found[2], month.isdigit()) != ("month first", ".", True)
        ):
            with suppress(ValueError):
                in_full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
                readings[order] = datetime(in_full, _month(month), int(day), tzinfo=UTC).timestamp() + seconds
    is_plain = len(readings) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit())
    return dict.fromkeys(ORDERS, *readings.values()) if is_plain else readings


def _month(text: str) -> int:
    return next((n for n, name in enumerate(MONTHS.split(), 1) if name.startswith(text)), 0) or int(text)


def _since_midnight(found: re.Match[str]) -> float | None:
    hours = int(found["h"] or 0)
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (found["half"] == "p")
    return 3600 * hours + 60 * int(found["m"] or 0) + float((found["s"] or "0").replace(",", "."))
