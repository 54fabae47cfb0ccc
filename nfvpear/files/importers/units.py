"""Rates and delays that are written with their units."""

import re

from nfvpear.files.numbers import parse_number

_MBPS = {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3, "t": 1e6}
_MS = {"s": 1e3, "ms": 1, "us": 1e-3, "µs": 1e-3, "μs": 1e-3}
_RATE = re.compile(r"(.*?[0-9.]) ?([kKmMgGtT])(?:bps|bit/s|bits?|b/s|b|BPS)?")
_TIME = re.compile(r"(.*?[0-9.]) ?(s|ms|[uµμ]s)(?:ecs?)?", re.IGNORECASE)
# In a range such as "1-20Gbps", the lower figure counts.
_IN_LABEL = re.compile(
    r"(?<![\w.])(\d+(?:\.\d+)?)(?: ?- ?[\d.]+)? ?"
    r"(?:([kmgt])(?:bps|bit|b\b|b?e\b|\b)|bit/s|bps)",
    re.IGNORECASE,
)
_SONET = re.compile(r"\b(OC|STM)[- ]?(\d{1,3})c?\b", re.IGNORECASE)
_COUNT = re.compile(
    r"(?<![\w.-])(\d{1,2}) ?[x×*] ?(?=\d|OC|STM|[TE][13]|DS)"
    r"|(?<=\w)(?: [x×*] ?|[x×*])(\d{1,2})(?![\w.]| ?[kmgt])",
    re.IGNORECASE,
)
_CARRIER_MBPS = {"T1": 1.544, "DS1": 1.544, "E1": 2.048, "E3": 34.368, "T3": 44.736, "DS3": 44.736}


def parse_mbps(text: str, decimal_mark: str | None = ".") -> float:
    """`10`, `10 Mbps` or `2.5G`. Raises ValueError."""
    found = _RATE.fullmatch(text[:100])
    return (
        _scaled(found[1], _MBPS[found[2].lower()], decimal_mark)
        if found
        else parse_number(text, decimal_mark)
    )


def parse_ms(text: str, decimal_mark: str | None = ".") -> float:
    """`5`, `5ms` or `250 us`. Raises ValueError."""
    found = _TIME.fullmatch(text[:100])
    return (
        _scaled(found[1], _MS.get(found[2].lower(), 1), decimal_mark)
        if found
        else parse_number(text, decimal_mark)
    )


def count_in_label(label: str) -> int:
    """How many lines a label such as `4x10GE` or `STM-64x4` stands for."""
    found = _COUNT.search(label[:200])
    return int(found[1] or found[2]) or 1 if found else 1


def mbps_in_label(label: str) -> float | None:
    """The speed that a map's legend gives in words, such as `45 Mbps DS-3`, `2x10Gb/s` or `OC-48`."""
    count, line = count_in_label(label), _COUNT.sub(" ", label[:200], count=1)
    if found := _IN_LABEL.search(line):
        return _scaled(found[1], count * _MBPS[(found[2] or "").lower()], ".")
    if found := _SONET.search(line):
        return _scaled(found[2], count * (51.84 if found[1].upper() == "OC" else 155.52), ".")
    words = line.upper().replace("-", "").split()
    return next((rounded(count * _CARRIER_MBPS[word]) for word in words if word in _CARRIER_MBPS), None)


def rounded(value: float) -> float:
    """Without the noise that a change of unit leaves in the last digits."""
    return float(f"{value:.12g}")


def _scaled(number: str, factor: float, decimal_mark: str | None) -> float:
    return rounded(parse_number(number, decimal_mark) * factor)
