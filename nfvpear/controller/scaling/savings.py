"""Looks for a layout that is cheaper to run, in the way that suits the objective and the algorithm."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial

from nfvpear.controller.planner.changes import diff, is_worthwhile
from nfvpear.controller.planner.planning import Planning, evicted
from nfvpear.controller.planner.stages import schedule
from nfvpear.controller.planner.state import State
from nfvpear.controller.scaling.demand import TIME_LIMIT_S, footprint
from nfvpear.model.scenario import Function
from nfvpear.model.scores import stage_scores
from nfvpear.model.tolerance import SLACK
from nfvpear.model.usage import Usage
from nfvpear.optimizer.baselines.consolidation import consolidate

SILENT_WEIGHT, STICKINESS = 0.01, 0.05
"""Under `pear`, keeping everything is always optimal at weights of 1. These make room for a better layout."""
NOTABLE_GAIN = 0.01


class Savings:
    def __init__(self, planning: Planning) -> None:
        self._planning, self._control = planning, planning.scenario.control
        self._is_exact = self._control.algorithm in ("auto", "literal")
        self.weighs_chains = self._is_exact and self._control.objective == "pear"
        self.gains_by_moving = self._control.objective == "power" or (
            self._is_exact and not self.weighs_chains
        )
        """Whether a layout is worth a second look even though no load has fallen."""

    def cheaper(self, state: State, has_room: bool) -> State | None:
        """`has_room` says that a load has fallen, or a chain has left."""
        layouts = (after for after in self._layouts(state, has_room) if self._is_acceptable(state, after))
        return next((after for after in layouts if self._is_cheaper(state, after)), None)

    def favouring(self, state: State, busy: Collection[str]) -> State | None:
        after = self._loosened(state, busy)
        return after if self._is_acceptable(state, after) else None

    def _layouts(self, state: State, has_room: bool) -> Iterator[State]:
        planning = self._planning
        if self._is_exact:
            yield self._loosened(state, state.favoured)
            if has_room and (held := planning.held(state)):
                # A stateful instance may still shrink where it stands.
                yield self._loosened(state, state.favoured, held)
            if has_room and self._control.objective == "te":
                # Instances cost nothing here, so nothing draws a step off one that it no longer needs.
                yield self._reachable(state, partial(planning.replan, state, TIME_LIMIT_S, afresh=True))
            return
        # A heuristic leaves running chains where they are, and only trims their instances.
        trimmed = planning.replan(state, TIME_LIMIT_S)
        packed = self._consolidated(trimmed)
        if has_room:
            afresh = self._reachable(state, partial(planning.replan, state, TIME_LIMIT_S, afresh=True))
            if self._is_cheaper(packed, afresh := self._consolidated(afresh)):
                yield afresh
        yield packed
        if packed is not trimmed:
            yield trimmed

    def _reachable(self, state: State, replan: Callable[..., State]) -> State:
        """The best layout may swap functions between full N-PoPs, which can't be done without a gap."""
        after, problem = replan(), self._planning.problem(state)
        runs = {name: list[str]() for name in problem.npop_named}
        for instance in state.placement.instances:
            runs[instance.npop].append(instance.function)
        # First no function may join another's N-PoP. Then none may stay where it has no room to be resized.
        for may_share in (True, False):
            if not self._is_blocked(state, after):
                break
            functions = tuple(_kept_apart(function, runs, may_share) for function in problem.functions)
            after = replan(functions=functions)
        return after

    def _is_blocked(self, state: State, after: State) -> bool:
        return bool(schedule(self._planning, state, after, lambda same: same).obstacle)

    def _consolidated(self, state: State) -> State:
        if self._control.objective != "power" or self._planning.algorithm_is_own:
            return state
        planning = self._planning
        problem, held = planning.problem(state), planning.held(state)
        packed = consolidate(problem, state.placement, held, TIME_LIMIT_S, planning.interrupted)
        return state if packed is state.placement else planning.adopt(state, packed)

    def _loosened(self, state: State, favoured: Collection[str], may_move: Collection[str] = ()) -> State:
        """The optimiser's layout, when running cost weighs far above staying put."""
        replan = partial(self._planning.replan, state, TIME_LIMIT_S, may_move=may_move)
        if self.weighs_chains:
            old = self._planning.scenario.weights
            weights = replace(old, alpha=0, beta=old.beta * STICKINESS, gamma=old.gamma * STICKINESS)
            silent = {c.id: SILENT_WEIGHT for c in state.chains if favoured and c.id not in favoured}
            replan = partial(replan, weights, silent)
        return self._reachable(state, replan)

    def _is_acceptable(self, state: State, after: State) -> bool:
        changes = diff(state.placement, after.placement)
        # A resize does the work of a start and a stop.
        changes += [change for change in changes if change.action == "resize"]
        return (
            is_worthwhile(changes, self._control.min_changes)
            and not evicted(state, after)
            and not self._planning.resets(state, after)
            and not self._is_blocked(state, after)
        )

    def _is_cheaper(self, state: State, after: State) -> bool:
        is_smaller = footprint(after.placement) < footprint(state.placement)
        if self._control.objective == "pear":
            return is_smaller
        problem, slack = self._planning.problem(state), self._planning.scenario.weights.slack
        old, new = (
            stage_scores(self._control.objective, Usage(problem, side.placement, state.placement))
            for side in (state, after)
        )
        for stage, (was, will) in enumerate(zip(old, new, strict=True), 1):
            if will < was * (1 - NOTABLE_GAIN):
                return True
            if will > was * (1 + SLACK) + (slack if stage < len(old) else 0):
                return False
        return is_smaller


def _kept_apart(function: Function, runs: Mapping[str, list[str]], may_share: bool) -> Function:
    """`runs` has the function of each instance on each N-PoP."""
    own = function.name
    npops = (p for p, there in runs.items() if there in ([], [own]) or (may_share and own in there))
    return replace(function, only_on=tuple(filter(function.allowed_on, npops)))
