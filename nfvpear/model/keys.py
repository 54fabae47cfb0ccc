"""The keys of a scenario that bear on planning, read off the model's own fields.

A new field is among them unless it is listed here as live. So the checker and the optimiser must each
claim it, or they refuse every scenario that sets it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import MISSING, fields
from functools import cache
from itertools import chain as joined
from operator import attrgetter
from typing import Any

from nfvpear.errors import InputError
from nfvpear.model.scenario import Chain, Scenario

_LIVE = {
    "scenario": ("format", "datapath_ids", "coordinates", "control"),
    "link": ("ports",),
    "npop": ("cores", "port", "interface", "ssh"),
    "function": (
        "click",
        "params",
        "address",
        "rewrites",
        "mode",
        "setup",
        "command",
        "files",
        "image",
        "save",
        "restore",
    ),
    "chain": ("match", "paused"),
}
STRUCTURE = frozenset(
    {
        *(f"scenario.{key}" for key in ("hosts", "functions", "chains", "weights", "prices", "constraints")),
        *(f"function.{key}" for key in ("sizes", "split", "ratio", "delay_ms", "seconds_per_packet")),
        *(f"chain.{key}" for key in ("symmetric", "priority", "branches", "order", "packet_bytes")),
        *("branch.through", "branch.after", "branch.share", "step.cpu", "size.mbps"),
        *("link.delay_ms", "weights.phi"),
    }
)
"""These say what there is and what load it makes, which `shape.py` works out for both."""


@cache
def optional_keys(section: str, kind: type) -> Mapping[str, Any]:
    """Each with its default."""
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in fields(kind)
        if (field.default, field.default_factory) != (MISSING, MISSING)
        and field.name not in _LIVE.get(section, ())
        and f"{section}.{field.name}" not in STRUCTURE
    }


def keys_in_use(scenario: Scenario) -> set[str]:
    """Such as `chain.pin`: the keys beyond the structure that are set to other than their default."""
    sections: dict[str, Collection[Any]] = {
        "scenario": [scenario],
        "link": scenario.links,
        "npop": scenario.npops,
        "function": scenario.functions,
        "size": [size for function in scenario.functions for size in function.sizes],
        "weights": [scenario.weights],
        "prices": [scenario.prices] if scenario.prices else [],
        "constraints": [scenario.constraints] if scenario.constraints else [],
    }
    return {*_set_in(sections), *keys_of_chains(scenario.chains)}


def keys_of_chains(chains: Collection[Chain]) -> set[str]:
    branches = [branch for chain in chains if chain.branches for branch in chain.branches]
    steps = list(joined.from_iterable(map(attrgetter("through"), (*chains, *branches))))
    return set(_set_in({"chain": chains, "branch": branches, "step": steps}))


def _set_in(sections: Mapping[str, Collection[Any]]) -> Iterator[str]:
    for section, rows in sections.items():
        for kind in set(map(type, rows)):
            alike = [row for row in rows if type(row) is kind]
            for key, default in optional_keys(section, kind).items():
                if list(map(attrgetter(key), alike)).count(default) < len(alike):
                    yield f"{section}.{key}"


def refuse_unknown(used: Iterable[str], known: Collection[str], who: str) -> None:
    if unknown := sorted(key for key in used if key not in known):
        raise InputError(f"{who} can't honour {', '.join(unknown)}")
