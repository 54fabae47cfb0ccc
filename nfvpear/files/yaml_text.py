"""YAML whose scalars stay text until a type says what they are, and from a place in it back to its line."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import yaml

from nfvpear.errors import InputError, Place
from nfvpear.files.limits import DEEPEST, MOST_ALIASED, MOST_VALUES, too_deep, too_many
from nfvpear.files.text import refuse_unreadable
from nfvpear.model.spelling import folded

T = TypeVar("T")
_TAG = "tag:yaml.org,2002:"
_LARGEST_FOR_SLOW_PARSER = 200_000
_MOST_VALUES_TO_LOCATE = 250_000
_PASTED_SPACE = re.compile(r"(?<=[:,-])\xa0|\xa0(?=:)|^[ \xa0]*\xa0|\xa0$", re.MULTILINE)


class Keyword(str):
    """A bare `true`, `false` or `null`. Where a name is wanted, it is that name."""

    @property
    def value(self) -> bool | None:
        return {"true": True, "false": False}.get(self.lower())


def _loader(parser: type) -> Any:
    """YAML 1.1 would make a switch `no` false, `010` 8, `1e3` 1000, and a MAC a base-60 number."""
    loader: Any = type("Loader", (parser,), {"yaml_implicit_resolvers": {}})
    for kind, pattern in (
        ("null", "~|"),
        ("merge", "<<"),
        ("keyword", "true|True|TRUE|false|False|FALSE|null|Null|NULL"),
    ):
        loader.add_implicit_resolver(_TAG + kind, re.compile(f"(?:{pattern})$"), None)
    loader.add_constructor(_TAG + "keyword", lambda _, node: Keyword(node.value))
    return loader


_FAST, _SLOW = _loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)), _loader(yaml.SafeLoader)


def parse_yaml(text: str, origin: str) -> Any:
    # Counting is instant, where parsing up to the limit takes seconds.
    if text.count(",") + text.count("- ") > MOST_VALUES:
        raise too_many(origin)
    text = _PASTED_SPACE.sub(lambda spaces: " " * len(spaces[0]), text) if "\xa0" in text else text

    def load(loader: Any) -> Any:
        _inspect(yaml.parse(text, loader), origin)
        return yaml.load(text, loader)

    try:
        return _with_either_parser(text, load)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text, origin) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{origin}:{line}: not YAML: it has a control character") from None
    # An explicit tag, such as `!!int x`, fails with whatever its constructor trips over.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, RecursionError) as error:
        raise InputError(f"{origin}: not YAML: {error!s:.200}") from None


def refuse_repeated_keys(json_text: str, origin: str) -> None:
    """JSON is YAML too, and only YAML's parser tells lines."""
    try:
        _with_either_parser(json_text, lambda loader: _inspect(yaml.parse(_tame(json_text), loader), origin))
    except yaml.YAMLError:
        return


def lines_of(text: str, places: list[Place]) -> list[int | None]:
    """The line of each place, or of the nearest thing around it that exists."""
    if text.count(",") > _MOST_VALUES_TO_LOCATE:
        return [None] * len(places)
    try:
        root = _with_either_parser(text, lambda loader: yaml.compose(_tame(text), loader))
    except yaml.YAMLError:
        root = None
    return [_line(root, place) if root else None for place in places]


def _tame(text: str) -> str:
    return text.replace("\t", " ").replace("\xa0", " ")


def _with_either_parser(text: str, work: Callable[[Any], T]) -> T:
    """libyaml is ten times as fast. PyYAML's own parser takes a little more, and explains itself better."""
    try:
        return work(_FAST)
    except yaml.YAMLError:
        if len(text) > _LARGEST_FOR_SLOW_PARSER:
            raise
    return work(_SLOW)


@dataclass
class _Open:
    """A list or mapping whose end is still to come."""

    anchor: str | None
    values_before: int
    is_mapping: bool
    children: int = 0
    height: int = 1
    key_lines: dict[str, int] = field(default_factory=dict)


def _inspect(events: Iterable[yaml.Event], origin: str) -> None:
    """Applies the limits, and finds repeated keys, before anything is built."""
    stack = [_Open(None, 0, False)]
    extent_of: dict[str | None, tuple[int, int]] = {}
    values = aliased = 0
    for event in events:
        size, height, parent = 1, 0, stack[-1]
        if isinstance(event, yaml.CollectionEndEvent):
            stack.pop()
            extent_of[parent.anchor] = (values - parent.values_before, parent.height)
            stack[-1].height = max(stack[-1].height, parent.height + 1)
        if not isinstance(event, yaml.NodeEvent):
            continue
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.ScalarEvent):
            extent_of[event.anchor] = (1 + len(event.value) // 100, 0)
            refuse_unreadable(event.value, origin, line)
            if parent.is_mapping and parent.children % 2 == 0 and event.value != "<<":
                if first := parent.key_lines.get(event.value):
                    raise InputError(
                        f"{origin}:{line}: the key {event.value!r:.60} repeats (see line {first})"
                    )
                parent.key_lines[event.value] = line
        elif isinstance(event, yaml.AliasEvent):
            if any(around.anchor == event.anchor for around in stack):
                raise InputError(f"{origin}:{line}: the alias *{event.anchor} is inside its own anchor")
            size, height = extent_of.get(event.anchor, (1, 0))
            parent.height = max(parent.height, height + 1)
            if (aliased := aliased + size) > MOST_ALIASED:
                raise InputError(f"{origin}:{line}: aliases expand past the limit of {MOST_ALIASED:,} values")
        else:
            stack.append(_Open(event.anchor, values, isinstance(event, yaml.MappingStartEvent)))
        parent.children += 1
        if len(stack) - 1 + height > DEEPEST:
            raise too_deep(f"{origin}:{line}")
        if (values := values + size) > MOST_VALUES:
            raise too_many(origin)


def _explained(error: yaml.MarkedYAMLError, text: str, origin: str) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    typed = "".join(text.split("\n")[line - 1 : line])
    cause = error.problem
    if re.match(r" *\t", typed):
        cause = "the line is indented with a tab; use spaces"
    elif typed.startswith("```"):
        cause = "remove the Markdown code fence"
    elif error.context and error.context_mark and error.context_mark.line + 1 != line:
        cause = f"{error.context} that starts on line {error.context_mark.line + 1}, {cause}"
    return InputError(f"{origin}:{line}: not YAML: {cause}")


def _line(node: yaml.Node, place: Place) -> int:
    line = node.start_mark.line
    for part in place:
        if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
            node = node.value[part]
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode) and (found := _entries(node, str(part))):
            key, node = found[0]
            line = key.start_mark.line
        else:
            break
    return line + 1


def _entries(node: yaml.MappingNode, key: str) -> list[tuple[yaml.Node, yaml.Node]]:
    exact = [entry for entry in node.value if entry[0].value == key]
    return exact or [entry for entry in node.value if folded(str(entry[0].value)) == folded(key)]
