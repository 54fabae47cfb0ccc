"""Makes each parameter reach the file's variable of that name, whatever the case of either."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

from ..language.text import split_keeping_lines
from .draft import UNSET, Draft

SIDES = {"in": "$IN", "out": "$OUT"}
"""The parameters that say which of the file's devices is which."""
_DEVICES = ("eth0", "eth1", "$IN", "$OUT")
_VARIABLE = re.compile(r"\$\{?(\w+)", re.ASCII)
_PLAIN = re.compile(r"[\w.-]+", re.ASCII)


def engine_parameters(parameters: Mapping[str, str]) -> dict[str, str]:
    """Those that name devices are not among them, but in the text."""
    return {sent: parameters[name] for name, sent in _sent_as(parameters).items()}


def _sent_as(parameters: Mapping[str, str]) -> dict[str, str]:
    alike = Counter(name.upper() for name in parameters)
    return {
        name: name.upper() if alike[name.upper()] == 1 else name
        for name, value in parameters.items()
        if name.lower() not in SIDES and value not in _DEVICES
    }


def fit_parameters(draft: Draft, parameters: Mapping[str, str]) -> list[str]:
    """Returns those that reach nothing."""
    by_lower, sent_as = {name.lower(): name for name in parameters}, _sent_as(parameters)
    reached = {
        variable: variable if variable in parameters else by_lower[variable.lower()]
        for variable in _VARIABLE.findall(draft.text)
        if variable.lower() in by_lower and variable not in ("IN", "OUT")
    }
    idle = draft.graph({variable: parameters[name] for variable, name in reached.items()}).unused_parameters
    reached = {variable: name for variable, name in reached.items() if variable not in idle}
    values = {}
    for variable, name in reached.items():
        value = parameters[name]
        if name not in sent_as:
            if value in _DEVICES or _PLAIN.fullmatch(value):
                values[variable] = value
        elif variable != sent_as[name]:
            # Click would leave a variable unexpanded that stands for nothing but an empty one.
            values[variable] = value and f"${sent_as[name]}"
    _define(draft, values)
    _define(draft, dict.fromkeys(_harmlessly_unset(draft), "unused"))
    return [name for name in parameters if name not in reached.values() and name.lower() not in SIDES]


def _harmlessly_unset(draft: Draft) -> list[str]:
    """Variables with no value, which Click lets pass since they go only to compounds that ignore them."""
    graph = draft.graph()
    calls = [call for call in graph.compound_calls if UNSET in "".join(call.arguments)]
    if not calls or any(UNSET in "".join(node.arguments) for node in graph.nodes):
        return []
    known = {*draft.parameters, *draft.parsed().bodies[0].defines}
    names = (name for call in calls for name in _VARIABLE.findall(call.written))
    return [name for name in names if name not in known and f"${{{name}-" not in draft.text]


def _define(draft: Draft, values: Mapping[str, str]) -> None:
    if not values:
        return
    parser, edits = draft.parsed(), []
    missing = {name: value for name, value in values.items() if name not in parser.bodies[0].defines}
    for start, end in parser.define_spans:
        definitions = split_keeping_lines(draft.text[start:end])
        for n, definition in enumerate(definitions):
            if (found := _VARIABLE.search(definition)) and found[1] in values:
                lines = "\n" * definition.count("\n", found.end())
                definitions[n] = f"{definition[: found.end()]} {values[found[1]]}{lines}"
        edits.append(((start, end), ",".join(definitions)))
    draft.replace(edits)
    if missing:
        draft.text += f"\n;define({', '.join(f'${name} {value}' for name, value in missing.items())});\n"
