"""A scenario's weights, prices, constraints and control settings."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from nfvpear.model.algorithm_names import ALGORITHMS, algorithm_name
from nfvpear.model.fields import Count, Name, NonNegative, Positive, Strict
from nfvpear.model.network import Resources


@dataclass(frozen=True)
class Weights(Strict):
    alpha: NonNegative = 1
    beta: NonNegative = 1
    gamma: NonNegative = 1
    phi: Positive = 1
    deployment: NonNegative = 1
    energy: NonNegative = 1
    transit: NonNegative = 1
    penalty: NonNegative = 1
    fragmentation: NonNegative = 0
    slack: NonNegative = 0
    """How far a second stage may worsen the first's optimum, in the first's own unit."""


@dataclass(frozen=True)
class Constraints(Strict):
    affinity: tuple[tuple[Name, Name], ...] = ()
    """Pairs of functions. A chain that crosses both has all its steps of the two on one N-PoP."""
    anti_affinity: tuple[tuple[Name, Name], ...] = ()
    """Pairs of functions that no N-PoP runs both of."""
    isolation: tuple[tuple[Name, Name], ...] = ()
    """Pairs of chains that share no instance."""


@dataclass(frozen=True)
class Forecast(Strict):
    horizon_s: Positive
    """How far ahead the loop reserves."""
    season_s: Positive | None = None
    """The period with which demand repeats, such as a day."""


@dataclass(frozen=True)
class Control(Strict):
    interval_s: Annotated[Positive, Field(ge=0.05, le=3600)] = 1
    cpu_threshold: Positive = 80
    min_changes: Count = 2
    objective: Literal["pear", "opex", "te", "cores", "te-cores", "cores-te", "tap", "power"] = "pear"
    algorithm: Annotated[
        str, PlainValidator(algorithm_name), WithJsonSchema({"type": "string", "examples": [*ALGORITHMS]})
    ] = "auto"
    """It may name code, so no request without the token may ever set it."""
    forecast: Forecast | None = None


@dataclass(frozen=True)
class Prices(Strict):
    period_s: Positive
    per_kwh: NonNegative
    per_mbit_hop: NonNegative
    per_idle_cpu: NonNegative | None = None
    per_idle_mbps: NonNegative | None = None
    per_idle_resource: Resources | None = field(default=None, hash=False)
    """These three price fragmentation: what is left over on the N-PoPs and links in use."""
