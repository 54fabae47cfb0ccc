"""Finds an algorithm by its name. Importing this module loads no solver. See docs/own-algorithm.md."""

import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from functools import cache, partial, reduce
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from nfvpear.bundled import PACKAGE
from nfvpear.errors import InputError, NfvpearError, Problem
from nfvpear.model.algorithm_names import HEURISTICS, algorithm_name, installed
from nfvpear.model.spelling import suggestion

Algorithm = Callable[..., Any]
"""`(scenario, previous, time_limit)` to a Placement, or its dict."""
REGISTERED = {name: f"nfvpear.optimizer.baselines.registered:{name.replace('-', '_')}" for name in HEURISTICS}
"""Our own entry points, which also have to work from a checkout that is not installed."""
OPTIONAL = ("objective", "seed")
"""An algorithm that has a parameter of one of these names is told that too."""


class AlgorithmError(NfvpearError):
    """An algorithm raised, overran its time limit, or gave an invalid answer."""


def name_of(algorithm: str | Algorithm) -> str:
    """For messages and tables."""
    if isinstance(algorithm, str):
        return algorithm
    if isinstance(algorithm, partial):
        return name_of(algorithm.func)
    return str(getattr(algorithm, "__name__", type(algorithm).__name__))


def load(algorithm: str | Algorithm) -> Algorithm:
    """For any algorithm but `auto` and `literal`. This runs its module. Raises InputError."""
    if algorithm in HEURISTICS:
        return _built_in(algorithm)
    try:
        found = algorithm if callable(algorithm) else _find(algorithm_name(algorithm))
        keywords(found)
    except ValueError as error:
        raise InputError(problems=[Problem(("algorithm",), f"{name_of(algorithm)}: {error}")]) from error
    return found


def keywords(algorithm: Algorithm) -> list[str]:
    """Those of `OPTIONAL` that it takes. Raises ValueError unless it can be called as an algorithm."""
    if not callable(algorithm):
        raise ValueError(f"it is no function, but {algorithm!r:.60}")
    signature = inspect.signature(algorithm)
    taken = [name for name in OPTIONAL if name in signature.parameters]
    try:
        signature.bind(None, None, None, **dict.fromkeys(taken))
    except TypeError:
        raise ValueError(f"it must take (scenario, previous, time_limit), not {signature}") from None
    return taken


def described(error: BaseException) -> str:
    """With the last line of the author's own code that it passed through."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")[:1000]
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith("<frozen")]
    return text + ("" if isinstance(error, SyntaxError) else last_own_line(frames))


def last_own_line(frames: list[traceback.FrameSummary]) -> str:
    """Such as ` (mine.py, line 7)`. A library's line is named only where there is no other."""
    python = os.path.dirname(os.__file__)
    others = [f for f in frames if not Path(f.filename).is_relative_to(PACKAGE)]
    packaged = [f for f in others if "-packages" in f.filename]
    own = [f for f in others if f not in packaged and not f.filename.startswith(python)] or packaged[:1]
    if not own:
        return ""
    # Code that was sent to a cluster has lost its file's name.
    where = f"in {own[-1].name}" if own[-1].filename.startswith("<") else own[-1].filename
    return f" ({where}, line {own[-1].lineno})"


@cache
def _built_in(name: str) -> Algorithm:
    return _find(name)


def _find(name: str) -> Algorithm:
    reference = name if ":" in name else REGISTERED.get(name) or installed().get(name, "")
    source, _, attributes = reference.rpartition(":")
    file = Path(os.path.expanduser(source)).absolute() if source.endswith(".py") else None
    if file and not os.path.isfile(file):
        raise ValueError(f"there is no file {file}")
    try:
        module = _run_file(file) if file else _import(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"loading it raised {described(error)}") from error
    try:
        found: Algorithm = reduce(getattr, attributes.split("."), module)  # type: ignore[assignment]
    except AttributeError:
        public = [key for key in vars(module) if not key.startswith("_")]
        raise ValueError(f"{source} has no {attributes}{suggestion(attributes, public)}") from None
    return found


def _import(name: str) -> ModuleType:
    if name not in sys.modules:
        _search_last(os.getcwd())
    return import_module(name)


def _run_file(file: Path) -> ModuleType:
    """Once, and again whenever it has been edited."""
    (name, package), source = _names_for(file), file.read_bytes()
    if getattr(sys.modules.get(name), "__source__", None) != source:
        _search_last(str(file.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__, module.__package__ = str(file), package
        try:
            exec(compile(source, file, "exec", dont_inherit=True), vars(module))
        except BaseException:
            sys.modules.pop(name, None)
            raise
        vars(module)["__source__"] = source
    return sys.modules[name]


@cache
def _names_for(file: Path) -> tuple[str, str]:
    """Of its module and its package. Only under its usual name can another process unpickle its functions."""
    root = next((up for up in file.parents if not os.path.isfile(up / "__init__.py")), file.parent)
    *package, _ = parts = file.relative_to(root).with_suffix("").parts
    _search_last(str(root))
    try:
        spec = find_spec(parts[0]) if all(map(str.isidentifier, parts)) else None
    except ValueError:
        spec = None
    top = root / parts[0] / "__init__.py" if package else file
    is_found = bool(spec and spec.origin and Path(spec.origin).resolve() == top.resolve())
    name = ".".join(parts)
    if not is_found or name in sys.modules:
        name = f"nfvpear_algorithm_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    return name, ".".join(package) if is_found else ""


def _search_last(folder: str) -> None:
    """So that a file finds the modules beside it, and none of them hides a library."""
    if folder not in sys.path:
        sys.path.append(folder)
    invalidate_caches()
