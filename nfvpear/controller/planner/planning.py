"""Asks the optimiser for the state that follows a request. Nothing here touches the network."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

from nfvpear.controller.planner.admission import OnlineAdmission, suits
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.changes import Change, Fate, Move, moves, reset, transfer
from nfvpear.controller.planner.given import checked, with_own_ids
from nfvpear.controller.planner.identities import (
    instances_of,
    resized_in_place,
    sharing_routes,
    with_fresh_ids,
)
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.planner.migrations import Sites, sites_after_move, sites_to_keep, solve_pinned, users
from nfvpear.controller.planner.problems import Problems
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict, InputError
from nfvpear.model import checker
from nfvpear.model.algorithm_names import is_own
from nfvpear.model.builtins import can_move_state, has_connections, is_stateful
from nfvpear.model.cost import pear_cost
from nfvpear.model.placement import NOTHING_PLACED, Instance, Placement, Rejection
from nfvpear.model.scenario import Chain, Function, Scenario, Weights
from nfvpear.model.usage import Usage
from nfvpear.optimizer.algorithms import AlgorithmError
from nfvpear.optimizer.options import Options

Solver = Callable[[Scenario, Placement, Options], Placement]
Naming = Callable[[Placement, Placement, int], tuple[Placement, int]]
REQUEST_TIME_LIMIT_S = 5
LEAST_OWN_TIME_LIMIT_S = 2
"""For a user's algorithm, which has no answer at all if it is cut short."""
MOST_HOLDING_TRIES = 8
PATIENCE_S, HURRIED_PATIENCE_S = 1, 0.02
"""Without a better answer. A proof is not worth keeping packets or a caller waiting."""


@dataclass(frozen=True)
class Proposal:
    state: State
    kind: str | None = None
    """Of its event. None when only reservations change, which is no news."""
    reason: str = ""

    def changes_network(self, current: State) -> bool:
        return self.state.placement is not current.placement or self.state.salts != current.salts


@dataclass(frozen=True)
class Solves:
    """Since the controller started."""

    count: int = 0
    seconds: float = 0
    last_seconds: float = 0


def evicted(before: State, after: State) -> list[Rejection]:
    """Chains that were running and would no longer."""
    return [no for no in after.placement.rejected if no.id in before.placement.route_of]


