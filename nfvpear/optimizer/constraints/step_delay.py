"""A step's `max_delay_ms`: a bound on the link delay from the stop before it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.optimizer.chains import ENDPOINT
from nfvpear.optimizer.constraint import Constraint
from nfvpear.optimizer.tolerance import TOLERANCE

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.exact.formulation import Formulation


class StepDelay(Constraint):
    keys = ("step.max_delay_ms",)

    def narrow(self, variant: Variant) -> None:
        for link in variant.links:
            if link.end != ENDPOINT and (most := variant.shape.steps[link.end].max_delay_ms) is not None:
                link.max_delay = most + TOLERANCE

    def constrain(self, model: Formulation) -> None:
        for route in model.routes:
            for link in () if route.keeps_delays else route.variant.links:
                model.program.at_most(route.link_delay(link.index), link.max_delay)
