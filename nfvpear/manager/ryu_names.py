"""Lets apps written for Ryu run unchanged: `ryu.x` is `os_ken.x`, and `RyuApp` is `OSKenApp`."""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

from os_ken.base import app_manager


def _in_os_ken(name: str) -> str:
    return "os_ken" + name.removeprefix("ryu")


class _Alias(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        known = name.partition(".")[0] == "ryu" and importlib.util.find_spec(_in_os_ken(name))
        return ModuleSpec(name, self) if known else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_in_os_ken(module.__name__))


def install() -> None:
    app_manager.RyuApp = app_manager.OSKenApp
    sys.meta_path.insert(0, _Alias())
