"""A mixed-integer program, written down without a solver."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Terms = Sequence[tuple[int, float]]
"""Variables with their coefficients."""
CUT_STEPS = 1000


class Row(NamedTuple):
    terms: dict[int, float]
    high: float
    is_equality: bool = False
    stretches: bool = False
    """Its negative coefficients are capacities, which may be exceeded by the relative tolerance."""


class Outcome(NamedTuple):
    values: Sequence[float] | None
    """The best solution found within the cutoff."""
    bound: float
    """No solution within the cutoff is lower. It is infinite where there is none."""
    finished: bool


class Program:
    """Variables are numbered from 0, and take values from 0 to their upper bound."""

    def __init__(self) -> None:
        self.upper: list[float] = []
        self.continuous: set[int] = set()
        self.rows: list[Row] = []

    def whole(self, upper: float = 1) -> int:
        self.upper.append(upper)
        return len(self.upper) - 1

    def amount(self, upper: float = math.inf) -> int:
        self.continuous.add(variable := self.whole(upper))
        return variable

    def total(self, terms: Terms) -> int:
        """A new variable that equals a sum of whole ones."""
        total = self.whole(self.most(terms))
        self.equal([*terms, (total, -1)])
        return total

    def most(self, terms: Iterable[tuple[int, float]]) -> float:
        upper = self.upper
        return sum([amount * upper[variable] for variable, amount in terms if amount > 0])

    def at_most(self, terms: Terms, ceiling: float) -> None:
        """The ceiling has its tolerance in it already."""
        if ceiling < math.inf and self.most((row := merged(terms)).items()) > ceiling:
            self.rows.append(Row(row, ceiling))

    def equal(self, terms: Terms, constant: float = 0) -> None:
        if (row := merged(terms)) or constant:
            self.rows.append(Row(row, constant, is_equality=True))

    def cover(self, loads: Terms, capacities: Terms) -> None:
        """The loads are within the capacities, to the relative tolerance. A capacity may be infinite."""
        if total := self.most(loads):
            row = merged([*loads, *[(variable, -min(room, total)) for variable, room in capacities]])
            self.rows.append(Row(row, 0, stretches=True))

    def cut(self, terms: Terms, ceiling: float) -> None:
        """Like `at_most`, loosened to small whole numbers: for a row of whole variables that the others
        imply.
        """
        row = merged(terms)
        scale = CUT_STEPS / (max(map(abs, row.values()), default=0) or 1)
        self.at_most([(v, math.floor(n * scale)) for v, n in row.items()], math.floor(ceiling * scale + 1e-3))


def merged(terms: Terms) -> dict[int, float]:
    row = dict(terms)
    if len(row) < len(terms):
        row = dict.fromkeys(row, 0)
        for variable, amount in terms:
            row[variable] += amount
    return {variable: amount for variable, amount in row.items() if amount} if 0 in row.values() else row
