"""Where to draw each switch, host and N-PoP. The same scenario always gives the same picture."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from nfvpear.model.geography import by_coordinates
from nfvpear.model.scenario import Scenario

Point = tuple[float, float]
Points = NDArray[np.complex128]
GAP = 1.0
"""Between switches, at the least."""
LINK_LENGTH, ORBIT, SEATS = 1.3, 0.46, 16
WIDE = 1.25
"""Screens and pages are wider than high."""
MOST_ROUNDS, MOST_PAIR_VISITS, MOST_ARRANGED = 200, 3e7, 1200


@dataclass(frozen=True)
class Layout:
    switches: Mapping[str, Point]
    hosts: Mapping[str, Point]
    npops: Mapping[str, Point]


def lay_out(scenario: Scenario) -> Layout:
    graph = nx.Graph()
    graph.add_nodes_from(scenario.switches)
    graph.add_edges_from(link.between for link in scenario.links)
    if not (at := by_coordinates(graph, scenario.coordinates or {}, GAP)):
        at = _arranged(graph) if 1 < len(graph) <= MOST_ARRANGED else _spiral(graph)
        if scenario.hosts and at[scenario.hosts[0].switch].real > 0:
            # Traffic tends to start at the first host, and is read from the left.
            at = {name: -place.conjugate() for name, place in at.items()}
    taken = defaultdict(list, {u: [_toward(at[u], at[v]) for v in graph[u]] for u in graph})

    def seat(switch: str) -> Point:
        """Beside its switch, as far as can be from the links and from what else sits there."""
        crowd = max(0, len(taken[switch]) - graph.degree(switch) - 4)
        radius = ORBIT * (1 + min(crowd, 24) / 16)
        seats = (at[switch] + cmath.rect(radius, math.tau * (k / SEATS - 0.25)) for k in range(SEATS))
        near = [p for other in (switch, *graph[switch]) for p in taken[other]]
        best = max(seats, key=lambda s: round(min((abs(s - p) for p in near), default=0), 2))
        taken[switch].append(best)
        return _point(best)

    npops = {npop.name: seat(npop.switch) for npop in scenario.npops}
    hosts = {host.name: seat(host.switch) for host in scenario.hosts}
    return Layout({name: _point(at[name]) for name in scenario.switches}, hosts, npops)


def _point(place: complex) -> Point:
    return round(float(place.real), 3), round(float(place.imag), 3)


def _toward(start: complex, end: complex) -> complex:
    return start + cmath.rect(ORBIT, cmath.phase(end - start))


def _spiral(graph: nx.Graph) -> dict[str, complex]:
    """Evenly spread, with neighbours near in the order."""
    golden_angle = math.pi * (3 - math.sqrt(5))
    order = nx.dfs_preorder_nodes(graph)
    return {name: cmath.rect(GAP * math.sqrt(k), k * golden_angle) for k, name in enumerate(order)}


def _arranged(graph: nx.Graph) -> dict[str, complex]:
    """Stress majorisation. networkx's layouts let switches overlap, and take minutes on a thousand."""
    size, names = len(graph), list(graph)
    hops = np.zeros((size, size))
    for row, name in enumerate(names):
        reached = nx.single_source_shortest_path_length(graph, name)
        hops[row] = [reached.get(other, -1) for other in names]
    hops[hops < 0] = hops.max() + 1
    # A dense network has few hops across it, and needs longer links to give each switch its room.
    wanted = hops * max(LINK_LENGTH, 0.66 * math.sqrt(size) / hops.mean())
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    rounds = max(10, min(MOST_ROUNDS, int(MOST_PAIR_VISITS / size**2)))
    points = _projected(wanted)
    for _ in range(rounds):
        targets = points + wanted * _directions(points)[0]
        points = (points + (weights * targets).sum(axis=1) / weights.sum(axis=1)) / 2
    points = _lying_flat(points)
    for _ in range(rounds):
        directions, distances = _directions(points)
        points = points + (directions * np.maximum(0, 1.3 * GAP - distances)).sum(axis=1) / 3
    return dict(zip(names, points.tolist(), strict=True))


def _directions(points: Points) -> tuple[Points, NDArray[np.float64]]:
    offsets = points[:, None] - points
    distances = np.abs(offsets)
    return offsets / np.maximum(distances, 1e-9), distances


def _projected(distances: NDArray[np.float64]) -> Points:
    """Classical scaling, shaken a little so that no two switches start on one spot."""
    squares = distances**2
    centred = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares.mean() - squares) / 2
    values, vectors = np.linalg.eigh(centred)
    y, x = (vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))).T
    shake = np.random.default_rng(0).normal(0, 0.02, (2, len(x)))
    return np.asarray(x + shake[0] + 1j * (y + shake[1]))


def _lying_flat(points: Points) -> Points:
    """The long axis across."""
    centred = points - points.mean()
    turned = centred * np.exp(-0.5j * np.angle((centred**2).sum()))
    stretch = WIDE if np.ptp(turned.real) < 1.6 * np.ptp(turned.imag) else 1
    return np.asarray(turned.real * stretch + 1j * turned.imag)
