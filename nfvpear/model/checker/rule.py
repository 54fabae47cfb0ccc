"""How a rule is entered in the checker."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from nfvpear.model.usage import Usage

Check = Callable[[Usage], Iterator[str]]


class Rule(NamedTuple):
    check: Check
    keys: frozenset[str]
    """It runs only for a scenario that sets one of them. With none, it always runs."""


RULES: list[Rule] = []


def rule(*keys: str) -> Callable[[Check], Check]:
    """Enters a function that yields each fault in words, and names the keys that it enforces."""

    def enter(check: Check) -> Check:
        RULES.append(Rule(check, frozenset(keys)))
        return check

    return enter
