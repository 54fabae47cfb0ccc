"""Finds rules of ours whose content someone has changed, and writes them again.

A switch may encode a rule in another way than we did. So one that looks different is written again and read
back: it was altered only if it then looks different from before.
"""

import struct
from collections.abc import Hashable, Iterable
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp

from nfvpear.network.openflow import messages
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.steering.rules import Rule

FLOW_HEAD_BYTES, EMPTY_INSTRUCTION_BYTES = 48, 8
Key = tuple[str, int]
"""A switch, and a rule's cookie."""


def content_of(entry: Any) -> Hashable:
    """Of an entry in a switch's list of rules."""
    return entry.priority, entry.idle_timeout, entry.hard_timeout, entry.encoded


def _parts(encoded: bytes) -> tuple[set[bytes], bytes]:
    """A rule's match fields, whose order means nothing, and its instructions."""
    (end,), at, fields = struct.unpack_from("!H", encoded, 2), 4, set()
    while at < end:
        fields.add(encoded[at : (at := at + 4 + encoded[at + 3])])
    instructions = encoded[(end + 7) // 8 * 8 :]
    is_empty = len(instructions) == EMPTY_INSTRUCTION_BYTES and instructions[1] == ofp.OFPIT_APPLY_ACTIONS
    return fields, b"" if is_empty else instructions


def _is_as_sent(rule: Rule, content: Any) -> bool:
    message = messages.add_rule(rule)
    message.serialize()
    return content[:3] == (rule.priority, 0, 0) and _parts(content[3]) == _parts(
        bytes(message.buf[FLOW_HEAD_BYTES:])
    )


class Integrity:
    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._verified: dict[Key, Hashable] = {}
        self.suspects: dict[Key, list[Hashable]] = {}
        """What the switch held under each."""

    def compare(self, rule: Rule, held: list[Hashable]) -> None:
        key = rule.switch, rule.cookie
        if held == [self._verified.get(key)]:
            return
        if key not in self._verified and len(held) == 1 and _is_as_sent(rule, held[0]):
            self._verified[key] = held[0]
        else:
            self.suspects[key] = held

    def forget(self, keys: Iterable[Key]) -> None:
        for key in keys:
            self._verified.pop(key, None)

    def rewrite(self, rule: Rule, held: list[Hashable]) -> bool:
        """Whether it had been altered. Writing a rule over itself loses no packet."""
        found = self._ask(
            rule.switch, messages.add_rule(rule), messages.list_rules(rule.cookie, messages.EXACT)
        )
        if len(found) > 1:
            # Another match has its cookie, and only the cookie tells the switch what to delete.
            anew = messages.remove_rule(rule.cookie), messages.barrier(), messages.add_rule(rule)
            found = self._ask(rule.switch, *anew, messages.list_rules(rule.cookie, messages.EXACT))
        contents = list(map(content_of, found))
        if len(contents) == 1:
            self._verified[rule.switch, rule.cookie] = contents[0]
        return contents != held

    def _ask(self, switch: str, *outgoing: Any) -> list[Any]:
        *changes, question = outgoing
        replies = self._connections.exchange(
            (switch, each) for each in (*changes, messages.barrier(), question)
        )
        return [entry for part in replies[switch] for entry in part.body]
