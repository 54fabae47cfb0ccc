"""Finds an order of moves in which the old and the new, side by side, fit every capacity."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

Move = Hashable
Moves = frozenset[Move]
MOST_TRIES = 5000
SLACK = 1e-6


@dataclass(frozen=True)
class Claim:
    """A use of one capacity that changes from `old` to `new`, and is the larger while its moves go on."""

    old: float
    new: float
    moves: Moves

    def amount(self, done: Moves, moving: Moves = frozenset()) -> float:
        if self.moves <= done:
            return self.new
        return self.old if self.moves.isdisjoint(done | moving) else max(self.old, self.new)


@dataclass(frozen=True)
class Capacity:
    name: str
    unit: str
    size: float
    steady: float
    """What is used of it throughout."""
    claims: tuple[Claim, ...]

    def use(self, done: Moves, moving: Moves = frozenset()) -> float:
        return self.steady + sum(claim.amount(done, moving) for claim in self.claims)

    def holds(self, done: Moves, moving: Moves) -> bool:
        """One that is overfull to begin with holds whatever makes that no worse."""
        return self.use(done, moving) <= max(self.size, self.use(frozenset())) * (1 + SLACK)


def find_order(moves: Sequence[Move], capacities: Sequence[Capacity]) -> list[Moves] | None:
    """Stages, each finished before the next begins. None when no order is found."""
    tight = overfull(moves, capacities)
    contending = {move for capacity in tight for claim in capacity.claims for move in claim.moves}
    queue = [move for move in moves if move in contending]
    if (order := _one_by_one(queue, tight)) is None:
        return None
    stages, done = [frozenset(moves) - contending], frozenset[Move]()
    for move in order:
        if not all(capacity.holds(done, stages[-1] | {move}) for capacity in tight):
            done |= stages[-1]
            stages.append(frozenset())
        stages[-1] |= {move}
    return stages


def overfull(moves: Sequence[Move], capacities: Sequence[Capacity]) -> list[Capacity]:
    """Those that would not hold all the moves at once."""
    return [capacity for capacity in capacities if not capacity.holds(frozenset(), frozenset(moves))]


def _one_by_one(moves: list[Move], capacities: list[Capacity]) -> list[Move] | None:
    """Depth first, since a move that fits now may take the room that another needs to get out of the way."""

    def options(done: Moves) -> Iterator[Move]:
        # Those that end up freeing room come first, and so share a stage.
        def growth(move: Move) -> float:
            return sum((c.use(done | {move}) - c.use(done)) / max(c.size, SLACK) for c in touched[move])

        fitting = (
            m for m in moves if m not in done and all(c.holds(done, frozenset([m])) for c in touched[m])
        )
        return iter(sorted(fitting, key=growth)) if len(moves) <= 50 else fitting

    touched = {m: [c for c in capacities if any(m in claim.moves for claim in c.claims)] for m in moves}
    order: list[Move] = []
    choices, seen = [options(frozenset())], set[Moves]()
    while len(order) < len(moves):
        move = next(choices[-1], None)
        if move is None:
            if not order or len(seen) > MOST_TRIES + len(moves):
                return None
            order.pop()
            choices.pop()
        elif (done := frozenset([*order, move])) not in seen:
            seen.add(done)
            order.append(move)
            choices.append(options(done))
    return order
