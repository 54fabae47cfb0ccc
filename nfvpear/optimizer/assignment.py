"""Chooses the instances for a step on an N-PoP: what runs there, one that grows, or new ones."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nfvpear.model.tolerance import SHARE_SLACK
from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.pools import Instance, Offer, Pool, Resizing, Shares
from nfvpear.optimizer.sizing import MOST_INSTANCES, Need, Options

if TYPE_CHECKING:
    from nfvpear.optimizer.solution import Solution

SMALLEST_SHARE = 1e-5


class Quote(NamedTuple):
    """What it takes to carry a step. The cost leaves out switching the N-PoP on."""

    cost: float
    tie: float
    offer: Offer | None
    """None where the step is pooled."""
    change: tuple[Need, Options, Resizing] | None = None


class Assigner:
    def __init__(self, solution: Solution) -> None:
        self._solution, self._pools = solution, solution.pools
        self._constraints = solution.problem.using(Constraint.allows_share)
        self._told_apart = solution.problem.told_apart

    def prices(self, step: Step, npops: Sequence[int]) -> list[float]:
        """What the step would add on each N-PoP. This is where the search spends its time."""
        pools, cpu, mbps, allowed = self._pools.of[step.function], step.cpu, step.mbps, step.npops
        pooling, quick, prices = step.may_pool and self._solution.pooling, not self._constraints, []
        growth = self._pools.growth
        for npop in npops:
            if allowed is not None and npop not in allowed:
                prices.append(math.inf)
                continue
            pool = pools[npop]
            if pooling:
                if pool.cpu + cpu <= pool.option.cpu_limit and pool.mbps + mbps <= pool.option.mbps_limit:
                    prices.append(0.0)
                    continue
                if not pool.instances:
                    prices.append(growth(pool, cpu, mbps))
                    continue
            for each in reversed(pool.instances) if quick and not step.fixed else ():
                if each.cpu + cpu <= each.cpu_limit and each.mbps + mbps <= each.mbps_limit:
                    prices.append(0.0)
                    break
            else:
                quote = self.quote(step, pool)
                prices.append(math.inf if quote is None else quote.cost)
        return prices

    def quote(self, step: Step, pool: Pool, *, alone: bool = False) -> Quote | None:
        """The cheapest way. `alone` shares no instance whose other steps could matter to it."""
        pooling = step.may_pool and self._solution.pooling
        if pooling and not pool.instances:
            return self._pooled(step, pool)
        old = self.old_offer(step, pool) if pool.npop == step.old_npop else None
        best = self.quote_for(step, pool, old) if old else None
        if step.fixed or (best and not best.change):
            return best
        running = [] if alone and step.function in self._told_apart else pool.instances
        if roomy := self._with_room(step, running):
            return Quote(0, 0, ((roomy, roomy.size, 1.0),))
        for offer in self._whole_offers(step, pool, running):
            best = _cheaper(best, self.quote_for(step, pool, offer))
        if step.may_split and (step.cpu or step.mbps) and (not best or self._solution.pooling):
            for offer in self._split_offers(step, pool, running):
                best = _cheaper(best, self.quote_for(step, pool, offer))
        return _cheaper(self._pooled(step, pool), best) if pooling else best

    def take(self, step: Step, pool: Pool, quote: Quote) -> Shares | None:
        """Puts the step on its instances, and returns its shares."""
        pools, shares = self._pools, None
        if quote.offer is not None:
            shares = {}
            for instance, size, share in quote.offer:
                if size != instance.size:
                    pools.set_size(instance, size)
                shares[instance] = share
        if quote.change:
            pools.apply(pool, *quote.change)
        pools.load(pool, step, shares, 1)
        return shares

    def release(self, step: Step, pool: Pool, shares: Shares | None) -> None:
        """Takes the step off. Instances that it leaves idle stop."""
        pools, own = self._pools, pool.need[0]
        pools.load(pool, step, shares, -1)
        for instance in shares or ():
            if not instance.shares:
                pools.set_size(instance, 0)
                own = _replaced(own, pool, ())
        if (need := pools.need_of(pool, own, pool.cpu, pool.mbps, pool.pooled)) != pool.need:
            pools.resize(pool, need, shrinking=True)

    def trim(self, instance: Instance) -> None:
        """Gives a running instance the cheapest size that holds its load."""
        pool, size = instance.pool, instance.size
        if not size or len(pool.table.on_offer) == 1:
            return
        sizes = pool.table.holding(instance.cpu, instance.mbps)
        if (origin := instance.origin) and _holds(pool, origin.cpu, instance.cpu, instance.mbps):
            sizes.append(origin.cpu)
        best = None
        for other in sizes:
            if other != size and not _is_locked(instance):
                best = _cheaper(best, self._priced(pool, ((instance, other, 0.0),)))
        if best and best.offer and best.change and (best.cost, best.tie) < (0, 0):
            self._pools.set_size(instance, best.offer[0][1])
            self._pools.apply(pool, *best.change)

    def old_offer(self, step: Step, pool: Pool) -> Offer | None:
        """The instances and shares that the step had, if those are still a way to carry it."""
        offer, total = [], 0.0
        for key, share in step.old_shares.items():
            if not (instance := pool.origins.get(key)) or not instance.origin or share <= 0:
                return None
            offer.append((instance, instance.origin.cpu, share))
            total += share
        whole_enough = len(offer) == 1 or step.may_split or step.fixed
        return offer if whole_enough and abs(total - 1) <= SHARE_SLACK else None

    def quote_for(self, step: Step, pool: Pool, offer: Offer) -> Quote | None:
        """None where that is not allowed."""
        resized = False
        for instance, size, share in offer:
            cpu, mbps = instance.cpu + share * step.cpu, instance.mbps + share * step.mbps
            if size == instance.size:
                if cpu > instance.cpu_limit or mbps > instance.mbps_limit:
                    return None
            elif not _holds(pool, size, cpu, mbps) or _is_locked(instance):
                return None
            else:
                resized = True
            if self._constraints and not self._allows(step, instance, share):
                return None
        return self._priced(pool, offer) if resized else Quote(0, 0, offer)

    def _allows(self, step: Step, instance: Instance, share: float) -> bool:
        for constraint in self._constraints:
            if not constraint.allows_share(self._solution, step, instance, share):
                return self._solution.refused(constraint)
        return True

    def _pooled(self, step: Step, pool: Pool) -> Quote | None:
        need = self._pools.need_of(pool, pool.need[0], pool.cpu + step.cpu, pool.mbps + step.mbps, 1)
        return Quote(0, 0, None) if need == pool.need else self._for_need(pool, need, None)

    def _priced(self, pool: Pool, offer: Offer) -> Quote | None:
        need = self._pools.need_of(
            pool, _replaced(pool.need[0], pool, offer), pool.cpu, pool.mbps, pool.pooled
        )
        return self._for_need(pool, need, offer)

    def _for_need(self, pool: Pool, need: Need, offer: Offer | None) -> Quote | None:
        options = self._pools.options_for(pool, need)
        if (resizing := self._pools.resizing(pool, options)) is None:
            return None
        cost = tie = 0.0
        for each, option in resizing:
            cost += option.cost - each.option.cost
            tie += option.tie - each.option.tie
        return Quote(cost, tie, offer, (need, options, resizing))

    def _with_room(self, step: Step, running: Sequence[Instance]) -> Instance | None:
        cpu, mbps = step.cpu, step.mbps
        roomy = [i for i in running if i.cpu + cpu <= i.cpu_limit and i.mbps + mbps <= i.mbps_limit]
        if len(roomy) > 1:
            # Steps that can't be split need their room in one piece; for the others an even load is best.
            roomy.sort(key=lambda i: i.fullness, reverse=not step.may_split)
        for instance in roomy:
            if not self._constraints or self._allows(step, instance, 1.0):
                return instance
        return None

    def _whole_offers(self, step: Step, pool: Pool, running: Sequence[Instance]) -> Iterator[Offer]:
        table, most = pool.table, self._pools.reach(pool.npop)
        sizes = table.holding(step.cpu, step.mbps)
        if not table.on_offer:
            sizes += [size for size in pool.sizer.old if size > sizes[0]]
        for size in sizes:
            if size <= most:
                yield ((_unused(pool, size), size, 1.0),)
        seen = set()
        for instance in running if len(table.on_offer) != 1 else ():
            if not table.on_offer or instance.size < table.on_offer[-1]:
                for size in table.holding(instance.cpu + step.cpu, instance.mbps + step.mbps):
                    if (
                        size != instance.size
                        and size - instance.size <= most
                        and (instance.size, size) not in seen
                    ):
                        if not self._constraints and not _is_locked(instance):
                            seen.add((instance.size, size))
                        yield ((instance, size, 1.0),)

    def _split_offers(self, step: Step, pool: Pool, running: Sequence[Instance]) -> Iterator[Offer]:
        """Fills what runs, then new instances of one size, and last the smallest that takes the rest."""
        table, rest, filled = pool.table, 1.0, []
        rooms = [(_share_within(step, i.cpu_limit - i.cpu, i.mbps_limit - i.mbps), i) for i in running]
        for room, instance in sorted(rooms, key=lambda pair: -pair[0]):
            if rest > 0 and room > SMALLEST_SHARE and self._allows(step, instance, share := min(room, rest)):
                filled.append((instance, instance.size, share))
                rest -= share
        most = self._pools.reach(pool.npop)
        for bulk in dict.fromkeys(table.on_offer[::-1] or [math.floor(most)]):
            offer, left, free, taken = filled.copy(), rest, most, set[Instance]()
            while left > 0 and len(offer) < MOST_INSTANCES:
                last = table.holding(left * step.cpu, left * step.mbps)
                size = last[0] if last and last[0] <= bulk else bulk
                if not 0 < size <= free:
                    break
                share = left if last and size == last[0] else _share_within(step, *table.limits(size))
                offer.append((new := _unused(pool, size, taken), size, share))
                taken.add(new)
                left, free = left - share, free - size
            if left <= 0 and len(offer) > 1:
                yield offer
            if rest <= 0:
                return


def _cheaper(first: Quote | None, second: Quote | None) -> Quote | None:
    if first is None or second is None:
        return first or second
    return second if (second.cost, second.tie) < (first.cost, first.tie) else first


def _holds(pool: Pool, size: float, cpu: float, mbps: float) -> bool:
    most_cpu, most_mbps = pool.table.limits(size)
    return cpu <= most_cpu and mbps <= most_mbps


def _is_locked(instance: Instance) -> bool:
    return any(step.fixed for step in instance.shares)


def _unused(pool: Pool, size: float, taken: Container[Instance] = ()) -> Instance:
    """One that is not running: a previous instance of that size if there is one."""
    for instance in pool.origins.values():
        if not instance.size and instance.origin and instance.origin.cpu == size and instance not in taken:
            return instance
    return Instance(pool)


def _replaced(own: Sequence[float], pool: Pool, offer: Offer) -> tuple[float, ...]:
    """The sizes of the pool's own instances once the offer is taken."""
    sizes = list(own) if offer else [instance.size for instance in pool.instances]
    for instance, size, _ in offer:
        if instance.size:
            sizes.remove(instance.size)
        sizes.append(size)
    sizes.sort(reverse=True)
    return tuple(sizes)


def _share_within(step: Step, cpu: float, mbps: float) -> float:
    most = min(cpu / step.cpu if step.cpu else math.inf, mbps / step.mbps if step.mbps else math.inf)
    return most * (1 - 1e-12)
