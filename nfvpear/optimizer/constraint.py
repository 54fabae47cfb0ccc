"""What a constraint can say to the search and to the MIP. Each overrides only what it needs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Request, Step, Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.pools import Instance, Pool, Resizing
    from nfvpear.optimizer.problem import Problem
    from nfvpear.optimizer.solution import Embedding, Solution
    from nfvpear.optimizer.topology import Path


class Constraint:
    """Taking a chain out or stopping an instance must never break one, unless `complete` mends that."""

    keys: tuple[str, ...] = ()
    """It applies to a scenario that sets any of them."""
    obstacle = ""
    """Ends the reason of a chain that it kept out."""

    def __init__(self, problem: Problem) -> None:
        """May narrow what the problem allows each function."""
        self.problem = problem

    def narrow(self, variant: Variant) -> None:
        """Settles, before any search, what a chain may choose from: its N-PoPs, paths and delay bounds."""

    # The solution asks these before each change.

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        """Whether the step that follows those on `npops` may be on that N-PoP."""
        return True

    def allows_sizes(self, solution: Solution, npop: int, resizing: Resizing) -> bool:
        """Whether those pools of the N-PoP may have those instances."""
        return True

    def allows_share(self, solution: Solution, step: Step, instance: Instance, share: float) -> bool:
        """Asked only for a step that is not pooled."""
        return True

    def bars(
        self, solution: Solution, variant: Variant, paths: Sequence[Path], switch: int, passing: bool
    ) -> bool:
        """Whether the path that follows `paths` may not be passing through the switch, or else end there."""
        return False

    def accepts(self, solution: Solution, embedding: Embedding) -> bool:
        """Whether a whole chain, with its loads already in the solution, may stay."""
        return True

    def complete(self, solution: Solution) -> bool:
        """Starts or stops the idle instances that it needs, and says whether that worked."""
        return True

    def blockers(self, solution: Solution, step: Step, npop: int) -> Iterable[Pool | Request]:
        """A hint to the search: the pools or chains that must go before the step can be on the N-PoP."""
        return ()

    def constrain(self, model: Formulation) -> None:
        """Adds the rows that say the same as the methods above."""
