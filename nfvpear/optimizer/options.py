"""What a caller may ask of the optimiser. Importing this module loads no solver."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real

from nfvpear.errors import InputError, Problem
from nfvpear.model.algorithm_names import ALGORITHMS, algorithm_name
from nfvpear.optimizer.algorithms import Algorithm

__all__ = ["ALGORITHMS", "OBJECTIVES", "Options", "Progress"]

OBJECTIVES = ("pear", "opex", "te", "cores", "te-cores", "cores-te", "tap", "power")
OVERRUN_SHARE, OVERRUN_S = 0.1, 0.25


@dataclass(frozen=True)
class Progress:
    """The best answer so far."""

    seconds: float
    placed: int
    cost: float
    bound: float | None


@dataclass(frozen=True)
class Options:
    objective: str = "pear"
    algorithm: str | Algorithm = "auto"
    """A name is checked and respelt here, and its code is loaded only by `algorithms.load`."""
    time_limit: float = 10
    """Seconds of wall time, for the whole call."""
    seed: int = 0
    chain_weights: Mapping[str, float] = field(default_factory=dict, hash=False)
    """A positive multiplier on all of a chain's own objective terms, by chain id (1)."""
    held: frozenset[str] = frozenset()
    """Ids of running instances that keep each step that is on them, unless its chain is left out."""
    patience: float | None = None
    """Gives up the proof after this many seconds without a better answer."""
    on_progress: Callable[[Progress], None] | None = None
    """Called a few times a second, on the caller's thread."""
    should_stop: Callable[[], bool] | None = None
    """Polled often. Once it returns true, the best answer so far is returned."""

    def __post_init__(self) -> None:
        problems = []
        if self.objective not in OBJECTIVES:
            cause = f"{self.objective!r} is not available; choose from {', '.join(OBJECTIVES)}"
            problems.append(Problem(("objective",), cause))
        if self.algorithm not in ALGORITHMS and not callable(self.algorithm):
            try:
                object.__setattr__(self, "algorithm", algorithm_name(self.algorithm))
            except ValueError as error:
                problems.append(Problem(("algorithm",), str(error)))
        times = {"time_limit": self.time_limit} | (
            {} if self.patience is None else {"patience": self.patience}
        )
        problems += [
            Problem((key,), f"must be a positive, finite number of seconds, not {seconds!r}")
            for key, seconds in times.items()
            if not _is_positive(seconds)
        ]
        if not _is_whole(self.seed):
            problems.append(Problem(("seed",), f"must be a whole number, not {self.seed!r}"))
        problems += [
            Problem(("chain_weights", name), f"must be a positive number, not {weight!r}")
            for name, weight in self.chain_weights.items()
            if not _is_positive(weight)
        ]
        if problems:
            raise InputError(problems=problems)

    @property
    def overrun_at(self) -> float:
        """The seconds after which a user's algorithm is given up. It needs a moment to write its answer."""
        return self.time_limit * (1 + OVERRUN_SHARE) + OVERRUN_S


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
