"""Loads scenarios and placements from files."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.files import documents
from nfvpear.files.text import read_text
from nfvpear.files.typed import build_placement, build_scenario
from nfvpear.files.yaml_text import lines_of
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Function, Scenario

T = TypeVar("T")


def load(path: Path, build: Callable[[object], T]) -> T:
    """Builds a value from a YAML or JSON file. Each problem gets its file and line."""
    text = read_text(path)
    data = documents.parse(text, path)
    with located(text, str(path)):
        return build(data)


@contextmanager
def located(text: str, origin: str) -> Iterator[None]:
    """Puts the file and the line before each problem that is found in the text's data."""
    try:
        yield
    except InputError as error:
        lines = lines_of(text, [problem.place for problem in error.problems])
        places = [f"{origin}:{line}" if line else origin for line in lines]
        message = "\n".join(
            f"{place}: {problem}" for place, problem in zip(places, error.problems, strict=True)
        )
        raise InputError(message or f"{origin}: {error}", error.problems) from None


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Reads a scenario from YAML or JSON, or a bundled one by name. Raises InputError if it is malformed."""
    file = bundled.scenario_path(os.fspath(path))
    if file.name == file.stem == str(file) and not os.path.exists(file):
        names = ", ".join(bundled.scenario_names())
        raise InputError(f"{file}: No such file or directory; the bundled scenarios are {names}")
    scenario = load(file, build_scenario)
    return replace(scenario, functions=tuple(anchored(f, file.absolute().parent) for f in scenario.functions))


def load_placement(path: str | os.PathLike[str]) -> Placement:
    """Reads a placement from JSON. Raises InputError when it is malformed."""
    return load(Path(path), build_placement)


def anchored(function: Function, folder: Path) -> Function:
    if function.click and function.click.endswith(".click"):
        return replace(function, click=str(folder / function.click))
    return function
