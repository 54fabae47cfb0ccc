"""Says whether a placement keeps a scenario's rules. It uses nothing of the optimiser's."""

from nfvpear.model.checker import routes, capacity, siting  # noqa: F401, I001  (in the order of their faults)
from nfvpear.model.checker.rule import RULES
from nfvpear.model.keys import keys_in_use, refuse_unknown
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.model.scores import SCORED_KEYS
from nfvpear.model.tolerance import SHARE_SLACK, SLACK
from nfvpear.model.usage import Usage

__all__ = ["SHARE_SLACK", "SLACK", "check", "faults", "known_keys"]


def check(scenario: Scenario, placement: Placement, previous: Placement | None = None) -> list[str]:
    """Every rule that the placement breaks, in words. Empty when it is valid.

    The rules on what a re-plan may change are checked only when `previous` is given.
    """
    return faults(Usage(scenario, placement, previous))


def faults(usage: Usage) -> list[str]:
    """Like `check`, for a caller that goes on to read scores from the same usage."""
    used = keys_in_use(usage.scenario)
    refuse_unknown(used, known_keys(), "the checker")
    return [fault for check, keys in RULES if not keys or keys & used for fault in check(usage)]


def known_keys() -> frozenset[str]:
    return SCORED_KEYS.union(*(rule.keys for rule in RULES))
