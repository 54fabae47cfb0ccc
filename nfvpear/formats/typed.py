"""Plain data to the model's types, with a problem in plain words for each bad field."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from nfvpear.errors import InputError, Problem
from nfvpear.model import scenario as scenario_types
from nfvpear.model.placement import Placement
from nfvpear.model.references import chain_problems, placement_problems, scenario_problems, suggestion
from nfvpear.model.scenario import Chain, Scenario

T = TypeVar("T")
MOST_PROBLEMS = 10

_EXPECTED = {
    "dataclass_type": "a mapping of keys to values",
    "dict_type": "a mapping of keys to values",
    "tuple_type": "a list",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text",
}
_KEYS = {"from", "to"} | {
    field.name
    for kind in vars(scenario_types).values()
    if dataclasses.is_dataclass(kind)
    for field in dataclasses.fields(kind)
} - {"source", "target"}


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _problem(error: Mapping[str, Any]) -> Problem:
    place, kind = tuple(part for part in error["loc"] if part != "[key]"), error["type"]
    if kind == "missing":
        return Problem(place, "is required")
    if kind in ("unexpected_keyword_argument", "invalid_key"):
        return Problem(place, f"is no known key{suggestion(str(place[-1]), _KEYS - {place[-1]})}")
    if kind == "value_error":
        return Problem(place, str(error["ctx"]["error"]))
    rule = f"must be {_EXPECTED[kind]}" if kind in _EXPECTED else error["msg"].replace("Input should", "must")
    return Problem(place, f"{rule}, not {error['input']!r:.60}")


def _refuse(problems: Iterable[Problem]) -> None:
    if found := list(islice(problems, MOST_PROBLEMS)):
        raise InputError(problems=found) from None


def build(kind: type[T], data: object) -> T:
    """`data` as a `kind`, each field checked by its type."""
    try:
        value: T = adapter(kind).validate_python(data)  # type: ignore[arg-type]
    except ValidationError as invalid:
        problems = [_problem(error) for error in invalid.errors()]
        # The keys of another format version would only distract from the version itself.
        _refuse([problem for problem in problems if problem.place == ("format",)] or problems)
    return value


def build_scenario(data: object) -> Scenario:
    if isinstance(data, dict):
        # A YAML section with nothing under it reads as null.
        data = {key: value for key, value in data.items() if value is not None}
    scenario = build(Scenario, data)
    _refuse(scenario_problems(scenario))
    return scenario


def build_chain(data: object, scenario: Scenario) -> Chain:
    chain = build(Chain, data)
    _refuse(chain_problems(scenario, chain))
    return chain


def build_placement(data: object) -> Placement:
    placement = build(Placement, data)
    _refuse(placement_problems(placement))
    return placement
