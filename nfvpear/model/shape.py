"""A chain as a tree of steps and paths, with the load on each.

Steps are numbered as `Route.all_steps` and paths as `Route.all_paths`: the main line's in the order in
which packets cross them, then each branch's. Whatever a step or path starts from has a lower number.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from nfvpear.model.chain import Chain, Step
from nfvpear.model.function import Function

PACKET_BYTES = 1500


class Leg(NamedTuple):
    """One path of a chain."""

    start: int | None
    """The step that it leaves, or None for the chain's source."""
    end: int | None
    """The step that it reaches, or None for the endpoint of `line`."""
    line: int
    """0 on the main line, and 1 on the first branch."""


class Line(NamedTuple):
    """What a packet crosses from the source to one endpoint."""

    steps: tuple[int, ...]
    paths: tuple[int, ...]


class Shape(NamedTuple):
    chain: Chain
    steps: tuple[Step, ...]
    functions: list[Function]
    """Of each step."""
    cpu: list[float]
    """What each step needs."""
    mbps: list[float]
    """What enters each step."""
    rates: list[float]
    """Mbit/s on each path."""
    legs: tuple[Leg, ...]
    lines: tuple[Line, ...]
    """One for each of `chain.targets`."""

    def ends(self, endpoints: Mapping[str, str], switches: Sequence[str]) -> list[tuple[str, str]]:
        """Each path's first and last switch, given `Scenario.endpoints` and the switch of each step."""
        chain = self.chain
        source = endpoints[chain.source]
        if not chain.branches:
            return list(pairwise([source, *switches, endpoints[chain.target]]))
        targets = [endpoints[name] for name in chain.targets]
        return [
            (source if a is None else switches[a], targets[line] if b is None else switches[b])
            for a, b, line in self.legs
        ]


def shape_of(
    chain: Chain, function_named: Mapping[str, Function], order: Sequence[int] | None = None
) -> Shape:
    steps = chain.all_steps
    if order:
        steps = (*(steps[position] for position in order), *steps[len(order) :])
    functions, cpu, rates = [], [], [rate := chain.bandwidth_mbps]
    for step in steps:
        functions.append(function := function_named[step.function])
        cpu.append(step.cpu)
        rates.append(rate := rate * function.ratio)
    if chain.branches:
        legs, lines = _tree(
            len(chain.through), tuple((chain.fork_of(b), len(b.through)) for b in chain.branches)
        )
        mbps, rates = _divided(chain, functions, legs)
    else:
        legs, lines = _tree(len(steps), ())
        mbps = rates[:-1]
    for k, function in enumerate(functions):
        if function.seconds_per_packet and not cpu[k]:
            cpu[k] = mbps[k] * 1e6 / (8 * (chain.packet_bytes or PACKET_BYTES)) * function.seconds_per_packet
    return Shape(chain, steps, functions, cpu, mbps, rates, legs, lines)


def _divided(
    chain: Chain, functions: list[Function], legs: tuple[Leg, ...]
) -> tuple[list[float], list[float]]:
    """Mbit/s into each step and on each path of a chain that fans out."""
    mbps: list[float] = []
    rates = []
    for (start, end, _), share in zip(legs, leg_shares(chain), strict=True):
        rates.append(
            share * (chain.bandwidth_mbps if start is None else mbps[start] * functions[start].ratio)
        )
        if end is not None:
            mbps.append(rates[-1])
    return mbps, rates


@lru_cache(maxsize=1024)
def _tree(main: int, branches: tuple[tuple[int, int], ...]) -> tuple[tuple[Leg, ...], tuple[Line, ...]]:
    """For a main line of so many steps, and branches given as their fork and their number of steps."""
    legs: list[Leg] = []
    lines, first = [], 0
    for line, (fork, length) in enumerate([(0, main), *branches]):
        own = range(first, first + length)
        lines.append(Line((*range(fork), *own), (*range(fork), *range(len(legs), len(legs) + length + 1))))
        legs += [
            Leg(a, b, line) for a, b in zip([fork - 1 if fork else None, *own], [*own, None], strict=True)
        ]
        first += length
    return tuple(legs), tuple(lines)


def leg_shares(chain: Chain) -> list[float]:
    """Each path's share of the traffic that leaves the step where it starts: 1 but at a fork."""
    branches = chain.branches or ()
    shares = [1.0] * (len(chain.through) + 1)
    for fork in {chain.fork_of(branch) for branch in branches}:
        given = [branch.share for branch in branches if chain.fork_of(branch) == fork]
        shares[fork] = (1 - sum(share or 0 for share in given)) / (1 + given.count(None))
    for branch in branches:
        shares += [branch.share or shares[chain.fork_of(branch)], *[1.0] * len(branch.through)]
    return shares


def precedences(chain: Chain) -> set[tuple[int, int]]:
    """Pairs of positions in `through`, of which the first must be crossed before the second.

    A step that a branch forks from keeps its place, and so every other keeps its side of it.
    """
    names = [step.function for step in chain.through]
    forks = {chain.fork_of(branch) - 1 for branch in chain.branches or ()}
    pairs = set(chain.order or ())
    return {
        (a, b)
        for b in range(len(names))
        for a in range(b)
        if chain.order is None or a in forks or b in forks or (names[a], names[b]) in pairs
    }


def orders(chain: Chain) -> Iterator[tuple[int, ...]]:
    """Every order in which the main line may be crossed, the written one first. There may be very many."""
    count, pairs = len(chain.through), precedences(chain)
    before = [{a for a in range(b) if (a, b) in pairs} for b in range(count)]

    def completed(head: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if len(head) == count:
            yield head
        crossed = set(head)
        for position in range(count):
            if position not in crossed and before[position] <= crossed:
                yield from completed((*head, position))

    return completed(())
