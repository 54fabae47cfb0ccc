"""Our rules and groups in the switches: reading them, changing them, and counting their packets."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from nfvpear.openflow import messages
from nfvpear.openflow.connections import Connections
from nfvpear.planner.work import RuleWork, Stale, rule_work
from nfvpear.steering.rules import (
    COOKIE_OWNER,
    COOKIE_OWNER_MASK,
    COOKIE_ROLE_MASK,
    GROUP_OWNER,
    GROUP_OWNER_MASK,
    Installed,
    Role,
    RuleSet,
)

QUIET_S = 0.25
"""Old rules go once they have counted no packet for this long, plus a link's delay."""
LONGEST_DRAIN_S = 5


@dataclass(frozen=True)
class RuleCount:
    cookie: int
    packets: int
    bytes: int
    age_s: float


class Tables:
    def __init__(self, connections: Connections, slowest_link_s: float) -> None:
        self._connections, self._slowest_link_s = connections, slowest_link_s
        self._known: dict[str, tuple[Any, Installed]] = {}
        """What each switch holds, and the session in which we learnt it."""

    def absent(self) -> list[str]:
        return self._connections.absent()

    def unknown(self) -> list[str]:
        """Switches that we have not read since they connected, or since something went wrong."""
        known, session = self._known, self._connections.session
        return [name for name in self._connections.names if known.get(name, (self,))[0] is not session(name)]

    def audit(self) -> None:
        """Notices when somebody else has removed or added rules of ours."""
        everything = (
            (name, messages.sum_rules(COOKIE_OWNER, COOKIE_OWNER_MASK)) for name in list(self._known)
        )
        for name, (reply,) in self._connections.exchange(everything).items():
            if reply.body.flow_count != len(self._known[name][1].priorities):
                del self._known[name]

    def plan(self, wanted: RuleSet) -> RuleWork:
        for name in self.unknown():
            self._read(name)
        return rule_work(wanted, {name: installed for name, (_, installed) in self._known.items()})

    def switch_over(self, work: RuleWork) -> None:
        """After this, new packets take the new routes. The old ones are still there to drain."""
        self._change([(group.switch, messages.add_group(group)) for group in work.add_groups])
        for group in work.add_groups:
            self._known[group.switch][1].groups.add(group.id)
        for rules in (work.add_transit, work.add_ingress):
            self._change([(rule.switch, messages.add_rule(rule)) for rule in rules])
            for rule in rules:
                self._known[rule.switch][1].priorities[rule.cookie] = rule.priority
        self._remove_rules(work.remove_ingress)

    def retire(self, work: RuleWork) -> None:
        """Waits until the old routes are empty, and removes them."""
        if work.drain_then_remove:
            deadline = time.monotonic() + self._slowest_link_s + LONGEST_DRAIN_S
            before, now = None, self._packets(work.drain_then_remove)
            while now != before and time.monotonic() < deadline:
                time.sleep(QUIET_S + self._slowest_link_s)
                before, now = now, self._packets(work.drain_then_remove)
        self._remove_rules(work.drain_then_remove)
        self._change([(switch, messages.remove_group(group)) for switch, group in work.remove_groups])
        for switch, group in work.remove_groups:
            self._known[switch][1].groups.discard(group)

    def ingress_counts(self, switches: Iterable[str]) -> list[RuleCount]:
        request = Role.INGRESS.cookie, COOKIE_OWNER_MASK | COOKIE_ROLE_MASK
        present = [name for name in switches if self._connections.session(name)]
        replies = self._connections.exchange((name, messages.list_rules(*request)) for name in present)
        return [
            RuleCount(
                flow.cookie, flow.packet_count, flow.byte_count, flow.duration_sec + flow.duration_nsec / 1e9
            )
            for parts in replies.values()
            for part in parts
            for flow in part.body
        ]

    def _read(self, name: str) -> None:
        session = self._connections.session(name)
        flows, groups = (
            [row for part in self._connections.exchange([(name, request)])[name] for row in part.body]
            for request in (messages.list_rules(COOKIE_OWNER, COOKIE_OWNER_MASK), messages.list_groups())
        )
        ours = {group.group_id for group in groups if group.group_id & GROUP_OWNER_MASK == GROUP_OWNER}
        self._known[name] = session, Installed({flow.cookie: flow.priority for flow in flows}, ours)

    def _change(self, outgoing: list[tuple[str, Any]]) -> None:
        try:
            self._connections.exchange(outgoing)
        except BaseException:
            self._known = {}
            raise

    def _remove_rules(self, stale: list[Stale]) -> None:
        self._change([(switch, messages.remove_rule(cookie)) for switch, cookie in stale])
        for switch, cookie in stale:
            del self._known[switch][1].priorities[cookie]

    def _packets(self, rules: list[Stale]) -> int:
        requests = ((switch, messages.sum_rules(cookie, messages.EXACT)) for switch, cookie in rules)
        replies = self._connections.exchange(requests)
        return sum(reply.body.packet_count for parts in replies.values() for reply in parts)
