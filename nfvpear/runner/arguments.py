"""Reads an element's arguments by position or keyword, and refuses any that nothing read."""

from __future__ import annotations

import re

from .errors import ConfigError
from .language.text import split_keyword, unquote

_INTEGER = re.compile(r"([-+]?)(?:0[xX]([0-9a-fA-F]+)|0[bB]([01]+)|(0[0-7]*)|([1-9][0-9]*))")
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse_integer(text: str) -> int | None:
    """An integer as C writes it, so a leading zero means octal. None if it is something else."""
    found = _INTEGER.fullmatch(text)
    if not found or not found.lastindex:
        return None
    return int(found[1] + found[found.lastindex], {2: 16, 3: 2, 4: 8, 5: 10}[found.lastindex])


class Arguments:
    """A reader with no `default` makes its argument mandatory."""

    def __init__(self, arguments: list[str], positional: tuple[str, ...]) -> None:
        self._unread = list(arguments)
        self._positional = positional
        self._by_keyword: dict[str, str] | None = None
        self._supported: list[str] = []

    def take_all(self) -> list[str]:
        """Every argument as written, for elements that take a list of patterns."""
        arguments, self._unread = self._unread, []
        return arguments

    def text(self, keyword: str, default: str | None = None) -> str:
        self._supported.append(keyword)
        value = self._keywords().pop(keyword, None)
        if value is not None:
            return unquote(value)
        if default is None:
            raise ConfigError(f"{keyword} is missing")
        return default

    def integer(
        self, keyword: str, default: int | None = None, *, low: int = 0, high: int = 2**31 - 1
    ) -> int:
        text = self.text(keyword, None if default is None else str(default))
        value = parse_integer(text)
        if value is None or not low <= value <= high:
            raise ConfigError(f"{keyword} must be an integer from {low} to {high}, not '{text}'")
        return value

    def boolean(self, keyword: str, default: bool) -> bool:
        return _BOOLEANS[self.choice(keyword, tuple(_BOOLEANS), str(default).lower())]

    def choice(self, keyword: str, choices: tuple[str, ...], default: str) -> str:
        text = self.text(keyword, default)
        if text not in choices:
            raise ConfigError(f"{keyword} must be one of {', '.join(choices)}, not '{text}'")
        return text

    def finish(self) -> None:
        for keyword in self._keywords():
            supported = ", ".join(self._supported) or "none"
            raise ConfigError(f"unsupported keyword {keyword} (supported: {supported})")

    def _keywords(self) -> dict[str, str]:
        if self._by_keyword is None:
            self._by_keyword = {}
            for index, argument in enumerate(self._unread):
                keyword, value = split_keyword(argument)
                if not argument:
                    continue
                if keyword is None and index >= len(self._positional):
                    raise ConfigError(f"unexpected argument '{argument}'")
                self._by_keyword[keyword or self._positional[index]] = value
        return self._by_keyword
