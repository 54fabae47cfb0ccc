"""The public session: it checks what users hand it, for the optimiser's own."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.typed import build, build_chain
from nfvpear.model.checker import check
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import Placement, Rejection
from nfvpear.model.scenario import Arc, Chain, NPop, Scenario
from nfvpear.optimizer.baselines.keeping import what_stays
from nfvpear.optimizer.session import NOT_PLACED, OnlinePlacer, State


class Session:
    """Adds and removes one chain at a time, and moves no other. See docs/interfaces.md."""

    def __init__(
        self,
        scenario: Scenario | Mapping[str, Any],
        placement: Placement | Mapping[str, Any] | None = None,
        *,
        objective: str | None = None,
        strict: bool = True,
    ) -> None:
        """Without a placement, no chain is placed yet. The objective is by default the scenario's own.

        Unless it is `strict`, the placement may be of an earlier scenario, and what still fits of it is kept.
        """
        scenario, placement = as_scenario(scenario), None if placement is None else as_placement(placement)
        start = placement
        if placement and strict:
            _require_valid(scenario, placement)
        elif placement:
            start = what_stays(scenario, placement)
        objective = scenario.control.objective if objective is None else objective
        self._network, self._placer = scenario, OnlinePlacer(scenario, start, objective, previous=placement)

    def add(self, chain: Mapping[str, Any] | Chain, npops: Iterable[str | NPop] | None = None) -> None:
        """Places a chain, on the given N-PoP for each step if there are `npops`.

        Raises Conflict, with the reason, if it doesn't fit beside the others or a placed chain has its id.
        """
        if not (isinstance(chain, Chain) and self._network.chain_named.get(chain.id) is chain):
            chain = build_chain(to_plain(chain), self._network)
        self._placer.add(chain, None if npops is None else _names(npops))

    def remove(self, chain_id: str) -> None:
        """Raises NotFound if there is no such chain."""
        if not isinstance(chain_id, str):
            raise InputError(f"remove takes a chain's id, not {chain_id!r:.60}")
        self._placer.remove(chain_id)

    @property
    def scenario(self) -> Scenario:
        return self._placer.scenario

    @property
    def placement(self) -> Placement:
        return self._placer.placement

    @property
    def unplaced(self) -> list[Chain]:
        """The scenario's chains that have no place: those that had one first, then by priority."""
        return self._placer.unplaced()

    @property
    def free_cpu(self) -> dict[str, float]:
        """By N-PoP, the cpu that no instance has taken."""
        return self._placer.free_cpu()

    @property
    def free_mbps(self) -> dict[Arc, float]:
        """By link and direction, as `(from_switch, to_switch)`, the bandwidth that no chain has reserved."""
        return self._placer.free_mbps()

    def spare_cpu(self, function: str) -> dict[str, float]:
        """By N-PoP, the cpu that the function's running instances could still carry."""
        return self._placer.spare_cpu(function)

    def __getstate__(self) -> State:
        """For `copy` and `pickle`. Even a shallow copy goes its own way."""
        return self._placer.state()

    def __setstate__(self, state: State) -> None:
        self._network, self._placer = state[0], OnlinePlacer(*state)


def placer_of(session: Session) -> OnlinePlacer:
    """For `nfvpear.gym`, which places a chain step by step."""
    return session._placer


def as_scenario(given: Scenario | Mapping[str, Any]) -> Scenario:
    if not isinstance(given, Scenario | Mapping):
        raise InputError(f"expected a Scenario, as load_scenario returns it, or its dict, not {given!r:.60}")
    return given if isinstance(given, Scenario) else Scenario.from_dict(given)


def as_placement(given: Placement | Mapping[str, Any]) -> Placement:
    """Only the types of a dict's fields are checked. What they say is for the checker."""
    if not isinstance(given, Placement | Mapping):
        raise InputError(f"expected a Placement, as solve returns it, or its dict, not {given!r:.60}")
    return given if isinstance(given, Placement) else build(Placement, given)


def _names(npops: Iterable[str | NPop]) -> list[str]:
    if isinstance(npops, str | Mapping | Set) or not isinstance(npops, Iterable):
        raise InputError(f"npops: must list one N-PoP for each step, not {npops!r:.60}")
    return [each.name if isinstance(each, NPop) else str(each) for each in npops]


def _require_valid(scenario: Scenario, placement: Placement) -> None:
    """A chain that the placement doesn't mention is merely not placed yet."""
    waiting = (Rejection(c.id, NOT_PLACED) for c in scenario.chains if c.id not in placement.route_of)
    if faults := check(scenario, replace(placement, rejected=tuple(waiting))):
        raise InputError(
            f"the placement is not valid for the scenario: {'; '.join(faults[:5])}"
            " (strict=False keeps what still fits of it)"
        )
