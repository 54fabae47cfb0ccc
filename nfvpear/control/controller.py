"""What an operator can ask of the controller. The REST routes are a thin layer over this."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from nfvpear.collector.collector import Collector
from nfvpear.collector.history import History
from nfvpear.collector.samples import ChainRate, drops
from nfvpear.control.loop import Loop
from nfvpear.control.planning import Conflict, NotFound, Planning, Proposal
from nfvpear.control.reconciler import Reconciler
from nfvpear.control.state import State
from nfvpear.errors import InputError, Problem
from nfvpear.formats.typed import build_chain
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Chain
from nfvpear.planner.changes import diff, is_worthwhile
from nfvpear.scaling.scaler import Scaler

Json = dict[str, Any]


class Controller:
    def __init__(
        self,
        planning: Planning,
        reconciler: Reconciler,
        scaler: Scaler,
        collector: Collector,
        events: History,
        loop: Loop,
    ) -> None:
        self._planning, self._reconciler, self._scaler = planning, reconciler, scaler
        self._collector, self._events, self.loop = collector, events, loop
        self._scenario = planning.scenario

    @property
    def _state(self) -> State:
        return self._reconciler.current.state

    def events(self) -> list[Json]:
        return self._events.all()

    def chains(self) -> list[Json]:
        state = self._state
        return [self._describe(state, chain) for chain in state.chains]

    def chain(self, chain_id: str) -> Json:
        state = self._state
        return self._describe(state, _existing(state, chain_id))

    def placement(self) -> Json:
        placement = self._state.placement
        statuses, loads = self._collector.statuses(placement), self._collector.latest.instances
        document = placement.to_dict()
        for instance in document["instances"]:
            status, load = statuses.get(instance["id"]), loads.get(instance["id"])
            instance |= {
                key: getattr(status, key, None) for key in ("pid", "engine", "memory_bytes", "packets")
            }
            instance |= {
                "drops": drops(status) if status else None,
                "cpu_percent": load.cpu_percent if load else 0,
            }
            if status and status.warning:
                instance["warning"] = status.warning
        return document

    def add_chain(self, body: object) -> Json:
        chain = build_chain(body, self._scenario)

        def propose(state: State) -> Proposal:
            if state.chain(chain.id):
                raise Conflict(f"the id {chain.id} is taken")
            return Proposal(self._planning.admit(state, chain), "deploy", f"chain {chain.id} was requested")

        return self._describe(self._carry_out(propose), chain)

    def change_chain(self, chain_id: str, body: object) -> Json:
        _existing(self._state, chain_id)
        if isinstance(body, dict):
            # So that what GET returns can be edited and put back.
            body = {"id": chain_id} | {key: value for key, value in body.items() if key != "status"}
        chain = build_chain(body, self._scenario)
        if chain.id != chain_id:
            raise InputError(problems=[Problem(("id",), f"is {chain.id!r}, but the URL names {chain_id!r}")])

        def propose(state: State) -> Proposal:
            if _existing(state, chain_id) == chain and chain_id in state.placement.route_of:
                return Proposal(state)
            return Proposal(self._planning.admit(state, chain), "update", f"chain {chain_id} was changed")

        return self._describe(self._carry_out(propose, frees_room=True), chain)

    def remove_chain(self, chain_id: str) -> None:
        def propose(state: State) -> Proposal:
            _existing(state, chain_id)
            after = self._planning.replan(state.without_chain(chain_id))
            after = self._planning.sparing(state, after, f"cannot remove chain {chain_id}")
            return Proposal(after, "remove", f"chain {chain_id} was removed")

        self._carry_out(propose, frees_room=True)

    def set_drained(self, npop: str, is_drained: bool) -> Json:
        if npop not in self._scenario.npop_named:
            raise NotFound(f"there is no N-PoP named {npop!r}")

        def propose(state: State) -> Proposal:
            if (npop in state.drained) == is_drained:
                return Proposal(state)
            after = replace(state, drained=tuple(sorted(set(state.drained) ^ {npop})))
            if is_drained or state.placement.rejected:
                after = self._planning.sparing(state, self._planning.replan(after), f"cannot drain {npop}")
            kind, reason = ("drain", "was drained") if is_drained else ("undrain", "is back in use")
            return Proposal(after, kind, f"N-PoP {npop} {reason}")

        self._carry_out(propose)
        return {"name": npop, "drained": is_drained}

    def replan(self, dry_run: bool) -> Json:
        def job() -> Json:
            state = self._state
            after = self._planning.sparing(state, self._planning.replan(state), "cannot re-plan")
            changes = diff(state.placement, after.placement)
            worthwhile = is_worthwhile(changes, self._scenario.control.min_changes)
            if worthwhile and not dry_run:
                self._reconciler.apply(Proposal(after, "replan", "a re-plan was requested"))
            return {
                "applied": worthwhile and not dry_run,
                "worthwhile": worthwhile,
                "changes": [asdict(change) for change in changes],
                "placement": after.placement.to_dict(),
            }

        return self.loop.call(job)

    def _carry_out(self, propose: Callable[[State], Proposal], frees_room: bool = False) -> State:
        def job() -> State:
            self._reconciler.apply(propose(self._state))
            if frees_room:
                self._scaler.room_may_have_appeared()
            return self._state

        return self.loop.call(job)

    def _describe(self, state: State, chain: Chain) -> Json:
        placement = state.placement
        if not (route := placement.route_of.get(chain.id)):
            reason = next(
                (no.reason for no in placement.rejected if no.id == chain.id), "the controller is starting"
            )
            return {**to_plain(chain), "status": {"state": "rejected", "reason": reason}}
        rate = self._collector.latest.chains.get(chain.id, ChainRate())
        status = {
            "state": "running",
            "steps": to_plain(route.steps),
            "paths": to_plain(route.paths),
            **asdict(rate),
        }
        if winner := self._reconciler.current.rules.hidden.get(chain.id):
            status["warning"] = (
                f"chain {winner} wins all of this chain's traffic; change `match` or `priority`"
            )
        down = self._reconciler.down
        if reasons := [down[key] for step in route.steps for key in step.instances if key in down]:
            status |= {"state": "down", "reason": reasons[0]}
        return {**to_plain(chain), "status": status}


def _existing(state: State, chain_id: str) -> Chain:
    if not (chain := state.chain(chain_id)):
        raise NotFound(f"there is no chain with the id {chain_id!r}")
    return chain
