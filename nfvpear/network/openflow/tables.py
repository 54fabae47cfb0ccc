"""Our rules in the switches: reading them, changing them, and counting their packets."""

import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections, Refused, SwitchError
from nfvpear.network.openflow.counters import RuleCount, port_counts, refresh_counters, rule_counts
from nfvpear.network.openflow.draining import Flush, drain
from nfvpear.network.openflow.integrity import Integrity, content_of
from nfvpear.network.steering.rules import (
    COOKIE_OWNER,
    COOKIE_OWNER_MASK,
    GROUP_OWNER,
    GROUP_OWNER_MASK,
    Installed,
    Rule,
    RuleSet,
)
from nfvpear.network.steering.work import RuleWork, Stale, rule_work, switch_of

QUIET_S = 0.25
"""Old rules go once they have counted no packet for this long, plus a link's delay, after a flush."""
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
        self._waiting: set[Rule | Stale] = set()
        """Work that healing has left for switches that are away."""
        self._edits = 0
        """Odd while the switches are being changed."""
        self.losses = 0
        """How often a switch has had to be read again, or its rules restored."""
        self.refused: dict[Rule, str] = {}
        """What the switches would not take of the last rules, and why."""
        self._wanted, self._integrity = RuleSet(), Integrity(connections)
        self.strangers = connections.strangers
        self.absent, self.port_is_up = connections.absent, connections.port_is_up

    @property
    def alarm(self) -> Callable[[], None]:
        """Called when a switch, a port or a table changes by itself."""
        return self._connections.alarm

    @alarm.setter
    def alarm(self, alarm: Callable[[], None]) -> None:
        self._connections.alarm = alarm

    def use(self, datapath_ids: Mapping[str, int], slowest_link_s: float) -> None:
        """From now on these are the switches."""
        self._slowest_link_s = max(self._slowest_link_s, slowest_link_s)
        self._connections.use(datapath_ids)
        self._edits += 2
        empty = {name: _Table(Installed({}, set()), None) for name in datapath_ids}
        self._tables = {name: self._tables.get(name, table) for name, table in empty.items()}
        self._integrity.forget([stale for stale in list(self._integrity.suspects) if stale[0] not in empty])

    def unknown(self) -> list[str]:
        """Connected switches that we have not read since they connected, or since something went wrong."""
        sessions = ((name, table, self._connections.session(name)) for name, table in self._tables.items())
        return [name for name, table, session in sessions if session and session is not table.session]

    def audit(self) -> dict[str, dict[int, int]]:
        """Notices when somebody else has removed, added or altered rules of ours. One thread may call it.

        Returns the packets that each rule has counted, by switch and cookie.
        """
        edits, wanted, tables = self._edits, self._wanted, self._tables
        known = [n for n, t in tables.items() if t.session and t.session is self._connections.session(n)]
        flows = self._list((n, messages.list_rules(COOKIE_OWNER, COOKIE_OWNER_MASK)) for n in known)
        for name, rows in flows.items():
            held: defaultdict[int, list[Hashable]] = defaultdict(list)
            for flow in rows:
                held[flow.cookie].append(content_of(flow))
            differs = held.keys() != tables[name].installed.priorities.keys()
            if edits != self._edits or edits % 2:
                break
            if differs:
                tables[name].session = None
            for cookie in held.keys() & wanted.by_cookie.keys():
                if (rule := wanted.by_cookie[cookie]).switch == name:
                    self._integrity.compare(rule, held[cookie])
            if differs or self.has_suspects:
                self.alarm()
        return {name: {flow.cookie: flow.packet_count for flow in rows} for name, rows in flows.items()}

    @property
    def has_suspects(self) -> bool:
        return bool(self._integrity.suspects)

    def restore(self) -> list[str]:
        """Writes again what the audit suspects. Returns the switches on which something had been altered."""
        altered = set()
        self._edits += 1
        try:
            while self._integrity.suspects:
                (switch, cookie), held = self._integrity.suspects.popitem()
                rule = self._wanted.by_cookie.get(cookie)
                is_there = cookie in self._tables[switch].installed.priorities
                if is_there and rule and self._integrity.rewrite(rule, held):
                    altered.add(switch)
        finally:
            self._edits += 1
            self.losses += bool(altered)
        return sorted(altered)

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
        self._waiting, self._wanted = waiting, wanted
        return work.without(away) if away else work

    def switch_over(
        self, work: RuleWork, insists: bool = True, before_traffic_moves: Callable[[], None] = lambda: None
    ) -> list[str]:
        """After this, new packets take the new routes. The old ones are still there to drain.

        Unless it `insists`, what a switch refuses is left out, and so holds up no other chain. So is what
        the switch had refused that chain before. Returns the switches that were changed.
        """
        self._edits += 1
        refused: dict[Rule, str] = {}
        try:
            refused |= self._add(work.add_transit, insists)
            before_traffic_moves()
            for rules in (work.add_reentry, work.add_ingress):
                refused |= self._add(rules, insists)
            self._remove_rules(work.remove_ingress)
        finally:
            self._edits += 1
        self.refused = refused
        return sorted({switch_of(item) for item in work.switching if not refused or item not in refused})

    def retire(
        self, work: RuleWork, interrupted: Callable[[], bool] = lambda: False, flush: Flush = lambda *_: None
    ) -> bool:
        """Waits until the old routes are empty, and removes them. False if that has to wait."""
        if any(t.torn_at and time.monotonic() - t.torn_at < TORN_PATIENCE_S for t in self._tables.values()):
            return False
        stale, quiet_s = work.drain_then_remove, QUIET_S + self._slowest_link_s
        if stale and not drain(self._connections, stale, flush, quiet_s, interrupted):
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

    def refresh_counts(self, switches: Iterable[str]) -> None:
        refresh_counters(self._connections, switches)

    def port_bytes(self) -> dict[tuple[str, int], int]:
        counts = port_counts(self._connections, self._connections.names)
        return {port: count.bytes for port, count in counts.items()}

    def _list(self, requests: Iterable[tuple[str, Any]]) -> dict[str, list[Any]]:
        replies = self._connections.exchange(requests)
        return {name: [row for part in parts for row in part.body] for name, parts in replies.items()}

    def _read(self, name: str) -> None:
        session = self._connections.session(name)
        flows, groups = (
            self._list([(name, request)])[name]
            for request in (messages.list_rules(COOKIE_OWNER, COOKIE_OWNER_MASK), messages.list_groups())
        )
        ours = {group.group_id for group in groups if group.group_id & GROUP_OWNER_MASK == GROUP_OWNER}
        installed = Installed({flow.cookie: flow.priority for flow in flows}, ours, self._has_conntrack(name))
        self._edits += 2
        self._tables[name] = _Table(installed, session)
        self.losses += 1

    def _has_conntrack(self, name: str) -> bool:
        try:
            self._connections.exchange([(name, messages.try_conntrack())])
        except Refused:
            return False
        return True

    def _add(self, rules: Sequence[Rule], insists: bool) -> dict[Rule, str]:
        """Returns those that were refused."""
        adding = [(rule.switch, rule.priority, messages.add_rule(rule)) for rule in rules]
        refused: dict[Rule, str] = {}
        with self._changing({rule.switch for rule in rules}):
            try:
                self._connections.exchange(_level_by_level(adding))
            except Refused as refusal:
                causes = (refusal.causes.get((switch, message.xid)) for switch, _, message in adding)
                refused = {rule: cause for rule, cause in zip(rules, causes, strict=True) if cause}
                before = {(rule.chain, cause) for rule, cause in self.refused.items()}
                if insists and any((rule.chain, cause) not in before for rule, cause in refused.items()):
                    raise
        for rule in rules:
            if not refused or rule not in refused:
                self._tables[rule.switch].installed.priorities[rule.cookie] = rule.priority
        return refused

    def _change(self, outgoing: list[tuple[str, Any]]) -> None:
        with self._changing({switch for switch, _ in outgoing}):
            self._connections.exchange(outgoing)

    @contextmanager
    def _changing(self, switches: set[str]) -> Iterator[None]:
        try:
            yield
        except BaseException:
            for switch in switches:
                self._tables[switch].session, self._tables[switch].torn_at = None, time.monotonic()
            raise

    def _remove_rules(self, stale: list[Stale]) -> None:
        held = {switch: self._tables[switch].installed.priorities for switch, _ in stale}
        removing = ((switch, held[switch][cookie], messages.remove_rule(cookie)) for switch, cookie in stale)
        self._change(list(_level_by_level(removing)))
        for switch, cookie in stale:
            del held[switch][cookie]
        self._integrity.forget(stale)


def _level_by_level(outgoing: Iterable[tuple[str, int, Any]]) -> Iterator[tuple[str, Any]]:
    """A switch may reorder messages between barriers, and the order of priorities matters."""
    level: dict[str, int] = {}
    for switch, priority, message in outgoing:
        if level.setdefault(switch, priority) != priority:
            level[switch] = priority
            yield switch, messages.barrier()
        yield switch, message
