"""Classifier's byte patterns, such as `12/0800 !23/06`."""

from __future__ import annotations

import re

from ..errors import ConfigError
from .program import ALWAYS, Field, Program, all_of, negation

_CLAUSE = re.compile(r"\s*(!?)\s*([0-9]+)/([0-9a-fA-F?]+)(?:%([0-9a-fA-F?]+))?\s*")


def parse_pattern(text: str, program: Program) -> str:
    """The condition under which a packet matches every clause of the pattern."""
    if text == "-":
        return ALWAYS
    conditions = []
    position = 0
    while position < len(text):
        clause = _CLAUSE.match(text, position)
        if not clause:
            raise ConfigError(f"expected OFFSET/HEX or OFFSET/HEX%MASK at '{text[position:]}'")
        negated, offset, digits, mask_digits = clause.groups()
        if len(digits) % 2:
            raise ConfigError(f"'{digits}' has an odd number of hexadecimal digits")
        if mask_digits and len(mask_digits) != len(digits):
            raise ConfigError(f"the mask '{mask_digits}' and the value '{digits}' differ in length")
        mask = int("".join("0" if digit == "?" else "f" for digit in digits), 16)
        if mask_digits:
            mask &= _hexadecimal(mask_digits)
        field = Field("start", int(offset), len(digits) // 2)
        condition = program.compare(field, mask, "==", _hexadecimal(digits) & mask)
        conditions.append(negation(condition) if negated else condition)
        position = clause.end()
    return all_of(conditions)


def _hexadecimal(digits: str) -> int:
    return int(digits.replace("?", "0"), 16)
