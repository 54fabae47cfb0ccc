"""Random chain requests for a scenario's network, and what a placement earns and spends on them."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import count
from numbers import Real
from typing import Any

from nfvpear.errors import InputError, Place, Problem
from nfvpear.model.chain import MOST_STEPS
from nfvpear.model.fields import LARGEST_NUMBER
from nfvpear.model.names import unknown
from nfvpear.model.scenario import Chain, Scenario, Step
from nfvpear.model.usage import Usage

Range = tuple[float, float]
"""The least and the most. Values between them are equally likely."""


@dataclass(frozen=True)
class Requests:
    """What is left out spans what the scenario's own chains ask, or else suits its capacities."""

    length: Range | None = None
    functions: Sequence[str] | None = None
    """None repeats in a chain, unless the chain is longer than this list."""
    bandwidth_mbps: Range | None = None
    cpu: Range | None = None
    """Of each step."""
    max_delay_ms: Range | None = None
    """Without it, a request has no bound."""

    @staticmethod
    def from_dict(given: Mapping[str, Any], scenario: Scenario, place: Place = ()) -> "Requests":
        """One number stands for a range, and one name for a list. Raises InputError."""
        known = [each.name for each in fields(Requests)]
        if problems := [p for key in given for p in unknown(place, str(key), known, "option of requests")]:
            raise InputError(problems=problems)
        requests = Requests(**{key: _as_tuple(key, value) for key, value in given.items()})
        if problems := [Problem((*place, *p.place), p.cause) for p in requests.problems(scenario)]:
            raise InputError(problems=problems)
        return requests

    def problems(self, scenario: Scenario) -> Iterator[Problem]:
        for key in ("length", "bandwidth_mbps", "cpu", "max_delay_ms"):
            if (span := getattr(self, key)) is None:
                continue
            is_pair = isinstance(span, tuple | list) and [isinstance(x, Real) for x in span] == [True, True]
            if not is_pair or not 0 <= span[0] <= span[1] <= LARGEST_NUMBER:
                yield Problem((key,), f"must be two numbers from 0 up, the lesser first, not {span!r:.40}")
            elif key == "length" and (span[0] % 1 or span[1] % 1 or span[1] > MOST_STEPS):
                yield Problem((key,), f"must be whole numbers, up to {MOST_STEPS}")
        for name in self.functions or ():
            yield from unknown(("functions",), name, scenario.function_named, "function")
        if not self._functions(scenario):
            yield Problem(("functions",), "there are none to make requests of")

    def chains(self, scenario: Scenario, rng: random.Random) -> Iterator[Chain]:
        """An endless stream. Each joins two hosts; with fewer than two hosts, two switches."""
        if problems := list(self.problems(scenario)):
            raise InputError(problems=problems)
        return self._stream(scenario, rng)

    def _stream(self, scenario: Scenario, rng: random.Random) -> Iterator[Chain]:
        own, functions = scenario.chains, self._functions(scenario)
        ends = list(scenario.host_named if len(scenario.hosts) > 1 else scenario.switches)
        shortest, longest = self.length or _span([len(c.through) for c in own]) or (1, min(3, len(functions)))
        narrowest = min((link.bandwidth_mbps for link in scenario.links), default=1000)
        mbps = self.bandwidth_mbps or _span([c.bandwidth_mbps for c in own])
        mbps = mbps or (narrowest / 100, narrowest / 10)
        cpu = {name: self.cpu or _usual_cpu(scenario, name) for name in functions}
        for name in (f"request-{number}" for number in count(1)):
            if name in scenario.chain_named:
                continue
            source, target = rng.sample(ends, 2) if len(ends) > 1 else ends * 2
            length = rng.randint(int(shortest), int(longest))
            crossed = rng.sample(functions * math.ceil(length / len(functions)), length)
            steps = tuple(Step(function, _draw(rng, cpu[function])) for function in crossed)
            delay = _draw(rng, self.max_delay_ms) if self.max_delay_ms else None
            yield Chain(name, source, target, _draw(rng, mbps), steps, delay)

    def _functions(self, scenario: Scenario) -> list[str]:
        return list(dict.fromkeys(scenario.function_named if self.functions is None else self.functions))


def _as_tuple(key: str, value: Any) -> Any:
    if key != "functions":
        return (value, value) if isinstance(value, Real) else value
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return None if value is None else tuple(map(str, value if is_list else [value]))


def _span(values: Sequence[float]) -> Range | None:
    return (min(values), max(values)) if values else None


def _draw(rng: random.Random, span: Range) -> float:
    return min(max(float(f"{rng.uniform(*span):.3g}"), span[0]), span[1])


def _usual_cpu(scenario: Scenario, name: str) -> Range:
    function = scenario.function_named[name]
    if asked := _span([s.cpu for chain in scenario.chains for s in chain.all_steps if s.function == name]):
        return asked
    if function.seconds_per_packet:
        # The load then follows from the bandwidth.
        return 0, 0
    smallest_npop = min((npop.cpu for npop in scenario.npops if npop.cpu), default=0)
    instance = min((size.cpu for size in function.sizes), default=smallest_npop / 5)
    return instance / 10, instance / 2


def revenue(usage: Usage) -> float:
    """As in virtual network embedding: the cpu of the placed steps, plus the Mbit/s of their paths."""
    return sum(sum(shape.cpu) + sum(shape.rates) for shape, _ in usage.routes)


def resource_cost(usage: Usage) -> float:
    """What that revenue takes: the same cpu, plus each path's Mbit/s times its hops."""
    return sum(sum(shape.cpu) for shape, _ in usage.routes) + sum(usage.traffic.values())
