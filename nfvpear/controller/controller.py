"""What an operator can ask of the controller, from any thread. The REST routes are a thin layer over this."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Annotated, TypeVar

from pydantic import Field

from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.loop import Loop
from nfvpear.controller.operations import Operations
from nfvpear.controller.reconfiguration import Reconfiguration
from nfvpear.controller.views import Json, Views
from nfvpear.errors import InputError, NfvpearError, Problem
from nfvpear.files.packing import Attachments
from nfvpear.files.typed import build, build_chain, build_scenario
from nfvpear.model.builtins import functions_of
from nfvpear.model.fields import Name, Strict, to_plain
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Arc, Chain

T = TypeVar("T")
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
    drain_links: tuple[tuple[Name, Name], ...] = ()
    """Each as its two switches."""
    migrate: Mapping[Name, Name] = field(default_factory=dict)
    """By instance, the N-PoP to move it to."""


@dataclass(frozen=True)
class Destination(Strict):
    npop: Name


@dataclass(frozen=True)
class Enclosures(Strict):
    """What a request may send beside a scenario's own keys."""

    attachments: Attachments = field(default_factory=dict)
    """The files that it names, by their relative paths."""
    origin: Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,1000}$")] = "a request"
    """What the log calls it."""


class Controller:
    def __init__(
        self, loop: Loop, reconfiguration: Reconfiguration, fleet: Fleet, drains: ConnectionDrains
    ) -> None:
        self.loop, self._reconfiguration, self._fleet, self._drains = loop, reconfiguration, fleet, drains

    @property
    def views(self) -> Views:
        return self.loop.parts.views

    @property
    def _operations(self) -> Operations:
        return self.loop.parts.operations

    def add_chain(self, body: object) -> Json:
        chain = build_chain(body, self.views.scenario)
        after = self._with_functions([chain], lambda operations: operations.add_chain(chain))
        return self.views.describe(after, chain)

    def change_chain(self, chain_id: str, body: object) -> Json:
        self.loop.call(lambda: self._operations.state.existing(chain_id))
        if isinstance(body, dict):
            # So that what GET returns can be edited and put back.
            body = {"id": chain_id} | {key: value for key, value in body.items() if key != "status"}
        chain = build_chain(body, self.views.scenario)
        if chain.id != chain_id:
            raise InputError(problems=[Problem(("id",), f"is {chain.id!r}, but the URL names {chain_id!r}")])
        after = self._with_functions([chain], lambda operations: operations.change_chain(chain))
        return self.views.describe(after, chain)

    def _with_functions(self, chains: list[Chain], work: Callable[[Operations], T], keeps: bool = True) -> T:
        return self.loop.call(lambda: self._reconfiguration.with_functions(functions_of(chains), work, keeps))

    def apply_scenario(self, body: object, dry_run: bool) -> Json:
        """The caller has shown the token: a scenario names commands."""
        extra = {}
        if isinstance(body, dict):
            extra = {key: body[key] for key in ("attachments", "origin") if key in body}
            body = {key: value for key, value in body.items() if key not in extra}
        scenario, sent = build_scenario(body), build(Enclosures, extra)
        done = self.loop.call(
            lambda: self._reconfiguration.apply(scenario, sent.attachments, sent.origin, dry_run)
        )
        if not dry_run:
            self._await_clearing()
        return asdict(done)

    def has_old_parts(self) -> bool:
        return self._reconfiguration.has_old_parts

    def migrate(self, instance_id: str, body: object) -> Json:
        npop = build(Destination, body).npop
        changes = self.loop.call(lambda: self._operations.migrate(instance_id, npop))
        self._await_clearing()
        return {"npop": npop, "changes": [asdict(change) for change in changes]}

    def release(self, instance_id: str) -> None:
        self.loop.call(lambda: self._operations.release(instance_id))

    def set_link_drained(self, link: Arc, is_drained: bool) -> Json:
        changes = self.loop.call(lambda: self._operations.set_link_drained(link, is_drained))
        self._await_clearing()
        return {"between": link, "drained": is_drained, "changes": [asdict(change) for change in changes]}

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
        chains = [build_chain(to_plain(chain), self.views.scenario) for chain in asked.chains]
        requests = asked.remove, chains, asked.drain, asked.drain_links, asked.migrate
        return asdict(self._with_functions(chains, lambda each: each.dry_run(*requests), keeps=False))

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
        placement = build(Placement, body)
        after = self.loop.call(
            lambda: self._operations.run_placement(placement, self._all_stopped_are_gone())
        )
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
            self.loop.call(lambda: self._operations.reconciler.repair())
