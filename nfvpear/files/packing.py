"""A scenario together with the files that it names, so that it can be sent and stored whole."""

import ast
import base64
import hashlib
import json
import os
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from nfvpear.errors import InputError, Place, Problem
from nfvpear.model.fields import Flag, Strict, to_plain
from nfvpear.model.scenario import Function, Scenario
from nfvpear.runner.errors import ConfigError
from nfvpear.runner.source import read_config

MOST_FILES, LARGEST_FILES = 5000, 24 << 20
STORED_FILES = "applied-files"
"""The folder into which a controller unpacks them."""
LARGEST_REQUEST = 36 << 20
"""Room for those files in base64, and for the scenario."""
Rename = Callable[[Place, str], str]


@dataclass(frozen=True)
class Attachment(Strict):
    base64: Annotated[str, Field(strict=True)] = field(repr=False)
    executable: Flag = False


Attachments = Mapping[str, Attachment]
"""By relative path."""


def origin_of(file: str | os.PathLike[str]) -> str:
    """Tells a file from one with the same path on another machine."""
    return f"{socket.gethostname()}:{os.path.abspath(file)}"


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(to_plain(value), sort_keys=True).encode()).hexdigest()[:12]


def with_paths(scenario: Scenario, rename: Rename) -> Scenario:
    """With another path for each Click file, each entry of `files`, and an algorithm's file."""

    def renamed(index: int, function: Function) -> Function:
        if function.files:
            entries = enumerate(function.files)
            files = tuple(rename(("functions", index, "files", k), path) for k, path in entries)
            return replace(function, files=files)
        if function.click and function.click.lower().endswith(".click"):
            return replace(function, click=rename(("functions", index, "click"), function.click))
        return function

    control, (file, _, name) = scenario.control, scenario.control.algorithm.rpartition(":")
    if file.endswith(".py"):
        control = replace(control, algorithm=f"{rename(('control', 'algorithm'), file)}:{name}")
    functions = tuple(renamed(*each) for each in enumerate(scenario.functions))
    return replace(scenario, functions=functions, control=control)


def pack(scenario: Scenario, insists: bool = True) -> tuple[Scenario, Attachments]:
    """Each path becomes `DIGEST/NAME`, so it changes exactly when the content does.

    Unless it `insists`, a file that can't be read keeps its path.
    """
    attachments: dict[str, Attachment] = {}
    room = LARGEST_FILES

    def attach(place: Place, named: str) -> str:
        nonlocal room
        path = Path(os.path.abspath(named))
        found: dict[str, Attachment] = {}
        try:
            for file in _members(place, path):
                room -= file.stat().st_size
                if room < 0 or len(attachments) + len(found) == MOST_FILES:
                    raise InputError(
                        f"a scenario may name {MOST_FILES} files, of {LARGEST_FILES >> 20} MB in all"
                    )
                content = read_config(file).encode() if place[-1] == "click" else file.read_bytes()
                is_executable = bool(file.stat().st_mode & 0o100)
                key = str(file.relative_to(path.parent))
                found[key] = Attachment(base64.b64encode(content).decode(), is_executable)
        except (OSError, ConfigError, ValueError) as error:
            if not insists:
                return str(path)
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
            raise InputError(problems=[Problem(place, cause)]) from None
        folder = digest(found)
        attachments.update({f"{folder}/{name}": each for name, each in found.items()})
        return f"{folder}/{path.name}"

    return with_paths(scenario, attach), attachments


def _members(place: Place, path: Path) -> Iterator[Path]:
    if place[-1] == "algorithm":
        yield from _with_imports(path, path.parent, set())
    elif place[-1] != "click" and path.is_dir():
        yield from (p for p in path.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    elif path.stat() and not path.is_file():
        raise InputError(f"{path}: is no ordinary file")
    else:
        yield path


def _with_imports(file: Path, folder: Path, seen: set[Path]) -> Iterator[Path]:
    """The file, and the modules and packages in its folder that it imports."""
    if file in seen:
        return
    seen.add(file)
    yield file
    names: set[str] = set()
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    for name in sorted({each.partition(".")[0] for each in names} - {"nfvpear"}):
        for other in (*folder.glob(f"{name}.py"), *folder.glob(f"{name}/**/*.py")):
            yield from _with_imports(other, folder, seen)


def unpack(scenario: Scenario, attachments: Attachments, folder: Path) -> Scenario:
    """Writes the files that the folder lacks, and makes the scenario's relative paths lead there."""
    folder.mkdir(0o700, exist_ok=True)
    for name, attachment in attachments.items():
        try:
            if {"", ".", ".."} & set(name.split("/")):
                raise ValueError("it must be a relative path, without '.' or '..'")
            content, path = base64.b64decode(attachment.base64, validate=True), folder / name
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            path.chmod(0o755 if attachment.executable else 0o644)
        except (ValueError, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
            raise InputError(problems=[Problem(("attachments", name), str(error))]) from None

    def anchored(place: Place, named: str) -> str:
        # An empty folder has no attachment.
        if "files" in place and named.startswith(f"{digest({})}/") and named.count("/") == 1:
            (folder / named).mkdir(parents=True, exist_ok=True)
        if not os.path.isabs(named) and not os.path.exists(folder / named):
            advice = "send it in `attachments`, as `nfvpear apply --all` does"
            raise InputError(problems=[Problem(place, f"the controller has no file {named!r}; {advice}")])
        return str(folder / named)

    return with_paths(scenario, anchored)
