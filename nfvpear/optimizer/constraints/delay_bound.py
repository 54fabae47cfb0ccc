"""A chain's `max_delay_ms`: a hard bound on every line, or with `penalty_per_ms` a soft one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.tolerance import TOLERANCE

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.exact.formulation import Formulation
    from nfvpear.optimizer.solution import Embedding, Solution


class DelayBound(Constraint):
    keys = ("chain.max_delay_ms", "chain.penalty_per_ms")
    obstacle = "it would be over its max_delay_ms"

    def narrow(self, variant: Variant) -> None:
        request, chain = variant.request, variant.request.chain
        if chain.max_delay_ms is None:
            return
        if chain.penalty_per_ms is None:
            request.max_delay = chain.max_delay_ms + TOLERANCE
        else:
            request.soft_delay, request.penalty = chain.max_delay_ms, chain.penalty_per_ms

    def accepts(self, solution: Solution, embedding: Embedding) -> bool:
        most = embedding.variant.request.max_delay
        return most == math.inf or solution.delay(embedding) <= most

    def constrain(self, model: Formulation) -> None:
        for route in model.routes:
            request = route.variant.request
            for line in (
                route.variant.lines if request.max_delay < math.inf and not route.keeps_delays else ()
            ):
                terms, processing = route.delay(line)
                model.program.at_most(terms, max(0, spare := request.max_delay - processing))
                if spare < 0:
                    model.program.equal([(route.taken, 1)])
            if request.soft_delay < math.inf:
                model.charge_lateness(route)
