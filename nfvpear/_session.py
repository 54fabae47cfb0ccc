"""The public session: it checks what users hand it, for the optimiser's own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.typed import build_chain
from nfvpear.model.checker import check
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import Placement, Rejection
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.session import NOT_PLACED, OnlinePlacer


class Session:
    """Adds and removes one chain at a time, and moves no other. See docs/interfaces.md."""

    def __init__(
        self, scenario: Scenario, placement: Placement | None = None, *, objective: str | None = None
    ) -> None:
        """Without a placement, no chain is placed yet. The objective is by default the scenario's own."""
        if not isinstance(scenario, Scenario) or not isinstance(placement, Placement | None):
            raise InputError(
                "a session takes a Scenario and a Placement, as load_scenario and solve return them"
            )
        if placement:
            _require_valid(scenario, placement)
        objective = scenario.control.objective if objective is None else objective
        self._network, self._placer = scenario, OnlinePlacer(scenario, placement, objective)

    def add(self, chain: Mapping[str, Any] | Chain, npops: Sequence[str] | None = None) -> None:
        """Places a chain, on the given N-PoP for each step if there are `npops`.

        Raises Conflict, with the reason, if it doesn't fit beside the others or a placed chain has its id.
        """
        self._placer.add(build_chain(to_plain(chain), self._network), npops)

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


def _require_valid(scenario: Scenario, placement: Placement) -> None:
    """A chain that the placement doesn't mention is merely not placed yet."""
    waiting = (Rejection(c.id, NOT_PLACED) for c in scenario.chains if c.id not in placement.route_of)
    if faults := check(scenario, replace(placement, rejected=tuple(waiting))):
        raise InputError(f"the placement is not valid for the scenario: {'; '.join(faults[:5])}")
