"""Keeps the modules that release 0.1's example scripts import, since people copy those scripts."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "nfvpear.client": "nfvpear.api.client",
    "nfvpear.formats.files": "nfvpear.files.loading",
    "nfvpear.formats": "nfvpear.files",
    "nfvpear.manager": "nfvpear.network.manager",
    "nfvpear.openflow": "nfvpear.network.openflow",
    "nfvpear.planner": "nfvpear.controller.planner",
    "nfvpear.site": "nfvpear.network.site",
    "nfvpear.steering": "nfvpear.network.steering",
    "nfvpear.tokens": "nfvpear.system.tokens",
}


def _new_name(name: str) -> str | None:
    moved = (new + name.removeprefix(old) for old, new in _MOVED.items() if f"{name}.".startswith(f"{old}."))
    return next(moved, None)


class _Aliases:
    """An old name gives the very same module as the new one, so that no class exists twice."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _new_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_new_name(module.__name__) or "")


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
