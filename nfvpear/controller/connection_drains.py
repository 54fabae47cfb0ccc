"""Where state can't move, keeps a chain's old route and instances until its old connections have had time."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from nfvpear.controller.network import Deployment
from nfvpear.controller.planner.changes import Move
from nfvpear.controller.planner.identities import instances_of
from nfvpear.model.placement import Instance
from nfvpear.network.steering.bundles import Numbering
from nfvpear.network.steering.connection_drain import can_drain, fork_rules
from nfvpear.network.steering.rules import Installed, Role, Rule, RuleSet

USUAL_S = 30
LEARNED_MARGIN_S = 60
"""A switch remembers a new connection for longer than the drain, whose end may be late."""


@dataclass
class _Drain:
    ends_at: float
    old: Deployment
    old_rules: list[Rule]
    instances: list[Instance]
    forked: list[Rule]
    """The version that `forks` were made for."""
    forks: tuple[Rule, ...] = ()
    mark: int | None = None
    """What the switches note of new connections. It outlives a change of the new route."""


def _rules_of(chain: str, rules: RuleSet) -> list[Rule]:
    return [rule for rule in rules.rules if rule.chain == chain]


class ConnectionDrains:
    """They are not stored, so a restart of the controller ends them."""

    def __init__(self, seconds: float | None, installed: Callable[[], Iterable[Installed]]) -> None:
        self.seconds, self._installed = USUAL_S if seconds is None else seconds, installed
        self._drains: dict[str, _Drain] = {}

    def instances(self) -> list[Instance]:
        """Those that old connections cross. Any thread may ask."""
        return [each for drain in list(self._drains.values()) for each in drain.instances]

    def is_possible(self, chain: str, running: Deployment) -> bool:
        return self.seconds > 0 and can_drain(_rules_of(chain, running.rules))

    def is_undone_by(self, move: Move) -> bool:
        """Then the old connections are back with their state, and the new ones get no time."""
        return bool((drain := self._drains.get(move.chain)) and move.target in drain.instances)

    def begin(self, moves: Iterable[Move], old: Deployment) -> None:
        drains, placement = dict(self._drains), old.state.placement
        for move in moves:
            chain = move.chain
            if self.is_undone_by(move):
                drains.pop(chain, None)
            elif self.is_possible(chain, old):
                instances = [placement.instance_named[key] for key in instances_of(placement.route_of[chain])]
                ends_at = time.monotonic() + self.seconds
                drains[chain] = _Drain(ends_at, old, _rules_of(chain, old.rules), instances, [])
        self._drains = drains

    def end_due(self, runs: Callable[[Instance], bool]) -> list[str]:
        """Returns the chains whose time is up, or whose old route has lost an instance."""
        now = time.monotonic()
        due = [c for c, d in self._drains.items() if now >= d.ends_at or not all(map(runs, d.instances))]
        self._drains = {chain: drain for chain, drain in self._drains.items() if chain not in due}
        return due

    def rules(self, wanted: Deployment) -> RuleSet:
        """The wanted ones, with the old routes and the forks that lead to them."""
        if not self._drains:
            return wanted.rules
        failed, added = set(wanted.state.outages.parts()), []
        numbering = Numbering(wanted.rules.ledger, self._installed())
        for chain, drain in list(self._drains.items()):
            new = _rules_of(chain, wanted.rules)
            # Nothing tells whether the old route has outlived a new failure.
            if new == drain.old_rules or not can_drain(new) or failed - set(drain.old.state.outages.parts()):
                del self._drains[chain]
                continue
            if new != drain.forked:
                seconds = math.ceil(self.seconds) + LEARNED_MARGIN_S
                bundle = numbering.bundle(partial(fork_rules, drain.old_rules, new, seconds, drain.mark))
                drain.forked, drain.forks, drain.mark = new, bundle.rules, drain.mark or bundle.number
            added += [*drain.forks, *(rule for rule in drain.old_rules if rule.role == Role.TRANSIT)]
        kept = (r for r in wanted.rules.rules if r.role != Role.INGRESS or r.chain not in self._drains)
        return replace(wanted.rules, rules=(*kept, *added))
