"""Patterns say what a new flow becomes, and mappers choose among patterns."""

from __future__ import annotations

import bisect
import sys
from collections.abc import Container
from typing import NamedTuple

from ...arguments import Arguments, parsed
from ...chance import CHANCE
from ...errors import ConfigError
from ...language.text import split_words
from ...names import ALL_ONES, PATTERN, Names
from ...values import parse_integer
from ..base import MAPPERS_PHASE, PATTERNS_PHASE, Portless
from .flows import FlowId, reverse

_SOURCE, _DESTINATION, _SOURCE_PORT, _DESTINATION_PORT = slice(4), slice(4, 8), slice(8, 10), slice(10, 12)
_LAYOUTS = {
    2: (_SOURCE, _DESTINATION),
    3: (_SOURCE, _DESTINATION, _SOURCE_PORT),
    4: (_SOURCE, _SOURCE_PORT, _DESTINATION, _DESTINATION_PORT),
}
_MOST_HASH_POINTS = 1 << 18


class Pattern:
    """`SADDR SPORT DADDR DPORT`, `SADDR DADDR IDENTIFIER` or `SADDR DADDR`, with `-` for "as it is".

    The source port, or with no ports the source address, may be a range. A flow keeps its own port if
    that is free, and else takes one by chance. A final `?` always takes one by chance, and `#` the next.
    """

    def __init__(self, words: list[str], names: Names) -> None:
        if len(words) not in _LAYOUTS:
            raise ConfigError(f"'{' '.join(words)}' is neither a pattern nor the name of one")
        self._fixed: list[tuple[slice, bytes]] = []
        self._varying = _SOURCE if len(words) == 2 else _SOURCE_PORT
        self._choices = range(0)
        self._manner = ""
        self._next = 0
        self.share = 0, 1
        """`(k, n)`: it takes only every n-th choice, from the k-th on. Other routers take the rest."""
        for field, word in zip(_LAYOUTS[len(words)], words):
            if word == "-":
                continue
            is_port = field in (_SOURCE_PORT, _DESTINATION_PORT)
            value = _port(word) if is_port else names.address(word)
            if value is None and field == self._varying:
                self._manner = word[-1] if word[-1] in "#?" else ""
                self._choices = _range(word.rstrip("#?"), is_port, names)
                value = self._choices[0] if self._choices else None
            if value is None:
                raise ConfigError(f"'{word}' in a pattern is not {'a port' if is_port else 'an address'}")
            if value:
                self._fixed.append((field, value.to_bytes(2 if is_port else 4, "big")))

    def may_give(self, addresses: bytes) -> bool:
        """Whether it writes those addresses. What it picks from a range may be any."""
        picked = self._varying if len(self._choices) > 1 else None
        return all(addresses[at] == value for at, value in self._fixed if len(value) == 4 and at != picked)

    def rewrite(self, flow_id: FlowId, replies: Container[FlowId]) -> FlowId | None:
        """None when replies to every choice would be taken for another flow's."""
        new = bytearray(flow_id)
        for field, value in self._fixed:
            new[field] = value
        if len(self._choices) < 2:
            return bytes(new)
        choices = self._choices[self.share[0] :: self.share[1]] or self._choices

        def takes(index: int) -> bool:
            new[self._varying] = choices[index].to_bytes(len(new[self._varying]), "big")
            self._next = index + 1
            return reverse(bytes(new)) not in replies

        count, own = len(choices), int.from_bytes(flow_id[_SOURCE_PORT], "big")
        if (
            not self._manner
            and self._varying == _SOURCE_PORT
            and own in choices
            and takes(choices.index(own))
        ):
            return bytes(new)
        first = self._next if self._manner == "#" else CHANCE.below(count)
        return bytes(new) if any(takes((first + step) % count) for step in range(count)) else None


def _port(word: str) -> int | None:
    port = parse_integer(word)
    return port if port is not None and 0 <= port <= 0xFFFF else None


def _range(word: str, is_port: bool, names: Names) -> range:
    if not is_port and (prefix := names.prefix(word)):
        first, last = prefix[0] & prefix[1], prefix[0] | prefix[1] ^ ALL_ONES
        return range(first + 1, last) if last - first > 1 else range(first, last + 1)
    low, high = map(_port if is_port else names.address, word.partition("-")[::2])
    return range(0) if low is None or high is None else range(low, high + 1)


