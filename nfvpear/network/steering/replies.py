"""The paths of replies that need not retrace their chain."""

from collections.abc import Iterator

import networkx as nx

from nfvpear.model.placement import Path, Route
from nfvpear.model.scenario import Arc, Link
from nfvpear.network.steering.claims import Outline
from nfvpear.network.steering.ways import Way


def stop_before(outline: Outline, way: Way, k: int) -> int | None:
    """The next step that a reply crosses from the way's k-th, or from its end. None for the source."""
    return next((j for j in reversed(range(k)) if outline.symmetric or way.habits[j].rewrites), None)


def ends_back(outline: Outline, route: Route, way: Way, k: int) -> Arc:
    """The switches at which that part of the way back starts and ends."""
    paths, stop = route.all_paths, stop_before(outline, way, k)
    return paths[way.paths[k]][-1], outline.source.switch if stop is None else paths[way.paths[stop]][-1]


class ReplyPaths:
    """Over one set of working links."""

    def __init__(self, switches: tuple[str, ...], links: tuple[Link, ...]) -> None:
        self._graph = nx.Graph()
        self._graph.add_nodes_from(switches)
        all_delay = 1 + sum(link.delay_ms for link in links)
        self._graph.add_weighted_edges_from((*link.between, 1 + link.delay_ms / all_delay) for link in links)

    def choose(self, outline: Outline, route: Route, stored: tuple[Path, ...]) -> tuple[Path, ...]:
        """A stored path stays for as long as it works. Ends that nothing joins get no path."""
        working = {(path[0], path[-1]): path for path in stored if path and nx.is_path(self._graph, path)}
        paths = (working.get(ends) or self._shortest(*ends) for ends in dict.fromkeys(_ends(outline, route)))
        return tuple(filter(None, paths))

    def _shortest(self, start: str, end: str) -> Path:
        try:
            return tuple(nx.shortest_path(self._graph, start, end, weight="weight"))
        except nx.NetworkXNoPath:
            return ()


def _ends(outline: Outline, route: Route) -> Iterator[Arc]:
    for way in outline.ways:
        senders = [k for k, habits in enumerate(way.habits) if habits.rewrites or habits.answers]
        yield from (ends_back(outline, route, way, k) for k in (*senders, len(way.steps)))
