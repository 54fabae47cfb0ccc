"""Places, steers and scales chains of network functions. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nfvpear._api import (
        InputError,
        NfvpearError,
        Placement,
        Scenario,
        check,
        load_placement,
        load_scenario,
        solve,
    )
else:

    def __getattr__(name: str) -> object:
        # The first public name loads them all, CP-SAT included: commands that need no solver start
        # quickly, and a time limit is never spent on an import.
        if name in __all__:
            return getattr(import_module("nfvpear._api"), name)
        raise AttributeError(f"module 'nfvpear' has no attribute {name!r}")


__all__ = [
    "InputError",
    "NfvpearError",
    "Placement",
    "Scenario",
    "check",
    "load_placement",
    "load_scenario",
    "solve",
]
