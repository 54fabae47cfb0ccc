"""`pin`: the N-PoP of each step, and perhaps every path, are given."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nfvpear.model.chain import ANY_NPOP
from nfvpear.optimizer.constraint import Constraint

if TYPE_CHECKING:
    from nfvpear.optimizer.chains import Variant


class Pinned(Constraint):
    keys = ("chain.pin",)

    def narrow(self, variant: Variant) -> None:
        request, problem = variant.request, self.problem
        if not (pin := request.chain.pin):
            return
        for step, name in zip(variant.steps, pin.npops, strict=True):
            if name == ANY_NPOP:
                continue
            if (npop := problem.npop_index.get(name)) is None or not problem.may_host(npop, step.function):
                function = problem.functions[step.function].name
                request.obstacle = f"step {step.index} is pinned to {name}, which can't run {function}"
                return
            step.restrict(frozenset({npop}))
        if pin.paths is None:
            return
        scenario = problem.scenario
        ends = variant.shape.ends(
            scenario.endpoints, [scenario.npop_named[name].switch for name in pin.npops]
        )
        for link, path, (first, last) in zip(variant.links, pin.paths, ends, strict=True):
            link.fixed = problem.topology.arcs_of(path)
            if not scenario.is_path(path, first, last):
                request.obstacle = f"its pinned path {'-'.join(path)} is no way from {first} to {last} now"
