"""Reads a function that is a Linux program or a container, with its files."""

import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.model import builtins
from nfvpear.model.function import IMAGE, MODES
from nfvpear.model.scenario import Function, Scenario
from nfvpear.platform.driver import File, Program
from nfvpear.platform.xml_text import as_xml_text

MOST_FILES, LARGEST_FILES = 1000, 6 << 20
_TOO_MUCH = (
    f"may be {MOST_FILES} files and {LARGEST_FILES >> 20} MB in all; put more in an image or under /opt"
)


def load_program(scenario: Scenario, function: Function) -> Program:
    try:
        files = _read_files(function.files or ())
        for key in ("setup", "command", "save", "restore"):
            for word in getattr(function, key) or ():
                _check_text(key, word)
        for key, value in function.params.items():
            _check_text(f"params: {key}", value)
    except OSError as error:
        raise InputError(f"function {function.name}: files: {error.filename}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"function {function.name}: {error}") from None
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


def _read_files(entries: Iterable[str]) -> list[File]:
    files: list[File] = []
    room = LARGEST_FILES
    for entry in map(Path, entries):
        if not (stat.S_ISREG(mode := entry.stat().st_mode) or stat.S_ISDIR(mode)):
            raise InputError(f"files: {entry}: is neither a file nor a folder")
        for name, path in _files_in(entry, os.path.basename(os.path.abspath(entry))):
            _check_text("files", name)
            is_folder = name.endswith("/")
            room -= 0 if is_folder else path.stat().st_size
            if room < 0 or len(files) == MOST_FILES:
                raise InputError(f"files: {_TOO_MUCH}")
            content = b"" if is_folder else path.read_bytes()
            is_executable = content.startswith((b"#!", b"\x7fELF")) or bool(path.stat().st_mode & 0o100)
            files.append(File(name, content, is_executable))
    return files


def _files_in(path: Path, name: str, above: tuple[Path, ...] = ()) -> Iterator[tuple[str, Path]]:
    """Each with its name in the working folder, as `cp -rL` would give it. An empty folder's ends in "/"."""
    if path.is_file():
        yield name, path
    elif path.is_dir():
        if (real := path.resolve()) in above:
            raise InputError(f"files: {path}: is a link to a folder that holds it")
        members = sorted(each for each in path.iterdir() if each.name != "__pycache__")
        if not members:
            yield f"{name}/", path
        for member in members:
            yield from _files_in(member, f"{name}/{member.name}", (*above, real))


def _check_text(place: str, text: str) -> None:
    if as_xml_text(text) != text:
        raise InputError(f"{place}: {text!r:.100} has a control character, or is not UTF-8")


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
        if {"", ".", ".."} & set(file.name.removesuffix("/").split("/")):
            raise InputError(f"the file {file.name!r:.60} would lie outside the working folder")
    for key in params:
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            raise InputError(f"the parameter {key!r:.60} must be letters, digits and '_'")
