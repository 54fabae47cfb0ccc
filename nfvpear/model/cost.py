"""The `pear` objective, computed from placements alone."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from nfvpear.model.placement import Placement, Route
from nfvpear.model.scenario import Weights


def pear_cost(
    weights: Weights,
    placement: Placement,
    previous: Placement | None = None,
    chain_weights: Mapping[str, float] | None = None,
) -> float:
    """Instances + hops, less what was kept. `chain_weights` multiplies all of a chain's own terms."""
    before = previous.route_of if previous else {}
    scale = chain_weights or {}
    kinds_before = Counter(instance.kind for instance in (previous.instances if previous else ()))
    kept = (Counter(instance.kind for instance in placement.instances) & kinds_before).total()
    routes = sum(scale.get(r.id, 1) * route_cost(weights, r, before.get(r.id)) for r in placement.chains)
    return len(placement.instances) - weights.alpha * kept + routes


def route_cost(weights: Weights, route: Route, old: Route | None) -> float:
    if old is None:
        return route.hops
    # A chain may have changed its length since, so only the positions that both have are compared.
    kept_steps = sum(new.npop == was.npop for new, was in zip(route.steps, old.steps, strict=False))
    kept_hops = sum(
        len(new) - 1 if new == was else len(set(pairwise(new)) & set(pairwise(was)))
        for new, was in zip(route.paths, old.paths, strict=False)
    )
    return route.hops - weights.beta * kept_hops - weights.gamma * kept_steps
