"""Foresees a measured quantity: from the last season where there has been one, else from its trend."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from nfvpear.model.scenario import Forecast

K = TypeVar("K", bound=Hashable)
MOST_SLOTS = 288
"""In a season: five minutes each, for a day."""


@dataclass
class _Series:
    smooth: float
    smoother: float
    """Smoothed twice. It lags `smooth` by the trend over half a horizon (Brown's method)."""
    peaks: dict[int, float] = field(default_factory=dict)
    """The highest value in each slot of the last season, by the slot's number since the clock began."""


class Forecaster(Generic[K]):
    def __init__(self, settings: Forecast, interval_s: float) -> None:
        self._horizon_s, season_s = settings.horizon_s, settings.season_s
        self._slots = max(1, min(MOST_SLOTS, int(season_s / interval_s))) if season_s else 0
        self._slot_s = season_s / self._slots if season_s else math.inf
        self._series: dict[K, _Series] = {}
        self._last_at = 0.0

    def expect(self, at: float, values: Mapping[K, float], lasting: Iterable[K]) -> dict[K, float]:
        """Learns the values at that time. Returns the most that each should reach within the horizon.

        What is not among the `lasting` keys is forgotten.
        """
        weight, self._last_at = -math.expm1(-max(0, at - self._last_at) / self._horizon_s * 2), at
        self._series = {key: self._series[key] for key in lasting if key in self._series}
        slot = int(at / self._slot_s)
        last = min(int((at + self._horizon_s) / self._slot_s), slot + self._slots - 1)
        a_season_ago = range(slot - self._slots, last - self._slots + 1)
        expected = {}
        for key, value in values.items():
            series = self._series.get(key) or self._series.setdefault(key, _Series(value, value))
            series.smooth += weight * (value - series.smooth)
            series.smoother += weight * (series.smooth - series.smoother)
            if self._slots:
                _remember(series.peaks, slot, value, a_season_ago.start)
            if then := [series.peaks[n] for n in a_season_ago if n in series.peaks]:
                # The rise that followed then, on top of what there is now.
                expected[key] = value + max(then) - series.peaks.get(a_season_ago.start, min(value, then[0]))
            else:
                expected[key] = value + 2 * max(0, series.smooth - series.smoother)
        return expected


def _remember(peaks: dict[int, float], slot: int, value: float, oldest: int) -> None:
    peaks[slot] = max(value, peaks.get(slot, 0))
    while (first := next(iter(peaks))) < oldest:
        del peaks[first]
