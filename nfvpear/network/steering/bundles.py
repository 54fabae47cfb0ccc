"""Gives tags, cookies and group ids that cannot collide.

A bundle is the rules and groups that come and go together, such as one version of a chain. It has a
number that no other has, live or draining. Its tags and cookies are that number and a count.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from nfvpear.errors import Conflict
from nfvpear.network.steering.addresses import NUMBER_BITS
from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.rules import Group, Installed, Role, Rule, digest, fingerprint

RULE_BITS = 44 - NUMBER_BITS
_NUMBER_MASK = (1 << NUMBER_BITS) - 1

Build = Callable[[Iterator[int]], Sequence[Rule | Group]]
"""Takes the first number for its tags, and one more for each group."""


@dataclass(frozen=True)
class Bundle:
    signature: str
    """Of its content, numbers apart."""
    numbers: tuple[int, ...]
    rules: tuple[Rule, ...]
    groups: tuple[Group, ...]
    reenters: bool


def number_of(cookie: int) -> int:
    return cookie >> RULE_BITS & _NUMBER_MASK


class Numbering:
    """Serves one compilation."""

    def __init__(self, ledger: Ledger, installed: Iterable[Installed]) -> None:
        self._ledger, self._installed = ledger, installed

    def holds(self, bundle: Bundle) -> bool:
        return self._ledger.numbers.get(bundle.signature) == bundle.numbers

    def bundle(self, build: Build) -> Bundle:
        draft = build(count())
        signature, needed = fingerprint(draft), 1 + sum(isinstance(item, Group) for item in draft)
        if len(draft) > 2**RULE_BITS:
            raise Conflict(f"a chain needs {len(draft)} rules; the limit is {2**RULE_BITS}")
        numbers = self._ledger.numbers.get(signature, ())
        if len(numbers) != needed:
            numbers = tuple(self._unused(signature) for _ in range(needed))
        made = build(iter(numbers))
        rules = tuple(
            replace(item, cookie=item.role.cookie | numbers[0] << RULE_BITS | index)
            for index, item in enumerate(made)
            if isinstance(item, Rule)
        )
        groups = tuple(item for item in made if isinstance(item, Group))
        return Bundle(signature, numbers, rules, groups, any(rule.role == Role.REENTRY for rule in rules))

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
            taken.update(map(number_of, table.priorities), (group & _NUMBER_MASK for group in table.groups))
        return taken
