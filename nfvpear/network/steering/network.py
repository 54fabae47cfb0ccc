"""What the compiler knows of the network that doesn't change: its ports, and its functions' habits."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from nfvpear.model import builtins
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.model.wiring import ip_versions

T = TypeVar("T")


def known(value: T | None) -> T:
    assert value is not None, "the scenario is not wired"
    return value


@dataclass(frozen=True)
class Habits:
    """What a function does that steering must allow for."""

    address: str | None
    rewrites: builtins.End | None
    two_way: bool
    """It takes replies on its second interface."""
    reframes: bool
    """It replaces the Ethernet header, and so the tag."""
    answers: bool
    """It sends packets back, with the two MACs swapped."""
    is_router: bool = False
    """It swaps the MACs of its answers alone."""


PLAIN = Habits(None, None, False, False, False)


def habits_of(
    scenario: Scenario, two_way: Collection[str], reframing: Collection[str], answering: Collection[str]
) -> dict[str, Habits]:
    return {
        function.name: Habits(
            builtins.address_of(scenario, function),
            builtins.rewrites(function),
            function.name in two_way or function.is_program,
            function.name in reframing,
            function.name in answering or function.mode == "routed",
            function.mode == "routed",
        )
        for function in scenario.functions
    }


class Network:
    def __init__(self, scenario: Scenario, habits: Mapping[str, Habits]) -> None:
        self.scenario, self.habits = scenario, habits
        self.port_to: dict[tuple[str, str], int] = {}
        for link in scenario.links:
            (u, v), (u_port, v_port) = link.between, known(link.ports)
            self.port_to |= {(u, v): u_port, (v, u): v_port}
        self.function_addresses = sorted({each.address for each in self.habits.values() if each.address})

    def joins_hosts(self, chain: Chain) -> bool:
        """A chain that starts or ends at a switch can only be planned. A stored one may have lost an ip6."""
        hosts = self.scenario.host_named
        return chain.source in hosts and all(
            target in hosts and ip_versions(self.scenario, chain, target) for target in chain.targets
        )
