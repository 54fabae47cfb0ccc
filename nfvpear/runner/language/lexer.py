"""Hands out the tokens of a configuration.

The parser says where a '(' opens arguments, because elsewhere it opens a group of elements.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from ..errors import ConfigError
from .text import COMMENT, QUOTED

NAME = "a name"
VARIABLE = "a variable"
STRAY = "a stray character"
END = "the end of the file"

_LINE_DIRECTIVE = r"(?<![^\n])#[ \t]*(?:line[ \t]+)?[0-9][^\n]*"
_BLANK = re.compile(rf"(?:[ \t\n\f\v]|{COMMENT}|{_LINE_DIRECTIVE})*")
_TOKEN = re.compile(
    r"(?P<name>[\w@]+(?:/[\w@]+)*)|(?P<variable>\$\w+)|(?P<symbol>->|=>|::|\|\||\.\.\.|[][{}(),;|-])|/\*|.",
    re.DOTALL | re.ASCII,
)
_INSIDE_PARENTHESES = re.compile(rf"{COMMENT}|{QUOTED}|/\*|\\<|\n#|[()\"']")
_UNREADABLE = {
    "/*": "this comment is never closed",
    '"': "this quote is never closed, or holds a \\<...> that is not hexadecimal",
    "'": "this quote is never closed",
    "\\<": "\\< must be followed by hexadecimal digits and '>'",
    "\n#": "a line that starts with '#' follows; comments start with // or /*",
}


class Token(NamedTuple):
    kind: str  # one of the constants above, or the symbol itself
    text: str
    line: int
    end: int

    def __str__(self) -> str:
        return self.kind if self.kind == END else f"'{self.text[:80]}'"


class Lexer:
    def __init__(self, text: str) -> None:
        self._text = text
        self._taken = Token(END, "", 1, 0)
        self._ahead: list[Token] = []

    def peek(self, ahead: int = 0) -> Token:
        while len(self._ahead) <= ahead:
            self._ahead.append(self._after(self._ahead[-1] if self._ahead else self._taken))
        return self._ahead[ahead]

    def take(self) -> Token:
        self._taken = self.peek()
        del self._ahead[0]
        return self._taken

    @property
    def position(self) -> int:
        """Where the last token that was taken ends."""
        return self._taken.end

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.peek().kind in kinds else None

    def expect(self, kind: str, wanted: str | None = None) -> Token:
        if self.peek().kind == kind:
            return self.take()
        raise self.unexpected(wanted or (kind if len(kind) > 3 else f"'{kind}'"))

    def unexpected(self, wanted: str) -> ConfigError:
        token = self.peek()
        if token.kind == STRAY:
            return ConfigError(_describe_stray(token.text), token.line)
        return ConfigError(f"syntax error: expected {wanted}, found {token}", token.line)

    def arguments(self) -> str:
        """All that lies between the parentheses that come next."""
        opening = self.expect("(")
        text, depth = self._text, 1
        cause, place = "this '(' is never closed", opening.end
        for found in _INSIDE_PARENTHESES.finditer(text, opening.end):
            if found[0] in _UNREADABLE:
                cause, place = _UNREADABLE[found[0]], found.start()
                break
            depth += {"(": 1, ")": -1}.get(found[0], 0)
            if depth == 0:
                self._skip_to(found.end())
                return text[opening.end : found.start()]
        self._skip_to(len(text))
        raise ConfigError(cause, opening.line + text.count("\n", opening.end, place))

    def _skip_to(self, position: int) -> None:
        line = self._taken.line + self._text.count("\n", self._taken.end, position)
        self._taken, self._ahead = Token(")", ")", line, position), []

    def _after(self, last: Token) -> Token:
        blank = _BLANK.match(self._text, last.end)
        start = blank.end() if blank else last.end
        found = _TOKEN.match(self._text, start)
        if not found:
            return Token(END, "", last.line, len(self._text))
        kinds = {"name": NAME, "variable": VARIABLE, "symbol": found[0]}
        line = last.line + self._text.count("\n", last.end, start)
        end = len(self._text) if found[0] == "/*" else found.end()
        return Token(kinds.get(found.lastgroup or "", STRAY), found[0], line, end)


def _describe_stray(text: str) -> str:
    if text == "/*":
        return _UNREADABLE[text]
    if text == "#":
        return "unexpected '#'; comments start with // or /*"
    return f"unexpected '{text}'" if " " < text <= "~" else f"unexpected character U+{ord(text):04X}"
