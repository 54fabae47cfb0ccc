"""A figure's mean over independent seeds, with Student's 95% confidence interval."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import fmean
from typing import Any


@dataclass(frozen=True)
class Estimate:
    mean: float
    ci95: float | None
    """Half the width of the interval. One seed gives none."""

    def __format__(self, form: str) -> str:
        return f"{self.mean:{form}}" + ("" if self.ci95 is None else f" ± {self.ci95:{form}}")


def estimate(values: Iterable[float]) -> Estimate:
    if (count := len(sample := list(values))) == 1:
        return Estimate(sample[0], None)
    if min(sample) == max(sample):
        return Estimate(sample[0], 0)
    mean = fmean(sample)
    variance = math.fsum((value - mean) ** 2 for value in sample) / (count - 1)
    return Estimate(mean, _students_t(count - 1) * math.sqrt(variance / count))


@cache
def _students_t(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))


def averaged(records: Sequence[Mapping[str, Any]], figures: Iterable[str]) -> dict[str, float | None]:
    """Each figure's mean and, from two records on, its `_ci95`. One that any record lacks is None."""
    means: dict[str, float | None] = {}
    for key in figures:
        values: list[Any] = [record.get(key) for record in records]
        found = None if None in values else estimate(values)
        means[key] = found.mean if found else None
        if len(records) > 1:
            means[f"{key}_ci95"] = found.ci95 if found else None
    return means


def estimate_in(means: Mapping[str, Any], key: str) -> Estimate:
    """Reads back what `averaged` wrote."""
    return Estimate(means[key], means.get(f"{key}_ci95"))
