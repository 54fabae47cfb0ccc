"""Plain data to the model's types, with a problem in plain words for each bad field."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from nfvpear.errors import InputError, Problem
from nfvpear.files.tidy import is_null, tidy
from nfvpear.model.builtins import built_in_named, functions_of, with_built_ins
from nfvpear.model.placement import Placement
from nfvpear.model.references import chain_problems, placement_problems, scenario_problems
from nfvpear.model.scenario import Chain, Scenario, Step
from nfvpear.model.spelling import same_word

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


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _problem(error: Mapping[str, Any]) -> Problem:
    place, kind = tuple(part for part in error["loc"] if part != "[key]"), error["type"]
    if kind == "missing":
        return Problem(place, "is required")
    if error["input"] is None:
        return Problem(place, "is empty")
    if kind in ("too_short", "too_long"):
        return Problem(place, error["msg"].replace("Tuple should", "must").replace(" after validation", ""))
    if kind == "value_error":
        return Problem(place, str(error["ctx"]["error"]))
    rule = f"must be {_EXPECTED[kind]}" if kind in _EXPECTED else error["msg"].replace("Input should", "must")
    return Problem(place, f"{rule}, not {error['input']!r:.60}")


def _refuse(problems: Iterable[Problem]) -> None:
    if found := list(islice(problems, MOST_PROBLEMS)):
        raise InputError(problems=found) from None


def build(kind: type[T], data: object) -> T:
    """`data` as a `kind`, each field checked by its type."""
    data, findings = tidy(kind, data)
    problems = findings.problems
    try:
        value: T = adapter(kind).validate_python(data)  # type: ignore[arg-type]
    except ValidationError as invalid:
        found = map(_problem, invalid.errors(include_url=False))
        problems += islice((p for p in found if not _is_explained(p, problems)), MOST_PROBLEMS)
    # The keys of another format version would only distract from the version itself.
    _refuse([problem for problem in problems if problem.place == ("format",)] or problems)
    return value


def _is_explained(problem: Problem, earlier: list[Problem]) -> bool:
    """A key that is missing because it is misspelt is one mistake, not two."""
    return any(
        other.place == problem.place
        or any(
            other.place[:-1] == problem.place[:-1] and f"mean {key!r}" in other.cause
            for key in problem.place[-1:]
        )
        for other in earlier[:MOST_PROBLEMS]
    )


def build_scenario(data: object) -> Scenario:
    if isinstance(data, Mapping):
        # A YAML section with nothing under it reads as null, and `$schema` is for editors.
        data = {key: value for key, value in data.items() if not is_null(value) and key != "$schema"}
    scenario = build(Scenario, data)
    scenario = with_built_ins(scenario, functions_of(scenario.chains))
    scenario = replace(scenario, chains=tuple(_respelt(chain, scenario) for chain in scenario.chains))
    _refuse(scenario_problems(scenario))
    return scenario


def build_chain(data: object, scenario: Scenario) -> Chain:
    chain = build(Chain, data)
    scenario = with_built_ins(scenario, functions_of([chain]))
    chain = _respelt(chain, scenario)
    _refuse(chain_problems(scenario, chain))
    return chain


def _respelt(chain: Chain, scenario: Scenario) -> Chain:
    """A step may name a built-in function in any letter case."""
    known = scenario.function_named

    def respelt(steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(
            replace(step, function=same_word(step.function, known) or step.function)
            if step.function not in known and built_in_named(step.function)
            else step
            for step in steps
        )

    branches = chain.branches and tuple(replace(b, through=respelt(b.through)) for b in chain.branches)
    return replace(chain, through=respelt(chain.through), branches=branches)


def build_placement(data: object) -> Placement:
    placement = build(Placement, data)
    _refuse(placement_problems(placement))
    return placement
