"""A valid placement that is being changed.

Its loads and its cost stay up to date, and any change can be undone.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from nfvpear.model.tolerance import SLACK
from nfvpear.optimizer.assignment import Assigner
from nfvpear.optimizer.chains import ENDPOINT, Request, Step, Variant, VirtualLink
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.costs import Ceilings, Costs
from nfvpear.optimizer.links import Links
from nfvpear.optimizer.pools import Instance, Pool, Pools, Shares
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.sizing import Sizes
from nfvpear.optimizer.tolerance import TOLERANCE
from nfvpear.optimizer.topology import Path, Topology

Bars = Callable[[int, bool], bool]
"""Whether a path may not be passing through a switch, or else end there."""


class Embedding(NamedTuple):
    """Where one chain is. While it is being placed, the lists are as long as it has got."""

    variant: Variant
    npops: list[int]
    shares: list[Shares | None]
    """None for a pooled step."""
    paths: list[Path]

    def copy(self) -> "Embedding":
        return Embedding(self.variant, self.npops.copy(), self.shares.copy(), self.paths.copy())


class Snapshot(NamedTuple):
    embeddings: Sequence[Embedding | None]
    """One for each request; None rejects it."""
    sizes: Mapping[Instance, float]
    fleets: Sequence[Mapping[Pool, Sizes]]
    """By function."""


def is_barred(topology: Topology, bars: Bars, path: Path) -> bool:
    return any(bars(topology.head[arc], arc != path[-1]) for arc in path)


def hop_price(costs: Costs, link: VirtualLink) -> float:
    return link.request.weight * (costs.hop + costs.mbps_hop * link.rate)


def late_price(costs: Costs, request: Request) -> float:
    """For each ms."""
    if request.soft_delay == math.inf:
        return 0
    return request.weight * (costs.penalty * request.penalty + costs.late_ms)


def path_price(costs: Costs, topology: Topology, link: VirtualLink, path: Path) -> float:
    price = (costs.hop + costs.mbps_hop * link.rate) * len(path)
    if costs.link_ms:
        price += costs.link_ms * topology.delay_of(path)
    if old := link.old:
        price -= costs.kept_hop * (len(path) if path == old else len([arc for arc in path if arc in old]))
    return link.request.weight * price


def route_price(
    costs: Costs, topology: Topology, variant: Variant, npops: Sequence[int], paths: Sequence[Path]
) -> float:
    """What depends on the chain alone: all but instances, links in use and lateness."""
    price = 0.0
    for link, path in zip(variant.links, paths, strict=True):
        if path:
            price += path_price(costs, topology, link, path)
    if costs.kept_step and variant.request.old_route:
        kept = sum([step.old_npop == npop for step, npop in zip(variant.steps, npops, strict=True)])
        price -= variant.request.weight * costs.kept_step * kept
    return price


class Solution:
    """A method that returns False may have made some of its changes: the caller rolls them back."""

    def __init__(self, problem: Problem, costs: Costs, ties: Costs, *, pooling: bool = True) -> None:
        """Without `pooling`, every step has its own shares, and no change moves another step."""
        self.problem, self.topology, self.costs, self.ties = problem, problem.topology, costs, ties
        self.pooling = pooling
        self.journal: list[tuple[Callable[..., object], tuple[Any, ...]]] = []
        self.links, self.pools = Links(self.topology, costs.bandwidth), Pools(self)
        self.assigner = Assigner(self)
        self.embeddings: list[Embedding | None] = [None] * len(problem.requests)
        self.prices = [(0.0, 0.0)] * len(problem.requests)
        """Each chain's own cost and tie."""
        self.left_out = dict.fromkeys(problem.requests)
        self.refusals: dict[Constraint, None] = {}
        """The constraints that have refused anything, since this was last cleared."""
        self._cost = self._tie = 0.0
        self._delays_vary = any(function.delay_pieces for function in problem.functions)
        self._on_npop, self._on_switch = problem.using(Constraint.allows_npop), problem.using(Constraint.bars)
        self._on_chain, self._on_end = problem.using(Constraint.accepts), problem.using(Constraint.complete)

    @property
    def cost(self) -> float:
        """All but the price of the peak."""
        cost = self._cost + self.pools.cost + self.links.cost
        if self._delays_vary and self.costs.penalty:
            # One chain's delay then depends on the others, so its fine can't be kept with it.
            cost += sum([self.fine(self.costs, each) for each in self.embeddings if each])
        return cost

    @property
    def value(self) -> float:
        return self.cost + self.costs.peak * self.links.peak() if self.costs.peak else self.cost

    @property
    def tie(self) -> float:
        return self._tie + self.pools.tie

    def limit(self, ceilings: Ceilings) -> None:
        self.links.most_peak = ceilings.peak
        self.pools.most_cpu = ceilings.cpu + TOLERANCE

    def make_room_for(self, request: Request) -> None:
        """For a request that was added to the problem later."""
        if request.index == len(self.embeddings):
            self.embeddings.append(None)
            self.prices.append((0.0, 0.0))

    def snapshot(self) -> Snapshot:
        pools = self.pools
        return Snapshot(self.embeddings.copy(), pools.sizes.copy(), [each.copy() for each in pools.running])

    def load(self, snapshot: Snapshot) -> None:
        """Fills an empty solution with what another held. That was valid, so nothing is checked."""
        pools, twins = self.pools, {}
        for instance, size in snapshot.sizes.items():
            pool = pools.of[instance.pool.function][instance.pool.npop]
            twins[instance] = pool.origins[instance.origin.id] if instance.origin else Instance(pool)
            pools.set_size(twins[instance], size)
        for variant, npops, shares, paths in filter(None, snapshot.embeddings):
            own = [each and {twins[i]: share for i, share in each.items()} for each in shares]
            for step, npop, each in zip(variant.steps, npops, own, strict=True):
                pools.load(pools.of[step.function][npop], step, each, 1)
            for link, path in zip(variant.links, paths, strict=True):
                self.links.carry(link, path, 1)
            self._enter(Embedding(variant, npops, own, paths))
        for fleets in snapshot.fleets:
            for other, fleet in fleets.items():
                pool = pools.of[other.function][other.npop]
                pool.standby = bool(fleet and not pool.steps and self.problem.least_npops[pool.function])
                pools.force(pool, fleet)
        self.commit()

    def mark(self) -> int:
        return len(self.journal)

    def rollback(self, mark: int = 0) -> None:
        """By default, to the last commit."""
        journal = self.journal
        for _ in range(len(journal) - mark):
            undo, arguments = journal.pop()
            undo(*arguments)

    def commit(self) -> None:
        self.journal.clear()

    def refused(self, constraint: Constraint) -> bool:
        self.refusals[constraint] = None
        return False

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        """For the step that follows those on `npops`."""
        if (allowed := variant.steps[len(npops)].npops) is not None and npop not in allowed:
            return False
        for constraint in self._on_npop:
            if not constraint.allows_npop(variant, npops, npop):
                return self.refused(constraint)
        return True

    def barring(self, embedding: Embedding) -> "Bars | None":
        """Says which switches the chain's next path may not pass through, if any can be barred."""
        if not self._on_switch:
            return None
        variant, paths = embedding.variant, embedding.paths

        def bars(switch: int, passing: bool) -> bool:
            for constraint in self._on_switch:
                if constraint.bars(self, variant, paths, switch, passing):
                    return not self.refused(constraint)
            return False

        return bars

    def add_step(self, embedding: Embedding, npop: int, *, alone: bool = False) -> bool:
        """Puts the chain's next step on the N-PoP, in the cheapest way."""
        step = embedding.variant.steps[len(embedding.npops)]
        if not self.allows_npop(embedding.variant, embedding.npops, npop):
            return False
        pool = self.pools.of[step.function][npop]
        if not (quote := self.assigner.quote(step, pool, alone=alone)):
            return False
        embedding.npops.append(npop)
        embedding.shares.append(self.assigner.take(step, pool, quote))
        return True

    def add_path(self, embedding: Embedding, path: Path) -> bool:
        """Carries the chain's next virtual link on a path that joins its ends."""
        link = embedding.variant.links[len(embedding.paths)]
        if link.fixed not in (None, path):
            return False
        if path:
            if not self.links.fits(link, path):
                return False
            if link.max_delay < math.inf and self.topology.delay_of(path) > link.max_delay:
                return False
            if (bars := self.barring(embedding)) and is_barred(self.topology, bars, path):
                return False
            self.journal.append((self.links.carry, (link, path, -1)))
            self.links.carry(link, path, 1)
        embedding.paths.append(path)
        return True

    def finish(self, embedding: Embedding) -> bool:
        """Enters a chain once all its steps and paths are in. `complete` must follow."""
        for constraint in self._on_chain:
            if not constraint.accepts(self, embedding):
                return self.refused(constraint)
        self._enter(embedding)
        return True

    def _enter(self, embedding: Embedding) -> None:
        variant, npops, _, paths = embedding
        cost = route_price(self.costs, self.topology, variant, npops, paths)
        tie = route_price(self.ties, self.topology, variant, npops, paths) if self.ties.hop else 0.0
        if variant.request.soft_delay < math.inf:
            cost += 0 if self._delays_vary else self.fine(self.costs, embedding)
            tie += self.fine(self.ties, embedding)
        self._record(variant.request, embedding, (cost, tie))

    def complete(self) -> bool:
        """Adds whatever instances the constraints ask for besides those that carry something."""
        return not self._on_end or all(each.complete(self) or self.refused(each) for each in self._on_end)

    def enter(
        self,
        variant: Variant,
        npops: Sequence[int],
        paths: Sequence[Path],
        offers: Sequence[Any] | None = None,
        *,
        alone: bool = False,
    ) -> bool:
        """A whole chain, on the given offer for each step that has one."""
        embedding, assigner = Embedding(variant, [], [], []), self.assigner
        for step, npop in zip(variant.steps, npops, strict=True):
            if not (offer := offers[step.index] if offers else None):
                if not self.add_step(embedding, npop, alone=alone):
                    return False
                continue
            pool = self.pools.of[step.function][npop]
            quote = self.allows_npop(variant, embedding.npops, npop) and assigner.quote_for(step, pool, offer)
            if not quote:
                return False
            embedding.npops.append(npop)
            embedding.shares.append(assigner.take(step, pool, quote))
        return all(self.add_path(embedding, path) for path in paths) and self.finish(embedding)

    def keep(self, request: Request) -> bool:
        """Enters a running chain exactly as it was, if that still fits. Otherwise nothing changes."""
        variant, topology, offers = request.first, self.topology, []
        if not variant.as_before or request.obstacle:
            return False
        npops = [step.old_npop for step in variant.steps]
        for step in variant.steps:
            if not (offer := self.assigner.old_offer(step, self.pools.of[step.function][step.old_npop])):
                return False
            offers.append(offer)
        for link in variant.links:
            if not topology.joins(link.old, *variant.ends(link, npops, topology.switch_of)):
                return False
        mark = self.mark()
        if not (kept := self.enter(variant, npops, [link.old for link in variant.links], offers)):
            self.rollback(mark)
        return kept

    def remove(self, requests: Iterable[Request]) -> None:
        """`complete` must follow. With pooling, the instances that stay may shrink."""
        touched: dict[Instance, Any] = {}
        for request in requests:
            if not (embedding := self.embeddings[request.index]):
                continue
            variant, npops, shares, paths = embedding
            for step, npop, own in zip(variant.steps, npops, shares, strict=True):
                self.assigner.release(step, self.pools.of[step.function][npop], own)
                if own:
                    touched |= own
            for link, path in zip(variant.links, paths, strict=True):
                if path:
                    self.journal.append((self.links.carry, (link, path, 1)))
                    self.links.carry(link, path, -1)
            self._record(request, None, (0.0, 0.0))
        for instance in touched:
            if self.pooling or not instance.pool.table.on_offer:
                self.assigner.trim(instance)

    def pool_steps(self, *, stoppable: bool = False) -> None:
        """Pools the steps of each pool that allows it at no cost, and trims the other instances. Commits."""
        pools = self.pools
        for npop, function in self.problem.old_instances:
            pools.of[function][npop]  # Even one with no step may pay to keep.
        for pool in [pool for by_npop in pools.of for pool in by_npop.values()]:
            self.commit()
            if stoppable:
                self.problem.clock.check()
            cost = pools.cost
            if not (self._pool_all(pool) and pools.cost <= cost + 1e-12 * abs(cost) and self.complete()):
                self.rollback()
                for instance in pool.instances.copy():
                    self.assigner.trim(instance)
        self.commit()

    def _pool_all(self, pool: Pool) -> bool:
        pools, steps = self.pools, list(dict.fromkeys([s for each in pool.instances for s in each.shares]))
        if not all(step.may_pool for step in steps):
            return False
        cpu, mbps = pool.cpu + sum([s.cpu for s in steps]), pool.mbps + sum([s.mbps for s in steps])
        cost = pools.cost
        if not pools.resize(pool, pools.need_of(pool, (), cpu, mbps, len(pool.steps))):
            return False
        if pools.cost > cost + 1e-12 * abs(cost):
            return False
        for step in steps:
            embedding = self.embeddings[step.request.index]
            assert embedding
            pools.load(pool, step, embedding.shares[step.index], -1)
            pools.load(pool, step, None, 1)
            changed = Embedding(embedding.variant, embedding.npops, embedding.shares.copy(), embedding.paths)
            changed.shares[step.index] = None
            self._record(step.request, changed, self.prices[step.request.index])
        for instance in pool.instances.copy():
            pools.set_size(instance, 0)
        return True

    def processing(self, step: Step, shares: Shares | None) -> float:
        if not self._delays_vary or not shares:
            return step.delay
        return self.problem.functions[step.function].delay_at(max([each.mbps for each in shares]))

    def delay(self, embedding: Embedding) -> float:
        """To the chain's slowest endpoint."""
        variant, _, shares, paths = embedding
        delay, slowest = self.topology.delay, 0.0
        for steps, links in variant.lines:
            ms = sum([delay[arc] for k in links for arc in paths[k]])
            slowest = max(slowest, ms + sum([self.processing(variant.steps[k], shares[k]) for k in steps]))
        return slowest

    def fine(self, costs: Costs, embedding: Embedding) -> float:
        if not (price := late_price(costs, embedding.variant.request)):
            return 0
        late = self.delay(embedding) - embedding.variant.request.soft_delay
        return price * late if late > SLACK else 0

    def switch_of(self, embedding: Embedding, step: int) -> int:
        """Of a step, or of the source."""
        if step == ENDPOINT:
            return embedding.variant.request.source
        return self.topology.switch_of[embedding.npops[step]]

    def _record(self, request: Request, embedding: Embedding | None, prices: tuple[float, float]) -> None:
        self.journal.append(
            (self._set, (request, self.embeddings[request.index], self.prices[request.index]))
        )
        self._set(request, embedding, prices)

    def _set(self, request: Request, embedding: Embedding | None, prices: tuple[float, float]) -> None:
        before = self.prices[request.index]
        self.embeddings[request.index], self.prices[request.index] = embedding, prices
        self._cost += prices[0] - before[0]
        self._tie += prices[1] - before[1]
        if embedding:
            self.left_out.pop(request, None)
        else:
            self.left_out[request] = None
