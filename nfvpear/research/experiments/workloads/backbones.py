"""Real networks, from the TopoHub package."""

from typing import Any

import topohub

from nfvpear.model.scenario import Link

KM_A_MS = 200


def backbone(key: str, bandwidth_mbps: float) -> tuple[tuple[str, ...], tuple[Link, ...]]:
    """Switches `s0`, `s1` and so on, and links whose delay is their length in fibre."""
    data = _topology(key)
    links = (
        Link((f"s{e['source']}", f"s{e['target']}"), bandwidth_mbps, round(e["dist"] / KM_A_MS, 1))
        for e in data["edges"]
    )
    return tuple(f"s{node['id']}" for node in data["nodes"]), tuple(links)


def traffic_matrix(key: str) -> dict[tuple[str, str], float]:
    """Each pair's share of the demand that SNDlib publishes with the network."""
    rows = _topology(key)["graph"]["demands"]
    total = sum(sum(row.values()) for row in rows.values())
    return {(f"s{u}", f"s{v}"): rows[u][v] / total for u in sorted(rows) for v in sorted(rows[u])}


def _topology(key: str) -> Any:
    return topohub.get(key)
