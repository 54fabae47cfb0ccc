"""Rules as plain data. Cookies name their content, so a diff needs no more."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import ClassVar

from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.network import Habits

COOKIE_OWNER, COOKIE_OWNER_MASK = 0x4E50 << 48, 0xFFFF << 48
LEARNED_COOKIE = 0x4E51 << 48
"""Of the rules that switches add and remove by themselves."""
COOKIE_ROLE_MASK = 0xF << 44
GROUP_OWNER, GROUP_OWNER_MASK = 0xA << 28, 0xF << 28
"""Earlier releases spread steps with groups, which are removed when their network is taken over."""
IN_PORT = 0xFFFFFFF8
"""OpenFlow drops a packet sent to the port that it came from, unless that port is named this way."""
TRACKED, INVALID, IS_REPLY = 0x20, 0x10, 0x08
"""Bits of `ct_state`."""
CT_ZONE = 0x4E50

Value = int | str | tuple[int, int] | tuple[str, str]
"""A pair is a value and its mask."""
Fields = tuple[tuple[str, Value], ...]


def digest(content: object, bits: int) -> int:
    return int.from_bytes(hashlib.blake2b(repr(content).encode(), digest_size=8).digest()) >> (64 - bits)


def fingerprint(content: object) -> str:
    """Long enough never to be equal for two contents."""
    return hashlib.blake2b(repr(content).encode(), digest_size=16).hexdigest()


class Role(IntEnum):
    INGRESS = 1
    """Takes a host's traffic onto a route."""
    TRANSIT = 2
    ARP = 3
    REENTRY = 4
    """Takes packets back onto a route from a function that replaced their tag."""
    PIPELINE = 5
    """Serves all chains on its switch."""
    PROBE = 15

    @property
    def cookie(self) -> int:
        return COOKIE_OWNER | self << 44

    def owns(self, cookie: int) -> bool:
        return cookie & (COOKIE_OWNER_MASK | COOKIE_ROLE_MASK) == self.cookie


class Table(IntEnum):
    """The numbers are high, to leave the usual ones to other apps."""

    MAIN = 0
    TRACKED = 200
    """Where a packet comes back from the connection tracker."""
    FLOW = 201
    """Fills the `flow_` registers."""
    CLASSIFY = 202
    """Picks a chain by those registers, or hashes them."""
    POOL = 203
    COMMIT = 204
    HIDE_VLAN = 205
    RESTORE_VLAN = 206
    ADVERTISE = 207
    IS_NEW = 208
    """While old connections drain: sets `is_new` for one that was opened on the new route."""
    FORK = 209


@dataclass(frozen=True)
class SetField:
    field: str
    value: int | str


@dataclass(frozen=True)
class SetTag:
    """Writes the first four bytes of the source MAC."""

    tag: str


@dataclass(frozen=True)
class CopyField:
    source: str
    target: str
    bits: int
    from_bit: int = 0
    to_bit: int = 0


@dataclass(frozen=True)
class HashFlow:
    """Sets `flow_hash` to 16 bits made of `salt` and the flow's two ends, which a reply has swapped."""

    is_reply: bool


@dataclass(frozen=True)
class Commit:
    """Notes the packet's connection in the switch's tracker."""

    notes: tuple[SetField | CopyField, ...] = ()
    """They write its `ct_label` or `ct_mark`."""
    comes_back: bool = False
    """The packet goes on in `Table.TRACKED`."""


@dataclass(frozen=True)
class LookUp:
    """Looks the packet's connection up, and goes on in `Table.TRACKED` with the `ct_` fields set."""

    zone: int = CT_ZONE
    on_copy: bool = False
    """The packet itself goes on with the next action."""


@dataclass(frozen=True)
class Resubmit:
    """Runs the actions of another table's matching rule, if there is one, and then goes on."""

    table: Table
    on_copy: bool = False


@dataclass(frozen=True)
class LearnReverse:
    """Has the switch add a rule to `Table.IS_NEW`, for TCP packets that answer this one."""

    PRIORITY: ClassVar = 2
    ip_version: int
    is_new: int
    seconds: int


@dataclass(frozen=True)
class Output:
    port: int


Action = SetField | SetTag | CopyField | HashFlow | Commit | LookUp | Resubmit | LearnReverse | Output
Actions = tuple[Action, ...]


@dataclass(frozen=True)
class Rule:
    switch: str
    role: Role
    priority: int
    match: Fields
    actions: Actions
    chain: str | None = None
    is_reply: bool = False
    cookie: int = 0
    table: Table = Table.MAIN
    conntrack: bool | None = None
    """Whether it is only for a switch with a connection tracker, or only for one without."""

    @property
    def slot(self) -> tuple[str, int, int, Fields]:
        """A switch holds one rule in each: adding another replaces it."""
        return self.switch, self.table, self.priority, self.match


@dataclass(frozen=True)
class RuleSet:
    rules: tuple[Rule, ...] = ()
    hidden: Mapping[str, str] = field(default_factory=dict)
    """For each chain that can never see a packet, the chain that takes them all."""
    ledger: Ledger = field(default_factory=Ledger)
    """To store, and to give to the next compilation."""
    habits: Mapping[str, Habits] = field(default_factory=dict)
    """What the rules expect of each function."""

    @cached_property
    def by_cookie(self) -> dict[int, Rule]:
        return {rule.cookie: rule for rule in self.rules}


@dataclass(frozen=True)
class Installed:
    """What one switch holds of ours."""

    priorities: dict[int, int]
    """By cookie."""
    groups: set[int]
    has_conntrack: bool = True
