"""What happens to the network during a run: arrivals, departures and failures."""

import math
import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from nfvpear.errors import InputError
from nfvpear.model.requests import Requests
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.spelling import suggestion

SECONDS_IN = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
Kind = Literal["link", "npop", "instance"]


@dataclass(frozen=True)
class Arrival:
    at: float
    chain: Chain
    lifetime_s: float


@dataclass(frozen=True)
class Failure:
    at: float
    kind: Kind
    name: str
    """An N-PoP; a link's switches as `s1/s2`; or a function, whose oldest instance dies."""
    lasts_s: float = math.inf
    """A dead instance stays dead until the loop replaces it."""


def poisson_times(rng: random.Random, per_s: float, duration_s: float) -> Iterator[float]:
    at = 0.0
    while per_s and (at := at + rng.expovariate(per_s)) < duration_s:
        yield at


def random_arrivals(
    scenario: Scenario,
    per_hour: float,
    lifetime_s: float,
    duration_s: float,
    seed: int,
    requests: Requests | None = None,
) -> Iterator[Arrival]:
    if not per_hour:
        return
    # With streams of their own, the times stay the same when only the requests are changed.
    rng = random.Random(f"arrivals {seed}")
    chains = (requests or Requests()).chains(scenario, random.Random(f"requests {seed}"))
    for at in poisson_times(rng, per_hour / 3600, duration_s):
        yield Arrival(at, next(chains), rng.expovariate(1 / lifetime_s))


def random_failures(
    scenario: Scenario, per_hour: float, repair_s: float, duration_s: float, seed: int
) -> Iterator[Failure]:
    """Links, N-PoPs and instances fail equally often."""
    rng, names = random.Random(f"failures {seed}"), _names(scenario)
    if used := {step.function for chain in scenario.chains for step in chain.all_steps}:
        names["instance"] = [name for name in names["instance"] if name in used]
    kinds = [kind for kind in names if names[kind]]
    for at in poisson_times(rng, per_hour / 3600 if kinds else 0, duration_s):
        kind = rng.choice(kinds)
        yield Failure(at, kind, rng.choice(names[kind]), rng.expovariate(1 / repair_s))


def parse_seconds(text: str) -> float:
    """Such as `90`, `15m` or `1.5h`."""
    found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) *(ms|s|min|m|h|d)?", text.strip().lower(), re.ASCII)
    if not found:
        raise InputError(f"{text!r:.40} is no length of time; write it as 90s, 15m, 1.5h or 2d")
    return float(found[1]) * SECONDS_IN[found[2] or "s"]


def parse_failure(text: str, scenario: Scenario) -> Failure:
    """Such as `link:s1/s2@2h+10m`, `npop:p2@30m` or `instance:firewall@1h`."""
    found = re.fullmatch(r"(link|npop|instance):(.+)@([^@+]+)(?:\+([^@+]+))?", text.strip())
    if not found:
        raise InputError(
            "write link:A/B@WHEN, npop:NAME@WHEN or instance:FUNCTION@WHEN, then perhaps +LENGTH"
        )
    [(kind, known)] = [entry for entry in _names(scenario).items() if entry[0] == found[1]]
    name = next((way for way in (found[2], "/".join(found[2].split("/")[::-1])) if way in known), None)
    if name is None:
        noun = {"link": "link", "npop": "N-PoP", "instance": "function"}[kind]
        raise InputError(f"the scenario has no {noun} {found[2]!r}{suggestion(found[2], known)}")
    if found[4] and kind == "instance":
        raise InputError("an instance stays dead until the loop replaces it, so it takes no +LENGTH")
    return Failure(parse_seconds(found[3]), kind, name, parse_seconds(found[4]) if found[4] else math.inf)


def _names(scenario: Scenario) -> dict[Kind, list[str]]:
    return {
        "link": ["/".join(link.between) for link in scenario.links],
        "npop": list(scenario.npop_named),
        "instance": list(scenario.function_named),
    }
