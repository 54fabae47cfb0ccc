"""The cheapest paths for virtual links, within the bandwidth that is left and the time that they may take."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from nfvpear.optimizer.chains import VirtualLink
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.links import Links
from nfvpear.optimizer.solution import Bars, hop_price, is_barred, path_price
from nfvpear.optimizer.topology import FAR, Array, Path, Row, Topology

Trail = tuple[int, int, "Trail"] | None
"""The last virtual link and arc of a partial route, and the trail before them."""


class Router:
    """Without `links` the network counts as empty, and `route` is then exact unless a hop pays."""

    def __init__(self, topology: Topology, costs: Costs, links: Links | None = None) -> None:
        self._topology, self._costs, self._links = topology, costs, links
        self.kept = max(0.0, 1 - costs.kept_hop / costs.hop) if costs.hop else 1.0
        """The price of a kept hop, as a part of another's."""
        self.least = 1e-30
        """The price of a hop that is free or pays, as shortest paths can't have a gain."""
        self.detour = 0.0
        """Added for each Mbit/s on each hop while prices vary. Even an empty link is then worth sparing."""
        self.crowded = False
        """Whether bandwidth has been in the way, since this was last reset."""

    def unit(self, link: VirtualLink) -> float:
        """The price of one unit of `distances`."""
        if self._costs.link_ms:
            return link.request.weight * self._costs.link_ms
        return max(hop_price(self._costs, link) + self.detour * link.rate, self.least)

    def distances(self, switch: int, kept: Path = (), *, inbound: bool = False) -> Row:
        """In ms if those have a price, else in hops."""
        if self._costs.link_ms:
            return self._topology.fastest(switch)
        return self._topology.discounted(switch, kept, self.kept, inbound=inbound)

    def path(
        self, link: VirtualLink, start: int, end: int, most_ms: float = math.inf, bars: Bars | None = None
    ) -> Path | None:
        most_ms = min(most_ms, link.max_delay)
        if link.fixed is not None or start == end:
            only = link.fixed or ()
            return only if self._topology.delay_of(only) <= most_ms else None
        if bars and bars(end, False):
            return None
        guide = None
        if self._links and self._links.prices_vary:
            prices = self.arc_prices(link, link.rate)
            prices[list(link.old)] -= self.unit(link) * (1 - self.kept) * (not self._costs.link_ms)
            to_go, successors = self._topology.toward(np.maximum(prices, self.least), end)
            if (path := self._topology.path_toward(successors, start, end)) is None:
                self.crowded = True
                return None
            guide = prices.data, to_go.data
        else:
            path = self.plain(link, start, end)
        if path and self.will_do(link, path, most_ms, bars):
            return path
        found = self._search([link], [start, end], most_ms, bars, guide)
        return found[0] if found else None

    def arc_prices(self, link: VirtualLink, least_rate: float) -> Array:
        """As they are now. Infinite where even the least rate has no room."""
        assert self._links
        prices = self._links.surcharges(link, least_rate)
        prices += self.unit(link) * (self._topology.delays + 1e-9 if self._costs.link_ms else 1)
        return prices

    def route(self, links: Sequence[VirtualLink], stops: Sequence[int], most_ms: float) -> list[Path] | None:
        """For all the virtual links of a line at once, since they share its delay bound."""
        paths = [self.path(link, stops[k], stops[k + 1]) for k, link in enumerate(links)]
        found = [path for path in paths if path is not None]
        if len(found) < len(links):
            return None
        return (
            found
            if sum(map(self._topology.delay_of, found)) <= most_ms
            else self._search(links, stops, most_ms)
        )

    def will_do(self, link: VirtualLink, path: Path, most_ms: float, bars: Bars | None) -> bool:
        if self._links and not self._links.fits(link, path):
            self.crowded = True
            return False
        if most_ms < math.inf and self._topology.delay_of(path) > most_ms:
            return False
        return not (bars and is_barred(self._topology, bars, path))

    def plain(self, link: VirtualLink, start: int, end: int) -> Path | None:
        """The old path or one with the fewest hops, where nothing is cheaper.

        None where it takes a search.
        """
        topology, old = self._topology, link.old
        if self._costs.link_ms:
            return None
        if old and self.kept == 0 and topology.joins(old, start, end):
            return old
        hops = topology.hops(end)
        if old:
            least = topology.discounted(end, old, self.kept, inbound=True)[start]
            if len(old) * self.kept <= least + 1e-12 and topology.joins(old, start, end):
                return old
            if least < hops[start]:
                return None
        if hops[start] >= FAR:
            return None
        path, room, rate = [], self._links.room if self._links else None, link.rate
        for left in range(int(hops[start]) - 1, -1, -1):
            for head, arc in topology.neighbours[start]:
                if hops[head] == left and (room is None or rate <= room[arc]):
                    path.append(arc)
                    start = head
                    break
            else:
                self.crowded = True
                return None
        return tuple(path)

    def price(self, link: VirtualLink, path: Path) -> float:
        """As the search sees it."""
        price = path_price(self._costs, self._topology, link, path) + self.detour * link.rate * len(path)
        if self._links and self._links.prices_vary:
            price += self._links.surcharge(link, path)
        return price

    def _search(
        self,
        links: Sequence[VirtualLink],
        stops: Sequence[int],
        most_ms: float,
        bars: Bars | None = None,
        guide: tuple[Row, Row] | None = None,
    ) -> list[Path] | None:
        """A* over virtual link and switch. A dearer way to a switch is followed only if it is faster.

        For a single virtual link, `guide` may have each arc's price, and each switch's least to the end.
        """
        topology, state, last = self._topology, self._links, len(links) - 1
        if any(topology.hops(stops[0])[stop] >= FAR for stop in stops):
            return None
        bounded = most_ms < math.inf or any(link.max_delay < math.inf for link in links)
        rows = [self.distances(stops[k + 1], link.old, inbound=True) for k, link in enumerate(links)]
        units = [self.unit(link) for link in links]
        if guide:
            rows, units = [guide[1]], [1]
        waits = [topology.fastest(end) for end in stops[1:]] if bounded else rows
        price_after = [
            sum(units[j] * rows[j][stops[j]] for j in range(k + 1, last + 1)) for k in range(last + 1)
        ]
        wait_after = [sum(waits[j][stops[j]] for j in range(k + 1, last + 1)) for k in range(last + 1)]
        delays = topology.delay
        lengths = guide[0] if guide else delays if self._costs.link_ms else None
        settled: dict[tuple[int, int], list[tuple[float, float]]] = {}
        queue: list[tuple[float, float, float, int, float, float, int, int, Trail]]
        queue, pushed = [(0, 0, 0, 0, 0, 0, 0, stops[0], None)], 0
        while queue:
            _, _, delay, _, paid, begun, k, switch, trail = heapq.heappop(queue)
            while switch == stops[k + 1]:
                if k == last:
                    return _paths(trail, last + 1)
                k, begun = k + 1, delay
            link, unit, to_go, to_wait = links[k], units[k], rows[k], waits[k]
            own = delay - begun if link.max_delay < math.inf else 0
            if (earlier := settled.get((k, switch))) is None:
                settled[k, switch] = [(delay, own)]
            elif not bounded or any(a <= delay and b <= own for a, b in earlier):
                continue
            else:
                earlier.append((delay, own))
            if not pushed & 1023 and pushed:
                topology.clock.check()
            old, fixed, end = link.old if self.kept < 1 else (), link.fixed, stops[k + 1]
            spare = min(most_ms - wait_after[k], begun + link.max_delay)
            for head, arc in topology.neighbours[switch]:
                later = delay + delays[arc]
                if (later + to_wait[head] > spare if bounded else (k, head) in settled) or (
                    fixed is not None and arc not in fixed
                ):
                    continue
                if state and not state.has_room(link, arc):
                    self.crowded = True
                    continue
                if bars and bars(head, head != end):
                    continue
                price = paid + unit * (max(lengths[arc], 0) if lengths else self.kept if arc in old else 1)
                pushed += 1
                # Slightly too high, so that among equal ways the one that has got furthest goes on.
                rest = (unit * to_go[head] + price_after[k]) * (1 + 1e-11)
                heapq.heappush(
                    queue, (price + rest, rest, later, pushed, price, begun, k, head, (k, arc, trail))
                )
        return None


def _paths(trail: Trail, count: int) -> list[Path]:
    paths: list[list[int]] = [[] for _ in range(count)]
    while trail:
        k, arc, trail = trail
        paths[k].append(arc)
    return [tuple(reversed(path)) for path in paths]
