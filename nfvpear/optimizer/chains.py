"""A chain as the optimiser sees it, with numbers in place of names.

A *request* is a chain, and a *variant* is that chain in one order of its steps. A variant's steps and
virtual links are numbered as `Route.all_steps` and `Route.all_paths`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nfvpear.model.placement import Route
from nfvpear.model.scenario import Chain
from nfvpear.model.shape import Line, Shape
from nfvpear.optimizer.topology import Path

ENDPOINT = NOWHERE = -1
"""In place of a step, where a virtual link starts at the source or ends at a target; in place of an N-PoP."""

Rank = tuple[bool, int]
"""Whether a chain is running, and its priority. Higher ranks are admitted first."""
Order = tuple[int, ...] | None


@dataclass(slots=True, eq=False)
class Request:
    index: int
    chain: Chain
    source: int
    weight: float
    rank: Rank
    old_route: Route | None
    first: "Variant" = field(init=False)
    """In the order of the previous route, or else as written."""
    flexible: bool = False
    """Whether it may be crossed in other orders too."""
    max_delay: float = math.inf
    soft_delay: float = math.inf
    """The bound that may be exceeded, at `penalty` for each ms."""
    penalty: float = 0
    obstacle: str | None = None
    """Why it can't be placed even alone, once that is known."""

    @property
    def cpu(self) -> float:
        return sum([step.cpu for step in self.first.steps])

    @property
    def is_tied(self) -> bool:
        """Whether some step has but one N-PoP to go to."""
        return any(step.npops is not None and len(step.npops) == 1 for step in self.first.steps)


@dataclass(slots=True, eq=False)
class Step:
    request: Request
    index: int
    function: int
    cpu: float
    mbps: float
    delay: float
    """The least that processing takes."""
    may_split: bool
    may_pool: bool
    """Whether any share of any instance of its pool will do."""
    old_npop: int
    old_shares: Mapping[str, float]
    npops: frozenset[int] | None = None
    """Where it may be. None is anywhere."""
    fixed: bool = False
    """It must keep its old shares, on instances of their old size."""
    may_wait: bool = False
    """Whether it can take longer than `delay`, against a delay bound."""
    settles: bool = False
    """It becomes fixed once it runs."""

    def restrict(self, npops: frozenset[int]) -> None:
        self.npops = npops if self.npops is None else self.npops & npops

    def fix(self) -> None:
        self.fixed, self.may_pool, self.request.flexible = True, False, False
        self.restrict(frozenset({self.old_npop}))


@dataclass(slots=True, eq=False)
class VirtualLink:
    request: Request
    index: int
    start: int
    end: int
    target: int
    """The switch of its line's endpoint."""
    rate: float
    symmetric: bool
    old: Path
    """What still exists of its previous path."""
    fixed: Path | None = None
    max_delay: float = math.inf


@dataclass(slots=True, eq=False)
class Variant:
    request: Request
    order: Order
    shape: Shape
    steps: list[Step]
    links: list[VirtualLink]
    lines: Sequence[Line]
    as_before: bool
    """Whether the previous route has this form and order."""

    @property
    def target(self) -> int:
        """The main line's."""
        return self.links[0].target

    def ends(self, link: VirtualLink, npops: Sequence[int], switch_of: Sequence[int]) -> tuple[int, int]:
        """The link's first and last switch, when the steps are on those N-PoPs."""
        return (
            self.request.source if link.start == ENDPOINT else switch_of[npops[link.start]],
            link.target if link.end == ENDPOINT else switch_of[npops[link.end]],
        )
