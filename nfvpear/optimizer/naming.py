"""Turns a snapshot into instances and routes with names, keeping the previous names where it can."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from nfvpear.errors import NfvpearError
from nfvpear.model import placement
from nfvpear.model.placement import PlacedStep, Route, route_for
from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.pools import Instance, Pool
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.shares import old_splits, share_out
from nfvpear.optimizer.sizing import Sizes
from nfvpear.optimizer.solution import Embedding, Snapshot

NamedShares = Mapping[str, float]


class Namer:
    """Names last from one snapshot to the next."""

    def __init__(self, problem: Problem, *, resized_keep_ids: bool = False) -> None:
        self._problem, self._resized_keep_ids = problem, resized_keep_ids
        self._numbers = [count(1) for _ in problem.functions]
        self._taken = set(problem.previous.instance_named)
        self._names: dict[Instance, placement.Instance] = {}
        self._idle: dict[Pool, list[placement.Instance]] = {}
        self._routes: dict[int, tuple[Embedding, Route]] = {}

    def named(self, snapshot: Snapshot) -> tuple[tuple[placement.Instance, ...], tuple[Route, ...]]:
        own: defaultdict[Pool, list[Instance]] = defaultdict(list)
        for instance in snapshot.sizes:
            own[instance.pool].append(instance)
        pooled: defaultdict[tuple[int, int], list[Step]] = defaultdict(list)
        for variant, npops, shares, _ in filter(None, snapshot.embeddings):
            for step in variant.steps if None in shares else ():
                if shares[step.index] is None:
                    pooled[npops[step.index], step.function].append(step)

        instances: list[placement.Instance] = []
        names: dict[Instance, placement.Instance] = {}
        splits: dict[Step, NamedShares] = {}
        fleets = [entry for by_pool in snapshot.fleets for entry in by_pool.items()]
        for pool, fleet in sorted(fleets, key=lambda entry: (entry[0].npop, entry[0].function)):
            spare = list(self._problem.old_instances.get((pool.npop, pool.function), ()))
            named = []
            if mine := own.get(pool):
                names |= self._own(pool, mine, snapshot.sizes, spare)
            if fleet:
                steps = pooled.get((pool.npop, pool.function), [])
                named = self._fleet(pool, fleet, steps, spare)
                splits |= _shares(pool, named, steps)
            instances += sorted(
                [*named, *[names[each] for each in mine or ()]], key=lambda i: (len(i.id), i.id)
            )
        for instance, was in self._names.items():
            if names.get(instance, was) is not was:
                self._forget_routes(instance)
        self._names = names
        routes = [self._route(each, splits) for each in snapshot.embeddings if each]
        return tuple(instances), tuple(routes)

    def rename(self, names: Mapping[str, str]) -> None:
        """Gives instances that it has named other ids."""
        self._taken.update(names.values())
        for instance, old in self._names.items():
            if old.id in names:
                self._names[instance] = placement.Instance(names[old.id], old.function, old.npop, old.cpu)
                self._forget_routes(instance)
        for idle in self._idle.values():
            idle[:] = [placement.Instance(names.get(i.id, i.id), i.function, i.npop, i.cpu) for i in idle]

    def _forget_routes(self, instance: Instance) -> None:
        for step in instance.shares:
            self._routes.pop(step.request.index, None)

    def _own(
        self,
        pool: Pool,
        instances: list[Instance],
        sizes: Mapping[Instance, float],
        spare: list[placement.Instance],
    ) -> dict[Instance, placement.Instance]:
        names = {}
        for each in instances:
            known, size = self._names.get(each) or each.origin, sizes[each]
            if known and (known.cpu == size or self._resized_keep_ids):
                if known is each.origin and known not in spare:
                    continue
                names[each] = known if known.cpu == size else self._instance(pool, size, known.id)
                spare[:] = [other for other in spare if other.id != known.id]
        for each in instances:
            if each not in names:
                names[each] = self._next(pool, sizes[each], spare)
        return names

    def _fleet(
        self, pool: Pool, fleet: Sizes, steps: Sequence[Step], spare: list[placement.Instance]
    ) -> list[placement.Instance]:
        if not steps and tuple([each.cpu for each in self._idle.get(pool, ())]) == fleet:
            return self._idle[pool]
        if len(spare) > 1:
            # Where some must go, those that carry the fewest of the remaining steps do.
            use = Counter([key for step in steps for key in step.old_shares])
            spare.sort(key=lambda instance: -use[instance.id])
        named = [self._next(pool, size, spare) for size in fleet]
        if not steps:
            self._idle[pool] = named
        return named

    def _next(self, pool: Pool, size: float, spare: list[placement.Instance]) -> placement.Instance:
        for position, instance in enumerate(spare):
            if instance.cpu == size:
                return spare.pop(position)
        return self._instance(pool, size, next(self._unused_ids(pool)))

    def _instance(self, pool: Pool, size: float, key: str) -> placement.Instance:
        return placement.Instance(
            key, pool.table.function.name, self._problem.scenario.npops[pool.npop].name, size
        )

    def _unused_ids(self, pool: Pool) -> Iterator[str]:
        name = pool.table.function.name
        return (
            key for number in self._numbers[pool.function] if (key := f"{name}-{number}") not in self._taken
        )

    def _route(self, embedding: Embedding, splits: Mapping[Step, NamedShares]) -> Route:
        variant, npops, shares, paths = embedding
        request, names = variant.request, self._names
        if (known := self._routes.get(request.index)) and known[0] is embedding and None not in shares:
            return known[1]
        named = [
            splits[step] if own is None else {names[each].id: share for each, share in own.items()}
            for step, own in zip(variant.steps, shares, strict=True)
        ]
        route = request.old_route
        if not (
            route
            and variant.as_before
            and named == [step.old_shares for step in variant.steps]
            and npops == [step.old_npop for step in variant.steps]
            and paths == [link.old for link in variant.links]
            and len(route.all_paths) + sum(map(len, paths)) == sum(map(len, route.all_paths))
            and route.paths[0][0] == self._problem.topology.names[request.source]
        ):
            topology, places = self._problem.topology, self._problem.scenario.npops
            switches, head = topology.names, topology.head
            steps = [PlacedStep(places[npop].name, own) for npop, own in zip(npops, named, strict=True)]
            ways = [
                (
                    switches[variant.ends(link, npops, topology.switch_of)[0]],
                    *[switches[head[a]] for a in path],
                )
                for link, path in zip(variant.links, paths, strict=True)
            ]
            route = route_for(request.chain, steps, ways, variant.order)
        self._routes[request.index] = embedding, route
        return route


def _shares(
    pool: Pool, named: Sequence[placement.Instance], steps: Sequence[Step]
) -> dict[Step, NamedShares]:
    if len(named) == 1 or not steps:
        return {step: {named[0].id: 1.0} for step in steps}
    limits = [pool.table.limits(each.cpu) for each in named]
    steps = sorted(steps, key=lambda step: step.request.index)
    if (splits := share_out(limits, steps, old_splits(steps, [each.id for each in named]))) is None:
        raise NfvpearError(f"the optimiser gave {named[0].function} on {named[0].npop} too few instances")
    return {step: {named[k].id: share for k, share in split.items()} for step, split in splits.items()}
