"""A fault that only an operator can mend."""

from dataclasses import dataclass
from typing import Literal

MOST_NAMED_CHAINS = 3


@dataclass(frozen=True)
class Fault:
    kind: Literal["loss", "mac", "cable", "refusal", "in-band", "shadow"]
    place: str
    cause: str
    chains: tuple[str, ...] = ()
    stops_chains: bool = True

    def __str__(self) -> str:
        if not self.chains:
            return self.cause
        more = len(self.chains) - MOST_NAMED_CHAINS
        names = ", ".join(self.chains[:MOST_NAMED_CHAINS]) + f" and {more} more" * (more > 0)
        return f"{'chains' if self.chains[1:] else 'chain'} {names}: {self.cause}"
