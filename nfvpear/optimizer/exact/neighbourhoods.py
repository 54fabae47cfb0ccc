"""Chooses a few chains that compete for sites, to be re-solved while the others stay."""

from collections import defaultdict
from random import Random

from nfvpear.optimizer.bound.pruning import Pruning
from nfvpear.optimizer.plan import Plan

FIRST_SIZE, GROWTH = 12, 1.12
COLUMNS_A_CHAIN = 12


class Neighbourhoods:
    def __init__(self, rng: Random) -> None:
        self._rng, self._size = rng, float(FIRST_SIZE)

    def choose(self, pruning: Pruning, plan: Plan) -> dict[int, list[tuple[int, ...]]]:
        """The chains, each with the sites that it may change to: some of its columns of least excess."""
        rng, choices = self._rng, {chain.demand.index: chain for chain in pruning.chains}
        users: defaultdict[int, list[int]] = defaultdict(list)
        for index in choices:
            for site in walk.sites if (walk := plan.walks[index]) else ():
                users[site].append(index)
        options: dict[int, list[tuple[int, ...]]] = {}
        rivals: list[int] = []
        self._size = min(self._size, len(choices))
        while len(options) < int(self._size):
            rivals = [index for index in rivals if index not in options]
            index = rng.choice(rivals or [index for index in choices if index not in options])
            options[index] = columns = choices[index].best_columns(COLUMNS_A_CHAIN)
            present = [walk.sites] * 3 if (walk := plan.walks[index]) else []
            rivals += [rival for sites in present + columns[:3] for site in sites for rival in users[site]]
        return options

    def adapt(self, *, easy: bool) -> None:
        self._size = max(2, self._size * GROWTH if easy else self._size / GROWTH**2)
