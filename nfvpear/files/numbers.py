"""Numbers and truth values as people type them."""

import re
import unicodedata
from collections.abc import Iterable

from nfvpear.model.spelling import folded

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?", re.ASCII
)
_TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)


def parse_number(text: str, decimal_mark: str | None = ".") -> int | float:
    """Raises ValueError with the cause.

    `1,500` and `1.500` can each be read two ways. `decimal_mark` is the file's; with None it is unknown.
    """
    if len(text) > 100:
        raise ValueError(f"must be a number, not {text[:40]!r}...")
    typed = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if re.fullmatch(r"0x[0-9a-f]+", typed, re.IGNORECASE):
        return int(typed, 16)
    if _EITHER_WAY.fullmatch(typed):
        whole, fraction = re.split("[.,]", typed)
        if decimal_mark is None:
            decimal = f"{whole}.{fraction}0"
            raise ValueError(f"{text!r} is ambiguous: write {whole}{fraction}, or {decimal} for a decimal")
        typed = f"{whole}.{fraction}" if decimal_mark in typed else whole + fraction
    elif grouped := _GROUPED.fullmatch(typed):
        typed = typed.replace(grouped["group"], "")
    typed = re.sub(r"(?<=\d)_+", "", typed).replace(",", ".")
    if re.fullmatch(r"[-+]?\.?(nan|inf|infinity)", typed, re.IGNORECASE):
        raise ValueError(f"must be a finite number, not {text!r}")
    if not _PLAIN.fullmatch(typed):
        raise ValueError(f"must be a number, not {text!r}")
    return int(typed) if typed.lstrip("+-").isdigit() else float(typed)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells use where only a decimal mark can be meant."""
    return {
        found[1]
        for cell in cells
        if (found := re.fullmatch(r"[-+]?(?:\d+|\d{1,3}(?:[., ]\d{3})+)([.,])\d+", cell[:100]))
        and cell.count(found[1]) == 1
        and not _EITHER_WAY.fullmatch(cell)
    }


def parse_truth(text: str) -> bool:
    if (truth := _TRUTHS.get(folded(text))) is None:
        raise ValueError(f"must be true or false, not {text!r:.60}")
    return truth
