"""Gives tags and cookies that cannot collide.

A bundle is the rules that come and go together, such as one version of a chain. It has a
number that no other has, live or draining. Its tags and cookies are that number and a count.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from nfvpear.errors import Conflict
from nfvpear.network.steering.addresses import NUMBER_BITS
from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.rules import Installed, Role, Rule, digest, fingerprint

RULE_BITS = 44 - NUMBER_BITS
_NUMBER_MASK = (1 << NUMBER_BITS) - 1

Build = Callable[[int], Sequence[Rule]]
"""Takes the number for its tags."""


@dataclass(frozen=True)
class Bundle:
    signature: str
    """Of its content, its number apart."""
    number: int
    rules: tuple[Rule, ...]
    reenters: bool


def number_of(cookie: int) -> int:
    return cookie >> RULE_BITS & _NUMBER_MASK


class Numbering:
    """Serves one compilation."""

    def __init__(self, ledger: Ledger, installed: Iterable[Installed]) -> None:
        self._ledger, self._installed = ledger, installed

    def holds(self, bundle: Bundle) -> bool:
        return self._ledger.numbers.get(bundle.signature) == (bundle.number,)

    def bundle(self, build: Build) -> Bundle:
        draft = build(0)
        if len(draft) > 2**RULE_BITS:
            raise Conflict(f"a chain needs {len(draft)} rules; the limit is {2**RULE_BITS}")
        signature = fingerprint(draft)
        number = stored[0] if (stored := self._ledger.numbers.get(signature)) else self._unused(signature)
        rules = tuple(
            replace(rule, cookie=rule.role.cookie | number << RULE_BITS | index)
            for index, rule in enumerate(build(number))
        )
        return Bundle(signature, number, rules, any(rule.role == Role.REENTRY for rule in rules))

    def _unused(self, signature: str) -> int:
        # Starting from a digest keeps it clear, all but surely, even of a switch that we could not read.
        number = digest(signature, NUMBER_BITS)
        while number in self._taken:
            number = (number + 1) & _NUMBER_MASK
        self._taken.add(number)
        return number

    @cached_property
    def _taken(self) -> set[int]:
        taken = {number for numbers in self._ledger.numbers.values() for number in numbers}
        for table in self._installed:
            taken.update(map(number_of, table.priorities))
        return taken
