"""How the runner refuses a configuration, and how it warns."""

from __future__ import annotations

import sys

from . import NAME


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


def warn(message: str) -> None:
    print(f"{NAME}: warning: {message}", file=sys.stderr, flush=True)
