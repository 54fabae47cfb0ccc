"""Decides which instances of a proposed placement are the ones that already run."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from nfvpear.model.placement import PlacedStep, Placement, Route


def with_fresh_ids(running: Placement, proposed: Placement, number: int) -> tuple[Placement, int]:
    """Numbers new instances from `number`, so that no id ever means two instances. Returns the next one."""
    new = [i.id for i in proposed.instances if running.instance_named.get(i.id) != i]
    return as_new(proposed, new, number)


def as_new(placement: Placement, ids: Collection[str], number: int) -> tuple[Placement, int]:
    """Gives those instances new ids, so that they are started before the old ones stop."""
    chosen = enumerate((i for i in placement.instances if i.id in ids), number)
    return _renamed(placement, {i.id: f"{i.function}-{n}" for n, i in chosen}), number + len(ids)


def resized_in_place(running: Placement, proposed: Placement, functions: Collection[str]) -> Placement:
    """Where an instance of those functions makes way for another on its N-PoP, it becomes that one."""
    gone = {i.id: i for i in running.instances if i.id not in proposed.instance_named}
    new = {i.id: i for i in proposed.instances if i.id not in running.instance_named}
    pairs = [
        (was, will)
        for was, old in gone.items()
        for will, successor in new.items()
        if old.function in functions and (old.function, old.npop) == (successor.function, successor.npop)
    ]
    if not pairs:
        return proposed
    shared = Counter(
        (was, will)
        for route in proposed.chains
        for was in instances_of(running.route_of.get(route.id))
        for will in instances_of(route)
    )
    names: dict[str, str] = {}
    for was, will in sorted(pairs, key=lambda pair: (-shared[pair], -gone[pair[0]].cpu)):
        if will not in names and was not in names.values():
            names[will] = was
    return _renamed(proposed, names)


def sharing_routes(running: Placement, proposed: Placement) -> Placement:
    """Equal routes become the same objects, which makes each later comparison instant."""
    old = running.route_of
    return replace(proposed, chains=tuple(old[r.id] if old.get(r.id) == r else r for r in proposed.chains))


def instances_of(route: Route | None) -> set[str]:
    return {key for step in route.all_steps for key in step.instances} if route else set()


def _renamed(placement: Placement, names: Mapping[str, str]) -> Placement:
    def steps(old: tuple[PlacedStep, ...]) -> tuple[PlacedStep, ...]:
        return tuple(replace(s, instances={names.get(k, k): v for k, v in s.instances.items()}) for s in old)

    def route(old: Route) -> Route:
        if instances_of(old).isdisjoint(names):
            return old
        branches = old.branches and tuple(replace(b, steps=steps(b.steps)) for b in old.branches)
        return replace(old, steps=steps(old.steps), branches=branches)

    if not names:
        return placement
    instances = tuple(replace(i, id=names.get(i.id, i.id)) for i in placement.instances)
    return replace(placement, instances=instances, chains=tuple(map(route, placement.chains)))
