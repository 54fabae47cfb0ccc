"""Orders the work that brings the network to a placement without losing a packet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from nfvpear.platform.driver import InstanceSpec, InstanceStatus
from nfvpear.steering.rules import Group, Installed, Role, Rule, RuleSet

Stale = tuple[str, int]
"""A switch, and the cookie of a rule or the id of a group on it."""


@dataclass(frozen=True)
class RuleWork:
    """The fields are in the order of doing. Each stage is confirmed by barrier before the next."""

    add_groups: list[Group]
    add_transit: list[Rule]
    add_ingress: list[Rule]
    remove_ingress: list[Stale]
    drain_then_remove: list[Stale]
    remove_groups: list[Stale]

    def __bool__(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True)
class InstanceWork:
    start: list[InstanceSpec]
    """Before any rule is added."""
    stop: list[InstanceStatus]
    """After every old rule is removed."""


def rule_work(wanted: RuleSet, installed: Mapping[str, Installed]) -> RuleWork:
    missing = [rule for rule in wanted.rules if rule.cookie not in installed[rule.switch].priorities]
    stale = sorted(
        (priority, switch, cookie)
        for switch, table in installed.items()
        for cookie, priority in table.priorities.items()
        if cookie not in wanted.by_cookie
    )
    groups = {(group.switch, group.id) for group in wanted.groups}
    return RuleWork(
        add_groups=[group for group in wanted.groups if group.id not in installed[group.switch].groups],
        add_transit=[rule for rule in missing if rule.role != Role.INGRESS],
        # Highest first in, lowest first out: at every moment a packet meets its old winner or its new one.
        add_ingress=sorted((r for r in missing if r.role == Role.INGRESS), key=lambda rule: -rule.priority),
        remove_ingress=[(switch, cookie) for _, switch, cookie in stale if not Role.TRANSIT.owns(cookie)],
        drain_then_remove=[(switch, cookie) for _, switch, cookie in stale if Role.TRANSIT.owns(cookie)],
        remove_groups=[
            (s, g) for s, table in installed.items() for g in table.groups if (s, g) not in groups
        ],
    )


def instance_work(wanted: Iterable[InstanceSpec], found: Iterable[InstanceStatus]) -> InstanceWork:
    specs = {(spec.npop, spec.id): spec for spec in wanted}
    statuses = {(status.npop, status.id): status for status in found}
    running = {key: status.fingerprint for key, status in statuses.items() if status.pid}
    return InstanceWork(
        start=[spec for key, spec in specs.items() if running.get(key) != spec.fingerprint],
        stop=[status for key, status in statuses.items() if key not in specs],
    )
