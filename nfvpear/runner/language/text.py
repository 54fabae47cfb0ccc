"""The text between an element's parentheses: comments, quotes and commas."""

from __future__ import annotations

import re

# Written so that they can match in one way only: what is a comment must not depend on what follows.
COMMENT = r"//[^\n]*(?![^\n])|/\*(?:[^*]|\*(?!/))*\*/"
HEXADECIMAL = rf"\\<(?:[0-9a-fA-F \t\n]|{COMMENT})*>"
QUOTED = rf""""(?:{HEXADECIMAL}|\\[^<]|[^"\\])*"|'[^']*'|{HEXADECIMAL}"""
UNCLOSED = r"""(?s:/\*.*|["'].*)"""  # takes all the rest, so that a search doesn't start over within it

_COMMENT_OR_QUOTED = re.compile(rf"{COMMENT}|/\*.*|({QUOTED}|[\"'].*)", re.DOTALL)
_QUOTED_OR_COMMA = re.compile(f"{QUOTED}|,")
_QUOTED = re.compile(QUOTED)
_QUOTED_OR_UNCLOSED = re.compile(f"{QUOTED}|({UNCLOSED})")
_WORD = re.compile(rf"(?:{QUOTED}|\S)+", re.ASCII)
_ESCAPE = re.compile(rf"{HEXADECIMAL}|\\(x[0-9a-fA-F]+|[0-7]{{1,3}}|.)", re.DOTALL)
_ESCAPED = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": ""}
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s+(\S.*)", re.DOTALL | re.ASCII)
_SPACE = " \t\n\r\f\v"


def strip_comments(text: str) -> str:
    return _COMMENT_OR_QUOTED.sub(lambda found: found[1] or " ", text)


def split_arguments(text: str) -> list[str]:
    """Splits at every comma outside quotes. As in Click, parentheses don't protect a comma."""
    arguments = [each.strip(_SPACE) for each in _split_at_commas(strip_comments(text))]
    return arguments if arguments[-1] else arguments[:-1]


def split_keeping_lines(text: str) -> list[str]:
    """The arguments with the space around them, and only the line ends of comments."""
    return _split_at_commas(
        _COMMENT_OR_QUOTED.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
    )


def _split_at_commas(text: str) -> list[str]:
    commas = [found.start() for found in _QUOTED_OR_COMMA.finditer(text) if found[0] == ","]
    return [text[start + 1 : end] for start, end in zip([-1, *commas], [*commas, len(text)])]


def split_keyword(argument: str) -> tuple[str | None, str]:
    """`BURST 8` has a keyword and a value; `eth0` has only a value."""
    found = _KEYWORD.fullmatch(argument)
    return (found[1], found[2]) if found else (None, argument)


def split_words(argument: str) -> list[str]:
    return _WORD.findall(argument)


def without_quoted(text: str) -> str:
    """All from a quote or comment that is never closed stays in."""
    return _QUOTED_OR_UNCLOSED.sub(lambda found: found[1] or " ", text)


def unquote(text: str) -> str:
    """A byte above 127 that an escape stands for becomes a surrogate, which `to_bytes` restores."""

    def contents(found: re.Match[str]) -> str:
        if found[0][0] == "'":
            return found[0][1:-1]
        return _ESCAPE.sub(_unescape, found[0][1:-1] if found[0][0] == '"' else found[0])

    return _QUOTED.sub(contents, text)


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _unescape(found: re.Match[str]) -> str:
    code = found[1]
    if code is None:
        digits = "".join(strip_comments(found[0][2:-1]).split())
        data = bytes.fromhex(digits[: len(digits) & ~1])
    elif code[0] == "x" and len(code) > 1:
        data = bytes([int(code[1:][-2:], 16)])
    elif code[0] in "01234567":
        data = bytes([int(code, 8) & 0xFF])
    else:
        return _ESCAPED.get(code, code)
    return data.decode("ascii", "surrogateescape")
