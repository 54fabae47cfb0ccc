"""A user's algorithm in a form that reaches workers, which may not have its files."""

import hashlib
import io
import random
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib.metadata import packages_distributions
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nfvpear.optimizer.algorithms import Algorithm, load, name_of
from nfvpear.optimizer.options import ALGORITHMS, Options


@dataclass(frozen=True)
class Loaded:
    name: str
    algorithm: str | Algorithm = field(repr=False)
    """A built-in one's name, or the user's function."""
    version: str = ""
    """A digest of the user's code, so that no run resumes from results of what was edited since."""


def loaded(algorithm: str | Algorithm) -> Loaded:
    """Raises InputError for one that can't be found or called."""
    algorithm = Options(algorithm=algorithm).algorithm
    if algorithm in ALGORITHMS:
        return Loaded(name_of(algorithm), algorithm)
    with redirect_stdout(sys.stderr):
        function = load(algorithm)
    return Loaded(name_of(algorithm), function, _version(name_of(algorithm), function))


def _version(name: str, function: Algorithm) -> str:
    """Of the module that defines it, and of the user's loaded modules in its folder or the working one."""
    home = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None) or ""
    folders = {Path.cwd(), Path(name).expanduser().absolute().parent, Path(home).absolute().parent}
    files = [Path(str(each.__file__)) for each in _source_modules() if "-packages" not in str(each.__file__)]
    digest = hashlib.sha256()
    for file in sorted({Path(home), *(file for file in files if folders & {*file.parents})}):
        with suppress(OSError):
            digest.update(file.read_bytes())
    return digest.hexdigest()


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
