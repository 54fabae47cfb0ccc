"""Builds a placement afresh from the Lagrangian's choices, as no small move leads from one good set of
instances to another.

It fixes the N-PoPs that waver least between divisions, and lets the others adapt, until all are fixed.
"""

import math
from collections import defaultdict

import numpy as np

from nfvpear.optimizer.bounds.lagrangian import Lagrangian
from nfvpear.optimizer.pools import Pool
from nfvpear.optimizer.search.candidates import Bias
from nfvpear.optimizer.search.lns import Search

STAGES, STEPS_A_STAGE = 16, 12
OFF_LAYOUT = 1000
"""Multiplies the price of an instance that was not chosen."""
UNUSED_HOPS = 3
"""What a step seems to cost more on an N-PoP that the Lagrangian never gives it."""


def dive(search: Search, original: Lagrangian) -> bool:
    """Fills the search's empty solution. Gives up where a chain doesn't fit, or nothing can be gained."""
    best, inserter, lagrangian = search.best, search.inserter, original.copy()
    pricing, layout = lagrangian.pricing, _layout(search, lagrangian)
    if not layout:
        return False
    unused = np.ones(pricing.staying.shape)
    for weight, npops in lagrangian.samples(2 * STEPS_A_STAGE, best.value):
        unused[np.arange(len(npops)), npops] -= weight
    extra = {
        request: (
            UNUSED_HOPS * inserter.router.unit(request.first.links[0]) * pricing.rows_of(number, unused)[0]
        ).tolist()
        for number, request in enumerate(pricing.requests)
    }
    for request in sorted(
        best.problem.possible(), key=lambda r: (r.is_tied, r.cpu, r.first.links[0].rate), reverse=True
    ):
        best.problem.clock.check()
        free = {pool: 0 for pool, cpu in layout.items() if pool.option.cpu < cpu}
        if not inserter.insert(request, Bias(OFF_LAYOUT, pools=free, extra=extra.get(request, ())), care=1):
            return False
        search.solution.commit()
    best.offer(search.solution)
    return True


def _layout(search: Search, lagrangian: Lagrangian) -> dict[Pool, float]:
    """The cpu of each pool that is to run. None at all, if that would cost more than the best placement."""
    best, divisions, layout = search.best, lagrangian.divisions, dict[Pool, float]()
    free = list(range(len(best.problem.room)))
    at_once = math.ceil(len(free) / STAGES)
    while divisions and free:
        votes = {npop: defaultdict[int, float](float) for npop in free}
        for weight, _ in lagrangian.samples(STEPS_A_STAGE, best.value):
            for npop in free:
                votes[npop][divisions.chosen[npop]] += weight
        if lagrangian.best.bound > best.value:
            return {}
        free.sort(key=lambda npop: max(votes[npop].values()) * best.problem.rng.uniform(0.8, 1))
        for npop in free[-at_once:]:
            for function, cpu in divisions.fix(npop, max(votes[npop], key=votes[npop].__getitem__)).items():
                layout[search.solution.pools.of[function][npop]] = cpu
        del free[-at_once:]
    return layout
