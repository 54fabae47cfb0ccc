"""Rules and groups as plain data. Cookies and group ids name their content, so a diff needs no more."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.network import Habits

COOKIE_OWNER, COOKIE_OWNER_MASK = 0x4E50 << 48, 0xFFFF << 48
COOKIE_ROLE_MASK = 0xF << 44
GROUP_OWNER, GROUP_OWNER_MASK = 0xA << 28, 0xF << 28
IN_PORT = 0xFFFFFFF8
"""OpenFlow drops a packet sent to the port that it came from, unless that port is named this way."""
TRACKED, IS_REPLY = 0x20, 0x08
"""Bits of `ct_state`."""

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
    PROBE = 15

    @property
    def cookie(self) -> int:
        return COOKIE_OWNER | self << 44

    def owns(self, cookie: int) -> bool:
        return cookie & (COOKIE_OWNER_MASK | COOKIE_ROLE_MASK) == self.cookie


@dataclass(frozen=True)
class SetField:
    field: str
    value: int | str


@dataclass(frozen=True)
class CopyField:
    source: str
    target: str
    bits: int


@dataclass(frozen=True)
class HashFlow:
    """Writes a 16-bit hash of addresses, protocol and ports, equal for a flow and its replies."""

    target: str
    salt: int


@dataclass(frozen=True)
class Remember:
    """Notes the packet's connection in the switch, under a label."""

    label: int


@dataclass(frozen=True)
class Recall:
    """Looks the packet's connection up, and starts again with `ct_state` and `ct_label` set."""


@dataclass(frozen=True)
class Output:
    port: int


@dataclass(frozen=True)
class ToGroup:
    id: int


Action = SetField | CopyField | HashFlow | Remember | Recall | Output | ToGroup


@dataclass(frozen=True)
class Bucket:
    weight: int
    actions: tuple[Action, ...]


@dataclass(frozen=True)
class Group:
    """A select group."""

    switch: str
    id: int
    buckets: tuple[Bucket, ...]


@dataclass(frozen=True)
class Rule:
    switch: str
    role: Role
    priority: int
    match: Fields
    actions: tuple[Action, ...]
    chain: str | None = None
    is_reply: bool = False
    cookie: int = 0

    @property
    def slot(self) -> tuple[str, int, Fields]:
        """A switch holds one rule in each: adding another replaces it."""
        return self.switch, self.priority, self.match


@dataclass(frozen=True)
class RuleSet:
    rules: tuple[Rule, ...] = ()
    groups: tuple[Group, ...] = ()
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
