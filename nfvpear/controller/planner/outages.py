"""The parts of the network that have failed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nfvpear.model.scenario import Arc, Scenario


@dataclass(frozen=True)
class Outages:
    links: tuple[Arc, ...] = ()
    """Each as the scenario's `between` has it."""
    npops: tuple[str, ...] = ()
    causes: Mapping[str, str] = field(default_factory=dict, compare=False)
    """For N-PoPs that don't answer and links that deliver nothing: the error, which names the part."""

    def __bool__(self) -> bool:
        return bool(self.links or self.npops)

    def parts(self) -> list[str]:
        return [f"link {u}-{v}" for u, v in self.links] + [f"N-PoP {name}" for name in self.npops]

    def news_since(self, before: "Outages") -> str:
        now, was = self.parts(), before.parts()
        failed = [f"{part} is down" for part in now if part not in was]
        causes = [cause for name, cause in self.causes.items() if name not in (*before.npops, *was)]
        return "; ".join(failed + causes + [f"{part} is back" for part in was if part not in now])

    def __str__(self) -> str:
        return "; ".join([", ".join(self.parts()), *self.causes.values()])


def what_is_left(
    scenario: Scenario, outages: Outages, drained: tuple[str, ...], drained_links: tuple[Arc, ...] = ()
) -> Scenario:
    """Without the links that are out of use. Such N-PoPs stay, with no cpu, since pins may name them."""
    unusable, cut = {*outages.npops, *drained}, {*outages.links, *drained_links}
    return replace(
        scenario,
        links=tuple(link for link in scenario.links if link.between not in cut),
        npops=tuple(replace(npop, cpu=0) if npop.name in unusable else npop for npop in scenario.npops),
    )
