"""Orders the messages that bring the switches to a set of rules without losing a packet."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from nfvpear.network.steering.rules import Installed, Role, Rule, RuleSet

Stale = tuple[str, int]
"""A switch, and the cookie of a rule or the id of a group on it."""


@dataclass(frozen=True)
class RuleWork:
    """The fields are in the order of doing. Each stage is confirmed by barrier before the next."""

    add_transit: list[Rule]
    add_reentry: list[Rule]
    add_ingress: list[Rule]
    remove_ingress: list[Stale]
    drain_then_remove: list[Stale]
    remove_groups: list[Stale]

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def switching(self) -> list[Rule | Stale]:
        """All that must be done before traffic is on the new routes."""
        return [*self.add_transit, *self.add_reentry, *self.add_ingress, *self.remove_ingress]

    @property
    def switches(self) -> list[str]:
        return sorted(set(map(switch_of, self.switching)))

    def without(self, switches: Collection[str]) -> "RuleWork":
        return RuleWork(
            *([i for i in items if switch_of(i) not in switches] for items in vars(self).values())
        )


def _drains(cookie: int) -> bool:
    return Role.TRANSIT.owns(cookie) or Role.REENTRY.owns(cookie)


def switch_of(item: Rule | Stale) -> str:
    return item[0] if isinstance(item, tuple) else item.switch


def rule_work(wanted: RuleSet, installed: Mapping[str, Installed]) -> RuleWork:
    missing = [
        rule
        for rule in wanted.rules
        if rule.cookie not in installed[rule.switch].priorities
        and rule.conntrack in (None, installed[rule.switch].has_conntrack)
    ]
    # A table is filled before those that lead to it.
    ingress = sorted((r for r in missing if r.role == Role.INGRESS), key=lambda r: (-r.table, -r.priority))
    stale = sorted(
        (priority, switch, cookie)
        for switch, table in installed.items()
        for cookie, priority in table.priorities.items()
        if cookie not in wanted.by_cookie
    )
    return RuleWork(
        add_transit=[rule for rule in missing if rule.role not in (Role.INGRESS, Role.REENTRY)],
        add_reentry=[rule for rule in missing if rule.role == Role.REENTRY],
        # Highest first in, lowest first out: at every moment a packet meets its old winner or its new one.
        add_ingress=ingress,
        remove_ingress=[(switch, cookie) for _, switch, cookie in stale if not _drains(cookie)],
        drain_then_remove=[(switch, cookie) for _, switch, cookie in stale if _drains(cookie)],
        remove_groups=[(switch, group) for switch, table in installed.items() for group in table.groups],
    )
