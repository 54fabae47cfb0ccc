"""The public session: it reads chains as users write them, for the optimiser's own."""

from collections.abc import Mapping, Sequence
from typing import Any

from nfvpear.errors import InputError
from nfvpear.files.typed import build_chain
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.session import OnlinePlacer


class Session:
    """Adds and removes one chain at a time, in about a millisecond. See docs/optimizer.md."""

    def __init__(
        self, scenario: Scenario, placement: Placement | None = None, *, objective: str | None = None
    ):
        """Without a placement, no chain is placed yet. The objective is by default the scenario's `control`'s."""
        if not isinstance(scenario, Scenario) or not isinstance(placement, Placement | None):
            raise InputError(
                "a session takes a Scenario and a Placement, as load_scenario and solve return them"
            )
        self._network, self._placer = scenario, OnlinePlacer(scenario, placement, objective)

    def add(self, chain: Mapping[str, Any] | Chain, npops: Sequence[str] | None = None) -> None:
        """Places a chain, on the given N-PoP for each step if there are `npops`.

        Raises Conflict, with the reason, if it doesn't fit beside the others or its id is taken.
        """
        self._placer.add(build_chain(to_plain(chain), self._network), npops)

    def remove(self, chain_id: str) -> None:
        """Raises NotFound if there is no such chain."""
        self._placer.remove(chain_id)

    @property
    def scenario(self) -> Scenario:
        return self._placer.scenario

    @property
    def placement(self) -> Placement:
        return self._placer.placement
