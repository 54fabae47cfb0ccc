"""A chain's `min_npops`: its steps are on at least so many N-PoPs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant
    from nfvpear.optimizer.exact.formulation import Formulation


class ChainSpread(Constraint):
    keys = ("chain.min_npops",)
    obstacle = "its steps would be on fewer N-PoPs than its min_npops"

    def narrow(self, variant: Variant) -> None:
        request, most = variant.request, len(self.problem.room)
        if (least := request.chain.min_npops or 0) > 1:
            if all(step.npops is not None for step in variant.steps):
                most = len({npop for step in variant.steps for npop in step.npops or ()})
            if least > most:
                request.obstacle = f"its min_npops is {least}, and its steps can be on at most {most} N-PoPs"

    def allows_npop(self, variant: Variant, npops: Sequence[int], npop: int) -> bool:
        least, still_to_place = variant.request.chain.min_npops, len(variant.steps) - len(npops) - 1
        return not least or len({npop, *npops}) + still_to_place >= least

    def constrain(self, model: Formulation) -> None:
        program = model.program
        for route in model.routes:
            if (least := route.variant.request.chain.min_npops or 0) > 1:
                steps = defaultdict(list)
                for at in route.at:
                    for npop, here in at.items():
                        steps[npop].append((here, -1))
                used = {npop: program.whole() for npop in steps}
                for npop, terms in steps.items():
                    program.at_most([(used[npop], 1), *terms], 0)
                program.at_most([(route.taken, least), *((each, -1) for each in used.values())], 0)
