"""The text between an element's parentheses: comments, quotes, commas and variables."""

from __future__ import annotations

import re
from collections.abc import Callable

from ..errors import ConfigError

COMMENT = r"//[^\n]*|/\*.*?\*/"
QUOTED = r""""(?:\\.|[^"\\])*"|'[^']*'"""

_COMMENT_OR_QUOTED = re.compile(f"{COMMENT}|({QUOTED})", re.DOTALL)
_QUOTED_OR_COMMA = re.compile(f"{QUOTED}|,", re.DOTALL)
_QUOTED = re.compile(QUOTED, re.DOTALL)
_VARIABLE = r"\$(?:(?P<plain>\w+)|\{(?P<braced>\w+)(?:-(?P<default>[^}]*))?\}|(?P<unsupported>[({]))"
_QUOTED_OR_VARIABLE = re.compile(f"{QUOTED}|{_VARIABLE}", re.DOTALL | re.ASCII)
_ESCAPE_OR_VARIABLE = re.compile(rf"\\.|{_VARIABLE}", re.DOTALL | re.ASCII)
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{1,2}|[0-7]{1,3}|.)", re.DOTALL)
_ESCAPED = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": ""}
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s+(\S.*)", re.DOTALL)


def strip_comments(text: str) -> str:
    return _COMMENT_OR_QUOTED.sub(lambda found: found[1] or " ", text)


def split_arguments(text: str) -> list[str]:
    """Splits at every comma outside quotes. As in Click, parentheses don't protect a comma."""
    text = strip_comments(text)
    commas = [found.start() for found in _QUOTED_OR_COMMA.finditer(text) if found[0] == ","]
    bounds = [-1, *commas, len(text)]
    arguments = [text[bounds[index] + 1 : bounds[index + 1]].strip() for index in range(len(commas) + 1)]
    return arguments if arguments[-1] else arguments[:-1]


def split_keyword(argument: str) -> tuple[str | None, str]:
    """`BURST 8` has a keyword and a value; `eth0` has only a value."""
    found = _KEYWORD.fullmatch(argument)
    return (found[1], found[2]) if found else (None, argument)


def unquote(text: str) -> str:
    def contents(found: re.Match[str]) -> str:
        inner = found[0][1:-1]
        return inner if found[0][0] == "'" else _ESCAPE.sub(_unescape, inner)

    return _QUOTED.sub(contents, text)


def _unescape(found: re.Match[str]) -> str:
    code = found[1]
    if code == "<":
        raise ConfigError(r"hexadecimal strings such as \<0a0b> are not supported")
    if code[0] == "x" and len(code) > 1:
        return chr(int(code[1:], 16))
    return chr(int(code, 8)) if code[0] in "01234567" else _ESCAPED.get(code, code)


def expand(text: str, lookup: Callable[[str], str | None]) -> str:
    """Replaces `$X`, `${X}` and `${X-default}`, except in comments and between single quotes."""

    def value(found: re.Match[str]) -> str:
        if found["unsupported"]:
            raise ConfigError(
                f"'{found[0]}' is not supported here; write $NAME, ${{NAME}} or ${{NAME-default}}"
            )
        name = found["plain"] or found["braced"]
        result = lookup(name)
        if result is not None:
            return result
        if found["default"] is not None:
            return expand(found["default"], lookup)
        raise ConfigError(f"${name} has no value; pass {name}=VALUE or add define(${name} VALUE)")

    def in_double_quotes(found: re.Match[str]) -> str:
        return re.sub(r'["\\]', r"\\\g<0>", value(found)) if found[0][0] == "$" else found[0]

    def outside_quotes(found: re.Match[str]) -> str:
        if found[0][0] == '"':
            return _ESCAPE_OR_VARIABLE.sub(in_double_quotes, found[0])
        return value(found) if found[0][0] == "$" else found[0]

    return _QUOTED_OR_VARIABLE.sub(outside_quotes, strip_comments(text))
