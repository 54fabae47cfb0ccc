"""Places, steers and scales chains of network functions. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from nfvpear import _aliases
from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound

if TYPE_CHECKING:
    from nfvpear._api import Placement, Scenario, Session, check, load_placement, load_scenario, score, solve
    from nfvpear.api.client import Client, Unauthorized, Unavailable, Unreachable
    from nfvpear.files.importers.mininet_topo import from_mininet
    from nfvpear.optimizer.algorithms import AlgorithmError
    from nfvpear.research.calls import compare, simulate
else:

    def __getattr__(name: str) -> object:
        # The first planning name loads them all, CP-SAT included: commands that need no solver start
        # quickly, and a time limit is never spent on an import.
        if name in __all__:
            return getattr(import_module(_MODULE_OF.get(name, "nfvpear._api")), name)
        raise AttributeError(f"module 'nfvpear' has no attribute {name!r}")


_aliases.install()
_MODULE_OF = dict.fromkeys(("Client", "Unauthorized", "Unavailable", "Unreachable"), "nfvpear.api.client")
_MODULE_OF["from_mininet"] = "nfvpear.files.importers.mininet_topo"
_MODULE_OF["AlgorithmError"] = "nfvpear.optimizer.algorithms"
_MODULE_OF |= dict.fromkeys(("compare", "simulate"), "nfvpear.research.calls")

__all__ = [
    "AlgorithmError",
    "Client",
    "Conflict",
    "InputError",
    "NfvpearError",
    "NotFound",
    "Placement",
    "Scenario",
    "Session",
    "Unauthorized",
    "Unavailable",
    "Unreachable",
    "check",
    "compare",
    "from_mininet",
    "load_placement",
    "load_scenario",
    "score",
    "simulate",
    "solve",
]
