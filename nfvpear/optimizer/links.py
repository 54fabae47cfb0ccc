"""The traffic on each arc, the room that it leaves, and the prices that depend on it."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from nfvpear.optimizer.chains import VirtualLink
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import Array, Path, Topology

ROUNDING = 1 + 1e-9


class Links:
    """The *congestion penalty* grows so steeply with an arc's load that the fullest arcs count most.

    The search adds it to the cost: in place of the peak under `te`, and to make room where links are short.
    """

    def __init__(self, topology: Topology, use_price: float) -> None:
        self._use_price, self._bandwidth, self._bandwidths = (
            use_price,
            topology.bandwidth,
            topology.bandwidths,
        )
        self._capacities = topology.bandwidths * STRETCH
        # Each array has a view that is quick to index from Python.
        self.rooms, self._traffics = self._capacities.copy(), np.zeros(len(self._capacities))
        self.room: Any = self.rooms.data
        self.traffic: Any = self._traffics.data
        """Without replies."""
        self._capacity, self._reverse = self._capacities.tolist(), np.arange(len(self.rooms)) ^ 1
        self.users: defaultdict[int, dict[VirtualLink, None]] = defaultdict(dict)
        self.most_peak = math.inf
        self.overbooking = False
        """While it is set, arcs may take more than they can carry, and the solution is not valid."""
        self.cost = self.penalty = 0.0
        self.weight, self._power, self._of_replies = 0.0, 1.0, False
        self._scales = np.zeros(0)
        self._scale: Any = self._scales.data
        self._penalties = np.zeros(0)
        self._penalty: Any = self._penalties.data

    @property
    def prices_vary(self) -> bool:
        return bool(self._use_price or self.weight)

    def penalise(
        self,
        weight: float,
        mbps: Array | float = 1,
        power: float = 1,
        free: Array | float = 0,
        *,
        replies: bool = False,
    ) -> None:
        """An arc costs nothing up to its `free` load, and `weight` at so many Mbit/s more."""
        self.weight, self._power, self._of_replies, self.penalty = weight, power, replies, 0.0
        if weight:
            self._scales = np.full(len(self.rooms), weight ** (1 / power)) / mbps
            self._frees = np.full(len(self.rooms), free, dtype=float)
            self._free = self._frees.tolist()
            self._penalties = self._penalties_at(0)
            self._scale, self._penalty = self._scales.data, self._penalties.data
            self.penalty = float(self._penalties.sum())

    def reserved(self, arc: int) -> float:
        return self._capacity[arc] - self.room[arc]  # type: ignore[no-any-return]

    def overloads(self) -> Array:
        """By how many Mbit/s each arc is over what it may carry."""
        return np.maximum(
            -self.rooms, self._traffics - self._bandwidths * (min(self.most_peak, 1e9) * ROUNDING)
        )

    def utilisations(self) -> Array:
        return np.asarray(self._traffics / self._bandwidths)

    def peak(self) -> float:
        return float(self.utilisations().max(initial=0))

    def has_room(self, link: VirtualLink, arc: int) -> bool:
        rate = link.rate
        if self.overbooking:
            return bool(rate <= self._capacity[arc])
        if rate > self.room[arc] or (link.symmetric and rate > self.room[arc ^ 1]):
            return False
        return (
            self.most_peak == math.inf
            or self.traffic[arc] + rate <= self._bandwidth[arc] * self.most_peak * ROUNDING
        )

    def fits(self, link: VirtualLink, path: Path) -> bool:
        for arc in path:  # noqa: SIM110  (a generator takes twice as long)
            if not self.has_room(link, arc):
                return False
        return True

    def surcharge(self, link: VirtualLink, path: Path) -> float:
        """For putting the virtual link on the path."""
        price = self._use_price and self._use_price * sum(
            [self._bandwidth[a] for a in path if not self.users[a]]
        )
        for arc in self._penalised(link, path) if self.weight else ():
            price += self._penalty_at(arc, link.rate) - self._penalty[arc]
        return price

    def surcharges(self, link: VirtualLink, least_rate: float) -> Array:
        """For every arc; infinite where even the least rate has no room."""
        if self.weight:
            prices = np.maximum(self._penalties_at(link.rate) - self._penalties, 0)
            if link.symmetric and self._of_replies:
                prices += prices[self._reverse]
        else:
            prices = np.zeros(len(self.rooms))
        if self._use_price:
            prices += self._use_price * self._bandwidths * (self._traffics == 0)
        if self.overbooking:
            prices[self._capacities < least_rate] = math.inf
            return prices
        prices[
            (np.minimum(self.rooms, self.rooms[self._reverse]) if link.symmetric else self.rooms) < least_rate
        ] = math.inf
        if self.most_peak < math.inf:
            prices[self._traffics + least_rate > self._bandwidths * self.most_peak * ROUNDING] = math.inf
        return prices

    def carry(self, link: VirtualLink, path: Path, sign: int) -> None:
        """Adds the virtual link's traffic, or with -1 takes it off."""
        rate, room, traffic = sign * link.rate, self.room, self.traffic
        for arc in path:
            users = self.users[arc]
            if sign < 0:
                del users[link]
            if self._use_price and not users:
                self.cost += sign * self._use_price * self._bandwidth[arc]
            if sign > 0:
                users[link] = None
            traffic[arc] = traffic[arc] + rate if users else 0.0
            room[arc] -= rate
            if link.symmetric:
                room[arc ^ 1] -= rate
        for arc in self._penalised(link, path) if self.weight else ():
            self.penalty += (penalty := self._penalty_at(arc, 0)) - self._penalty[arc]
            self._penalty[arc] = penalty

    def _penalised(self, link: VirtualLink, path: Path) -> Path:
        return (*path, *[arc ^ 1 for arc in path]) if link.symmetric and self._of_replies else path

    def _penalty_at(self, arc: int, more: float) -> float:
        load = self._capacity[arc] - self.room[arc] if self._of_replies else self.traffic[arc]
        over = load + more - self._free[arc]
        return math.pow(over * self._scale[arc], self._power) if over > 0 else 0.0

    def _penalties_at(self, more: float) -> Array:
        loads = self._capacities - self.rooms if self._of_replies else self._traffics
        return np.asarray((np.maximum(loads + more - self._frees, 0) * self._scales) ** self._power)