class Route(NamedTuple):
    """What becomes of a new flow, and the outputs that it and its replies take."""

    pattern: Pattern
    output: int
    reply_output: int


def parse_route(words: list[str], names: Names) -> Route:
    if len(words) < 3:
        raise ConfigError(f"expected a pattern and two outputs, not '{' '.join(words)}'")
    output, reply_output = (parsed(word, _port, "expected an output's number") for word in words[-2:])
    named = names.find(PATTERN, words[0]) if len(words) == 3 else None
    return Route(named or Pattern(words[:-2], names), output, reply_output)


class IPRewriterPatterns(Portless):
    """Each argument is a name and a pattern. Rewriters that use the name share its range."""

    phase = PATTERNS_PHASE

    def configure(self, arguments: Arguments) -> None:
        for argument in filter(None, arguments.take_all()):
            name, *words = split_words(argument)
            if arguments.names.find(PATTERN, name):
                raise ConfigError(f"the pattern '{name}' is defined twice")
            arguments.names.define(PATTERN, name, Pattern(words, arguments.names))


class Mapper(Portless):
    phase = MAPPERS_PHASE
    routes: tuple[Route, ...] = ()

    def candidates(self, flow_id: FlowId) -> list[Route]:
        """The routes to try for a new flow, in order."""
        raise NotImplementedError


class RoundRobinIPMapper(Mapper):
    """Takes its patterns in turn."""

    _next = 0

    def configure(self, arguments: Arguments) -> None:
        self.routes = tuple(
            parse_route(split_words(argument), arguments.names) for argument in arguments.take_all()
        )
        if not self.routes:
            raise ConfigError("it needs at least one pattern")

    def candidates(self, flow_id: FlowId) -> list[Route]:
        first, self._next = self._next, (self._next + 1) % len(self.routes)
        return [*self.routes[first:], *self.routes[:first]]


class SourceIPHashMapper(Mapper):
    """Consistent hashing of the source. After `NODES SEED`, each argument is a pattern, outputs and an id."""

    def configure(self, arguments: Arguments) -> None:
        first, *servers = [split_words(argument) for argument in arguments.take_all()] or [[]]
        if len(first) != 2 or not servers or not all(servers):
            raise ConfigError("expected 'NODES SEED', and at least one 'PATTERN FOUTPUT ROUTPUT ID'")
        nodes, seed = (parsed(word, parse_integer, "NODES and SEED are integers") for word in first)
        identifiers = sorted(
            {parsed(words[-1], _server_id, "a server's id is a whole number") for words in servers}
        )
        if not 0 < nodes * (identifiers[-1] + 1) <= _MOST_HASH_POINTS:
            raise ConfigError(f"NODES times the highest id must be from 1 to {_MOST_HASH_POINTS}")
        self.routes = tuple(parse_route(words[:-1], arguments.names) for words in servers)

        CHANCE.seed(seed)
        points = [[CHANCE.draw() for _ in range(nodes)] for _ in range(identifiers[-1] + 1)]
        self._ring = sorted((point, index) for index, own in enumerate(identifiers) for point in points[own])
        self._beyond_last = self._ring[_root_of_complete_tree(len(self._ring))]

    def candidates(self, flow_id: FlowId) -> list[Route]:
        source = int.from_bytes(flow_id[_SOURCE], sys.byteorder)
        point = (source * ((source & 0xFF) << 24 | 1) & ALL_ONES) % 0x7FFFFFFF
        place = bisect.bisect_left(self._ring, (point, 0))
        return [self.routes[(self._ring[place] if place < len(self._ring) else self._beyond_last)[1]]]


def _server_id(word: str) -> int | None:
    """Click keeps its lowest 16 bits."""
    number = parse_integer(word)
    return number & 0xFFFF if number is not None and 0 <= number < 2**31 else None


def _root_of_complete_tree(size: int) -> int:
    """Click keeps its ring as a search tree, and a search that falls off the end returns the root."""
    half = 1 << size.bit_length() - 1
    return min(half - 1, size - half // 2)
