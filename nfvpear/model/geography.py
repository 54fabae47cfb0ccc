"""Turns switches' coordinates into points of a picture, in which y grows downward."""

import cmath
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from nfvpear.model.network import Position

Points = NDArray[np.complex128]
MOST_ROUNDS = 300
ROOM = 1.3
"""Gaps between neighbours, so that hosts and N-PoPs fit between them."""
WIDEST = 2.6
"""Of the picture, over the side of a square grid that holds as many switches."""
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def by_coordinates(graph: nx.Graph, coordinates: Mapping[str, Position], gap: float) -> dict[str, complex]:
    """Switches that are closer than `gap` move apart. Empty if too few have coordinates."""
    at = _projected({name: position for name, position in coordinates.items() if name in graph})
    if len(set(at.values())) < 2 or len(at) < len(graph) / 10:
        return {}
    _place_the_rest(graph, at)
    points = _scaled(np.array([at[name] for name in graph]), ROOM * gap)
    return dict(zip(graph, _spread(points, ROOM * gap).tolist(), strict=True))


def _projected(coordinates: Mapping[str, Position]) -> dict[str, complex]:
    """The Earth is cut where the network leaves the widest stretch empty, so the Pacific can be crossed."""
    points = {name: position.point for name, position in coordinates.items()}
    if not points or not all(position.on_earth for position in coordinates.values()):
        return {name: complex(x, -y) for name, (x, y) in points.items()}
    lons = sorted(lon % 360 for lon, _ in points.values())
    stretches = [((lon - lons[k - 1]) % 360, lon) for k, lon in enumerate(lons)]
    widest, west = max(stretches)
    # A network that spans the world is drawn as maps of the world are.
    west = west if widest > 120 else 180
    lats = [lat for _, lat in points.values()]
    narrowing = max(0.2, math.cos(math.radians((min(lats) + max(lats)) / 2)))
    return {name: complex((lon % 360 - west) % 360 * narrowing, -lat) for name, (lon, lat) in points.items()}


def _place_the_rest(graph: nx.Graph, at: dict[str, complex]) -> None:
    """Each among its neighbours; or below the others, if no link leads to it."""
    corner = complex(min(p.real for p in at.values()), max(p.imag for p in at.values()))
    queue, unplaced = deque(at), []
    while queue:
        for name in graph[queue.popleft()]:
            if name not in at:
                at[name] = next(at[other] for other in graph[name] if other in at)
                unplaced.append(name)
                queue.append(name)
    for _ in range(20):
        for name in unplaced:
            at[name] = sum(at[other] for other in graph[name]) / len(graph[name])
    at.update({name: corner for name in graph if name not in at})


def _tree(points: Points) -> Any:
    # Late, so that a controller that never draws a map doesn't hold scipy in memory.
    from scipy.spatial import KDTree

    return KDTree(np.column_stack((points.real, points.imag)))


def _scaled(points: Points, gap: float) -> Points:
    """So that most switches have room. Where a few far ones would make the rest a dot, they come nearer."""
    side = gap * math.sqrt(len(points))
    points = (points - points.mean()) / max(np.ptp(points.real), np.ptp(points.imag))
    for share in (0, 0.2, 0.4, 0.6):
        evened = _evened(points.real, share) + 1j * _evened(points.imag, share)
        tree = _tree(np.unique(evened))
        scale = 1.1 * gap / float(np.median(tree.query(tree.data, k=2)[0][:, 1]))
        if scale <= WIDEST * side:
            break
    return np.asarray(evened * np.clip(scale, side, WIDEST * side))


def _evened(values: NDArray[np.float64], share: float) -> NDArray[np.float64]:
    """That share of the way to even spacing, which keeps their order."""
    distinct, ranks = np.unique(values, return_inverse=True)
    even = np.linspace(distinct[0], distinct[-1], len(distinct))[ranks]
    return np.asarray((1 - share) * values + share * even)


def _spread(points: Points, gap: float) -> Points:
    # Switches in one city start on a spiral around it, or nothing would say which way to move.
    crowds: dict[complex, int] = {}
    for index, point in enumerate(np.round(points / gap, 1).tolist()):
        rank = crowds[point] = crowds.get(point, -1) + 1
        points[index] += cmath.rect(0.6 * gap * math.sqrt(rank), rank * GOLDEN_ANGLE)
    for _ in range(MOST_ROUNDS):
        one, other = _tree(points).query_pairs(0.9 * gap, output_type="ndarray").T
        if not len(one):
            break
        offsets = points[one] - points[other]
        pushes = np.exp(1j * np.angle(offsets)) * (gap - np.abs(offsets)) / 2
        moves = np.zeros_like(points)
        np.add.at(moves, one, pushes)
        np.add.at(moves, other, -pushes)
        points = points + moves / np.maximum(1, 2 * np.abs(moves) / gap)
    return points
