"""Sees connections through a change of routes: their state is transferred, or they drain on the old route."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.flushing import Flusher
from nfvpear.controller.network import Deployment
from nfvpear.controller.planner.changes import Change, Move, moves, reset, transfer
from nfvpear.controller.state_transfer import StateTransfer
from nfvpear.model import builtins
from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.work import Stale
from nfvpear.platform.driver import PlatformError

CACHE_LAG_S = 0.015
"""Open vSwitch may follow a replaced rule for a moment after it has confirmed the new one."""
LONGEST_FLUSH_S = 1
RUNNER = "nfvpear-runner"


class StatefulMoves:
    def __init__(
        self,
        scenario: Scenario,
        stored: Deployment,
        fleet: Fleet,
        flusher: Flusher,
        drains: ConnectionDrains,
        has_click: Callable[[str], bool],
    ) -> None:
        self._fleet, self._flusher, self.drains, self._has_click = fleet, flusher, drains, has_click
        self._scenario, self._serving = scenario, stored
        self._unlike: set[str] = set()
        self._holding: set[Instance] = set()
        self._stateful = {f.name for f in scenario.functions if builtins.has_connections(f)}
        self._nats = {f.name for f in scenario.functions if builtins.rewrites(f) == "source"}
        self._delay_ms = {frozenset(link.between): link.delay_ms for link in scenario.links}

    def follow(self, old: Scenario) -> None:
        """State from that scenario is of no use to a function whose kind or address has changed."""

        def kind(scenario: Scenario, name: str) -> object:
            function = scenario.function_named[name]
            end = builtins.rewrites(function)
            return (
                function.is_program,
                function.mode == "routed",
                end,
                end and builtins.address_of(scenario, function),
            )

        names = self._stateful & old.function_named.keys()
        self._unlike = {name for name in names if kind(old, name) != kind(self._scenario, name)}

    def fate(self, move: Move) -> Change:
        if self._transfers(move):
            return transfer(move)
        has_time = self._drains(move) and not self.drains.is_undone_by(move)
        return reset(move, self.drains.seconds if has_time else 0)

    @contextlib.contextmanager
    def during(self, wanted: Deployment, started: Collection[str], insists: bool) -> Iterator["RouteChange"]:
        """Once the wanted instances run. If it `insists`, state that should move and doesn't raises."""
        old = self._serving
        found = moves(old.state, wanted.state, self._stateful)
        transferred = [move for move in found if self._transfers(move)]
        touched = {*started, *(move.target.id for move in transferred)}
        copying = StateTransfer(
            self._fleet, transferred, self._siblings(wanted, touched), insists, self._holding
        )
        copying.copy_bulk()
        self.drains.begin([move for move in found if move not in transferred and self._drains(move)], old)

        def flush(stale: list[Stale]) -> None:
            self._serving = wanted
            if transferred:
                self._flush(old, {move.chain for move in transferred}, stale)

        yield RouteChange(copying, transferred, flush)

    def _transfers(self, move: Move) -> bool:
        source, target = self._fleet.status(move.source), self._fleet.status(move.target)
        if not source or not source.moves_state or move.source.function in self._unlike:
            return False
        if target:
            return bool(target.moves_state)
        with contextlib.suppress(PlatformError):
            return source.engine != RUNNER or not self._has_click(move.target.npop)
        return False

    def _drains(self, move: Move) -> bool:
        if move.source.function in self._unlike:
            # The new route's rules would not take the replies to its old address.
            return False
        is_reachable = move.source.npop not in self._serving.state.outages.npops
        is_possible = is_reachable and self.drains.is_possible(move.chain, self._serving)
        return is_possible and bool(self._fleet.status(move.source))

    def _siblings(self, wanted: Deployment, touched: Collection[str]) -> list[list[Instance]]:
        """The instances of each NAT that has a new one, or one that takes on more."""
        groups: defaultdict[str, list[Instance]] = defaultdict(list)
        for instance in wanted.state.placement.instances if touched and self._nats else ():
            # The kernel's NAT picks its ports by itself.
            status = self._fleet.status(instance) if instance.function in self._nats else None
            if status and status.moves_state and status.engine == RUNNER:
                groups[instance.function].append(instance)
        return [group for group in groups.values() if any(each.id in touched for each in group)]

    def _flush(self, old: Deployment, chains: Collection[str], stale: list[Stale]) -> None:
        """Until the last packet that took an old route has passed its instance."""
        routes = (old.state.placement.route_of[chain] for chain in chains)
        arcs = ([arc for path in route.all_paths for arc in pairwise(path)] for route in routes)
        delay_s = max(sum(self._delay_ms.get(frozenset(arc), 0) for arc in own) for own in arcs) / 1000
        time.sleep(CACHE_LAG_S + min(delay_s, LONGEST_FLUSH_S))
        deadline = time.monotonic() + LONGEST_FLUSH_S
        self._flusher(stale, lambda: time.monotonic() > deadline, self._holding)


class RouteChange:
    def __init__(
        self, copying: StateTransfer, moved: list[Move], flush: Callable[[list[Stale]], None]
    ) -> None:
        self._copying, self._moved, self._flush = copying, moved, flush
        self.hold = copying.hold

    def finish(self, stale: list[Stale]) -> None:
        """Once the switches have changed over. `stale` are the old routes' rules."""
        self._flush(stale)
        self._copying.finish()

    def resets(self) -> list[Change]:
        failed = self._copying.failures
        return [reset(move) for move in self._moved if move.source in failed or move.target in failed]
