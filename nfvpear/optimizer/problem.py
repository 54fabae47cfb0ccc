"""One solve's problem data: the network, the requests, and the constraints that its keys ask for."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from random import Random
from typing import Any

import numpy as np

from nfvpear.model.keys import keys_in_use, refuse_unknown
from nfvpear.model.placement import NOTHING_PLACED, PlacedStep, Placement, Route
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.shape import orders
from nfvpear.model.soundness import form_flaw
from nfvpear.model.tolerance import SLACK
from nfvpear.optimizer import constraints
from nfvpear.optimizer.chains import ENDPOINT, NOWHERE, Order, Rank, Request, Step, Variant, VirtualLink
from nfvpear.optimizer.clock import Clock
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.objectives import OBJECTIVES
from nfvpear.optimizer.options import Options
from nfvpear.optimizer.tolerance import STRETCH, TOLERANCE
from nfvpear.optimizer.topology import Array, Topology

MOST_ORDERS = 120
_NO_STEP = PlacedStep("", {})


def known_keys() -> set[str]:
    owners: list[Any] = [*constraints.families(), *OBJECTIVES.values()]
    return {key for owner in owners for key in owner.keys}


class Problem:
    def __init__(
        self, scenario: Scenario, previous: Placement | None, options: Options, clock: Clock
    ) -> None:
        self.scenario, self.previous, self.options = scenario, previous or NOTHING_PLACED, options
        self.clock, self.seed = clock, int(options.seed) % 2**31
        self.rng = Random(self.seed)
        self.topology = Topology(scenario, clock)
        self.functions = scenario.functions
        self.function_index = {function.name: index for index, function in enumerate(self.functions)}
        self.npop_index = {npop.name: index for index, npop in enumerate(scenario.npops)}
        self.room = [npop.cpu + TOLERANCE for npop in scenario.npops]
        self.stretch = scenario.weights.phi * STRETCH
        """The load that an instance carries for each unit of its size."""

        # Constraints narrow these, for each function.
        self.may_split = [function.split for function in self.functions]
        self.hosts: list[frozenset[int] | None] = [None] * len(self.functions)
        self.most_instances = [math.inf] * len(self.functions)
        self.most_in_pool = [math.inf] * len(self.functions)
        self.least_npops = [0] * len(self.functions)
        self.told_apart: set[int] = set()
        """Functions for which it matters which instance a step is on, beyond their capacity."""

        self.keys: set[str] = set()
        self.constraints: list[Constraint] = []
        self._hooks: dict[str, list[Constraint]] = {}
        self.use_keys(keys_in_use(scenario) | ({"options.held"} if options.held else set()))
        self.requests: list[Request] = []
        self._variants: dict[tuple[Request, Order], Variant] = {}
        self._orders: dict[Request, list[Order]] = {}
        self._arrays: dict[frozenset[int] | None, Array] = {}

    def use_keys(self, keys: set[str]) -> None:
        """Brings in the constraints that enforce them."""
        if keys <= self.keys:
            return
        refuse_unknown(keys, known_keys(), "the optimiser")
        for family in constraints.families():
            if not keys.isdisjoint(family.keys) and self.keys.isdisjoint(family.keys):
                self.constraints.append(family(self))
        self.keys |= keys
        for name, found in self._hooks.items():
            found[:] = self._overriding(name)

    def using(self, hook: Callable[..., object]) -> list[Constraint]:
        """The constraints that override one of `Constraint`'s methods. The list stays up to date."""
        if hook.__name__ not in self._hooks:
            self._hooks[hook.__name__] = self._overriding(hook.__name__)
        return self._hooks[hook.__name__]

    def _overriding(self, name: str) -> list[Constraint]:
        return [
            each for each in self.constraints if getattr(type(each), name) is not getattr(Constraint, name)
        ]

    def read_chains(self) -> None:
        """Once the time is up, it reads only the chains that are running."""
        running, expired = self.previous.route_of, False
        for number, chain in enumerate(self.scenario.chains, 1):
            expired = expired or (not number % 64 and self.clock.expired())
            if not expired or chain.id in running:
                self.add(chain)

    @property
    def is_whole(self) -> bool:
        return len(self.requests) == len(self.scenario.chains)

    def add(self, chain: Chain, index: int | None = None) -> Request:
        """`index` is that of a request that it replaces."""
        old = self.previous.route_of.get(chain.id)
        request = Request(
            len(self.requests) if index is None else index,
            chain,
            self.topology.index[self.scenario.endpoints[chain.source]],
            self.options.chain_weights.get(chain.id, 1),
            (old is not None, chain.priority),
            old,
        )
        order = None
        if chain.order is not None:
            request.flexible, order = True, tuple(range(len(chain.through)))
            if old and old.order and not form_flaw(self.scenario, chain, old):
                order = old.order
        request.first = self._variant(request, order)
        if index is None:
            self.requests.append(request)
        else:
            for other in self._orders.pop(self.requests[index], ()):
                self._variants.pop((self.requests[index], other), None)
            self.requests[index] = request
        return request

    def orders(self, request: Request) -> Sequence[Order]:
        """That of `first` comes first."""
        if not request.flexible:
            return (request.first.order,)
        if request not in self._orders:
            listed = islice(orders(request.chain), MOST_ORDERS + 1)
            self._orders[request] = list(dict.fromkeys((request.first.order, *listed)))
        return self._orders[request]

    def has_all_orders(self, request: Request) -> bool:
        return len(self.orders(request)) <= MOST_ORDERS

    def variant(self, request: Request, order: Order) -> Variant:
        if order == request.first.order:
            return request.first
        if (request, order) not in self._variants:
            self._variants[request, order] = self._variant(request, order)
        return self._variants[request, order]

    def variants(self, request: Request) -> list[Variant]:
        return [self.variant(request, order) for order in self.orders(request)]

    def possible(self) -> list[Request]:
        return [request for request in self.requests if not request.obstacle]

    @cached_property
    def ranks(self) -> list[Rank]:
        """From the highest down."""
        return sorted({request.rank for request in self.requests}, reverse=True)

    def by_rank(self, requests: Iterable[Request]) -> tuple[int, ...]:
        counts = Counter([request.rank for request in requests])
        return tuple([counts[rank] for rank in self.ranks])

    def npops_of(self, step: Step) -> Collection[int]:
        return range(len(self.room)) if step.npops is None else sorted(step.npops)

    def array_of(self, npops: frozenset[int] | None) -> Array:
        """`Step.npops`, for numpy."""
        if npops not in self._arrays:
            self._arrays[npops] = np.array(range(len(self.room)) if npops is None else sorted(npops), np.intp)
        return self._arrays[npops]

    @cached_property
    def old_instances(self) -> Mapping[tuple[int, int], Sequence[Any]]:
        """By N-PoP and function, the previous instances that the scenario still allows, largest first."""
        found = defaultdict(list)
        for each in sorted(self.previous.instances, key=lambda instance: -instance.cpu):
            npop, function = self.npop_index.get(each.npop), self.function_index.get(each.function)
            if npop is None or function is None or not self.may_host(npop, function):
                continue
            if each.cpu <= self.scenario.npops[npop].cpu + SLACK and self.functions[function].size(each.cpu):
                found[npop, function].append(each)
        return dict(found)

    def old_sizes(self, npop: int, function: int) -> tuple[float, ...]:
        return tuple([each.cpu for each in self.old_instances.get((npop, function), ())])

    def may_host(self, npop: int, function: int) -> bool:
        return (hosts := self.hosts[function]) is None or npop in hosts

    def _variant(self, request: Request, order: Order) -> Variant:
        chain, old, topology = request.chain, request.old_route, self.topology
        shape = self.scenario.shape(chain, order)
        old_steps, old_paths, as_before = _counterparts(self.scenario, chain, old, order)
        steps = []
        for k, function in enumerate(shape.functions):
            f, was = self.function_index[function.name], old_steps[k] if old else _NO_STEP
            split, npop = self.may_split[f], self.npop_index.get(was.npop, NOWHERE)
            cpu, mbps, delay = shape.cpu[k], shape.mbps[k], function.delay_ms
            steps.append(
                Step(request, k, f, cpu, mbps, delay, split, split, npop, was.instances, self.hosts[f])
            )
        targets = [topology.index[self.scenario.endpoints[name]] for name in chain.targets]
        links = [
            VirtualLink(
                request,
                k,
                ENDPOINT if start is None else start,
                ENDPOINT if end is None else end,
                targets[line],
                shape.rates[k],
                chain.symmetric,
                topology.arcs_of(old_paths[k]) if old else (),
            )
            for k, (start, end, line) in enumerate(shape.legs)
        ]
        variant = Variant(request, order, shape, steps, links, shape.lines, as_before)
        for constraint in self.using(Constraint.narrow):
            constraint.narrow(variant)
        return variant


def _counterparts(
    scenario: Scenario, chain: Chain, old: Route | None, order: Order
) -> tuple[Sequence[PlacedStep], Sequence[Sequence[str]], bool]:
    """What each step and path is compared with, to say whether it is kept; and `Variant.as_before`."""
    if old is None:
        return (), (), False
    written = tuple(range(len(chain.through)))
    if (old.order or written) == (order or written) and not form_flaw(scenario, chain, old):
        return old.all_steps, old.all_paths, True
    steps: list[PlacedStep] = []
    paths: list[Sequence[str]] = []
    for number, through in enumerate((chain.through, *[branch.through for branch in chain.branches or ()])):
        count, was = len(through), old.parts[number] if number < len(old.parts) else None
        positions = None if number else old.order
        at = dict(zip(positions or range(len(was.steps)), was.steps, strict=False)) if was else {}
        steps += [at.get(k, _NO_STEP) for k in (order if order and not number else range(count))]
        paths += [*(was.paths if was else ()), *[()] * (count + 1)][: count + 1]
    return steps, paths, False
