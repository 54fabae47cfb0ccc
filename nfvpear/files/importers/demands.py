"""A traffic matrix's demands, as chains."""

import math
from collections.abc import Iterable

from nfvpear.errors import InputError
from nfvpear.files.importers.chains import function_named
from nfvpear.files.importers.defaults import FUNCTION, LINK_MBPS
from nfvpear.files.importers.draft import Demand, Draft, Guess
from nfvpear.files.importers.units import rounded


def roomy_mbps(draft: Draft, sizes: Iterable[float]) -> float:
    """For links with no capacity, since ones that the demands overflow would be a poor guess."""
    choices = draft.choices
    total = sum(sorted(sizes, reverse=True)[: choices.top]) * (choices.demand_scale or 1) * choices.demands
    return max(LINK_MBPS, 10.0 ** math.ceil(math.log10(min(total, 1e12) or 1)))


def add_demands(draft: Draft) -> None:
    """Once every catalogue is read."""
    for number, demand in enumerate(_chosen(draft), 1):
        typed = draft.choices.through or list(draft.sections["functions"])[:1] or [FUNCTION]
        steps = [function_named(draft, name, "--through") for name in typed]
        through = steps if draft.choices.through else Guess(steps, f"{steps[0]} (--through)")
        mbps = rounded(demand.size * (draft.choices.demand_scale or 1))
        keys = {"from": demand.start, "to": demand.end, "bandwidth_mbps": mbps, "through": through}
        draft.add("chains", demand.place, draft.new_name(f"d{number}", "chains"), **keys)


def _chosen(draft: Draft) -> list[Demand]:
    """The largest first. A file of demands alone is named to be used, and replaces a network's own."""
    choices, chosen = draft.choices, []
    if choices.demands and not any(matrix.demands for matrix in draft.matrices):
        raise InputError(
            "--demands: no source has demands; SNDlib's networks and Repetita's .demands files do"
        )
    has_alone = any(matrix.alone for matrix in draft.matrices)
    for matrix in draft.matrices:
        demands = [demand for demand in matrix.demands if demand.size and demand.start != demand.end]
        wanted = matrix.alone if has_alone else choices.demands
        kept = sorted(demands, key=lambda demand: -demand.size)[: choices.top] if wanted else []
        if loops := sum(1 for demand in matrix.demands if demand.size) - len(demands):
            draft.left_out[f"{loops} demands from a switch to itself"].append(matrix.origin)
        if count := len(demands) - len(kept):
            why = "since another file has demands" if has_alone else "which --demands turns into chains"
            draft.left_out[f"{count} demands, {'the smallest (--top)' if kept else why}"].append(
                matrix.origin
            )
        if kept and not matrix.has_unit and choices.demand_scale is None:
            draft.read_as["demands have no unit, and are taken as Mbit/s (--demand-scale)"].append(
                matrix.origin
            )
        chosen += kept
    return chosen
