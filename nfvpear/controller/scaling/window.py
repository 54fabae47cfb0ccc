"""The recent samples of the running layout."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice

from nfvpear.controller.collector.samples import ChainRate, Sample
from nfvpear.controller.scaling.demand import StepKey

CALM_SAMPLES, CALM_S = 5, 3
LONGEST_PATIENCE = 16
"""In calm spells."""


@dataclass(frozen=True)
class Seen:
    sample: Sample
    usage: Mapping[StepKey, float]
    mbps: Mapping[str, float]
    """Of each running chain. With a forecast, this and `usage` are the most expected within its horizon."""
    measured_mbps: Mapping[str, float]

    def rate(self, chain_id: str) -> ChainRate:
        return self.sample.chains.get(chain_id, ChainRate())


class Window:
    def __init__(self, interval_s: float) -> None:
        self.calm = max(CALM_SAMPLES, math.ceil(CALM_S / interval_s))
        """The samples that make a calm spell."""
        self.now = 0
        self._seen: deque[Seen] = deque(maxlen=self.calm * LONGEST_PATIENCE)

    def add(self, seen: Seen) -> None:
        self.now += 1
        self._seen.append(seen)

    @contextmanager
    def only(self, seen: Seen) -> Iterator[None]:
        """For a sample that is no part of the series."""
        series, self._seen = self._seen, deque([seen])
        try:
            yield
        finally:
            self._seen = series

    def clear(self) -> None:
        self._seen.clear()

    @property
    def latest(self) -> Seen:
        return self._seen[-1]

    def last(self, count: int) -> list[Seen]:
        """That many samples, or none until there are enough."""
        return list(islice(reversed(self._seen), count)) if len(self._seen) >= count else []
