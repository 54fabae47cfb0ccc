"""Splits a configuration into tokens."""

from __future__ import annotations

import re
from typing import NamedTuple

from ..errors import ConfigError
from .text import COMMENT, QUOTED

NAME = "a name"
VARIABLE = "a variable"
CONFIG = "'('"
END = "the end of the file"

_TOKEN = re.compile(
    rf"(?P<blank>[ \t\n\r\f\v]+|{COMMENT})|(?P<name>[\w@]+(?:/[\w@]+)*)|\$(?P<variable>\w+)"
    r"|(?P<symbol>->|=>|::|\|\||[][{},;|])",
    re.DOTALL | re.ASCII,
)
_INSIDE_PARENTHESES = re.compile(f"{COMMENT}|{QUOTED}|/\\*|[()\"']", re.DOTALL)
_NEVER_CLOSED = {"/*": "comment", '"': "quote", "'": "quote"}


class Token(NamedTuple):
    kind: str  # one of the constants above, or the symbol itself
    text: str  # for CONFIG, all that lies between the parentheses
    line: int

    def __str__(self) -> str:
        return self.kind if self.kind in (CONFIG, END) else f"'{self.text}'"


def tokenize(text: str) -> list[Token]:
    tokens = []
    position, line = 0, 1
    while position < len(text):
        if text[position] == "(":
            end = _after_closing_parenthesis(text, position, line)
            tokens.append(Token(CONFIG, text[position + 1 : end - 1], line))
        else:
            found = _TOKEN.match(text, position)
            if not found:
                raise ConfigError(_describe_stray(text[position : position + 3]), line)
            end = found.end()
            if found["name"]:
                tokens.append(Token(NAME, found["name"], line))
            elif found["variable"]:
                tokens.append(Token(VARIABLE, found[0], line))
            elif found["symbol"]:
                tokens.append(Token(found[0], found[0], line))
        line += text.count("\n", position, end)
        position = end
    return [*tokens, Token(END, "", tokens[-1].line if tokens else 1)]


def _after_closing_parenthesis(text: str, opening: int, line: int) -> int:
    depth = 0
    for found in _INSIDE_PARENTHESES.finditer(text, opening):
        if found[0] in _NEVER_CLOSED:
            line += text.count("\n", opening, found.start())
            raise ConfigError(f"this {_NEVER_CLOSED[found[0]]} is never closed", line)
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if depth == 0:
            return found.end()
    raise ConfigError("this '(' is never closed", line)


def _describe_stray(ahead: str) -> str:
    if ahead.startswith("/*"):
        return "this comment is never closed"
    if ahead.startswith("#"):
        return "unexpected '#'; comments start with // or /*"
    if ahead == "...":
        return "extending a class with '...' is not supported"
    character = ahead[0]
    return (
        f"unexpected '{character}'"
        if " " < character <= "~"
        else f"unexpected character U+{ord(character):04X}"
    )
