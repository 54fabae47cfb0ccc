"""Places one more chain among many, and leaves the others where they are."""

from collections.abc import Collection
from dataclasses import replace

from nfvpear.errors import Conflict, InputError
from nfvpear.model.cost import pear_cost
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.session import OnlinePlacer

FEWEST_CHAINS = 50
"""Below this, solving the whole problem is quick too, and may find a better answer."""


def suits(problem: Scenario, running: Placement) -> bool:
    """Only where keeping pays would a whole re-plan leave the running chains alone as well."""
    weights, control = problem.weights, problem.control
    is_pear = (control.objective, control.algorithm) == ("pear", "auto")
    keeping_pays = is_pear and min(weights.alpha, weights.beta, weights.gamma) >= 1
    return keeping_pays and len(running.chains) >= FEWEST_CHAINS


class OnlineAdmission:
    """Keeps the optimiser's session from one request to the next. Any other change but a removal ends it."""

    def __init__(self, stateful: Collection[str]) -> None:
        self._stateful = stateful
        self._placer: OnlinePlacer | None = None
        self._network: Scenario | None = None

    def place(self, problem: Scenario, running: Placement, chain: Chain) -> Placement | None:
        """`running`, which is valid, with the chain added. None where others might have to make room."""
        try:
            placer = self._placer_for(problem, running)
            placer.add(chain)
        except (Conflict, InputError):
            return None
        found = placer.unchecked_placement()
        routes = tuple([found.route_of[key] for key in (*running.route_of, chain.id)])
        found = Placement(instances=found.instances, chains=routes, rejected=running.rejected)
        return replace(found, objective=round(pear_cost(problem.weights, found, running), 9))

    def note_ids(self, found: Placement, adopted: Placement) -> None:
        """`adopted` is what `place` found, with the controller's own ids."""
        assert self._placer
        pairs = zip(found.instances, adopted.instances, strict=True)
        self._placer.rename({old.id: new.id for old, new in pairs if old.id != new.id})

    def _placer_for(self, problem: Scenario, running: Placement) -> OnlinePlacer:
        placer, network = self._placer, replace(problem, chains=())
        if not placer or network != self._network or not _catches_up(placer, problem, running):
            self._placer = placer = OnlinePlacer(problem, running, settled=self._stateful)
            self._network = network
        return placer


def _catches_up(placer: OnlinePlacer, problem: Scenario, running: Placement) -> bool:
    """Takes out the chains that have left or were never deployed, and says whether all else is the same."""
    try:
        for key in sorted(placer.scenario.chain_named.keys() - problem.chain_named.keys()):
            placer.remove(key)
    except Conflict:
        return False
    if placer.scenario.chain_named != problem.chain_named:
        return False
    held = placer.unchecked_placement()
    return (held.instance_named, held.route_of) == (running.instance_named, running.route_of)
