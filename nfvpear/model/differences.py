"""How two scenarios differ, in lines for people."""

import json
from collections.abc import Iterator
from typing import Any

from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import datapath_ids

Json = dict[str, Any]


def differences(old: Json, new: Json) -> Iterator[str]:
    """Such as `priority: 0 => 3`."""
    for key in old | new:
        if old.get(key) != new.get(key):
            was, now = (
                json.dumps(side[key], ensure_ascii=False) if key in side else "none" for side in (old, new)
            )
            yield f"{key}: {was} => {now}"


def parts(scenario: Scenario) -> dict[str, Json]:
    """All but the chains, by name."""
    named: dict[str, Json] = {
        f"switch {name}": {"datapath_id": n} for name, n in datapath_ids(scenario).items()
    }
    for link in scenario.links:
        ports = {"ports": dict(zip(link.between, link.ports, strict=True))} if link.ports else {}
        named[f"link {' - '.join(sorted(link.between))}"] = to_plain(link) | ports | {"between": None}
    named |= {f"host {host.name}": to_plain(host) for host in scenario.hosts}
    named |= {f"N-PoP {npop.name}": to_plain(npop) for npop in scenario.npops}
    named |= {f"function {function.name}": to_plain(function) for function in scenario.functions}
    settings = ("weights", "control", "prices", "constraints", "coordinates")
    return named | {key: to_plain(getattr(scenario, key)) or {} for key in settings}
