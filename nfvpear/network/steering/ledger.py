"""The choices that one compilation hands on to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from nfvpear.model.placement import Path


@dataclass(frozen=True)
class Ledger:
    """With it, what a change doesn't touch keeps its rules. Losing it costs one hitless rewrite."""

    priorities: Mapping[str, int] = field(default_factory=dict)
    """By a claim's key."""
    numbers: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """By a bundle's signature: its number, alone in a list as the stored format has it."""
    reply_paths: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """By chain, for those that are not symmetric."""
