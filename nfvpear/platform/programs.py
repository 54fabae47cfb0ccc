"""Reads a function that is a Linux program or a container, with its files."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.model import builtins
from nfvpear.model.function import IMAGE, MODES
from nfvpear.model.scenario import Function, Scenario
from nfvpear.platform.driver import File, Program

MOST_FILES, LARGEST_FILES = 1000, 6 << 20
_TOO_MUCH = (
    f"may be {MOST_FILES} files and {LARGEST_FILES >> 20} MB in all; put more in an image or under /opt"
)


def load_program(scenario: Scenario, function: Function) -> Program:
    files: list[File] = []
    room = LARGEST_FILES
    try:
        for name, path in (found for entry in function.files or () for found in _files_in(Path(entry))):
            room -= path.stat().st_size
            if room < 0 or len(files) == MOST_FILES:
                raise InputError(f"function {function.name}: files: {_TOO_MUCH}")
            content = path.read_bytes()
            is_executable = content.startswith((b"#!", b"\x7fELF")) or bool(path.stat().st_mode & 0o100)
            files.append(File(name, content, is_executable))
    except OSError as error:
        raise InputError(f"function {function.name}: files: {error.filename}: {error.strerror}") from None
    address = builtins.address_of(scenario, function)
    return Program(
        function.mode or "wire",
        function.setup or (),
        function.command or (),
        function.image,
        address,
        tuple(files),
        function.save or (),
        function.restore or (),
    )


def _files_in(entry: Path) -> Iterator[tuple[str, Path]]:
    """Each with its name in the working folder, as `cp -r` would give it."""
    entry.stat()
    for path in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
        if path.is_file() and "__pycache__" not in path.parts:
            yield os.path.relpath(path, Path(os.path.abspath(entry)).parent), path


def parameters(program: Program, function: Function) -> dict[str, str]:
    """Its environment."""
    return ({"ADDRESS": program.address} if program.address else {}) | dict(function.params)


def check_deployment(program: Program, params: Mapping[str, str]) -> None:
    """Refuses what would reach beyond the instance: a file outside its folder, or an engine's option."""
    if program.mode not in MODES:
        raise InputError(f"the mode must be one of {', '.join(MODES)}, not {program.mode!r:.60}")
    if program.image and not re.fullmatch(IMAGE, program.image):
        raise InputError(f"{program.image!r:.60} is no name of an image")
    if program.address and not re.fullmatch(r"[0-9.]+", program.address):
        raise InputError(f"{program.address!r:.60} is no IPv4 address")
    for file in program.files:
        if {"", ".", ".."} & set(file.name.split("/")):
            raise InputError(f"the file {file.name!r:.60} would lie outside the working folder")
    for key in params:
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            raise InputError(f"the parameter {key!r:.60} must be letters, digits and '_'")
