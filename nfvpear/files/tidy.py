"""Turns what people type into what a type wants: "10" into 10, `Max_Delay_ms` into `max_delay_ms`.

What it can't turn it leaves alone, for validation to name.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from nfvpear.errors import Place, Problem
from nfvpear.files.numbers import parse_number, parse_truth
from nfvpear.files.yaml_text import Keyword
from nfvpear.model.fields import Parameter, Strict
from nfvpear.model.spelling import near_miss, same_word, suggestion


@dataclasses.dataclass
class Findings:
    problems: list[Problem] = dataclasses.field(default_factory=list)
    unread_keys: list[str] = dataclasses.field(default_factory=list)
    """Unknown ones, where a type is not Strict."""


Tidier = Callable[[Any, Place, Findings], Any]


def tidy(kind: type, data: object) -> tuple[Any, Findings]:
    found = Findings()
    return _tidier(kind)(data, (), found), found


def _tidier(hint: Any) -> Tidier:
    origin, parts = get_origin(hint), get_args(hint)
    if hint is Parameter:
        return _parameter
    if origin is Annotated:
        return _tidier(parts[0])
    if origin in (Union, UnionType):
        kinds = [part for part in parts if part is not NoneType]
        inner = _tidier(kinds[0]) if len(kinds) == 1 else _whole_or_text if {*kinds} == {str, int} else _kept
        return partial(_optional, inner) if NoneType in parts else inner
    if origin is Literal:
        return partial(_choice, parts)
    if origin in (tuple, list, frozenset):
        return partial(_items, [_tidier(part) for part in parts if part is not ...])
    if origin in (Mapping, dict):
        return partial(_entries, _tidier(parts[1]))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return partial(_record, hint)
    scalars: dict[Any, Tidier] = {float: _number, int: _whole, bool: _truth, str: _text}
    return scalars.get(hint, _kept)


@cache
def _fields(kind: type) -> dict[str, tuple[Tidier, bool]]:
    """By each field's key in a file: its tidier, and whether it is a section that may be left out."""
    hints, fields = get_type_hints(kind, include_extras=True), {}
    for field in dataclasses.fields(kind):
        hint, default = hints[field.name], field.default
        aliases = [getattr(note, "alias", None) for note in getattr(hint, "__metadata__", ())]
        is_section = default == () or callable(field.default_factory) or dataclasses.is_dataclass(default)
        fields[next(filter(None, aliases), field.name)] = (_tidier(hint), is_section)
    return fields


def _record(kind: type, value: Any, place: Place, found: Findings) -> Any:
    if not isinstance(value, Mapping):
        return _text(value, place, found)
    fields, result, typed_as = _fields(kind), {}, dict[str, object]()
    for typed, item in value.items():
        if len(found.problems) > 100:
            break
        key = typed if typed in fields else same_word(str(typed), fields)
        if key is None:
            found.unread_keys.append(str(typed))
            found.problems += _unknown_key(
                kind, str(typed), item, [k for k in fields if k not in value], place
            )
        elif typed_as.setdefault(key, typed) != typed:
            found.problems.append(Problem((*place, typed), f"repeats the key {typed_as[key]!r}"))
        elif not (fields[key][1] and is_null(item)):
            result[str(key)] = fields[key][0](item, (*place, str(key)), found)
    return result


def _unknown_key(kind: type, key: str, value: object, absent: list[str], place: Place) -> list[Problem]:
    # Other tools add keys to a placement, so there only a near miss of an absent key is a mistake.
    if not issubclass(kind, Strict) and not near_miss(key, absent):
        return []
    hint = suggestion(key, _fields(kind) if near_miss(key, _fields(kind)) else absent)
    if value is None and key.isdigit():
        hint = "; inside { }, write a decimal with a point, and put a list in [ ]"
    return [
        Problem((*place, key[:200]), f"is no known key{hint or '; the keys are ' + ', '.join(_fields(kind))}")
    ]


def is_null(value: object) -> bool:
    return value is None or (isinstance(value, Keyword) and value.value is None)


def _optional(inner: Tidier, value: Any, place: Place, found: Findings) -> Any:
    return None if is_null(value) else inner(value, place, found)


def _items(tidiers: list[Tidier], value: Any, place: Place, found: Findings) -> Any:
    if not isinstance(value, list | tuple):
        return value
    return [tidiers[n % len(tidiers)](item, (*place, n), found) for n, item in enumerate(value)]


def _entries(inner: Tidier, value: Any, place: Place, found: Findings) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {_text(key, place, found): inner(item, (*place, key), found) for key, item in value.items()}


def _choice(choices: tuple[Any, ...], value: Any, place: Place, found: Findings) -> Any:
    if not isinstance(value, str):
        return value
    choice_named = {str(choice): choice for choice in choices}
    if (name := same_word(value, choice_named)) is None:
        cause = f"must be one of {', '.join(choice_named)}, not {value!r:.60}"
        found.problems.append(Problem(place, cause + suggestion(value, choice_named)))
        return value
    return choice_named[name]


def _number(value: Any, place: Place, found: Findings) -> Any:
    if not isinstance(value, str) or isinstance(value, Keyword):
        return value.value if isinstance(value, Keyword) else _built_in(value)
    try:
        return parse_number(value, None if "," in value else ".")
    except ValueError as error:
        found.problems.append(Problem(place, str(error)))
        return value


def _whole(value: Any, place: Place, found: Findings) -> Any:
    # Open vSwitch prints a datapath id as 16 hexadecimal digits.
    if isinstance(value, str) and re.fullmatch(
        r"0[0-9a-f]{15}|(?=.*[a-f])[0-9a-f]{16}", value, re.IGNORECASE
    ):
        found.problems.append(Problem(place, f"{value!r} looks hexadecimal: write 0x{value}"))
        return value
    number = _number(value, place, found)
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _whole_or_text(value: Any, place: Place, found: Findings) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"\s*(\+?[0-9][0-9_]*(\.0+)?|0x[0-9a-fA-F]+)\s*", value):
        return value.strip()
    return _whole(value, place, found)


def _truth(value: Any, _place: Place, _found: Findings) -> Any:
    try:
        return parse_truth(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _text(value: Any, _place: Place, _found: Findings) -> Any:
    return str(value) if isinstance(value, str) else _built_in(value)


def _built_in(value: Any) -> Any:
    """A program's dicts often hold numpy's numbers."""
    if isinstance(value, int | float) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) else float(value)


def _parameter(value: Any, place: Place, found: Findings) -> Any:
    if isinstance(value, list):
        return [_parameter(item, place, found) for item in value]
    return value.value if isinstance(value, Keyword) else value


def _kept(value: Any, _place: Place, _found: Findings) -> Any:
    return value
