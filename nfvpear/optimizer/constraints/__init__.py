"""The constraints, one a file. A subclass of `Constraint` in this folder is found by itself."""

import pkgutil
from functools import cache
from importlib import import_module

from nfvpear.optimizer.constraint import Constraint


@cache
def _load() -> None:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")


def families() -> list[type[Constraint]]:
    _load()
    return Constraint.__subclasses__()
