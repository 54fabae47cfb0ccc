"""What an operator can ask of the controller, from any thread. The REST routes are a thin layer over this."""

import time
from dataclasses import asdict

from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.loop import Loop
from nfvpear.controller.operations import Operations
from nfvpear.controller.views import Json, Views
from nfvpear.errors import InputError, NfvpearError, Problem
from nfvpear.files.typed import build_chain

MOST_INTERRUPTIONS = 20
LOOK_EVERY_S = 0.1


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

    def set_drained(self, npop: str, is_drained: bool) -> Json:
        self.loop.call(lambda: self._operations.set_drained(npop, is_drained))
        while is_drained and any(instance.npop == npop for instance in self._drains.instances()):
            time.sleep(LOOK_EVERY_S)
        self._await_clearing()
        is_reachable = npop not in self._operations.state.outages.npops
        if is_drained and is_reachable and not self.loop.call(lambda: self._is_clear(npop)):
            raise NfvpearError(f"N-PoP {npop} carries no chain any more, but is not yet known to be empty")
        return {"name": npop, "drained": is_drained}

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

    def _is_clear(self, npop: str) -> bool:
        """Another request may have put it back in use since."""
        return npop not in self._operations.state.drained or self._fleet.is_empty(npop)

    def _await_clearing(self) -> None:
        """A fault puts off removing what a change replaced. The loop does that before its next job."""
        for _ in range(MOST_INTERRUPTIONS):
            if not self._operations.reconciler.has_leftovers:
                return
            self.loop.call(self._operations.reconciler.repair)
