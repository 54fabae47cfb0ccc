"""What an operator can ask of the controller, from any thread. The REST routes are a thin layer over this."""

from dataclasses import asdict, dataclass

from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.loop import Loop
from nfvpear.controller.operations import Operations
from nfvpear.controller.views import Json, Views
from nfvpear.errors import InputError, NfvpearError, Problem
from nfvpear.files.typed import build, build_chain
from nfvpear.model.fields import Name, Strict, to_plain
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain

MOST_INTERRUPTIONS = 20


@dataclass(frozen=True)
class Requests(Strict):
    """They are planned in this order."""

    remove: tuple[Name, ...] = ()
    """The ids of chains."""
    chains: tuple[Chain, ...] = ()
    """To add or to replace."""
    drain: tuple[Name, ...] = ()
    """The names of N-PoPs."""


class Controller:
    def __init__(
        self, operations: Operations, views: Views, loop: Loop, fleet: Fleet, drains: ConnectionDrains
    ) -> None:
        self._operations, self.views, self.loop, self._fleet = operations, views, loop, fleet
        self._scenario, self._drains = operations.planning.scenario, drains

    def add_chain(self, body: object) -> Json:
        chain = build_chain(body, self._scenario)
        return self.views.describe(self.loop.call(lambda: self._operations.add_chain(chain)), chain)

    def change_chain(self, chain_id: str, body: object) -> Json:
        self.loop.call(lambda: self._operations.state.existing(chain_id))
        if isinstance(body, dict):
            # So that what GET returns can be edited and put back.
            body = {"id": chain_id} | {key: value for key, value in body.items() if key != "status"}
        chain = build_chain(body, self._scenario)
        if chain.id != chain_id:
            raise InputError(problems=[Problem(("id",), f"is {chain.id!r}, but the URL names {chain_id!r}")])
        return self.views.describe(self.loop.call(lambda: self._operations.change_chain(chain)), chain)

    def remove_chain(self, chain_id: str) -> None:
        self.loop.call(lambda: self._operations.remove_chain(chain_id))
        self._await_clearing()

    def set_drained(self, npop: str, is_drained: bool) -> None:
        self.loop.call(lambda: self._operations.set_drained(npop, is_drained))

    def has_old_connections(self, npop: str) -> bool:
        return any(instance.npop == npop for instance in self._drains.instances())

    def confirm_drained(self, npop: str, is_drained: bool) -> Json:
        self._await_clearing()
        is_reachable = npop not in self._operations.state.outages.npops
        if is_drained and is_reachable and not self.loop.call(lambda: self._is_clear(npop)):
            raise NfvpearError(f"N-PoP {npop} carries no chain any more, but is not yet known to be empty")
        return {"name": npop, "drained": is_drained}

    def dry_run(self, body: object) -> Json:
        asked = build(Requests, body)
        chains = [build_chain(to_plain(chain), self._scenario) for chain in asked.chains]
        return asdict(self.loop.call(lambda: self._operations.dry_run(asked.remove, chains, asked.drain)))

    def replan(self, dry_run: bool) -> Json:
        done = self.loop.call(lambda: self._operations.replan(dry_run))
        return {
            "applied": done.applied,
            "worthwhile": done.worthwhile,
            "changes": [asdict(change) for change in done.changes],
            "placement": done.placement.to_dict(),
            "stages": done.stages,
            "obstacle": done.obstacle,
        }

    def run_placement(self, body: object) -> Json:
        placement, operations = build(Placement, body), self._operations
        after = self.loop.call(lambda: operations.run_placement(placement, self._all_stopped_are_gone()))
        self._await_clearing()
        return after.placement.to_dict()

    def _all_stopped_are_gone(self) -> bool:
        """Only then may an id be used again."""
        reconciler = self._operations.reconciler
        unsure = reconciler.has_leftovers or reconciler.trouble or self._operations.state.outages.npops
        return not (unsure or self._fleet.has_surplus)

    def _is_clear(self, npop: str) -> bool:
        """Another request may have put it back in use since."""
        return npop not in self._operations.state.drained or self._fleet.is_empty(npop)

    def _await_clearing(self) -> None:
        """A fault puts off removing what a change replaced. The loop does that before its next job."""
        for _ in range(MOST_INTERRUPTIONS):
            if not self._operations.reconciler.has_leftovers:
                return
            self.loop.call(self._operations.reconciler.repair)
