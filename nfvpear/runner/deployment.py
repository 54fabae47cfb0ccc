"""What a function may do on an N-PoP: move packets between $IN and $OUT, and nothing else.

Real Click may be the one to run it. So this refuses whatever the two could read differently.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

from . import stock
from .errors import ConfigError, Faults
from .language.flatten import Graph, Node, read_graph
from .language.text import split_arguments, without_quoted

# Control characters are refused, so no configuration or parameter can hold these.
IN, OUT, _COMMA = "\x01in", "\x01out", "\x02"
_CONTROL = re.compile(r"[\x00-\x08\x0d-\x1f\x7f\ud800-\udfff]")
_NAME = re.compile(r"\w+", re.ASCII)
_LONGEST_VALUE = 100_000  # the kernel limits each word of a command line
_REACHING_KEYWORD = re.compile(r"(\w*CALL|OUTFILE|TRACEINFO)\b")


@lru_cache(maxsize=64)
def survey(text: str) -> tuple[Node, ...]:
    """Its elements, as far as they can be told with no parameters."""
    try:
        return tuple(read_graph(text, {"IN": IN, "OUT": OUT}, stock.CLASSES, unset="0").nodes)
    except ConfigError:
        return ()


def check_deployment(text: str, parameters: Mapping[str, str]) -> None:
    """Raises every reason why it may not be deployed. Whether it will start is the engine's to say."""
    faults = [fault for name, value in parameters.items() for fault in _parameter_faults(name, value)]
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        faults.append(ConfigError(f"unexpected character U+{ord(found[0]):04X}", line))
    if not faults:
        graph = _graph(text, parameters)
        faults = graph.faults + [fault for node in graph.nodes for fault in _reach_faults(node)]
        faults += [fault for node in graph.nodes + graph.compound_calls for fault in _leftover_faults(node)]
    faults = faults or list(_list_faults(text, parameters))
    if faults:
        raise Faults(faults)


def _graph(text: str, parameters: Mapping[str, str]) -> Graph:
    return read_graph(text, {**parameters, "IN": IN, "OUT": OUT}, stock.CLASSES)


def _parameter_faults(name: str, value: str) -> Iterator[ConfigError]:
    if not _NAME.fullmatch(name) or name in ("IN", "OUT"):
        yield ConfigError(f"{name[:80]!r} can't name a parameter: use letters, digits and '_', not IN or OUT")
    elif problem := _value_problem(value):
        yield ConfigError(f"the parameter {name} must stay text, but {problem}")


def _value_problem(value: str) -> str | None:
    if len(value.encode(errors="replace")) > _LONGEST_VALUE:
        return f"is longer than {_LONGEST_VALUE} bytes"
    if _CONTROL.search(value):
        return "has a control character"
    if "$" in value:
        return "has a '$'"
    bare = without_quoted(value)
    if found := re.search(r"""["']|\\<|//|/\*""", bare):
        return f"has {found[0]} outside a pair of quotes"
    depth = 0
    for parenthesis in re.findall("[()]", bare):
        depth += 1 if parenthesis == "(" else -1
        if depth < 0:
            break
    return "its parentheses don't pair up" if depth else None


def _list_faults(text: str, parameters: Mapping[str, str]) -> Iterator[ConfigError]:
    """A value with commas is a list. It may stand for whole arguments, and never for a part of one."""
    lists = {
        name: _COMMA.join(split_arguments(value + ","))
        for name, value in parameters.items()
        if "," in without_quoted(value)
    }
    if not lists:
        return
    graph = _graph(text, {**parameters, **lists})
    yield from graph.faults
    for node in graph.nodes:
        for argument in node.arguments:
            if _COMMA in without_quoted(argument) and argument not in lists.values():
                names = ", ".join(name for name, value in lists.items() if value in argument)
                yield ConfigError(
                    f"{node}: the comma in the parameter {names} would end the argument that it is in",
                    node.line,
                )


def _reach_faults(node: Node) -> Iterator[ConfigError]:
    def refusal(cause: str) -> ConfigError:
        return ConfigError(f"{node}: {cause}, which the platform refuses on any engine", node.line)

    if node.class_name in stock.REACHING_OUT:
        does = "it reaches files, sockets, devices or commands"
        if node.class_name in ("DriverManager", "Script"):
            does = "remove it: it does more than report, and a script reaches files and handlers"
        yield refusal(does)
    for device in node.devices() or [""] * node.is_device:
        if device not in (IN, OUT):
            cause = f"it opens {device[:40]!r}, a device other than $IN and $OUT"
            yield refusal(cause)
    for argument in node.arguments:
        if found := _REACHING_KEYWORD.match(argument):
            yield refusal(f"{found[0]} writes a file or calls a handler")


def _leftover_faults(node: Node) -> Iterator[ConfigError]:
    """Click expands a compound's arguments once more, so they must leave it nothing to expand."""
    for argument in node.arguments:
        if re.search(r"""[$"']|\\<""", without_quoted(argument)):
            yield ConfigError(
                f"{node}: an argument is left with an open quote, or the '$' of an empty variable",
                node.line,
            )
