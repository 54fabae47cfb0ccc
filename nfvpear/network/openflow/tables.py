"""Our rules and groups in the switches: reading them, changing them, and counting their packets."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections, SwitchError
from nfvpear.network.openflow.counters import RuleCount, port_bytes, rule_counts
from nfvpear.network.steering.rules import (
    COOKIE_OWNER,
    COOKIE_OWNER_MASK,
    GROUP_OWNER,
    GROUP_OWNER_MASK,
    Group,
    Installed,
    Rule,
    RuleSet,
)
from nfvpear.network.steering.work import RuleWork, Stale, rule_work, switch_of

QUIET_S = 0.25
"""Old rules go once they have counted no packet for this long, plus a link's delay."""
LONGEST_DRAIN_S = 5
LOOK_EVERY_S = 0.03
TORN_PATIENCE_S = 60
"""A switch that left in the middle of a change may be sending onto either route, so both are kept."""


@dataclass
class _Table:
    installed: Installed
    session: Any
    """In which it was read. None once it is in doubt."""
    torn_at: float | None = None
    """When a change to it failed, if it has not been read since."""


class Tables:
    def __init__(self, connections: Connections, slowest_link_s: float) -> None:
        self._connections, self._slowest_link_s = connections, slowest_link_s
        self._tables = {name: _Table(Installed({}, set()), None) for name in connections.names}
        self._waiting: set[Rule | Group | Stale] = set()
        """Work that healing has left for switches that are away."""
        self._edits = 0
        """Odd while the switches are being changed."""
        self.losses = 0
        """How often a switch has had to be read again."""
        self.absent, self.port_is_up = connections.absent, connections.port_is_up

    @property
    def alarm(self) -> Callable[[], None]:
        """Called when a switch, a port or a table changes by itself."""
        return self._connections.alarm

    @alarm.setter
    def alarm(self, alarm: Callable[[], None]) -> None:
        self._connections.alarm = alarm

    def unknown(self) -> list[str]:
        """Connected switches that we have not read since they connected, or since something went wrong."""
        sessions = ((name, self._connections.session(name)) for name in self._tables)
        return [name for name, session in sessions if session and session is not self._tables[name].session]

    def audit(self) -> None:
        """Notices when somebody else has removed or added rules of ours. Any one thread may call it."""
        edits = self._edits
        known = [
            n for n, t in self._tables.items() if t.session and t.session is self._connections.session(n)
        ]
        counts = self._connections.exchange(
            (n, messages.sum_rules(COOKIE_OWNER, COOKIE_OWNER_MASK)) for n in known
        )
        for name, (reply,) in counts.items():
            table = self._tables[name]
            differs = reply.body.flow_count != len(table.installed.priorities)
            if differs and edits == self._edits and edits % 2 == 0:
                table.session = None
                self.alarm()

    def installed(self) -> dict[str, Installed]:
        """What each switch holds; for one that is away, what it held last."""
        for name in self.unknown():
            self._read(name)
        return {name: table.installed for name, table in self._tables.items()}

    def plan(self, wanted: RuleSet, whole: bool = False) -> RuleWork:
        """Leaves out the switches that are away. With `whole`, fails if it would add to what they lack."""
        work = rule_work(wanted, self.installed())
        away = set(self.absent())
        waiting = {item for item in work.switching if switch_of(item) in away} if away else set()
        if whole and (needed := waiting - self._waiting):
            raise SwitchError(f"switch {min(map(switch_of, needed))} is not connected")
        self._waiting = waiting
        return work.without(away) if away else work

    def switch_over(self, work: RuleWork) -> None:
        """After this, new packets take the new routes. The old ones are still there to drain."""
        self._edits += 1
        try:
            self._change([(group.switch, messages.add_group(group)) for group in work.add_groups])
            for group in work.add_groups:
                self._tables[group.switch].installed.groups.add(group.id)
            for rules in (work.add_transit, work.add_reentry, work.add_ingress):
                adding = ((rule.switch, rule.priority, messages.add_rule(rule)) for rule in rules)
                self._change(list(_level_by_level(adding)))
                for rule in rules:
                    self._tables[rule.switch].installed.priorities[rule.cookie] = rule.priority
            self._remove_rules(work.remove_ingress)
        finally:
            self._edits += 1

    def retire(self, work: RuleWork, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Waits until the old routes are empty, and removes them. False if that has to wait."""
        if any(t.torn_at and time.monotonic() - t.torn_at < TORN_PATIENCE_S for t in self._tables.values()):
            return False
        if work.drain_then_remove and not self._drain(work.drain_then_remove, interrupted):
            return False
        self._edits += 1
        try:
            self._remove_rules(work.drain_then_remove)
            self._change([(switch, messages.remove_group(group)) for switch, group in work.remove_groups])
            for switch, group in work.remove_groups:
                self._tables[switch].installed.groups.discard(group)
        finally:
            self._edits += 1
        return True

    def ingress_counts(self, switches: Iterable[str]) -> list[RuleCount]:
        return rule_counts(self._connections, switches)

    def port_bytes(self) -> dict[tuple[str, int], int]:
        return port_bytes(self._connections)

    def _read(self, name: str) -> None:
        session = self._connections.session(name)
        flows, groups = (
            [row for part in self._connections.exchange([(name, request)])[name] for row in part.body]
            for request in (messages.list_rules(COOKIE_OWNER, COOKIE_OWNER_MASK), messages.list_groups())
        )
        ours = {group.group_id for group in groups if group.group_id & GROUP_OWNER_MASK == GROUP_OWNER}
        self._edits += 2
        self._tables[name] = _Table(Installed({flow.cookie: flow.priority for flow in flows}, ours), session)
        self.losses += 1

    def _change(self, outgoing: list[tuple[str, Any]]) -> None:
        try:
            self._connections.exchange(outgoing)
        except BaseException:
            for switch, _ in outgoing:
                self._tables[switch].session, self._tables[switch].torn_at = None, time.monotonic()
            raise

    def _remove_rules(self, stale: list[Stale]) -> None:
        held = {switch: self._tables[switch].installed.priorities for switch, _ in stale}
        removing = ((switch, held[switch][cookie], messages.remove_rule(cookie)) for switch, cookie in stale)
        self._change(list(_level_by_level(removing)))
        for switch, cookie in stale:
            del held[switch][cookie]

    def _drain(self, rules: list[Stale], interrupted: Callable[[], bool]) -> bool:
        counted, quiet_since = self._packets(rules), time.monotonic()
        deadline = quiet_since + self._slowest_link_s + LONGEST_DRAIN_S
        while (asked_at := time.monotonic()) < deadline:
            if counted != (counted := self._packets(rules)):
                quiet_since = time.monotonic()
            elif asked_at - quiet_since >= QUIET_S + self._slowest_link_s:
                break
            if interrupted():
                return False
            time.sleep(LOOK_EVERY_S)
        return True

    def _packets(self, rules: list[Stale]) -> int:
        requests = ((switch, messages.sum_rules(cookie, messages.EXACT)) for switch, cookie in rules)
        replies = self._connections.exchange(requests)
        return sum(reply.body.packet_count for parts in replies.values() for reply in parts)


def _level_by_level(outgoing: Iterable[tuple[str, int, Any]]) -> Iterator[tuple[str, Any]]:
    """A switch may reorder messages between barriers, and the order of priorities matters."""
    level: dict[str, int] = {}
    for switch, priority, message in outgoing:
        if level.setdefault(switch, priority) != priority:
            level[switch] = priority
            yield switch, messages.barrier()
        yield switch, message