class Planning:
    def __init__(self, scenario: Scenario, catalogue: Catalogue, solver: Solver) -> None:
        self.scenario, self.catalogue, self._solver = scenario, catalogue, solver
        self.problem = Problems(scenario, catalogue).of
        self.stateful = {function.name for function in scenario.functions if is_stateful(function)}
        self.solves = Solves()
        self.interrupted: Callable[[], bool] | None = None
        """Whether a fault is waiting. It stops a solve, and voids what was planned."""
        self.algorithm_is_own = is_own(scenario.control.algorithm)
        self.report_failure: Callable[[str], None] = lambda cause: None
        """Of a user's algorithm. It is not told the same twice in a row."""
        self._last_failure = ""
        self._with_connections = {f.name for f in scenario.functions if has_connections(f)}
        movable = {f.name for f in scenario.functions if can_move_state(f)}
        self.fate: Fate = lambda move: transfer(move) if move.source.function in movable else reset(move)
        """A real network knows better what each instance can do."""
        self._online = OnlineAdmission(self.stateful)
        self._audited: tuple[Placement, Usage, list[str]] | None = None

    def faults(self, state: State) -> list[str]:
        return self._audit(state)[1]

    def held(self, state: State) -> frozenset[str]:
        """Instances that keep the state of a wanted chain's connections, and can't hand it over."""
        placement = state.placement
        keeping = (each for each in placement.instances if each.function in self.stateful)
        stateful = {each.id for each in keeping if self.fate(Move("", each, each)).action == "reset"}
        routes = (placement.route_of.get(chain.id) for chain in state.chains) if stateful else ()
        return frozenset(key for route in routes for key in instances_of(route) & stateful)

    def fates(self, before: State, after: State) -> list[Change]:
        """What would become of the connections of each chain that leaves a stateful instance."""
        return [self.fate(move) for move in moves(before, after, self._with_connections)]

    def resets(self, before: State, after: State) -> bool:
        return any(change.action == "reset" for change in self.fates(before, after))

    def replan(
        self,
        state: State,
        time_limit: float = REQUEST_TIME_LIMIT_S,
        weights: Weights | None = None,
        chain_weights: Mapping[str, float] | None = None,
        *,
        may_move: Collection[str] = (),
        afresh: bool = False,
        hurry: bool = False,
        functions: tuple[Function, ...] | None = None,
        shunned: Collection[str] = (),
        lost: Collection[str] = (),
    ) -> State:
        """Held instances stay put, but for `may_move`, unless a chain would be left out for it.

        `afresh` hides from the optimiser the routes that may change. `hurry` takes the first good answer
        that leaves out no more chains than before. `functions` stand in for the scenario's. `shunned`
        N-PoPs get no room for more than they run, and `lost` instances count as gone.
        """
        problem, control = self.problem(state), self.scenario.control
        held = self.held(state) - {*may_move, *lost}
        previous = self._previous(state, held, afresh, lost)
        options = Options(
            control.objective,
            control.algorithm,
            time_limit,
            chain_weights=dict(chain_weights or {}),
            held=held,
            patience=HURRIED_PATIENCE_S if hurry else PATIENCE_S,
        )
        asked = replace(problem, weights=weights) if weights else problem
        asked = replace(asked, functions=functions) if functions else asked
        asked = _without_spare_room(asked, previous, shunned) if shunned else asked
        if self.algorithm_is_own:
            return self.adopt(state, self._ask_own(asked, previous, options))
        solve = partial(self._solve_around_migrations, state, asked, previous)
        found, waiting = solve(options), {no.id for no in previous.rejected}
        if hurry and found.bound is None and any(no.id not in waiting for no in found.rejected):
            found = solve(options := replace(options, patience=PATIENCE_S))
        if held and found.rejected:
            found = self._letting_go(state, found, solve, options)
        if functions or shunned:
            found = replace(found, status="feasible", bound=None)
        if (weights or chain_weights) and control.objective == "pear":
            cost = pear_cost(problem.weights, found, state.placement)
            found = replace(found, status="feasible", bound=None, objective=round(cost, 9))
        return self.adopt(state, found)

    def migrate(self, state: State, instance: Instance, npop: str) -> State:
        """With the instance's steps on that N-PoP, where they then stay. Raises Conflict."""
        problem, routes = self.problem(state), users(state, instance)
        sites, after = sites_after_move(problem, state, instance, npop), state
        if npop != instance.npop:
            moving = {
                key for r in routes for s in r.all_steps if instance.id in s.instances for key in s.instances
            }
            held = self.held(state) - moving
            options = Options(
                problem.control.objective, "auto", REQUEST_TIME_LIMIT_S, held=held, patience=PATIENCE_S
            )
            # Else it might be kept, and stand idle.
            previous = self._previous(state, held, False, [instance.id])
            found = self._solve_pinned(
                state, problem, previous, {**sites_to_keep(problem, state), **sites}, options
            )
            after = self.sparing(state, self.adopt(state, found), f"cannot move {instance.id} to {npop}")
            after = replace(after, is_given=state.is_given)
        step = instance.function, npop
        marked = {r.id: tuple(sorted({*state.migrated.get(r.id, ()), step})) for r in routes}
        return replace(after, migrated={**state.migrated, **marked})

    def at_start(self, state: State) -> State:
        """Like `replan`. Where a user's algorithm fails, what runs is taken over, and the rest waits."""
        try:
            return self.replan(state)
        except AlgorithmError as error:
            running = state.placement
            waiting = tuple(Rejection(c.id, str(error)) for c in state.chains if c.id not in running.route_of)
            kept = replace(state, placement=replace(running, rejected=waiting))
            if not running.chains or self.faults(kept):
                raise
            return kept

    def as_given(self, state: State, given: Placement, keeps_ids: bool) -> State:
        """The state with a user's placement in force. Raises Conflict with the checker's faults."""
        for name in {each.function for each in given.instances} & self.catalogue.broken.keys():
            raise Conflict(f"function {name} cannot run: {self.catalogue.broken[name]}")
        found = checked(self.problem(state), state, given)
        after = self.adopt(state, found, with_own_ids if keeps_ids else with_fresh_ids)
        return replace(self.sparing(state, after, "cannot run the placement"), is_given=True)

    def adopt(self, state: State, found: Placement, naming: Naming = with_fresh_ids) -> State:
        """The state with a placement of its problem in force."""
        self._give_way()
        running, runnable = state.placement, self.problem(state).chain_named
        found, next_instance = naming(running, found, state.next_instance)
        # A user's algorithm may name all instances anew each time, which is no reason to restart them.
        renames_freely = self.algorithm_is_own and naming is with_fresh_ids
        kept = self.scenario.function_named if renames_freely else self.stateful
        found = sharing_routes(running, resized_in_place(running, found, kept))
        unable = tuple(
            Rejection(chain.id, "; ".join(map(str, self.catalogue.obstacles(chain))))
            for chain in state.chains
            if chain.id not in runnable
        )
        hint = f" (drained, and so without cpu: {', '.join(state.drained)})" if state.drained else ""
        links = ", ".join(map("-".join, state.drained_links))
        hint += f" (drained links: {links})" if links else ""
        hint += f" (down: {state.outages})" if state.outages else ""
        unfit = tuple(
            replace(no, reason=no.reason.removesuffix(hint) + hint)
            for no in found.rejected
            if no.id in runnable
        )
        found = replace(found, rejected=unfit + unable)
        return replace(state, placement=found, next_instance=next_instance, is_given=False)

    def admit(self, state: State, chain: Chain) -> State:
        """Adds or changes a chain, unless it or any running one would be left out."""
        wanted = state.with_chain(chain)
        if obstacles := self.catalogue.obstacles(chain) or self.catalogue.disagreements(chain, wanted.chains):
            raise InputError(problems=obstacles)
        after = self._slipped_in(state, wanted, chain) or self.replan(wanted, hurry=True)
        if chain.id in after.placement.route_of and evicted(state, after):
            # The changed chain counted as running, and won. As a newcomer it loses, and learns why.
            others = tuple(route for route in state.placement.chains if route.id != chain.id)
            after = self.replan(replace(wanted, placement=replace(state.placement, chains=others)))
        for rejection in after.placement.rejected:
            if rejection.id == chain.id:
                raise Conflict(f"chain {chain.id} does not fit: {rejection.reason}")
        return self.sparing(state, after, f"chain {chain.id} does not fit")

    def sparing(self, before: State, after: State, refusal: str) -> State:
        """`after`, provided that it keeps every running chain."""
        for rejection in evicted(before, after):
            raise Conflict(f"{refusal}: chain {rejection.id} would lose its place: {rejection.reason}")
        return after

    def _solve_around_migrations(
        self, state: State, problem: Scenario, previous: Placement, options: Options
    ) -> Placement:
        """Migrated steps stay, unless a chain would be left out for it. Only `auto` knows all pins."""
        if options.algorithm != "auto" or not (sites := sites_to_keep(problem, state)):
            return self._solve(problem, previous, options)
        found = self._solve_pinned(state, problem, previous, sites, options)
        if not found.rejected:
            return found
        return min(found, self._solve(problem, previous, options), key=partial(_left_out, state, problem))

    def _solve_pinned(
        self, state: State, problem: Scenario, previous: Placement, sites: Sites, options: Options
    ) -> Placement:
        return solve_pinned(partial(self._solve, options=options), problem, state.placement, previous, sites)

    def _letting_go(
        self, state: State, holding: Placement, solve: Callable[[Options], Placement], options: Options
    ) -> Placement:
        """Moves as few held instances as it takes to leave out less."""
        loss = partial(_left_out, state, self.problem(state))
        best, tried = solve(replace(options, held=frozenset())), set[str]()
        if loss(best) >= loss(holding):
            return holding
        for _ in range(MOST_HOLDING_TRIES):
            moved = _moved(state.placement, best) & options.held
            untried = sorted(moved - tried)
            if len(moved) < 2 or not untried:
                break
            tried.add(untried[0])
            other = solve(replace(options, held=(options.held - moved) | {untried[0]}))
            best = other if loss(other) <= loss(best) else best
        return best

    def _audit(self, state: State) -> tuple[Usage, list[str]]:
        """The last is kept: the reconciler checks what was just planned, and the next plan starts there."""
        problem, placement, last = self.problem(state), state.placement, self._audited
        if not last or last[0] is not placement or last[1].scenario is not problem:
            rejected = tuple(no for no in placement.rejected if no.id in problem.chain_named)
            usage = Usage(problem, replace(placement, rejected=rejected))
            last = self._audited = placement, usage, checker.faults(usage)
        return last[1], list(last[2])

    def _slipped_in(self, state: State, wanted: State, chain: Chain) -> State | None:
        problem, running = self.problem(state), state.placement
        if state.chain(chain.id) or not suits(problem, running) or self.faults(state):
            return None
        began = time.perf_counter()
        found = self._online.place(problem, running, chain)
        seconds = self._count_solve(began)
        if not found:
            return None
        after = self.adopt(wanted, replace(found, seconds=round(seconds, 6)))
        self._online.note_ids(found, after.placement)
        return None if self.faults(after) else after

    def _previous(self, state: State, held: frozenset[str], afresh: bool, lost: Collection[str]) -> Placement:
        running = state.placement
        # A function that can't start must not be kept, however well keeping pays.
        usable = tuple(
            i for i in running.instances if i.function not in self.catalogue.broken and i.id not in lost
        )
        if not afresh:
            return replace(running, instances=usable)
        frozen = {chain.id for chain in state.chains if chain.frozen}
        staying = tuple(r for r in running.chains if r.id in frozen or instances_of(r) & held)
        return replace(running, instances=usable, chains=staying)

    def _ask_own(self, problem: Scenario, previous: Placement, options: Options) -> Placement:
        """With no chain to place, only an algorithm that can't be loaded is in the way."""
        options = replace(options, time_limit=max(options.time_limit, LEAST_OWN_TIME_LIMIT_S))
        try:
            found, self._last_failure = self._solve(problem, previous, options), ""
        except (AlgorithmError, InputError) as error:
            if str(error) != self._last_failure:
                self._last_failure = str(error)
                self.report_failure(str(error))
            if problem.chains or isinstance(error, InputError):
                raise AlgorithmError(str(error)) from error
            return NOTHING_PLACED
        return found

    def _solve(self, problem: Scenario, previous: Placement, options: Options) -> Placement:
        self._give_way()
        began, was_stopped = time.perf_counter(), False

        def should_stop() -> bool:
            # An answer that was cut short is void even if the fault has passed since.
            nonlocal was_stopped
            was_stopped = was_stopped or bool(self.interrupted and self.interrupted())
            return was_stopped

        try:
            found = self._solver(problem, previous, replace(options, should_stop=should_stop))
        finally:
            self._count_solve(began)
        if was_stopped:
            raise Interrupted
        return found

    def _give_way(self) -> None:
        if self.interrupted and self.interrupted():
            raise Interrupted

    def _count_solve(self, began: float) -> float:
        seconds = time.perf_counter() - began
        self.solves = Solves(self.solves.count + 1, self.solves.seconds + seconds, seconds)
        return seconds


def _without_spare_room(problem: Scenario, running: Placement, names: Collection[str]) -> Scenario:
    taken = Usage(problem, replace(running, chains=())).npop_cpu
    npops = (
        replace(p, cpu=min(p.cpu, taken.get(p.name, 0))) if p.name in names else p for p in problem.npops
    )
    return replace(problem, npops=tuple(npops))


def _moved(running: Placement, proposed: Placement) -> set[str]:
    """The instances that some chain which goes on running would leave."""
    routes = (route for route in running.chains if route.id in proposed.route_of)
    return {key for r in routes for key in instances_of(r) - instances_of(proposed.route_of[r.id])}


def _left_out(state: State, problem: Scenario, answer: Placement) -> list[tuple[bool, int]]:
    """Compares as admission does: the lesser list leaves out chains that matter less."""
    running = state.placement.route_of
    return sorted((no.id in running, problem.chain_named[no.id].priority) for no in answer.rejected)[::-1]
