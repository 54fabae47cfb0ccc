"""A user's algorithm in a form that reaches workers, which may not have its files."""

import hashlib
import io
import os
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nfvpear.model.placement import NOTHING_PLACED, Placement
from nfvpear.optimizer.algorithms import Algorithm, load, name_of
from nfvpear.optimizer.options import ALGORITHMS, Options

_is_loading = ContextVar("is_loading", default=False)
_read_in_loading: set[str] = set()


@dataclass(frozen=True)
class Loaded:
    name: str
    algorithm: str | Algorithm = field(repr=False)
    """A built-in one's name, or the user's function."""
    version: str = ""
    """A digest of the user's code and data, so that no run resumes from results of what was edited since."""


def loaded(algorithm: str | Algorithm) -> Loaded:
    """Raises InputError for one that can't be found or called."""
    algorithm = Options(algorithm=algorithm).algorithm
    if algorithm in ALGORITHMS:
        return Loaded(name_of(algorithm), algorithm)
    with redirect_stdout(sys.stderr), _noting_reads():
        function = load(algorithm)
    # The first reading of an answer builds its validator, which is not to count in each run's seconds.
    Placement.from_dict(NOTHING_PLACED.to_dict())
    return Loaded(name_of(algorithm), function, _version(name_of(algorithm), function))


def _version(name: str, function: Algorithm) -> str:
    """Of its module, and of the modules and data that were loaded from its folder or the working one."""
    home = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None) or ""
    folders = {Path.cwd(), Path(name).expanduser().absolute().parent, Path(home).absolute().parent}
    names = {*(str(each.__file__) for each in _source_modules()), *_read_in_loading}
    files = [Path(each) for each in names if "-packages" not in each and "__pycache__" not in each]
    digest = hashlib.sha256()
    for file in sorted({Path(home), *(file for file in files if folders & {*file.parents})}):
        with suppress(OSError), open(file if file.is_file() else os.devnull, "rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


@contextmanager
def _noting_reads() -> Iterator[None]:
    """A model's weights are among what a module reads as it loads."""
    _add_audit_hook()
    token = _is_loading.set(True)
    try:
        yield
    finally:
        _is_loading.reset(token)


@cache
def _add_audit_hook() -> None:
    def note(event: str, args: tuple[Any, ...]) -> None:
        if event == "open" and _is_loading.get() and args[1] == "r" and not isinstance(args[0], int):
            _read_in_loading.add(os.path.abspath(os.fsdecode(args[0])))

    sys.addaudithook(note)


def seed_libraries(seed: int) -> None:
    """For algorithms that draw from these. Forked workers would otherwise all draw the same numbers."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed % 2**32)


def packed(work: Callable[[], Any]) -> bytes:
    """A pickle that holds the code and the globals of the user's own modules, and only names the rest."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            # A function under `functools.cache` is otherwise always sent by name.
            if isinstance(value, type(_installed)) and sys.modules.get(value.__module__) in modules:
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    modules = [each for each in _source_modules() if each.__name__.partition(".")[0] not in _installed()]
    out = io.BytesIO()
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(out).dump(work)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return out.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _source_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and str(vars(module).get("__file__")).endswith(".py")
    ]


@cache
def _installed() -> set[str]:
    return {"nfvpear", *sys.stdlib_module_names, *packages_distributions()}
