"""What the reconciler needs of the world. The provisioner and the disk are real; the simulator has models."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from nfvpear.controller.planner.changes import Change
from nfvpear.controller.planner.state import State
from nfvpear.errors import Conflict
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.rules import RuleSet
from nfvpear.platform.driver import PlatformError


class CannotStart(PlatformError):
    """The platform works, but an instance could not be started on that N-PoP."""

    def __init__(self, npop: str, message: str) -> None:
        super().__init__(message)
        self.npop = npop


class WontStart(CannotStart, Conflict):
    """The function itself refuses."""

    def __init__(self, function: str, npop: str, message: str) -> None:
        super().__init__(npop, message)
        self.function = function


@dataclass(frozen=True)
class Deployment:
    state: State
    rules: RuleSet = field(default_factory=RuleSet)
    flaws: tuple[str, ...] = ()
    """Where tracing a packet through the changed rules did not give the planned route."""


@dataclass(frozen=True)
class Outcome:
    done: list[Change] = field(default_factory=list)
    """What had to be done to instances (start, stop) and to switches (rewrite)."""
    down: Mapping[str, str] = field(default_factory=dict)
    """Why each instance that doesn't run doesn't."""


class Network(Protocol):
    def outdated(self, state: State) -> set[str]:
        """Instances that run with another configuration than they would be started with now."""

    def design(self, problem: Scenario, state: State, running: Deployment) -> Deployment:
        """The rules that take over from the running ones. Changes nothing."""

    def switch_to(self, wanted: Deployment, essential: Collection[str], whole: bool) -> Outcome:
        """Starts what is missing, from wherever things stand, and puts traffic on the wanted routes.

        It fails if an `essential` instance won't run; any other is only reported. With `whole`, it also
        fails, before it acts, if a switch that it must change is away, and it fails if one refuses a rule.
        """

    def retire(self, wanted: Deployment, interrupted: Callable[[], bool]) -> list[Change] | None:
        """Removes all else, once it has drained. None if that has to wait."""


class Store(Protocol):
    def prepare(self, state: State) -> None: ...

    def commit(self) -> None: ...

    def discard(self) -> None: ...


class NoStore:
    """For a loop that need not survive a crash."""

    def prepare(self, state: State) -> None:
        pass

    def commit(self) -> None:
        pass

    def discard(self) -> None:
        pass
