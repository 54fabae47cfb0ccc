"""Splits a change into stages, where its old and its new would not fit the N-PoPs and links together."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from nfvpear.controller.planner.identities import instances_of, resized_in_place
from nfvpear.controller.planner.ordering import Capacity, Claim, Move, Moves, find_order, overfull
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.state import State
from nfvpear.model.placement import Instance, Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.usage import Usage

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class Schedule:
    stages: tuple[State, ...]
    """The last is the goal."""
    obstacle: str | None = None
    """Why no order of moves fits. The goal is then the only stage."""


def schedule(planning: Planning, before: State, after: State, refresh: Callable[[State], State]) -> Schedule:
    """`refresh` renames the instances that can't be kept as they run."""
    plan = _Transition(planning, before, refresh(after)).schedule()
    if plan.obstacle:
        # An instance that changes its size needs no room for a second one beside it.
        resized = resized_in_place(before.placement, after.placement, planning.scenario.function_named)
        if resized is not after.placement:
            return _Transition(planning, before, refresh(replace(after, placement=resized))).schedule()
    return plan


class _Transition:
    """A move is the id of a chain whose route or load changes, or an instance that changes by itself."""

    def __init__(self, planning: Planning, before: State, after: State) -> None:
        self._scenario, self._before, self._after = planning.scenario, before, after
        self._problems = planning.problem(before), planning.problem(after)
        old, new = before.placement, after.placement
        was, will = (problem.chain_named for problem in self._problems)
        self._chains = [
            key
            for key in {**old.route_of, **new.route_of}
            if (old.route_of.get(key), was.get(key)) != (new.route_of.get(key), will.get(key))
        ]
        users: defaultdict[str, set[Move]] = defaultdict(set)
        for key in self._chains:
            for instance in instances_of(old.route_of.get(key)) | instances_of(new.route_of.get(key)):
                users[instance].add(key)
        self._instances = {
            key: frozenset(users[key] or [("instance", key)])
            for key in {**old.instance_named, **new.instance_named}
            if old.instance_named.get(key) != new.instance_named.get(key)
        }
        alone = [("instance", key) for key in self._instances if not users[key]]
        self._moves: list[Move] = [*self._chains, *alone]

    def schedule(self) -> Schedule:
        npops = list(self._npop_capacities())
        links, pools = self._traffic_capacities() if len(self._chains) > 1 else ([], [])
        # Overloading an instance for a moment only fills its queue, so it is avoided where it can be.
        order = find_order(self._moves, npops + links + pools) or find_order(self._moves, npops + links)
        if not order:
            needs = [
                f"{c.name} would need {c.use(frozenset(), frozenset(self._moves)):g} {c.unit} of {c.size:g}"
                for c in overfull(self._moves, npops + links)
            ]
            return Schedule(
                (self._after,), f"no order of moves lets old and new coexist: {'; '.join(needs[:3])}"
            )
        stages, done = [], frozenset[Move]()
        for moves in order[:-1]:
            done |= moves
            stages.append(self._state_after(done))
        return Schedule((*stages, self._after))

    def _npop_capacities(self) -> Iterator[Capacity]:
        claims: defaultdict[tuple[str, str], list[Claim]] = defaultdict(list)
        for key, moves in self._instances.items():
            old, new = (self._takes(s.placement.instance_named.get(key)) for s in (self._before, self._after))
            for what in old | new:
                claims[what].append(Claim(old.get(what, 0), new.get(what, 0), moves))
        steady: defaultdict[tuple[str, str], float] = defaultdict(float)
        for instance in self._after.placement.instances if claims else ():
            for what, amount in self._takes(instance).items() if instance.id not in self._instances else ():
                steady[what] += amount
        for (name, resource), changing in claims.items():
            npop = self._scenario.npop_named[name]
            size = npop.cpu if resource == "cpu" else (npop.resources or {}).get(resource, 0)
            yield Capacity(f"N-PoP {name}", resource, size, steady[name, resource], tuple(changing))

    def _takes(self, instance: Instance | None) -> dict[tuple[str, str], float]:
        if not instance:
            return {}
        function = self._scenario.function_named[instance.function]
        size = function.size(instance.cpu)
        amounts = {**(function.takes(size) if size else {}), "cpu": instance.cpu}
        return {(instance.npop, resource): amount for resource, amount in amounts.items()}

    def _traffic_capacities(self) -> tuple[list[Capacity], list[Capacity]]:
        """Of links and of instances."""
        placements = self._before.placement, self._after.placement
        usages = {
            key: [_usage_of(key, *side) for side in zip(self._problems, placements, strict=True)]
            for key in self._chains
        }
        goal, instances = Usage(self._problems[1], placements[1]), placements[1].instance_named
        links = [
            _capacity(f"link {u}->{v}", "Mbit/s", link.bandwidth_mbps, goal.reserved.get((u, v), 0), claims)
            for (u, v), claims in _contended(usages, lambda usage: usage.reserved).items()
            if (link := self._scenario.link_of.get((u, v)))
        ]
        phi = self._scenario.weights.phi
        pools = [
            _capacity(key, "cpu", phi * instances[key].cpu, goal.instance_loads[0][key], claims)
            for key, claims in _contended(usages, lambda usage: usage.instance_loads[0]).items()
            if key in instances
        ]
        return links, pools

    def _state_after(self, done: Moves) -> State:
        before, after = self._before, self._after
        waiting = set(self._chains) - done

        def mixed(old: Mapping[str, T], new: Mapping[str, T]) -> dict[str, T]:
            chosen = ((key, (old if key in waiting else new).get(key)) for key in {**new, **old})
            return {key: value for key, value in chosen if value is not None}

        had, has = before.placement.instance_named, after.placement.instance_named
        instances = []
        for key, instance in {**had, **has}.items():
            sizes = (side[key].cpu if key in side else 0 for side in (had, has))
            if cpu := Claim(next(sizes), next(sizes), self._instances.get(key, frozenset())).amount(done):
                instances.append(replace(instance, cpu=cpu))
        routes = mixed(before.placement.route_of, after.placement.route_of)
        return replace(
            after,
            chains=tuple(mixed(*({c.id: c for c in s.chains} for s in (before, after))).values()),
            # Chains that have yet to move still cross a link that is being drained.
            drained_links=tuple(link for link in after.drained_links if link in before.drained_links),
            demands=mixed(before.demands, after.demands),
            salts=mixed(before.salts, after.salts),
            placement=Placement(instances=tuple(instances), chains=tuple(routes.values())),
        )


def _usage_of(chain_id: str, problem: Scenario, placement: Placement) -> Usage:
    route = placement.route_of.get(chain_id)
    return Usage(problem, Placement(instances=(), chains=(route,) if route else ()))


def _contended(
    usages: Mapping[str, list[Usage]], loads: Callable[[Usage], Mapping[K, float]]
) -> dict[K, list[Claim]]:
    """What one chain takes more of while another gives some up. All else fits, since the goal does."""
    claims: defaultdict[K, list[Claim]] = defaultdict(list)
    for key, (before, after) in usages.items():
        old, new = loads(before), loads(after)
        for what in {**old, **new}:
            claims[what].append(Claim(old.get(what, 0), new.get(what, 0), frozenset([key])))
    return {
        what: each
        for what, each in claims.items()
        if any(claim.new > claim.old for claim in each) and any(claim.new < claim.old for claim in each)
    }


def _capacity(name: str, unit: str, size: float, in_the_end: float, claims: list[Claim]) -> Capacity:
    return Capacity(name, unit, size, in_the_end - sum(claim.new for claim in claims), tuple(claims))
