"""How the runner refuses a configuration, and how it warns."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable

from . import NAME, limits


class ConfigError(Exception):
    """A configuration that cannot run. Prints as `FILE:LINE: cause`.

    Whoever finds the cause raises it; callers that know the line and the file fill those in.
    """

    def __init__(self, cause: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line
        self.path = path

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        return f"{place}: {self.cause}" if place else self.cause

    def each(self) -> list[ConfigError]:
        return [self]


class PortError(ConfigError):
    """A fault in what is connected, which a syntax error elsewhere may be the cause of."""


class LimitError(ConfigError):
    """The configuration is too large to look at any further."""


class Faults(ConfigError):
    """All that is wrong with a configuration, a line each."""

    def __init__(self, faults: Iterable[ConfigError]) -> None:
        distinct: dict[tuple[int, str], ConfigError] = {}
        for fault in faults:
            # Each use of a compound repeats its faults, under another name.
            distinct.setdefault((fault.line or 0, re.sub(r"^\S+/(?=\S+ :: )", "", fault.cause)), fault)
        self.faults = sorted(distinct.values(), key=lambda fault: fault.line or 0)
        super().__init__(self.faults[0].cause, self.faults[0].line)

    def each(self) -> list[ConfigError]:
        return self.faults

    def __str__(self) -> str:
        shown = self.faults[: limits.FAULTS]
        if len(self.faults) > len(shown):
            shown.append(ConfigError(f"and {len(self.faults) - len(shown)} more"))
        return "\n".join(str(ConfigError(fault.cause, fault.line, self.path)) for fault in shown)


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that may be misspelt."""
    import difflib  # slow to import, and not needed for a good configuration

    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:80].lower(), by_lower, 1, 0.75)
    return f"; did you mean '{by_lower[close[0]]}'?" if close else ""


def warn(message: str) -> None:
    print(f"{NAME}: warning: {message}", file=sys.stderr, flush=True)
